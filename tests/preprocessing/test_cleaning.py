import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import HRVFeatures, IBICleaner, IBISeries, StressMLError
from stressml.datasets import simulate_beats
from stressml.preprocessing import find_ectopic, resample, trend
from stressml.preprocessing._detrend import TRENDS, smoothness_trend

BEATS = simulate_beats(200)
RIPPLE = 800 + 10 * np.sin(np.arange(60.0))


def clean(series, *arguments, **options):
    return IBICleaner(*arguments, **options).transform([series])[0]


def rmssd(series):
    return HRVFeatures("rmssd_ms").transform([series])[0, 0]


def spoil(beats, kind, rng):
    """Drop, double or advance 2% of the beats."""
    moved, extra = beats.copy(), []
    for i in rng.choice(np.arange(2, len(beats) - 2), round(0.02 * len(beats)), replace=False):
        what = rng.choice(["dropped", "doubled", "premature"]) if kind == "mixed" else kind
        if what == "doubled":
            extra.append(beats[i] + rng.uniform(0.3, 0.7) * (beats[i + 1] - beats[i]))
        else:
            moved[i] -= np.nan if what == "dropped" else rng.uniform(0.2, 0.4) * (beats[i] - beats[i - 1])
    return IBISeries.from_beats(np.sort(np.r_[moved[~np.isnan(moved)], extra]))


@pytest.mark.parametrize("kind", ["dropped", "doubled", "premature"])
def test_the_default_puts_beats_back_where_they_were(kind, rng):
    mended = clean(spoil(BEATS, kind, rng))
    np.testing.assert_allclose(mended.beat_times_s, BEATS, atol=0.05)
    np.testing.assert_allclose(np.diff(mended.times_s), mended.intervals_ms[1:] / 1000, atol=1e-6)
    assert mended.changed_share == pytest.approx(0.02, abs=0.003)


def test_deep_sinus_arrhythmia_is_left_alone():
    deep = 900 + 220 * np.sin(2 * np.pi * np.arange(200) / 5.3)
    assert find_ectopic(deep).mean() > 0.2
    assert clean(deep).intervals_ms.tolist() == deep.tolist()


@pytest.mark.parametrize("kind", ["dropped", "doubled", "premature", "mixed"])
def test_gudb_rmssd_is_restored_and_clean_records_stay(data, kind, rng):
    restored = []
    for path in sorted(data.glob("gudb/*/sitting/annotation_cs.tsv")):
        beats = np.loadtxt(path) / 250
        original = IBISeries.from_beats(beats)
        assert clean(original).changed_share < 0.01
        restored += [abs(rmssd(clean(spoil(beats, kind, rng))) / rmssd(original) - 1) < 0.1 for _ in range(4)]
    assert np.mean(restored) >= 0.9


def test_the_classic_tests():
    x = RIPPLE.copy()
    x[[20, 40]] = 1100, 880
    assert np.flatnonzero(find_ectopic(x, "percent")).tolist() == [20, 21]
    assert np.flatnonzero(find_ectopic(x, "sd")).tolist() == [20]
    assert np.flatnonzero(find_ectopic(x, "median")).tolist() == [20, 40]
    assert not find_ectopic([800, 800, np.nan, 500, 500]).any()


def test_the_corrections():
    x = RIPPLE.copy()
    x[20] = 1100
    near = RIPPLE[[18, 19, 21, 22]]
    assert clean(x, "sd", correction="mean").intervals_ms[20] == pytest.approx(near.mean())
    assert clean(x, "sd", correction="median").intervals_ms[20] == pytest.approx(np.median(near))
    assert clean(x, "sd", correction="spline").intervals_ms[20] == pytest.approx(RIPPLE[20], abs=1)
    removed = clean(x, "sd", correction="remove")
    assert (removed.n_intervals, np.flatnonzero(removed.gap_before).tolist(), removed.changed_share) == (
        59,
        [20],
        1 / 60,
    )


@pytest.mark.parametrize("method", TRENDS)
def test_detrending_takes_the_drift_and_keeps_the_mean_and_the_rhythm(method):
    times_s = np.arange(1, 700) * 0.8
    rhythm, drift = 20 * np.sin(2 * np.pi * 0.2 * times_s), 0.3 * times_s
    if method != "linear":
        drift += 60 * np.cos(2 * np.pi * times_s / 900)
    detrended = clean(IBISeries(800 + rhythm + drift, times_s), "none", detrend=method).intervals_ms
    assert detrended.mean() == pytest.approx(800 + drift.mean() + rhythm.mean())
    assert np.std((detrended - rhythm)[30:-30]) < 2


def test_wavelet_packets_cut_between_octaves():
    times_s = np.arange(1, 3000) * 0.5
    kept = [
        trend(
            IBISeries(500 + 20 * np.sin(2 * np.pi * hz * times_s), times_s), "wavelet_packet", cutoff_hz=0.047
        ).std()
        for hz in (0.035, 0.075)
    ]
    assert kept[0] > 12 > 3 > kept[1]


def test_the_banded_solve_equals_the_formula(rng):
    z, second = rng.normal(size=40), np.diff(np.eye(40), 2, axis=0)
    np.testing.assert_allclose(
        smoothness_trend(z, 10), np.linalg.solve(np.eye(40) + 100 * second.T @ second, z)
    )


@pytest.mark.parametrize("method", ["linear", "cubic"])
def test_resampling_bridges_no_gap(method):
    series = IBISeries([*RIPPLE, 60000, *RIPPLE])
    (first_s, values), (second_s, _) = resample(series, 4, method)
    assert second_s[0] - first_s[-1] > 60
    assert values[0] == pytest.approx(RIPPLE[0])
    even = clean(series, resample_hz=4, interpolation=method)
    assert even.gap_before.sum() == 1
    assert even.covered_s == pytest.approx(series.covered_s, abs=2)


@given(
    st.lists(st.integers(250, 4000), max_size=40),
    st.sampled_from(["auto", "percent", "sd", "median"]),
    st.sampled_from([None, *TRENDS]),
)
def test_any_series_can_be_cleaned(values, detector, detrend):
    cleaned = clean(IBISeries(values), detector, detrend=detrend)
    assert 0 <= cleaned.changed_share <= 1
    assert np.all(np.diff(cleaned.times_s) > 0)


def test_unknown_settings_are_named():
    with pytest.raises(StressMLError, match="smoothness"):
        clean(RIPPLE, detrend="smooth")
