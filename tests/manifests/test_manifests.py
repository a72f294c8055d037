import csv
import shutil

import numpy as np
import openpyxl
import pytest

from stressml import StressMLError, StressMLWarning, read_manifest

CLEAN = "path,subject,label\nrr/a.txt,007,rest\nrr/b.txt,007,stress\nrr/c.txt,7,rest\n"


@pytest.fixture
def read(tmp_path, rng):
    (tmp_path / "rr").mkdir()
    for name, mean_ms in zip("abc", (900, 700, 800)):
        np.savetxt(tmp_path / "rr" / f"{name}.txt", mean_ms + np.tile([-9, 9], 50), "%d")

    def write_and_read(text, encoding="utf-8", **options):
        (tmp_path / "study.csv").write_bytes(text.encode(encoding))
        return read_manifest(tmp_path / "study.csv", **options)

    return write_and_read


def content(data):
    return [series.intervals_ms.mean() for series in data.X], data.y.tolist(), data.groups.tolist()


EXPECTED = [900, 700, 800], [0, 1, 0], ["007", "007", "7"]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.replace(",", " ; "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("/", "\\").replace("\n", "\r\n"),
        CLEAN.replace("7,rest", "7, Rest ", 1),
        CLEAN.replace("\n", ",,\n\n"),
        "Exam study, May\n# second try\n" + CLEAN,
        "\ufeffsep=,\n" + CLEAN,
        CLEAN.replace("\n", ",x\n").replace("label,x", "label,Remark"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ordinary_manifests(read, text, encoding):
    assert content(read(text, encoding)) == EXPECTED


def test_a_workbook_keeps_the_zeros_that_it_shows(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ("Path", "Subject", "Label"),
        ("rr/a.txt", 7, "rest"),
        ("rr/b.txt", "007", "stress"),
        ("rr/c.txt", 7, "rest"),
    ):
        book.active.append(row)
    book.active["B2"].number_format = "000"
    book.save(tmp_path / "study.xlsx")
    assert content(read_manifest(tmp_path / "study.xlsx")) == EXPECTED


def test_one_message_lists_every_problem(read):
    text = "path,subject,label,start\nrr/x.txt,a,rest,\nrr/a.txt,,rest,\nrr/b.txt,b,stress,soon\nrr/c.txt,c,rest,500\n"
    with pytest.raises(
        StressMLError, match=r"(?s)4 problems.*row 2: rr/x.txt.*row 3: has no subject.*row 4.*row 5"
    ):
        read(text)


def test_the_same_data_under_two_subjects_gets_a_warning(read, tmp_path):
    shutil.copy(tmp_path / "rr" / "a.txt", tmp_path / "rr" / "c.txt")
    with pytest.warns(StressMLWarning, match="rows 2 and 4"):
        read(CLEAN)


def test_a_calibration_is_no_sample_and_may_not_overlap_one(read):
    text = "path,subject,label,role,start,stop\nrr/a.txt,a,,calibration,0,45\n"
    text += "rr/a.txt,a,rest,,45,90\nrr/b.txt,a,stress\n"
    data = read(text)
    assert [(series.start_s, series.calibration.stop_s) for series in data.X] == [(45, 45), (0, 45)]
    with pytest.raises(StressMLError, match="row 3: overlaps row 2"):
        read(text.replace("45,90", "30,90"))


def test_unclear_labels_and_misspelt_columns(read):
    text = CLEAN.replace("rest", "A").replace("stress", "B")
    with pytest.raises(StressMLError, match="positive="):
        read(text)
    assert read(text, positive="a").y.tolist() == [1, 0, 1]
    with pytest.raises(StressMLError, match="'strat'"):
        read(CLEAN.replace("label", "label,strat"))


def test_damaged_bytes_raise_only_the_packages_error(read, rng):
    for _ in range(200):
        damaged = np.frombuffer(CLEAN.encode(), np.uint8).copy()
        damaged[rng.integers(len(damaged), size=2)] = rng.integers(256, size=2)
        try:
            assert len(read(damaged.tobytes().decode("latin-1"), "latin-1").X) <= 3
        except StressMLError as error:
            assert "study.csv" in str(error)


def test_ids_and_names_cannot_become_formulas(cli, study, monkeypatch):
    monkeypatch.chdir(study.parent)
    cli("train study.csv --config lf-hf --trials 0 --out m.skops")
    shutil.copy("p00_rest.txt", "=1+1;@x.txt")
    study.write_text('path,subject\n"=1+1;@x.txt",-2+3\n')
    (row,) = csv.DictReader(cli("score --manifest study.csv --model m.skops --format csv").out.splitlines())
    assert (row["path"], row["subject"]) == ("'=1+1;'@x.txt", "'-2+3")


@pytest.mark.parametrize(
    "name", ["study.csv", "p00_rest.txt", "p03_calibration.txt", "link.skops", "notes.txt"]
)
def test_output_never_overwrites_an_input(cli, study, name):
    study.with_name("link.skops").symlink_to(study)
    study.with_name("notes.txt").write_text("mine")
    before = study.with_name(name).read_bytes()
    cli("train --config lf-hf --trials 0 --out", study.with_name(name), study, code=2)
    assert study.with_name(name).read_bytes() == before


def test_a_guessed_label_is_stated_and_a_float_id_is_the_same_person(read):
    with pytest.warns(StressMLWarning, match="taking 'cold' as stress"):
        assert read(CLEAN.replace("stress", "cold").replace("007", "7.0")).groups.tolist() == ["7.0"] * 3
