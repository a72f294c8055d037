import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import IBISeries, Recording, StressMLError, cut_windows
from stressml._support.labels import order_labels


def test_records_are_immutable_and_do_not_follow_their_input():
    samples = np.arange(10.0)
    recording = Recording(samples, 100, "ecg")
    samples[0] = 99
    assert recording.signal[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        recording.signal[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        recording.fs = 200


@pytest.mark.parametrize("fs", [None, 0, -1, np.nan])
def test_there_is_no_default_rate(fs):
    with pytest.raises(StressMLError, match="sampling rate"):
        Recording(np.zeros(10), fs, "ecg")


def test_a_dropout_becomes_a_gap_and_keeps_the_time_axis():
    series = IBISeries([800, 810, 9000, 790, np.nan, 805])
    assert series.intervals_ms.tolist() == [800, 810, 790, 805]
    assert series.gap_before.tolist() == [False, False, True, True]
    assert series.times_s[2] == pytest.approx(11.4)
    np.testing.assert_array_equal(series.with_breaks(), [800, 810, np.nan, 790, np.nan, 805])


def test_intervals_in_seconds_are_refused():
    with pytest.raises(StressMLError, match="not in ms"):
        IBISeries([0.8, 0.81, 0.79])


@given(st.lists(st.integers(300, 5000), min_size=3, max_size=50))
def test_beat_times_survive_gaps(intervals):
    beats = np.cumsum(intervals) / 1000
    series = IBISeries.from_beats(beats)
    real = np.array(intervals[1:]) <= 3000
    np.testing.assert_allclose(series.beat_times_s, beats[np.r_[real, False] | np.r_[False, real]])


def test_windows_keep_subject_and_time():
    windows = cut_windows(IBISeries(np.full(179, 1000.0), subject="a"), 60, 30)
    assert [window.start_s for window in windows] == [0, 30, 60, 90, 120]
    assert [window.n_intervals for window in windows] == [60, 60, 60, 60, 59]
    assert {window.subject for window in windows} == {"a"}


@pytest.mark.parametrize(
    "pair",
    [
        ("rest", "stress"),
        (0, 1),
        ("Non-stressed", "Stressed"),
        ("holiday", "EXAM"),
        ("baseline", "cold"),
        (-1, 1),
    ],
)
def test_the_stressed_label_is_recognised_in_any_order(pair):
    assert order_labels(pair) == order_labels(pair[::-1]) == pair


@pytest.mark.parametrize("pair", [("a", "b"), (1, 2)])
def test_unclear_labels_need_positive(pair):
    with pytest.raises(StressMLError, match="positive="):
        order_labels(pair)
    assert order_labels(pair, positive=pair[0]) == pair[::-1]
