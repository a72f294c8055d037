"""The classic tests for ectopic intervals, and their corrections."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from stressml._engine.samples import as_series
from stressml.errors import StressMLError, check_choice
from stressml.records import IBISeries

THRESHOLDS = {"percent": 20.0, "sd": 3.0, "median": 4.0}
CORRECTIONS = ("remove", "mean", "median", "spline")


def find_ectopic(
    intervals: IBISeries | ArrayLike, method: str = "percent", threshold: float | None = None
) -> np.ndarray:
    """Mark the intervals that one of the classic tests takes for ectopic.

    Parameters
    ----------
    intervals : IBISeries or array-like
        An array holds intervals in ms.
    method : {"percent", "sd", "median"}, default="percent"
        A change from the previous interval of over 20%; a distance from the mean of over 3 SD; or
        a distance from the median of at least 4 times 1.483 MAD.
    threshold : float, optional
        In place of the 20, 3 or 4.

    Returns
    -------
    ndarray of bool, shape (n_intervals,)

    Notes
    -----
    Mahmoud and Mohamed (2024) print the median test reversed.

    References
    ----------
    .. [1] Mahmoud, H. A., & Mohamed, Y. S. (2024). Comprehensive analysis of heart rate variability using
       various methods.

    Examples
    --------
    The test marks a premature beat and the pause after it.

    >>> from stressml import IBISeries
    >>> from stressml.preprocessing import find_ectopic
    >>> series = IBISeries([800, 810, 790, 600, 990, 805, 795])
    >>> series.intervals_ms[find_ectopic(series)].tolist()
    [600.0, 990.0]
    """
    check_choice("ectopic test", method, THRESHOLDS, option="method")
    if threshold is None:
        limit = THRESHOLDS[method]
    else:
        limit = threshold
    if not limit > 0:
        raise StressMLError(f"the threshold must be above 0, but is {threshold}.", option="threshold")
    series = as_series(intervals)
    x = series.intervals_ms
    if len(x) < 2:
        return np.zeros(len(x), bool)
    if method == "percent":
        return np.r_[False, np.abs(np.diff(x)) > limit / 100 * x[:-1]] & ~series.gap_before
    if method == "sd":
        return np.abs(x - x.mean()) > limit * x.std(ddof=1) + 1e-9
    distance = np.abs(x - np.median(x))
    # Coarse intervals can have a MAD of 0, which would condemn every other value.
    spread = 1.483 * np.median(distance)
    if spread == 0:
        spread = 1.253 * distance.mean()
    return (distance >= limit * spread) & (distance > 0)


def _estimates(
    x: np.ndarray, good: np.ndarray, bad: np.ndarray, method: str, n_neighbours: int
) -> np.ndarray:
    if method == "spline" and len(good) > 1:
        # Across a long burst a spline can swing far, and past the ends it would extrapolate.
        values = CubicSpline(good, x[good])(np.clip(bad, good[0], good[-1]))
        return np.clip(values, x[good].min(), x[good].max())
    width = min(n_neighbours, len(good))
    first = np.clip(np.searchsorted(good, bad) - width // 2, 0, len(good) - width)
    neighbours = x[good[first[:, None] + np.arange(width)]]
    if method == "mean":
        return np.mean(neighbours, axis=1)
    return np.median(neighbours, axis=1)


def correct(series: IBISeries, is_ectopic: np.ndarray, method: str, n_neighbours: int) -> IBISeries:
    """Replace the marked intervals from good ones of the same run, or leave a gap. Beat times stay."""
    if not is_ectopic.any():
        return series
    values = np.where(is_ectopic, np.nan, series.intervals_ms)
    if method == "remove":
        return series.replace(intervals_ms=values)
    for run in series.runs():
        good, bad = np.flatnonzero(~is_ectopic[run]), np.flatnonzero(is_ectopic[run])
        if len(good) and len(bad):
            values[run.start + bad] = _estimates(values[run], good, bad, method, n_neighbours)
    return series.replace(intervals_ms=values)
