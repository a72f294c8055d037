"""The tables of a study: `hrv --manifest`, `--wide` and `score --manifest`."""

import csv
import itertools
import math
import re
import warnings
import weakref
from collections import Counter
from pathlib import Path

import edfio
import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stressml
from stressml import StressMLError, StressMLWarning
from stressml.io import _recording
from stressml.io._options import ReadOptions
from stressml.manifests import read_samples
from stressml.manifests._overlaps import overlapping
from stressml.manifests._rows import Row
from stressml.tabulation import wide_rows

HRV = "hrv --manifest m.csv --features mean_hr_bpm --clean none"
# A person's file has a minute at each of three rates.
RATES_BPM = {"a": (60, 100, 75), "b": (50, 80, 120), "c": (75, 120, 60)}


@pytest.fixture
def manifest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, rates in RATES_BPM.items():
        minutes = [60000 / bpm + np.resize([-9, 0, 9, 4, -4], bpm) for bpm in rates]
        np.savetxt(f"{name}.txt", np.concatenate(minutes), "%d")

    def write(*lines):
        Path("m.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return Path("m.csv")

    return write


def table(outcome):
    return list(csv.DictReader(outcome.out.splitlines()))


def rates(rows, name="mean_hr_bpm"):
    return [None if row[name] in (None, "") else round(float(row[name])) for row in rows]


def test_a_row_for_each_row_with_its_columns_as_text(manifest, cli):
    manifest(
        "path,subject,role,start,stop,Age Group,reason,change,note,note,",
        "a.txt,007,,61,119,01,ill,-3,x,y,z",
        "b.txt,7,calibration,1,59,02",
        "a.txt,007,calibration,1,59,01",
        "a.txt,007,calibration,121,179,01",
    )
    rows = table(done := cli(HRV, "--format csv"))
    assert rates(rows) == [100, 50, 60, 75]
    expected = {"subject": "007", "Age Group": "01", "manifest_reason": "ill", "reason": "", "change": "-3"}
    assert rows[0].items() >= (expected | {"note": "x", "note_2": "y", "column_11": "z"}).items()
    assert done.err.count("a.txt: read as") == 1
    assert [row["subject"] for row in cli(HRV, "--format json").json] == ["007", "7", "007", "007"]
    assert "Age Group" in cli(HRV).out
    windows = table(cli(HRV, "--window 29 --format csv"))
    assert [row["start"] for row in windows] == ["61"] * 2 + ["1"] * 4 + ["121"] * 2


def test_a_bad_row_stops_no_other(manifest, cli):
    Path("empty.txt").touch()
    lines = ["gone.txt,0,9", "a.txt,500,600", "a.txt,soon,", "empty.txt,,", ",1,2", "a.txt,1,59"]
    manifest("path,start,stop", *lines)
    rows = cli(HRV, "--format json", code=2).json
    assert rates(rows) == [None] * 5 + [60]
    for row, words in zip(
        rows, ["row 2: gone.txt: no such", "no part from 500", "'soon'", "empty", "no path"]
    ):
        assert words in row["reason"]
    eager = stressml.tabulate_hrv(read_samples("m.csv", every_row=True), ["mean_hr_bpm"])
    assert [result.is_error for result in eager] == [True] * 5 + [False]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("hrv", "either files or --manifest"),
        ("hrv a.txt --wide", "--wide needs --manifest"),
        (f"{HRV} --start 5", "in its rows"),
        (f"{HRV} --wide", "has none"),
    ],
)
def test_flags_that_do_not_go_together(manifest, cli, flags, words):
    manifest("path", "a.txt")
    assert words in cli(flags, code=2).err


def test_score_carries_the_columns_after_its_own(manifest, cli):
    manifest("path,subject,label,task,quality", "a.txt,007,mine,stroop,03")
    (row,) = table(cli("score --manifest m.csv --format csv"))
    assert list(row)[-8:] == [
        "baseline",
        "manifest_label",
        "task",
        "manifest_quality",
        "reason_kind",
        "rested_on",
        "level",
        "why_empty",
    ]
    assert (row["subject"], row["manifest_label"], row["manifest_quality"]) == ("007", "mine", "03")
    assert row["label"] in ("rest", "stress")
    (score,) = stressml.score_recordings(None, read_samples("m.csv"))
    assert score.columns["label"] == score.to_dict()["manifest_label"] == "mine"
    windows = table(cli("score --manifest m.csv --format csv --timeline"))
    assert [(window["subject"], window["task"]) for window in windows] == [("007", "stroop")] * 3


