"""The start of a file says that it is one recording only where reading it whole would."""

import pytest

from stressml.io import _recording
from stressml.io._glance import is_one_recording
from stressml.io._options import ReadOptions

N_ROWS = 6000


def write(path, header, line):
    lines = [line(i, 800 + i * 7 % 31, i * 2 // N_ROWS) for i in range(N_ROWS)]
    path.write_text("\n".join([header, *lines]))
    return path


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("time,ecg", lambda i, x, half: f"{i / 250},{x}"),
        ("# exported today\nZeit;EKG", lambda i, x, half: f"{i},5;{x},1e-3"),
        ("stamp\tecg", lambda i, x, half: f"2024-01-01T10:00:{i / 250:06.3f}Z\t{x}"),
        ("time,ecg,marker", lambda i, x, half: f"{i / 250},{x},"),
        ("", lambda i, x, half: f"{i / 250} {x}"),
    ],
)
def test_tables_of_numbers_are_not_read(tmp_path, monkeypatch, header, line):
    monkeypatch.setattr(_recording, "read_content", None)
    assert _recording.row_groups(write(tmp_path / "a.csv", header, line), ReadOptions()) == []


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("subject,rr", lambda i, x, half: f"{half + 1},{x}"),
        ('"Time Point";"rr"', lambda i, x, half: f"{half + 1};{x}"),
        ("rr stage", lambda i, x, half: f"{x} {half + 1}"),
        ("what,rr", lambda i, x, half: f"{['rest', 'talk'][half]},{x}"),
        ("rr,what", lambda i, x, half: f"{x},{['rest', 'talk'][half]}"),
        ("rr,task", lambda i, x, half: f"{x}," + {0: "rest", 3000: "talk"}.get(i, "")),
    ],
)
def test_a_second_recording_far_down_is_found(tmp_path, header, line):
    path = write(tmp_path / "a.csv", header, line)
    assert not is_one_recording(path)
    assert len(_recording.row_groups(path, ReadOptions())) == 2
