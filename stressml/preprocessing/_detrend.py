"""The slow trend of an interval series."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from stressml._engine.samples import as_series
from stressml._support.validation import check_options
from stressml.errors import check_choice
from stressml.preprocessing._resample import resample
from stressml.records import IBISeries

TRENDS = ("linear", "polynomial", "wavelet", "wavelet_packet", "smoothness")
_GRID_HZ = 4.0
_WAVELET = "db4"
# A trend is slow enough to run on across a gap this short.
_LONGEST_SPAN_S = 5.0


def smoothness_trend(z: np.ndarray, smoothing: float) -> np.ndarray:
    """Solve (I + λ² D₂ᵀD₂) trend = z, which has five diagonals."""
    if len(z) < 3:
        return z
    ones, bands = np.full(len(z) - 2, float(smoothing) ** 2), np.zeros((3, len(z)))
    bands[0] = 1 + np.convolve(ones, [1, 4, 1])
    bands[1, :-1] = np.convolve(ones, [-2, -2])
    bands[2, :-2] = ones
    return linalg.solveh_banded(bands, z - z.mean(), lower=True) + z.mean()


def _polynomial_trend(times_s: np.ndarray, x: np.ndarray, degree: int) -> np.ndarray:
    polynomial = np.polynomial.Legendre.fit(times_s, x, min(degree, len(x) - 1))
    return polynomial(times_s)


def _wavelet_trend(z: np.ndarray, cutoff_hz: float, as_packets: bool) -> np.ndarray:
    """Keep the approximation whose edge is nearest the cut-off, or the four or so packets below it."""
    import pywt

    level = max(1, round(math.log2(_GRID_HZ / 2 / cutoff_hz)))
    n_kept = 1
    if as_packets:
        level += 2
        n_kept = round(cutoff_hz / (_GRID_HZ / 2 ** (level + 1)))
    # Packets in order of frequency follow the Gray code.
    kept = [format(band ^ (band >> 1), f"0{level}b") for band in range(n_kept)]

    def slow_part(values: np.ndarray, path: str) -> np.ndarray:
        if not any(leaf.startswith(path) for leaf in kept):
            return np.zeros_like(values)
        if len(path) == level:
            return values
        low, high = pywt.dwt(values, _WAVELET)
        return pywt.idwt(slow_part(low, path + "0"), slow_part(high, path + "1"), _WAVELET)[: len(values)]

    return slow_part(z - z.mean(), "") + z.mean()


def trend(
    intervals: IBISeries | ArrayLike,
    method: str = "smoothness",
    *,
    smoothing: float = 500.0,
    degree: int = 3,
    cutoff_hz: float = 0.035,
) -> np.ndarray:
    """Estimate the slow trend at each beat.

    The wavelet and smoothness-priors trends are fitted on the 4 Hz series and read off at the beat
    times, as in Kubios.

    Parameters
    ----------
    intervals : IBISeries or array-like
        An array holds intervals in ms.
    method : {"smoothness", "linear", "polynomial", "wavelet", "wavelet_packet"}, default="smoothness"
    smoothing : float, default=500
        λ of the smoothness priors (Tarvainen et al. 2002). 500 cuts off near 0.035 Hz.
    degree : int, default=3
        Of the polynomial.
    cutoff_hz : float, default=0.035
        Of the two wavelet methods. "wavelet" can only take the nearest octave.

    Returns
    -------
    ndarray of shape (n_intervals,)
        In ms.

    Notes
    -----
    The wavelet is db4. A trend runs on across gaps of up to 5 s, and a polynomial across any.

    References
    ----------
    .. [1] Tarvainen, M. P., Ranta-aho, P. O., & Karjalainen, P. A. (2002). An advanced detrending method
       with application to HRV analysis. IEEE Transactions on Biomedical Engineering, 49(2), 172–175.
    .. [2] Mahmoud, H. A., & Mohamed, Y. S. (2024). Comprehensive analysis of heart rate variability using
       various methods.

    Examples
    --------
    The trend follows a drift from 800 to 900 ms, and leaves out the breathing.

    >>> import numpy as np
    >>> from stressml.preprocessing import trend
    >>> intervals_ms = np.linspace(800, 900, 301) + 20 * np.sin(1.3 * np.arange(301))
    >>> trend(intervals_ms)[[75, 150, 225]].round().tolist()
    [825.0, 850.0, 875.0]
    """
    check_choice("detrending method", method, TRENDS, option="method")
    check_options(
        "smoothing must be from 0 to 1e6, degree at least 0, and cutoff_hz from 0.0001 to 1.",
        smoothing=0 < smoothing <= 1e6,
        degree=degree >= 0,
        cutoff_hz=1e-4 <= cutoff_hz <= 1,
    )
    series = as_series(intervals)
    times_s, x = series.times_s, series.intervals_ms
    if len(x) < 2:
        return x.copy()
    if method == "linear":
        return _polynomial_trend(times_s, x, 1)
    if method == "polynomial":
        return _polynomial_trend(times_s, x, degree)
    found = x.copy()
    for first, stop in pairwise([0, *np.flatnonzero(np.diff(times_s) > _LONGEST_SPAN_S) + 1, len(x)]):
        for grid_s, z in resample(IBISeries(x[first:stop], times_s[first:stop]), _GRID_HZ):
            if method == "smoothness":
                slow = smoothness_trend(z, smoothing)
            else:
                slow = _wavelet_trend(z, cutoff_hz, as_packets=method == "wavelet_packet")
            found[first:stop] = np.interp(times_s[first:stop], grid_s, slow)
    return found