class TestWide:
    def wide(self, path, **options):
        records = read_samples(path, every_row=True, lazy=True)
        return wide_rows(stressml.tabulate_hrv(records, ["mean_hr_bpm"], **options))

    def test_an_accent_is_one_phase_however_it_is_encoded(self, manifest):
        first, second = self.wide(
            manifest("path,subject,task", "a.txt,a,Pr\u00fcfung", "b.txt,b,Pru\u0308fung")
        )
        (name,) = (name for name in first if name.startswith("mean_hr_bpm"))
        assert first[name] and second[name]

    def test_phases_people_and_gaps(self, manifest, cli):
        manifest(
            "path,subject,label,role,task,start,stop,group,rating",
            "a.txt,01,,calibration,,1,59,,1",
            "b.txt,02,stress,,stroop,61,119,control,7",
            "a.txt,01,stress,,Stroop,61,119,patient,8",
            "a.txt,01,rest,,,121,179,patient,2",
        )
        rows = table(cli(HRV, "--wide --format csv"))
        names = [f"mean_hr_bpm_{phase}" for phase in ("calibration", "stroop", "rest")]
        assert list(rows[0])[:5] == ["subject", "group", *names]
        assert [rates(rows, name) for name in names] == [[60, None], [100, 80], [75, None]]
        found = [(row["subject"], row["group"], row["rating_stroop"]) for row in rows]
        assert found == [("01", "patient", "8"), ("02", "control", "7")]

    @pytest.mark.parametrize(
        ("column", "values", "endings"),
        [("session", "12", ["session1", "session2"]), ("drug", ["on", "off"], ["on", "off"])],
    )
    def test_repeats_go_by_their_column_and_not_their_order(self, manifest, column, values, endings):
        first, second = values
        path = manifest(
            f"path,subject,task,start,stop,rating,{column}",
            *(f"a.txt,a,rest,1,59,1,{first}", f"a.txt,a,rest,61,119,2,{second}"),
            *(f"b.txt,b,rest,61,119,3,{second}", f"b.txt,b,rest,1,59,4,{first}"),
        )
        rows = self.wide(path)
        assert [rates(rows, f"mean_hr_bpm_rest_{ending}") for ending in endings] == [[60, 50], [100, 80]]

    def test_other_repeats_and_windows_are_numbered(self, manifest):
        path = manifest("path,subject,label,start,stop", "a.txt,a,rest,1,59", "a.txt,a,rest,61,179")
        with pytest.warns(StressMLWarning, match="numbered"):
            (row,) = self.wide(path, window_s=58)
        found = {name: round(value) for name, value in row.items() if name.startswith("mean_hr")}
        assert found == {
            "mean_hr_bpm_rest_1_w1": 60,
            "mean_hr_bpm_rest_2_w1": 100,
            "mean_hr_bpm_rest_2_w2": 75,
        }

    def test_any_names_become_ones_that_spss_takes(self, manifest):
        tasks = ["rest 1", "rest-1", "Prüfung", "2-back", "?", "x" * 80 + "a", "x" * 80 + "b"]
        lines = [f"a.txt,a,{task},1,2,3" for task in tasks]
        path = manifest("path,subject,task,1st visit,by,mean_hr_bpm_rest_1", *lines)
        with pytest.warns(StressMLWarning, match="end in"):
            (row,) = self.wide(path)
        assert all(re.fullmatch(r"[A-Za-z]\w{0,62}[A-Za-z0-9]", name, re.ASCII) for name in row)
        assert len({name.lower() for name in row}) == len(row)
        assert sum(name.startswith("mean_hr_bpm_") for name in row) == len(tasks)
        assert [row[name] for name in ("x_1st_visit", "x_by", "manifest_mean_hr_bpm_rest_1")] == list("123")


