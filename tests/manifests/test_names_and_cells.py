"""File names as Windows and a Mac treat them, and cells as a spreadsheet does."""

import csv
import os
import re
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import StressMLError, make_manifest, read_manifest
from stressml.app._workspace import Workspace
from stressml.manifests import add_phase, list_recordings, read_phases, read_samples, set_options
from stressml.manifests._cells import decode_cell, encode_cell
from stressml.manifests._phases import replace_recording_rows
from stressml.manifests._rows import Row


def apart(text):
    return unicodedata.normalize("NFD", text)


def write_beats(*paths):
    for number, path in enumerate(paths):
        path.write_text("".join(f"{800 + number + 9 * (n % 7)}\n" for n in range(150)))


@pytest.fixture
def other_case(monkeypatch):
    """Let a file be found under a name that its folder does not list, as where letter case is ignored."""
    unlisted, listdir, iterdir = set(), os.listdir, Path.iterdir
    monkeypatch.setattr(os, "listdir", lambda path: [n for n in listdir(path) if n not in unlisted])
    monkeypatch.setattr(Path, "iterdir", lambda path: (p for p in iterdir(path) if p.name not in unlisted))

    def allow(file, name):
        if not file.with_name(name).exists():
            os.link(file, file.with_name(name))
        unlisted.add(name)
        return file.with_name(name)

    return allow


def test_patterns_and_labels_find_decomposed_accents(tmp_path):
    write_beats(*(tmp_path / apart(f"Größe_Zoë_{task}.txt") for task in ("repos", "épreuve")))
    made = make_manifest(tmp_path, tmp_path / "m.csv", pattern="Größe_{subject}_{task}.txt")
    assert {(row["subject"], row["task"]) for row in made.rows} == {("Zoë", "repos"), ("Zoë", "épreuve")}
    text = made.path.read_text(encoding="utf-8")
    for form in "NFC", "NFD":
        made.path.write_text(unicodedata.normalize(form, text), encoding="utf-8")
        assert len(read_manifest(made.path, labels=["repos", "épreuve"], positive="épreuve").y) == 2


def test_logs_are_found_with_decomposed_accents(tmp_path):
    for name in "Zoë", "René":
        write_beats(tmp_path / apart(f"{name}.txt"))
        (tmp_path / apart(f"{name}_journée.txt")).write_text("phase,start,stop\nrest,0,50\ntask,55,105\n")
    made = make_manifest(
        tmp_path, tmp_path / "m.csv", pattern="{subject}.txt", events="{subject}_journée.txt"
    )
    assert [row["subject"] for row in made.rows] == ["René", "René", "Zoë", "Zoë"]
    assert not made.problems


def test_a_path_in_another_case_is_the_same_recording(tmp_path, other_case):
    write_beats(file := tmp_path / "p01.txt")
    shouted = other_case(file, "P01.TXT")
    (manifest := tmp_path / "manifest.csv").write_text("path,subject,label\nP01.TXT,a,rest\np01.txt,a,task\n")
    assert [each.path for each in list_recordings(manifest).recordings] == [file]
    assert [entry.name for entry in Workspace(tmp_path).entries()] == ["p01.txt"]
    assert len(read_phases(manifest, shouted)) == 2
    with pytest.raises(StressMLError, match="is given twice"):
        read_manifest([manifest, other_case(manifest, "Manifest.csv")])


def test_two_files_that_differ_in_case_stay_two(tmp_path):
    write_beats(tmp_path / "a.txt", tmp_path / "A.txt")
    if len(os.listdir(tmp_path)) == 1:
        pytest.skip("this file system ignores letter case")
    (manifest := tmp_path / "manifest.csv").write_text("path,subject,label\na.txt,a,rest\nA.txt,b,rest\n")
    assert len(Workspace(tmp_path).entries()) == 2
    assert [phase.subject for phase in read_phases(manifest, tmp_path / "A.txt")] == ["b"]


def test_what_the_system_leaves_in_a_folder_is_not_listed(tmp_path):
    (tmp_path / "$RECYCLE.BIN").mkdir()
    names = ["Icon.txt", "Icon\uf00d", "ehthumbs.db", "Study.lnk", "$RECYCLE.BIN/old.txt"]
    if os.name != "nt":
        names.append("Icon\r")
    write_beats(*(tmp_path / name for name in names))
    assert [each.path.name for each in list_recordings(tmp_path).recordings] == ["Icon.txt"]


def test_a_file_that_the_share_refuses_stops_no_other(tmp_path, monkeypatch):
    write_beats(tmp_path / "P01.csv", tmp_path / "P02.csv")
    opening = Path.open

    def refusing(path, *more, **named):
        if path.name == "P02.csv":
            raise PermissionError(13, "Access is denied")
        return opening(path, *more, **named)

    monkeypatch.setattr(Path, "open", refusing)
    made = make_manifest(tmp_path, tmp_path / "m.csv", write=False)
    assert [row["subject"] for row in made.rows] == ["P01", "P02"]
    assert len(list_recordings(tmp_path).recordings) == 2


@given(st.sampled_from(["label", "task"]), st.text("=+-@' ;\t\n\"1a"))
def test_any_cell_reads_back(column, text):
    assert decode_cell(column, encode_cell(column, text)) == text


@pytest.mark.parametrize("text", ["=1+1", "@a", "-2+3", "a;=1+1", "'=1+1", "'tis"])
def test_every_writer_guards_formulas(tmp_path, text):
    write_beats(file := tmp_path / "P01.txt")
    manifest = tmp_path / "m.csv"

    def check():
        cells = [cell for row in csv.reader(manifest.read_text().splitlines()) for cell in row]
        assert not [cell for cell in cells if re.search("(^|;)[=+@-]", cell)]
        assert [(phase.name, phase.label) for phase in read_phases(manifest, file)] == [(text, text)]
        assert read_samples(manifest)[0].columns["task"] == text

    make_manifest(tmp_path, manifest, phases={"phase": [{"name": text, "start": 0, "stop": 100}]})
    check()
    add_phase(manifest, file, text, 5, 100)
    check()
    set_options(manifest, file, {"unit": "ms"})
    check()
    replace_recording_rows(
        manifest, [Row.create(file, text, task=text, label=text, start_s=0.0, stop_s=100.0)]
    )
    check()
    assert read_phases(manifest, file)[0].subject == text


def test_earlier_manifests_read_as_they_did(tmp_path):
    write_beats(tmp_path / "a.txt")
    (tmp_path / "m.csv").write_text("path,subject,label,task,note\na.txt,'007,=1+1,'=1+1,'-5 min;'=a\n")
    (record,) = read_samples(tmp_path / "m.csv")
    assert record.columns == {"subject": "007", "label": "=1+1", "task": "'=1+1", "note": "'-5 min;'=a"}
