"""Tables that hold several people, conditions or measures."""

import gzip
import pickle

import numpy as np
import openpyxl
import pytest

from stressml import StressMLError, read_recording
from stressml.cli._flags import ReadFlags
from stressml.cli._inputs import calibration_in
from stressml.io._options import ReadOptions
from stressml.io._recording import row_groups
from stressml.io.readers import _table as _layouts

RNG = np.random.default_rng(3)
A, B, C = (np.round(mean + 30 * RNG.standard_normal(80)).astype(int).tolist() for mean in (950, 720, 840))


def rows(form, intervals, start_s=0):
    ends_s = start_s + np.cumsum(intervals) / 1000
    return [form.format(rr=rr, t=f"{t:.3f}", n=n) for n, (rr, t) in enumerate(zip(intervals, ends_s), 1)]


def interleaved(*parts):
    return [row for group in zip(*parts) for row in group]


@pytest.fixture
def write(tmp_path):
    def write(header, *parts):
        (tmp_path / "long.csv").write_text("\n".join([header, *(row for part in parts for row in part)]))
        return tmp_path / "long.csv"

    return write


LAYOUTS = {
    "text": ("subject,rr", [rows("P1,{rr}", A), rows("P2,{rr}", B)], "subject", "P1", "P2"),
    "numbers": ("ID;RR", [rows("1;{rr}", A), rows("2;{rr}", B)], "ID", "1", "2"),
    "zeros": ("vp,beat,rr", [rows("007,{n},{rr}", A), rows("010,{n},{rr}", B)], "vp", "007", "010"),
    "mixed": ("id,rr", [rows("1a,{rr}", A), rows("2,{rr}", B)], "id", "1a", "2"),
    "restarts": ("id,time,rr", [rows("1,{t},{rr}", A), rows("2,{t},{rr}", B)], "id", "1", "2"),
    "runs on": ("id,time,rr", [rows("1,{t},{rr}", A), rows("2,{t},{rr}", B, sum(A) / 1000)], "id", "1", "2"),
    "interleaved": (
        ",id,rr",
        [[f"{n},{row}" for n, row in enumerate(interleaved(rows("1,{rr}", A), rows("2,{rr}", B)))]],
        *("id", "1", "2"),
    ),
    "pivoted": ("task,rr", [interleaved(rows("0,{rr}", A), rows("1,{rr}", B))], "task", "0", "1"),
    "headed": (
        "id,rr",
        [[f"a,{A[0]}"], rows(",{rr}", A[1:]), [f"b,{B[0]}"], rows(",{rr}", B[1:])],
        "id",
        "a",
        "b",
    ),
    "any name": ("rr,lage", [rows("{rr},liegen", A), rows("{rr},stehen", B)], "lage", "liegen", "stehen"),
    "no header": ("", [rows("rest,{rr}", A), rows("talk,{rr}", B)], "0", "rest", "talk"),
    "label": ("rr\tlabel", [rows("{rr}\t0", A), rows("{rr}\t1", B)], "label", "0", "1"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_recordings_are_picked_and_never_pooled(write, layout):
    header, parts, column, first, second = LAYOUTS[layout]
    path = write(header, *parts)
    with pytest.raises(StressMLError, match=rf"'{column}'.*\({first}, {second}\).*rows='{column}={first}'"):
        read_recording(path)
    groups = row_groups(path, ReadOptions())
    assert groups == [((column, first),), ((column, second),)]
    for group, expected in zip(groups, (A, B)):
        series = read_recording(path, rows=group)
        assert series.intervals_ms.tolist() == expected
        assert not series.gap_before.any()


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("id,condition,rr", rows("812,1,{rr}", A)),
        ("id,rr", rows("{n},{rr}", A)),
        ("rr,label", [f"{rr},{'V' if n % 17 == 3 else 'N'}" for n, rr in enumerate(A)]),
        ("rr,quality", rows("{rr},good", A[:40]) + rows("{rr},fair", A[40:])),
        ("period", rows("{rr}", A)),
    ],
)
def test_columns_that_split_nothing(write, header, lines):
    path = write(header, lines)
    assert read_recording(path).intervals_ms.tolist() == A
    assert row_groups(path, ReadOptions()) == []


