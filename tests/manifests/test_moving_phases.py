import pytest

from stressml import StressMLError
from stressml.manifests import move_phase

TEXT = """path;subject;label;role;start;stop;task;rating;kind
raw/P1.txt;P1;rest;calibration;0;60,5;quiet;1;
raw/P1.txt;P1;stress;;100;200;talk;7;
raw/P1.txt;P1;stress;;100;200;talk;7;eda
raw/P1.txt;P1;stress;;300;;talk;5;
"""


@pytest.fixture
def manifest(lab):
    lab.intervals("P1.txt")
    return lab.write("study.csv", TEXT)


def test_only_the_times_change(lab, manifest):
    move_phase(manifest, lab.folder / "P1.txt", "Talk", stop_s=210.25, old_start_s=100)
    move_phase(manifest, lab.folder / "P1.txt", "talk", start_s=310, old_start_s=300)
    assert manifest.read_text() == TEXT.replace(";200;", ";210,25;").replace(";300;", ";310;")


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ({"start_s": 50, "old_start_s": 100}, "would overlap quiet"),
        ({"start_s": 250, "old_start_s": 100}, "no length"),
        ({"start_s": float("nan"), "old_start_s": 300}, "no length"),
        ({"start_s": 110}, "has 2 phases named"),
    ],
)
def test_a_refused_move_changes_nothing(lab, manifest, times, cause):
    with pytest.raises(StressMLError, match=cause):
        move_phase(manifest, lab.folder / "P1.txt", "talk", **times)
    assert manifest.read_text() == TEXT
