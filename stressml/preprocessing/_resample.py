"""Intervals on an even time grid."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgtsv

from stressml._engine.samples import as_series
from stressml.errors import StressMLError, check_choice
from stressml.records import IBISeries

INTERPOLATIONS = ("cubic", "linear")
HIGHEST_GRID_HZ = 100
_FEWEST_KNOTS = 4
Runs = list[tuple[np.ndarray, np.ndarray]]


def _splines(runs: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    """Return scipy's not-a-knot spline on the grid of each (times, values, grid), of four knots or more.

    Its checks take several times as long as a minute's spline does. Here all runs share one system.
    """
    if not runs:
        return []
    times_s, values, grid_s = map(np.concatenate, zip(*runs))
    edges = [0, *accumulate(len(run[0]) for run in runs)]
    firsts, lasts = np.array(edges[:-1]), np.array(edges[1:]) - 1
    joints = lasts[:-1]
    widths = times_s[1:] - times_s[:-1]
    widths[joints] = 1
    rises = (values[1:] - values[:-1]) / widths
    # A tridiagonal system for the slope at each knot.
    lower, upper = np.empty((2, len(widths)))
    diagonal, right = np.empty((2, len(times_s)))
    lower[:-1], diagonal[1:-1], upper[1:] = widths[1:], 2 * (widths[:-1] + widths[1:]), widths[:-1]
    right[1:-1] = 3 * (widths[1:] * rises[:-1] + widths[:-1] * rises[1:])
    for knot, end, inner, beside in (firsts, firsts, firsts + 1, upper), (lasts, lasts - 1, lasts - 2, lower):
        near, far = widths[end], widths[inner]
        diagonal[knot], beside[end] = far, near + far
        right[knot] = ((3 * near + 2 * far) * far * rises[end] + near**2 * rises[inner]) / (near + far)
    lower[joints] = upper[joints] = 0
    slopes = dgtsv(lower, diagonal, upper, right)[3]
    bends = (slopes[:-1] + slopes[1:] - 2 * rises) / widths
    squares, cubes = (rises - slopes[:-1]) / widths - bends, bends / widths
    pieces = [knots[1:-1].searchsorted(grid, "right") + first for (knots, _, grid), first in zip(runs, edges)]
    piece = np.concatenate(pieces)
    t = grid_s - times_s[piece]
    even = values[piece] + t * (slopes[piece] + t * (squares[piece] + t * cubes[piece]))
    return [even[first:stop] for first, stop in pairwise([0, *accumulate(map(len, pieces))])]


def _check_grid(fs: float, method: str, fs_option: str, method_option: str) -> None:
    check_choice("interpolation", method, INTERPOLATIONS, option=method_option)
    if not 0 < fs <= HIGHEST_GRID_HZ:
        raise StressMLError(
            f"the resampling rate must be above 0 and at most {HIGHEST_GRID_HZ} Hz, but is {fs}.",
            option=fs_option,
        )


def resample_batch(many: Sequence[IBISeries], fs: float, method: str) -> list[Runs]:
    """Return `resample` of each series. Errors name the options as the steps and the spectra have them."""
    _check_grid(fs, method, "resample_hz", "interpolation")
    series_indices, runs = [], []
    for series_index, series in enumerate(many):
        for run in series.runs():
            times_s = series.times_s[run]
            if len(times_s) > 1:
                grid_s = times_s[0] + np.arange(int((times_s[-1] - times_s[0]) * fs + 1e-6) + 1) / fs
                series_indices.append(series_index)
                runs.append((times_s, series.intervals_ms[run], grid_s))
    long = [run for run in runs if method == "cubic" and len(run[0]) >= _FEWEST_KNOTS]
    splines = iter(_splines(long))
    found: list[Runs] = [[] for _ in many]
    for series_index, (times_s, values_ms, grid_s) in zip(series_indices, runs):
        if method == "linear":
            even = np.interp(grid_s, times_s, values_ms)
        elif len(times_s) >= _FEWEST_KNOTS:
            even = next(splines)
        else:
            even = CubicSpline(times_s, values_ms)(grid_s)
        found[series_index].append((grid_s, even))
    return found


def resample(
    intervals: IBISeries | ArrayLike, fs: float = 4.0, method: str = "cubic"
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Interpolate each unbroken run of intervals at an even rate. No gap is bridged.

    Parameters
    ----------
    intervals : IBISeries or array-like
        An array holds intervals in ms.
    fs : float, default=4
        Rate of the grid, Hz.
    method : {"cubic", "linear"}, default="cubic"

    Returns
    -------
    list of (times_s, values_ms)
        One pair for each run of at least two intervals.

    References
    ----------
    .. [1] Task Force of the European Society of Cardiology and the North American Society of Pacing and
       Electrophysiology. (1996). Heart rate variability: Standards of measurement, physiological
       interpretation, and clinical use. Circulation, 93(5), 1043–1065.

    Examples
    --------
    >>> from stressml import IBISeries
    >>> from stressml.preprocessing import resample
    >>> series = IBISeries([800, 1000, 500])
    >>> [(times_s, values_ms)] = resample(series, fs=2, method="linear")
    >>> times_s.round(1).tolist()
    [0.8, 1.3, 1.8, 2.3]
    >>> values_ms.round().tolist()
    [800.0, 900.0, 1000.0, 500.0]
    """
    series = as_series(intervals)
    _check_grid(fs, method, "fs", "method")
    return resample_batch([series], fs, method)[0]
