"""Intervals on an even time grid."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgtsv

from stressml._engine.samples import as_series
from stressml.errors import StressMLError, check_choice
from stressml.records import IBISeries


def _spline(times_s: np.ndarray, values: np.ndarray, grid_s: np.ndarray) -> np.ndarray:
    """Return scipy's not-a-knot spline, whose checks take several times as long as a minute's spline does."""
    if len(times_s) < 4:
        return CubicSpline(times_s, values)(grid_s)
    widths = times_s[1:] - times_s[:-1]
    rises = (values[1:] - values[:-1]) / widths
    # A tridiagonal system for the slope at each knot.
    lower, upper = np.empty((2, len(widths)))
    diagonal, right = np.empty((2, len(times_s)))
    lower[:-1], diagonal[1:-1], upper[1:] = widths[1:], 2 * (widths[:-1] + widths[1:]), widths[:-1]
    right[1:-1] = 3 * (widths[1:] * rises[:-1] + widths[:-1] * rises[1:])
    for end, inner, beside in (0, 1, upper), (-1, -2, lower):
        near, far = widths[end], widths[inner]
        diagonal[end], beside[end] = far, near + far
        right[end] = ((3 * near + 2 * far) * far * rises[end] + near**2 * rises[inner]) / (near + far)
    slopes = dgtsv(lower, diagonal, upper, right)[3]
    bends = (slopes[:-1] + slopes[1:] - 2 * rises) / widths
    squares, cubes = (rises - slopes[:-1]) / widths - bends, bends / widths
    piece = times_s[1:-1].searchsorted(grid_s, "right")
    t = grid_s - times_s[piece]
    return values[piece] + t * (slopes[piece] + t * (squares[piece] + t * cubes[piece]))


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
    """
    check_choice("interpolation", method, ("cubic", "linear"))
    if not 0 < fs <= 100:
        raise StressMLError(f"the resampling rate must be above 0 and at most 100 Hz, but is {fs}.")
    series, runs = as_series(intervals), []
    for run in series.runs():
        times_s, values_ms = series.times_s[run], series.intervals_ms[run]
        if len(times_s) > 1:
            grid_s = times_s[0] + np.arange(int((times_s[-1] - times_s[0]) * fs + 1e-6) + 1) / fs
            even = (
                _spline(times_s, values_ms, grid_s)
                if method == "cubic"
                else np.interp(grid_s, times_s, values_ms)
            )
            runs.append((grid_s, even))
    return runs