def test_two_columns_and_wrong_selections(write, tmp_path):
    path = write("id,condition,rr", rows("P2,rest,{rr}", A), rows("P2,task,{rr}", B), rows("P1,rest,{rr}", C))
    assert [dict(group) for group in row_groups(path, ReadOptions())] == [
        {"id": person, "condition": condition}
        for person, condition in [("P2", "rest"), ("P2", "task"), ("P1", "rest")]
    ]
    assert read_recording(path, rows="ID=p2; condition=task").intervals_ms.tolist() == B
    assert read_recording(path, rows={"id": "P1"}).intervals_ms.tolist() == C
    assert read_recording(path, rows="id=P2;condition=all").intervals_ms.tolist() == A + B
    for selection, message in {
        "": "rows='id=P2;condition=rest'",
        "id=P2": "'condition' names several conditions",
        "id=P3": "no rows with 'P3'.* one of: P2, P1",
        "id=P1;condition=task": "where id=P1.* one of: rest",
        "who=P1": "no single column 'who'.* id, condition, rr",
        "P1": "COLUMN=VALUE",
        "id=P1;id=P2": "both",
    }.items():
        with pytest.raises(StressMLError, match=message):
            read_recording(path, rows=selection)
    (tmp_path / "a.hrm").write_text("[Params]\nInterval=238\n[HRData]\n" + "\n".join(map(str, A)))
    with pytest.raises(StressMLError, match=r"a\.hrm: .*Leave out rows="):
        read_recording(tmp_path / "a.hrm", rows="id=P1")


def test_a_row_for_each_person_is_no_recording(write):
    with pytest.raises(StressMLError, match=r"several people .*and 68 more"):
        read_recording(write("subject,mean_rr", rows("P{n},{rr}", A)))


@pytest.mark.parametrize(
    "parts",
    [
        [rows("1,{rr}", A), rows("2,{rr}", B)],
        [rows("a,{rr}", A), rows("b,{rr}", B), rows("a,{rr}", C)],
        [interleaved(rows("a,{rr}", A), rows("b,{rr}", B))],
    ],
)
def test_a_column_that_may_split_the_table_gets_a_note(write, parts):
    path = write("wer,rr", *parts)
    assert "rows='wer=" in read_recording(path, kind="ibi").notes[-1]
    assert len(read_recording(path, rows={"wer": parts[0][0][0]}).notes) == 1


def test_a_condition_may_be_named_like_a_signal(write):
    path = write("task,rr", rows("lead,{rr}", A), rows("follow,{rr}", B))
    assert row_groups(path, ReadOptions()) == [(("task", "lead"),), (("task", "follow"),)]


def test_a_calibration_takes_the_rows_that_it_has_columns_for(write, tmp_path):
    path = write("id,task,rr", rows("1,a,{rr}", A), rows("1,b,{rr}", B))
    for text in ["rr", *rows("{rr}", C)], ["id,rr", *rows("2,{rr}", A), *rows("1,{rr}", C)]:
        (tmp_path / "rest.csv").write_text("\n".join(text))
        series = read_recording(path, rows="id=1;task=b", calibration=tmp_path / "rest.csv")
        assert series.calibration.intervals_ms.tolist() == C
        rest = calibration_in(str(tmp_path / "rest.csv"), ReadFlags(rows=["id=1", "task=b"]))
        assert rest.intervals_ms.tolist() == C


def test_a_condition_that_comes_back_has_a_gap(write):
    path = write("phase,rr", rows("rest,{rr}", A), rows("task,{rr}", B), rows("rest,{rr}", C))
    series = read_recording(path, rows="phase=rest")
    assert series.intervals_ms.tolist() == A + C
    assert np.flatnonzero(series.gap_before).tolist() == [len(A)]
    path = write("phase,rr", rows("rest,{rr}", A), ["rset,800"], rows("rest,{rr}", C))
    assert read_recording(path, rows="phase=rest").gap_before.sum() == 1


