"""Adding, reading and removing one row of a manifest."""

import numpy as np
import pytest

import stressml
from stressml import StressMLError
from stressml.manifests import add_phase, read_phases, read_samples, remove_phase


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate(["P01_rest.txt", "P01_exam.txt", "anna, day 1.txt"]):
        np.savetxt(tmp_path / name, np.random.default_rng(seed).normal(800, 30, 500), "%.0f")
    return tmp_path


def test_a_new_manifest_can_be_tabulated_and_scored(folder):
    manifest, exam = folder / "recordings.csv", folder / "P01_exam.txt"
    assert read_phases(manifest, exam) == []
    add_phase(manifest, folder / "P01_rest.txt", "early", 0, 60, role="calibration")
    add_phase(manifest, folder / "P01_rest.txt", "rest", 60, 200, role="calibration")
    add_phase(manifest, exam, "talk", 0, 99, label="stress", options={"unit": "ms", "fs": None})
    add_phase(manifest, exam, "Talk", 10.5, 150)
    assert manifest.read_text() == (
        "path,subject,label,role,start,stop,task,unit\n"
        "P01_rest.txt,P01,rest,calibration,60,200,rest,\n"
        "P01_exam.txt,P01,stress,,10.5,150,Talk,ms\n"
    )
    found = [(p.name, p.role, p.start_s, p.stop_s, p.is_elsewhere) for p in read_phases(manifest, exam)]
    assert found == [("Talk", None, 10.5, 150, False), ("rest", "calibration", 60, 200, True)]
    (sample,) = read_samples(manifest)
    assert (sample.start_s, sample.calibration.start_s) == (10.5, 60)
    results = stressml.tabulate_hrv(read_samples(manifest, every_row=True), ["mean_hr_bpm"])
    assert [result.rows[0]["mean_hr_bpm"] for result in results] == pytest.approx([75, 75], abs=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_all_other_text_stays(folder, encoding):
    manifest, exam = folder / "study.csv", folder / "P01_exam.txt"
    lines = [
        "# Müller's study",
        "File; Participant ID;Task;label;Start;End;group;rating;note",
        'p01_EXAM.txt;007;a;a;0,5;60;old;3;"two\nlines"',
        "P01_rest.txt; 007 ;b;b;;;old;4",
        "",
        "# the end",
    ]
    before = "\r\n".join(lines).encode(encoding)
    manifest.write_bytes(before)
    add_phase(manifest, exam, "Prüfung; 2", 70.25, 130)
    lines.insert(3, 'p01_EXAM.txt;007;"Prüfung; 2";"Prüfung; 2";70,25;130;old;;')
    assert manifest.read_bytes() == "\r\n".join(lines).encode(encoding)
    assert [phase.start_s for phase in read_phases(manifest, exam)] == [0.5, 70.25]
    remove_phase(manifest, exam, "prüfung; 2")
    assert manifest.read_bytes() == before


@pytest.mark.parametrize(
    "text", ["path\nanna, day 1.txt", 'path subject\n"anna, day 1.txt" "anna, day 1"\n', "path\tage\r\n"]
)
def test_missing_columns_are_added(folder, text):
    manifest = folder / "study.csv"
    manifest.write_text(text, newline="")
    add_phase(manifest, folder / "anna, day 1.txt", "late", 100, 200)
    *others, last = read_samples(manifest)
    assert (last.subject, last.columns["task"], last.start_s) == ("anna, day 1", "late", 100)
    assert len(others) == text.count(".txt")


def test_recordings_of_one_file_keep_apart(folder):
    manifest, path = folder / "study.csv", folder / "P01_exam.txt"
    for person in "A", "B":
        add_phase(manifest, path, "rest", 0, 60, options={"rows": {"id": person}})
    (phase,) = read_phases(manifest, path, options={"rows": "id=B"})
    assert (phase.subject, phase.options) == ("B", {"rows": "id=B"})


@pytest.mark.parametrize(
    ("arguments", "more", "message"),
    [
        (("P01_exam.txt", "rest", 50, 99), {"role": "calibration"}, r"overlaps talk \(0 s to 60 s\)"),
        (("P01_rest.txt", "x", 50, 99), {}, "overlaps calibration"),
        (("anna, day 1.txt", "x", 0, 9), {"role": "calibration", "subject": "p01"}, "has a calibration in"),
        (("P01_exam.txt", " ", 0, 9), {}, "no name"),
        (("P01_exam.txt", "x", 9, 9), {}, "start before the stop"),
        (("P01_exam.txt", "x", 0, np.nan), {}, "start before the stop"),
        (("P01_exam.txt", "x", 0, 9), {"role": "rest"}, "calibration"),
        (("P01_exam.txt", "x", 0, 9), {"options": {"chanel": 1}}, "channel"),
        (("gone.txt", "x", 0, 9), {}, "is no recording"),
    ],
)
def test_a_refusal_changes_nothing(folder, arguments, more, message):
    manifest = folder / "study.csv"
    text = "path,subject,role,start,stop,task\nP01_rest.txt,P01,calibration\nP01_exam.txt,P01,,0,60,talk\n"
    manifest.write_text(text)
    with pytest.raises(StressMLError, match=message):
        add_phase(manifest, folder / arguments[0], *arguments[1:], **more)
    assert manifest.read_text() == text


def test_only_manifests_are_changed(folder):
    path = folder / "P01_exam.txt"
    with pytest.raises(StressMLError, match="no header row"):
        add_phase(path, path, "x", 0, 9)
    add_phase(folder / "new.tsv", path, "x", 0, 9)
    with pytest.raises(StressMLError, match=r"no phases named 'y'.*x \(0 s to 9 s\)"):
        remove_phase(folder / "new.tsv", path, "y")
