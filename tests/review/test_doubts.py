from itertools import pairwise

import numpy as np
import pytest

from stressml import BeatDetector, IBICleaner, IBISeries, Recording
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.errors import StressMLError
from stressml.records import BeatDetails, Edit, Edits
from stressml.review._doubts import doubtful_places

BEATS_S = simulate_beats(300, 70, random_state=0)


def doubts_of(record, *edits):
    (found,) = BeatDetector().transform([record.replace(edits=Edits(edits) if edits else None)])
    return doubtful_places(found, IBICleaner().transform([found])[0])


def test_each_fault_is_named_until_an_edit_settles_it():
    assert doubts_of(IBISeries.from_beats(BEATS_S)) == []
    extra_s, early_s = BEATS_S[100] + 0.35, BEATS_S[150] - 0.42
    faulty_s = np.sort(np.r_[np.delete(BEATS_S, [50, 150, *range(200, 210)]), extra_s, early_s])
    series = IBISeries.from_beats(faulty_s)
    doubts = doubts_of(series)
    assert [doubt.reason for doubt in doubts] == [
        "a beat may be missing",
        "a beat may be extra",
        "a beat comes early",
        "there are no beats here",
    ]
    assert [doubt.time_s for doubt in doubts[:3]] == pytest.approx([BEATS_S[50], extra_s, early_s], abs=0.05)
    assert (doubts[3].start_s, doubts[3].stop_s) == pytest.approx(BEATS_S[[199, 210]])
    edits = [Edit("add", BEATS_S[50]), Edit("remove", extra_s), Edit("ectopic", early_s)]
    edits.append(Edit("reject", None, BEATS_S[199] + 0.5, BEATS_S[210] - 0.5))
    for n in range(1, 5):
        assert [d.reason for d in doubts_of(series, *edits[:n])] == [d.reason for d in doubts[n:]]
    assert doubts_of(series, Edit("accept", None, 0, 300)) == []
    # A beat that was added in the wrong place settles nothing.
    assert doubts_of(series, Edit("add", BEATS_S[49] + 0.25))[0].start_s < BEATS_S[50]


def test_a_rejected_stretch_is_in_doubt_as_far_as_nobody_has_judged_it():
    ecg = simulate_ecg(BEATS_S[BEATS_S < 59], 60, 250, random_state=0)
    ecg[20 * 250 : 40 * 250] = np.nan
    recording = Recording(ecg, 250, "ecg")
    (doubt,) = doubts_of(recording)
    assert doubt.reason == "the signal is missing"
    assert (doubt.start_s, doubt.stop_s) == pytest.approx((19.5, 40.5), abs=1)
    (left,) = doubts_of(recording, Edit("reject", None, 18, 30))
    assert (left.start_s, left.stop_s) == (30, doubt.stop_s)


def test_a_beat_on_time_is_doubted_where_the_detector_was_unsure(rng):
    ecg = simulate_ecg(BEATS_S[BEATS_S < 59], 60, 250, random_state=0)
    found = BeatDetector().detect(Recording(ecg, 250, "ecg"))
    assert np.median(found.details.certainty) > 0.95
    ecg[20 * 250 : 40 * 250] += rng.normal(0, 0.4, 20 * 250)
    noisy = BeatDetector().detect(Recording(ecg, 250, "ecg")).details
    assert noisy.between(20, 40).certainty.min() < 0.9 < noisy.between(2, 15).certainty.min()

    times_s = found.beat_times_s
    for name, reason in (
        ("certainty", "a beat is hard to make out"),
        ("confidence", "a beat's time is unsure"),
    ):
        details = BeatDetails.of(times_s, **{name: np.where(times_s == times_s[30], 0.5, 1)})
        series = found.replace(details=details)
        assert [(d.time_s, d.reason) for d in doubts_of(series)] == [(times_s[30], reason)]
        assert doubts_of(series, Edit("remove", times_s[30]), Edit("add", times_s[30] + 0.01)) == []


def test_a_crop_has_the_doubts_of_the_whole(rng):
    beats_s = simulate_beats(900, 70, random_state=1)
    beats_s = np.sort(np.r_[beats_s[rng.random(len(beats_s)) > 0.02], rng.uniform(0, 900, 20)])
    series = IBISeries.from_beats(beats_s)
    whole, part = ([d for d in doubts_of(s) if 300 < d.time_s < 600] for s in (series, series.crop(200, 700)))
    assert len(whole) > 5
    assert whole == part
    assert all(a.start_s <= a.time_s <= a.stop_s < b.start_s for a, b in pairwise(whole))


def test_few_beats_and_resampled_ones():
    empty, one = IBISeries([], start_s=0, stop_s=60), IBISeries([800])
    assert [(d.start_s, d.stop_s) for d in doubtful_places(empty, empty)] == [(0, 60)]
    assert doubtful_places(one, one) == []
    series = IBISeries.from_beats(BEATS_S)
    with pytest.raises(StressMLError, match="resample_hz"):
        doubtful_places(series, IBICleaner(resample_hz=4).transform([series])[0])
