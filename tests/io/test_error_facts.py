"""A refusal names its file, the option that settles it and the values to choose from."""

import json
import pickle
import re

import numpy as np
import pytest

from stressml import IBISeries, StressMLError, cut_windows, read_recording
from stressml.errors import StaleEditsError
from stressml.io import NumberStream, RecordStream
from stressml.io._columns import ReadNote, with_device

RR_MS = np.round(800 + 40 * np.random.default_rng(0).standard_normal(120))
NOISE = np.random.default_rng(1).standard_normal(3000)
PEOPLE = np.repeat(["P1", "P2"], 60)
PHASES = np.repeat(["rest", "task"], 60)
FLAG = re.compile(r"(?<![\w-])--[a-z]")


def table(header, *columns):
    lines = [",".join(map(str, row)) for row in zip(*columns)]
    if header:
        lines.insert(0, header)
    return "\n".join(lines) + "\n"


# The file, the options given, the option asked for, and its choices. With any of them the file is read.
SETTLED = {
    "named channels": (table("rr a,rr b", RR_MS, RR_MS[::-1]), {}, "channel", ["rr a", "rr b"]),
    "unnamed channels": (table("", RR_MS, RR_MS[::-1]), {}, "channel", [0, 1]),
    "shared name": (table("rr,RR,rr b", RR_MS, RR_MS[::-1], RR_MS + 9), {}, "channel", [0, 1, "rr b"]),
    "unknown channel": (table("rr", RR_MS), {"channel": "ecg"}, "channel", ["rr"]),
    "comma or columns": (table("", RR_MS.astype(int), RR_MS[::-1].astype(int)), {}, "channel", [0, 1]),
    "people": (table("subject,rr", PEOPLE, RR_MS), {}, "rows", ["subject=P1", "subject=P2"]),
    "unknown person": (
        table("subject,rr", PEOPLE, RR_MS),
        {"rows": "subject=P9"},
        "rows",
        ["subject=P1", "subject=P2"],
    ),
    "unknown column": (
        table("subject,rr", PEOPLE, RR_MS),
        {"rows": "who=P1"},
        "rows",
        ["subject=P1", "subject=P2"],
    ),
    "conditions of one person": (
        table("subject,condition,rr", PEOPLE, np.tile(PHASES[::2], 2), RR_MS),
        {"rows": "subject=P2"},
        "rows",
        ["subject=P2;condition=rest", "subject=P2;condition=task"],
    ),
    "conditions on one clock": (
        table("time,condition,rr", np.cumsum(RR_MS) / 1000, PHASES, RR_MS),
        {},
        "rows",
        ["condition=rest", "condition=task"],
    ),
    "unnamed waveform": (table("", NOISE), {"fs": 250}, "kind", ["ecg", "pcg", "ppg", "eda"]),
    "slow waveform": (table("", 5 + NOISE / 10), {"fs": 4}, "kind", ["eda", "ppg"]),
    "beat times": (table("", np.cumsum(RR_MS) / 1000), {"kind": "ibi"}, "kind", ["beats"]),
    "ms or samples": (table("rr", RR_MS), {"fs": 500}, "unit", ["ms", "samples"]),
}
# Here the user has to know the answer, or no option helps.
OPEN = {
    "no rate": (table("ecg", NOISE), {}, "fs", None),
    "stamps stand still": (table("time (s),ecg", np.zeros(3000), NOISE), {}, "fs", None),
    "heart rate": (table("hr", np.round(60000 / RR_MS)), {}, "unit", ["bpm", "samples", "1/256s"]),
    "rising values": (table("", np.cumsum(RR_MS)), {}, "unit", ["samples", "ms", "s"]),
    "negative intervals": (table("rr", NOISE), {}, "kind", ["ecg", "pcg", "eda", "ppg"]),
    "spoiled line": (table("rr", [*RR_MS, "8x0", *RR_MS]), {}, None, None),
    "no numbers": ("some\nwords\n", {}, None, None),
}


