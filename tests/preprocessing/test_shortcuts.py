"""The quick paths of cleaning and resampling give what the plain ones do."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import CubicSpline

from stressml import IBISeries
from stressml.preprocessing import _artifacts, resample
from stressml.preprocessing._local_stats import LocalStats, spread


def _with_artefacts(rng, n_artefacts):
    x = list(800 + 40 * np.sin(np.arange(70)) + rng.normal(0, 15, 70))
    for i in rng.integers(55, size=n_artefacts):
        a, b = x[i : i + 2]
        x[i : i + 2] = [[a + b], [0.4 * a, 0.6 * a, b], [0.85 * a, b + 0.15 * a], [np.nan, b]][
            rng.integers(4)
        ]
    return IBISeries(x)


def test_skipping_repairs_changes_nothing(rng, monkeypatch):
    windows = [_with_artefacts(rng, k % 8) for k in range(160)]
    quick = [_artifacts.correct_artifacts(series) for series in windows]
    assert sum(n_changed > 1 for _, n_changed, _ in quick) > 50
    monkeypatch.setattr(_artifacts, "_NARROW_RANGE", 0)
    for series, (mended, n_changed, outliers) in zip(windows, quick):
        for repair in _artifacts._REPAIRS:
            series, count = repair(LocalStats(series))
            n_changed -= count
        assert n_changed == 0
        np.testing.assert_array_equal(mended.with_breaks(), series.with_breaks())
        np.testing.assert_array_equal(outliers, _artifacts._outliers(LocalStats(series)))


def test_no_neighbour_lies_past_a_gap_or_an_end():
    near, nan = LocalStats(IBISeries([801, 802, 803, np.nan, 804, 805])), np.nan
    np.testing.assert_array_equal(near.neighbour(-1), [nan, 801, 802, nan, 804])
    np.testing.assert_array_equal(near.neighbour(2), [803, nan, nan, nan, nan])


@pytest.mark.parametrize("n_missing", [0, 7, 8])
def test_the_spread_takes_the_median_for_what_is_missing(rng, n_missing):
    residuals = np.r_[np.full(n_missing, np.nan), rng.normal(size=12 - n_missing)]
    filled = np.nan_to_num(np.abs(residuals), nan=np.nanmedian(np.abs(residuals)))
    np.testing.assert_array_equal(spread(residuals), ndimage.percentile_filter(filled, 68, 12, mode="mirror"))


@pytest.mark.parametrize("n", [2, 3, 4, 5, 300])
def test_the_spline_is_that_of_scipy(rng, n):
    series = IBISeries(rng.uniform(300, 2000, n))
    [(grid_s, values_ms)] = resample(series)
    np.testing.assert_allclose(values_ms, CubicSpline(series.times_s, series.intervals_ms)(grid_s), atol=1e-8)


def test_windows_are_corrected_together_as_they_are_alone(rng):
    windows = [_with_artefacts(rng, k % 8).crop(0, rng.choice([0, 5, 8, 10, 30, 60, 60])) for k in range(120)]
    together = _artifacts.correct_artifacts_batch(windows)
    assert sum(n_changed > 1 for _, n_changed, _ in together) > 15
    for series, (mended, n_changed, outliers) in zip(windows, together, strict=True):
        alone, n_alone, outliers_alone = _artifacts.correct_artifacts(series)
        assert n_changed == n_alone
        np.testing.assert_array_equal(mended.with_breaks(), alone.with_breaks())
        np.testing.assert_array_equal(mended.times_s, alone.times_s)
        np.testing.assert_array_equal(outliers, outliers_alone)
