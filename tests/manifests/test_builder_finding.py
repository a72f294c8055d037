import json
import shutil

import pytest

import stressml
from stressml import StressMLError


def test_fields_become_columns_and_the_manifest_moves_with_its_folder(lab):
    lab.intervals(
        *(
            f"{group}/{who}_{task}.txt"
            for group, who in (("a", "007"), ("b", "10"))
            for task in ("rest", "exam")
        )
    )
    lab.intervals("a/stray.txt")
    made = lab.make(pattern="{group}/{participant}_{task}.txt", kind="ibi", unit="ms")
    assert lab.out.read_text().splitlines()[:2] == [
        "path,subject,label,role,start,stop,task,group,kind,unit",
        "raw/a/007_exam.txt,007,exam,,,,exam,a,ibi,ms",
    ]
    assert "a/stray.txt" in made.notes[0]
    moved = shutil.copytree(lab.root, lab.root.with_name(f"{lab.root.name}_moved"))
    shutil.rmtree(lab.folder)
    data = stressml.read_manifest(moved / "study.csv")
    assert (list(data.groups), list(data.y)) == (["007", "007", "10", "10"], [1, 0, 1, 0])


@pytest.mark.parametrize("pattern", [None, "{subject}", "{subject}.*"])
def test_sidecars_and_manifests_are_no_recordings(lab, pattern):
    lab.intervals("P1.csv")
    sidecars = "P1.csv.edits.json P1.json P2.vmrk P2.eeg P3.dat P3.atr ._P1.csv README.txt phases.toml"
    for name in "P2.vhdr", "P3.hea", *sidecars.split():
        lab.write(f"raw/{name}", "x")
    lab.out = lab.folder / "study.csv"
    for _ in range(2):
        assert lab.cells("path", "subject", pattern=pattern) == [
            ("P1.csv", "P1"),
            ("P2.vhdr", "P2"),
            ("P3.hea", "P3"),
        ]
    assert "not readable" in lab.said[0]
    assert "P2.vhdr" in lab.said[0]


@pytest.mark.parametrize("pattern", [None, "{subject}/e4", "{subject}/*", "**/{subject}/e4/"])
def test_a_download_is_one_recording(lab, pattern):
    for name in "S1/e4", "S2/e4":
        lab.wristband(name, duration_s=10)
    assert lab.cells("path", "subject", pattern=pattern) == [("raw/S1/e4", "S1"), ("raw/S2/e4", "S2")]


@pytest.mark.parametrize(
    ("names", "suggested"),
    [
        ("S1_rest.txt S1_task.txt S2_rest.txt", "{subject}_{task}.txt"),
        ("rest/S1.txt task/S1.txt task/S2.txt", "{task}/{subject}.txt"),
        ("p_1/rest/rr.txt p_1/hand_bike/rr.txt p_2/rest/rr.txt", "{subject}/{task}/rr.txt"),
        ("S1_rest.txt S1_cold_hand.txt S2_rest.txt", "{subject}_{task}.txt"),
        ("age.csv P1.txt P2.txt", "{subject}.txt"),
        ("rest1.txt task1.txt", "{subject}.txt"),
    ],
)
def test_it_asks_rather_than_take_one_person_for_two(lab, names, suggested):
    lab.intervals(*names.split())
    with pytest.raises(StressMLError, match="names the person") as raised:
        lab.make()
    assert suggested in str(raised.value)
    assert not lab.out.exists()


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{subject}/{task}.txt", "no recording matches.*P_1_rest.txt"),
        ("{subject_{task}.txt", "brace"),
        ("{subject}_{start}.txt", "too like a column"),
        ("{task}.txt", "has no {subject}"),
    ],
)
def test_a_bad_pattern_is_explained(lab, pattern, message):
    lab.intervals("P_1_rest.txt")
    with pytest.raises(StressMLError, match=message):
        lab.make(pattern=pattern)


def test_a_name_that_fits_in_two_ways_gets_a_warning(lab):
    lab.intervals("P_1_rest.txt")
    lab.make(pattern="{subject}_{task}.txt")
    assert "subject 'P', task '1_rest'" in lab.said[0]


def test_a_bids_folder_needs_no_pattern(lab):
    lab.write("raw/task-maths_physio.json", json.dumps({"SamplingFrequency": 100, "Columns": ["ecg"]}))
    for name in "sub-01/ses-a/beh/sub-01_ses-a_task-maths", "derivatives/sub-01/sub-01_task-maths":
        for end in "physio.tsv", "recording-respiratory_physio.tsv", "eeg.edf":
            lab.write(f"raw/{name}_{end}", "0\n1\n" * 500)
    path = "raw/sub-01/ses-a/beh/sub-01_ses-a_task-maths_physio.tsv"
    assert lab.cells("path", "subject", "session", "task") == [(path, "01", "a", "maths")]
    phases = '[[phase]]\nname = "first"\nstart = 1\nduration = 5\nsubjects = "sub-01"'
    assert lab.cells("task", "file_task", "stop", phases=phases) == [("first", "maths", 6)]


def test_long_tables_are_split(lab):
    means_ms = {("007", "rest"): 900, ("007", "exam"): 700, ("8", "rest"): 1000, ("8", "exam"): 800}
    lines = [f"{who},{what},{ms + step}\n" for (who, what), ms in means_ms.items() for step in (-9, 9) * 40]
    lab.write("raw/long.csv", "Participant ID,condition,rr_ms\n" + "".join(lines))
    assert lab.cells("subject", "task") == list(means_ms)
    assert lab.made.rows[0]["rows"] == "Participant ID=007;condition=rest"
    assert [x.intervals_ms.mean() for x in stressml.read_manifest(lab.out).X] == list(means_ms.values())
    assert lab.cells("subject", "task", rows="condition=exam") == [("007", "exam"), ("8", "exam")]


def test_a_table_of_conditions_takes_its_person_from_the_path(lab):
    lab.write("raw/P1.csv", "phase,rr_ms\n" + "rest,890\nrest,910\n" * 40 + "exam,690\nexam,710\n" * 40)
    assert lab.cells("subject", "task", "rows") == [
        ("P1", "rest", "phase=rest"),
        ("P1", "exam", "phase=exam"),
    ]


def test_a_rate_is_written_so_that_it_reads_back(lab):
    lab.write("raw/P1.txt", "0\n1\n" * 500)
    lab.make(kind="ppg", fs=51.125)
    assert stressml.manifests.read_samples(lab.out)[0].fs == 51.125


def test_nothing_is_overwritten_unasked_and_data_never(lab, cli):
    lab.intervals("P1.csv")
    lab.out.write_text("path,subject\nmine,me\n")
    assert "--overwrite" in cli("manifest", lab.folder, "--out", lab.out, code=2).err
    assert "mine" in lab.out.read_text()
    assert (
        "no manifest" in cli("manifest", lab.folder, "--overwrite --out", lab.folder / "P1.csv", code=2).err
    )
    assert cli("manifest", lab.folder, "--overwrite --format json --out", lab.out).json[0]["subject"] == "P1"
    assert "mine" not in lab.out.read_text()