def refusal(path, **options):
    with pytest.raises(StressMLError) as caught:
        read_recording(path, **options)
    assert not FLAG.search(str(caught.value))
    # A worker sends its errors back by pickle.
    return pickle.loads(pickle.dumps(caught.value))


@pytest.mark.parametrize("case", [*SETTLED, *OPEN])
def test_a_refusal_carries_its_facts(tmp_path, case):
    text, given, option, choices = (SETTLED | OPEN)[case]
    path = tmp_path / "data.csv"
    path.write_text(text)
    error = refusal(path, **given)
    assert (error.path, error.option, error.choices) == (path, option, choices)
    if case in SETTLED:
        for choice in error.choices:
            assert read_recording(path, **given | {option: choice}).duration_s > 0


@pytest.mark.parametrize(
    ("option", "value", "choice"),
    [("kind", "eeg", "ecg"), ("unit", "h", "ms"), ("fs", 0, None), ("rows", "P1", None), ("edits", 3, None)],
)
def test_a_bad_option_is_named(option, value, choice):
    error = refusal("any.csv", **{option: value})
    assert error.option == option
    if choice:
        assert choice in error.choices


def test_stale_edits_name_both_files(tmp_path):
    path, edits_path = tmp_path / "data.csv", tmp_path / "data.csv.edits.json"
    path.write_text(table("rr", RR_MS))
    edits_path.write_text(json.dumps({"format_version": 1, "checksum": "sha256:0", "edits": []}))
    error = refusal(path)
    assert isinstance(error, StaleEditsError)
    assert (error.path, error.option, error.edits_path) == (path, "edits", edits_path)

    edits_path.write_text("{")
    error = refusal(path)
    assert not isinstance(error, StaleEditsError)
    assert error.option == "edits"


def test_an_error_about_a_record_has_its_source(tmp_path):
    with pytest.raises(StressMLError) as caught:
        cut_windows(IBISeries(RR_MS, source=str(tmp_path / "a.csv")), 1, 1e-6)
    assert (caught.value.path, caught.value.option) == (tmp_path / "a.csv", "step_s")


def test_a_stream_offers_its_channels():
    with pytest.raises(StressMLError) as caught:
        NumberStream().feed(table("rr a,rr b", RR_MS, RR_MS[::-1]).encode())
    assert (caught.value.option, caught.value.choices) == ("channel", ["rr a", "rr b"])


def test_a_stream_counts_lines_from_its_start():
    intervals_ms = np.tile(RR_MS, 7)
    rows = table("time,rr", np.cumsum(intervals_ms) / 1000, intervals_ms).splitlines(keepends=True)
    stream = RecordStream()
    stream.feed("".join(rows).encode())
    stream.feed("".join(rows[1:30]).encode())
    with pytest.raises(StressMLError, match=f"^time does not advance at line {len(rows) + 1}\\.") as caught:
        stream.close()
    assert (caught.value.line, caught.value.path) == (len(rows) + 1, None)


def test_the_note_on_how_a_file_was_read_has_a_summary(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(table("rr", [*RR_MS, "NaN", *RR_MS]))
    note = pickle.loads(pickle.dumps(read_recording(path))).notes[0]
    assert isinstance(note, ReadNote)
    assert (note, note.summary) == (
        "read 'rr' as intervals in ms, with 1 gap",
        "read 'rr' as intervals in ms",
    )
    assert with_device(note, "Polar").summary == "Polar: read 'rr' as intervals in ms"


def test_a_refused_table_of_several_conditions_names_the_option_that_picks_one(tmp_path):
    path = tmp_path / "phases.csv"
    rows = [f"{i * 0.004:.3f},{('rest', 'task')[i // 50]},{i % 7}" for i in range(99)]
    # The last stamp leaves a gap too long to hold, which no option mends.
    path.write_text("\n".join(["time (s),condition,ecg", *rows, "1000000000,task,1"]))
    with pytest.raises(StressMLError) as caught:
        read_recording(path)
    assert caught.value.option == "rows"
