"""Whatever the recordings, a figure is either there or its row says why not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stressml
from stressml import IBISeries, Recording
from stressml.comparison import comparison_table
from stressml.records import BeatDetails
from stressml.review import review_study
from stressml.scoring import score_table
from stressml.tabulation import hrv_table, wide_rows

pytestmark = pytest.mark.filterwarnings("ignore::stressml.StressMLWarning")

FEATURES = ["mean_hr_bpm", "rmssd_ms", "lf_ms2", "sampen"]
KINDS = ("fine", "short", "steady", "untimed", "flat", "skin")


def record_of(kind, subject, task):
    series = IBISeries(np.random.default_rng(0).normal(800, 15, 80))
    times_s = series.beat_times_s
    skin = Recording(5 + np.sin(np.arange(240) / 20), 4, "eda")
    record = {
        "fine": series,
        "short": series.crop(0, 5),
        "steady": IBISeries([800] * 80),
        "untimed": series.replace(details=BeatDetails.of(times_s, confidence=np.zeros(len(times_s)))),
        "flat": Recording(np.zeros(2500), 250, "ecg"),
        "skin": IBISeries([], start_s=0, stop_s=60, eda=skin),
    }[kind]
    return record.replace(subject=subject, columns={"task": task})


def check(rows, columns):
    for row in rows:
        empty = [name for name in columns if row[name] is None]
        assert bool(empty) == bool(row["why_empty"]), row
        if not row.get("reason"):
            assert all(name in row["why_empty"] for name in empty), row


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.tuples(st.sampled_from("ab"), st.sampled_from("xy")), st.sampled_from(KINDS), min_size=1
    ),
    st.sampled_from([None, 30]),
)
def test_tables_of_recordings(kinds, window_s):
    X = [record_of(kind, *who) for who, kind in kinds.items()]
    results = stressml.tabulate_hrv(X, FEATURES, window_s=window_s)
    rows, columns = hrv_table(results)
    assert columns[-1] == "why_empty"
    check(rows, [*FEATURES, "start_s", "n_intervals", "changed_share"])
    for row in wide_rows(results):
        for feature in FEATURES:
            for name in row:
                if name.startswith(feature) and row[name] is None:
                    assert row[f"why_empty{name.removeprefix(feature)}"]
    check(review_study(X), ["signal", "duration_s", "quality", "lost_share", "corrected_share"])
    scores = stressml.score_recordings("general", X, window_s=window_s)
    figures = ["label", "verdict", "level", "p_stress", "heart_rate_bpm"]
    check(score_table(scores, timeline=True).rows, figures)
    check(score_table(scores).rows, [*figures, "duration_s", "quality", "stressed_share"])


def test_withheld_variability_is_explained_but_is_no_refusal():
    (row,) = stressml.tabulate_hrv([record_of("untimed", "a", "x")], FEATURES[:2])[0].rows
    assert row["mean_hr_bpm"] and row["reason"] is None
    assert row["why_empty"] == f"rmssd_ms: {row['undefined']['rmssd_ms']}"


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([np.nan, 1, 1, 2, 5]), min_size=12, max_size=12),
    st.integers(2, 3),
    st.booleans(),
)
def test_comparisons(values, n_labels, paired):
    subjects = np.arange(12)
    if paired:
        subjects //= n_labels
    result = stressml.compare({"x": values}, np.arange(12) % n_labels, subjects)
    content = result.to_dict()
    for rows in content["features"], content["overall"]:
        check(rows, list(rows[0])[:-1])
    for row in content["features"]:
        assert ("fewer than 3" in (row["why_empty"] or "")) == (min(row["n_a"], row["n_b"]) < 3)
    assert comparison_table(result).columns[-1].endswith("why_empty")
    for header, rows in result.readable(), result.readable_overall():
        for row in rows:
            assert None not in row[:-1] or (header[-1] == "why_empty" and row[-1])