def test_conditions_on_one_clock_are_events_but_are_not_pooled(write):
    change_s = sum(A) / 1000
    path = write("time,rr,condition", rows("{t},{rr},rest", A), rows("{t},{rr},task", B, change_s))
    with pytest.raises(StressMLError, match="rows='condition=rest'"):
        read_recording(path)
    rest, task = read_recording(path, across_conditions=True).events
    assert (rest.name, rest.time_s, rest.duration_s, task.time_s) == ("rest", 0, change_s, change_s)
    part = read_recording(path, start_s=task.time_s, stop_s=task.time_s + task.duration_s)
    assert part.intervals_ms.tolist() == B
    assert len(part.notes) == 1
    assert len(row_groups(path, ReadOptions())) == 2
    assert row_groups(path, ReadOptions(), keep_phases=True) == []
    path = write("time,rr,condition", rows("{t},{rr},rest", A), rows("{t},{rr},task", B))
    assert len(row_groups(path, ReadOptions(), keep_phases=True)) == 2
    with pytest.raises(StressMLError, match="rows='condition=rest'"):
        read_recording(path, across_conditions=True)


def test_each_persons_stamps_start_their_own_clock(write):
    def stamped(person, day, intervals):
        stamps = np.datetime64(f"2024-03-{day}T10:00") + np.cumsum(intervals).astype("m8[ms]")
        return [f"{person},{stamp},{rr}" for stamp, rr in zip(stamps, intervals)]

    path = write("subject,time,rr", interleaved(stamped("a", 19, A), stamped("b", 12, B)))
    series = read_recording(path, rows="subject=b")
    assert (series.start_s, series.intervals_ms.tolist()) == (0, B)
    assert series.clock_zero.isoformat() == "2024-03-12T10:00:00"


def test_a_log_of_several_measures(write):
    path = write("time;type;value", interleaved(rows("{t};HR;66.5", A), rows("{t};RR;{rr}", A)))
    with pytest.raises(StressMLError, match="rows='type=RR'"):
        read_recording(path)
    assert row_groups(path, ReadOptions()) == [(("type", "RR"),)]
    assert read_recording(path, rows="type=RR").intervals_ms.tolist() == A


def test_a_workbook_and_a_structured_array(tmp_path):
    book, table = openpyxl.Workbook(), [(1, rr) for rr in A] + [(2, rr) for rr in B]
    for row in [("id", "rr"), *table]:
        book.active.append(row)
    book.save(tmp_path / "long.xlsx")
    np.save(tmp_path / "long.npy", np.array(table, [("id", int), ("rr", int)]))
    for name in "long.xlsx", "long.npy":
        assert read_recording(tmp_path / name, rows={"id": 2}).intervals_ms.tolist() == B


def test_a_file_is_parsed_once_until_it_changes(tmp_path, monkeypatch):
    parsed, parse = [], _layouts.read_table
    monkeypatch.setattr(
        _layouts, "read_table", lambda path, options: parsed.append(path) or parse(path, options)
    )
    path = tmp_path / "long.csv.gz"
    for n_parsed, expected in enumerate([(A, B), (C, A)], 1):
        lines = ["id,rr", *rows("1,{rr}", expected[0]), *rows("2,{rr}", expected[1])]
        path.write_bytes(gzip.compress("\n".join(lines).encode()))
        found = [read_recording(path, rows=group) for group in row_groups(path, ReadOptions())]
        assert tuple(series.intervals_ms.tolist() for series in found) == expected
        assert len(parsed) == n_parsed


def test_options_stored_without_rows_still_work():
    old = ReadOptions("ecg")
    del vars(old)["rows"]
    assert {pickle.loads(pickle.dumps(old))} == {ReadOptions("ecg")}


def test_commands_use_conditions_on_one_clock_as_phases(write, cli, tmp_path):
    change_s = sum(A) / 1000
    path = write("time,rr,condition", rows("{t},{rr},rest", A), rows("{t},{rr},task", B, change_s))
    assert [event["name"] for event in cli("events", path, "--format", "json").json] == ["rest", "task"]
    (phases := tmp_path / "phases.toml").write_text(
        '[[phase]]\nname = "late"\nstart = "task + 10"\nduration = 40'
    )
    cli("manifest", tmp_path, "--pattern", "{subject}.csv", "--phases", phases, "--out", tmp_path / "m.tsv")
    (row,) = (tmp_path / "m.tsv").read_text().splitlines()[1:]
    assert f"\t{change_s + 10:g}\t" in row


def test_the_flag(write, cli):
    path = write("id,task,rr", rows("1,a,{rr}", A), rows("1,b,{rr}", B), rows("2,a,{rr}", C))
    result = cli("beats", path, "--rows", "id=1", "--rows", "task=b", "--format", "json")
    assert f"{sum(B) / 1000}" in result.out
