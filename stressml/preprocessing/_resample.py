"""Intervals on an even time grid."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from stressml._engine.samples import as_series
from stressml.errors import StressMLError, check_choice
from stressml.records import IBISeries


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
            even: Any = (
                CubicSpline(times_s, values_ms)(grid_s)
                if method == "cubic"
                else np.interp(grid_s, times_s, values_ms)
            )
            runs.append((grid_s, even))
    return runs