class TestReadingOnce:
    @pytest.fixture
    def opened(self, monkeypatch):
        counts, open_unedited = Counter(), _recording.open_unedited

        def counting(path, options):
            counts[path.name] += 1
            return open_unedited(path, options)

        monkeypatch.setattr(_recording, "open_unedited", counting)
        return counts

    @pytest.fixture
    def by_phase(self, manifest):
        """More files than are ever kept, with each one's rows far apart, and calibrations in their own."""
        for i in range(12):
            np.savetxt(f"{i}.txt", np.loadtxt(f"{'abc'[i % 3]}.txt")[i:], "%d")
        spans = {"rest": "1,59", "stress": "61,119"}
        lines = [f"{i}.txt,{i},{label},,{span}" for label, span in spans.items() for i in range(6)]
        lines += [f"{i + 6}.txt,{i},,calibration,1,59" for i in range(6)]
        return manifest("path,subject,label,role,start,stop", *lines)

    @pytest.mark.parametrize("lazy", [False, True])
    @pytest.mark.parametrize("work", ["hrv", "score", "compare", "evaluate"])
    def test_in_any_order(self, by_phase, opened, lazy, work):
        data = stressml.read_manifest(by_phase, lazy=lazy)
        with joblib.parallel_config(backend="threading"), warnings.catch_warnings(action="ignore"):
            if work == "hrv":
                results = stressml.tabulate_hrv(data.X, ["mean_hr_bpm"], n_jobs=2)
                assert [result.subject for result in results] == list("012345") * 2
            elif work == "score":
                scores = stressml.score_recordings(None, data.X)
                assert [score.subject for score in scores] == list("012345") * 2
            elif work == "compare":
                stressml.compare_recordings(data, ["mean_hr_bpm"])
            else:
                stressml.evaluate(stressml.make_stress_pipeline("lf-hf"), data.X, data.y, data.groups, cv=2)
        assert len(opened) >= 6 and set(opened.values()) == {1}

    def test_a_file_is_let_go_after_its_rows(self, by_phase, monkeypatch):
        held, most, open_for_parts = weakref.WeakSet(), [], _recording._open_for_parts

        def watching(path, options):
            most.append(len(held))
            held.add(record := open_for_parts(path, options))
            return record

        monkeypatch.setattr(_recording, "_open_for_parts", watching)
        stressml.tabulate_hrv(read_samples(by_phase, lazy=True, every_row=True), ["mean_hr_bpm"])
        assert most == [0] * 12

    def test_parts_of_a_signal_are_its_own_samples_and_keep_no_more(self, manifest, rng):
        edfio.Edf([edfio.EdfSignal(rng.normal(size=2500), 250, label="ECG")]).write("a.edf")
        expected = edfio.read_edf("a.edf").signals[0].data
        late, early = read_samples(manifest("path,start,stop", "a.edf,6,9", "a.edf,1,2"))
        assert np.array_equal(late.signal, expected[1500:2250]) and late.signal.base is None
        assert np.array_equal(early.signal, expected[250:500])

    def test_a_long_table_gives_each_row_its_recording(self, manifest):
        lines = [f"{name},{ms:g}" for name in "ab" for ms in np.loadtxt(f"{name}.txt")]
        Path("long.csv").write_text("\n".join(["id,rr_ms", *lines]))
        path = manifest("path,rows,start,stop", *(f"long.csv,id={name},1,59" for name in "baxb"))
        results = stressml.tabulate_hrv(read_samples(path, lazy=True, every_row=True), ["mean_hr_bpm"])
        assert rates([result.rows[0] for result in results]) == [50, 60, None, 50]

    def test_a_changed_file_is_read_again(self, manifest):
        records = read_samples(manifest("path,start,stop", "a.txt,1,59"), lazy=True)
        before = stressml.tabulate_hrv(records, ["mean_hr_bpm"])
        Path("a.txt").write_bytes(Path("b.txt").read_bytes())
        after = stressml.tabulate_hrv(records, ["mean_hr_bpm"])
        assert rates(before[0].rows + after[0].rows) == [60, 50]


class TestRowsColumn:
    def test_different_rows_are_different_data(self, manifest):
        lines = ["a.txt,1,,id=1;part=x", "a.txt,2,,id=2", "a.txt,2,calibration,"]
        with warnings.catch_warnings(action="error"):
            first, second = read_samples(manifest("path,subject,role,rows", *lines), lazy=True, rows="id=3")
        found = [dict(record.reads[1].rows) for record in (first, second, second.calibration)]
        assert found == [{"id": "1", "part": "x"}, {"id": "2"}, {"id": "3"}]
        with pytest.warns(StressMLWarning, match="rows 2 and 3"):
            read_samples(manifest("path,subject,rows", "a.txt,1,a=1;b=2", "a.txt,2,b=2;a=1"), lazy=True)
        with pytest.raises(StressMLError, match=r"row 3: .*COLUMN=VALUE"):
            read_samples(manifest("path,rows", "a.txt,id=1", "a.txt,id 2"), lazy=True)

    def test_ordinary_columns_are_the_users_own(self, manifest):
        names = [
            "rows",
            "row",
            "task",
            "session",
            "run",
            "acq",
            "recording",
            "condition",
            "stroop",
            "startle",
        ]
        (record,) = read_samples(manifest(",".join(["path", *names]), "a.txt" + ",12" * len(names)))
        assert record.columns == dict.fromkeys(names, "12")


@given(
    st.lists(
        st.tuples(st.sampled_from("abc"), st.booleans(), st.integers(0, 9), st.integers(1, 6)), max_size=7
    )
)
def test_the_sweep_finds_an_overlap_wherever_all_pairs_do(spans):
    rows = [
        Row(i, Path(), who, "", role, start, start + length if length < 6 else None, ReadOptions())
        for i, (who, role, start, length) in enumerate(spans)
    ]
    pairs = {
        (a.number, b.number, a.subject == b.subject)
        for a, b in itertools.combinations(rows, 2)
        if (a.subject, a.is_calibration) != (b.subject, b.is_calibration)
        and max(a.start_s, b.start_s) < min(a.stop_s or math.inf, b.stop_s or math.inf)
    }
    found = {(a.number, b.number, a.subject == b.subject) for a, b in overlapping(rows)}
    assert found <= pairs and {pair[2] for pair in found} == {pair[2] for pair in pairs}
