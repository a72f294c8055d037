"""The shapes of the histogram and of the Poincaré plot."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stressml.errors import StressMLError
from stressml.features.measures._vectors import as_vector, drop_gaps, sample_sd, templates, varies

BIN_MS = 1000 / 128
_BAEVSKY_BIN_MS = 50


def histogram(x: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts and the centres of bins of 1/128 s, with an empty bin at each end.

    Bins are centred on multiples of 1/128 s, so the values of a 128 Hz recorder never sit on an edge.
    """
    bins = np.floor(drop_gaps(x) / BIN_MS + 0.5).astype(int)
    first = bins.min() - 1
    counts = np.bincount(bins - first, minlength=bins.max() - first + 2)
    return counts, (first + np.arange(len(counts))) * BIN_MS


def _foot(counts: np.ndarray) -> int:
    """Return how many bins from the peak, which comes first, the best-fitting side of a triangle ends."""
    steps = np.arange(len(counts))
    sides = counts[0] * np.maximum(1 - steps / steps[1:, None], 0)
    return int(((sides - counts) ** 2).sum(axis=1).argmin()) + 1


def triangle(x: ArrayLike) -> tuple[float, float, float]:
    """Return the left foot, the peak and the right foot of the least-squares triangle, ms."""
    counts, centres_ms = histogram(x)
    peak = int(counts.argmax())
    return (
        centres_ms[peak - _foot(counts[peak::-1])],
        centres_ms[peak],
        centres_ms[peak + _foot(counts[peak:])],
    )


def tinn(x: ArrayLike) -> float:
    left_ms, _, right_ms = triangle(x)
    if varies(drop_gaps(x)):
        return right_ms - left_ms
    return math.nan


def _bins_from_shortest(values: np.ndarray, width_ms: float) -> np.ndarray:
    # Rounding keeps a value on an edge from slipping into the bin below by an error in its last bit.
    return ((values - values.min()) / width_ms).round(6).astype(int)


def kubios_triangular_index(x: ArrayLike) -> float:
    """Return the triangular index over equal bins that span the range, each as near 1/128 s as can be."""
    values = drop_gaps(x)
    if not len(values):
        return math.nan
    if not varies(values):
        return 1.0
    n_bins = max(int(round(np.ptp(values) / BIN_MS, 6) + 0.5), 1)
    bins = _bins_from_shortest(values, np.ptp(values) / n_bins)
    return float(len(values) / np.bincount(np.minimum(bins, n_bins - 1)).max())


def stress_index(x: ArrayLike) -> float:
    """Square root of Baevsky's stress index: √(AMo / (2 · Mo · MxDMn)).

    AMo is the share of the intervals in the fullest 50 ms bin, in per cent, with bins counted from
    the shortest interval. Mo is the median and MxDMn the range, both in s. Intervals spread evenly
    from 900 to 1,100 ms give √(25 / 0.4) = 7.9. No trend is removed here, as it is in Kubios.

    Parameters
    ----------
    x : array-like of shape (n,)
        Intervals, ms. NaN is left out.

    Returns
    -------
    float
        NaN if the intervals do not vary.

    References
    ----------
    .. [1] Baevsky, R. M., & Chernikova, A. G. (2017). Heart rate variability analysis: Physiological
       foundations and main methods. Cardiometry, 10, 66–76.

    Examples
    --------
    >>> from stressml.features import stress_index
    >>> round(stress_index(range(900, 1100)), 1)
    7.9
    """
    values = drop_gaps(x)
    if not varies(values):
        return math.nan
    if values.min() <= 0:
        raise StressMLError("the stress index needs intervals above 0 ms. If detrended, add their mean back.")
    fullest_percent = 100 * np.bincount(_bins_from_shortest(values, _BAEVSKY_BIN_MS)).max() / len(values)
    return math.sqrt(fullest_percent / (2 * np.median(values) / 1000 * np.ptp(values) / 1000))


def poincare(x: ArrayLike) -> tuple[float, float]:
    """Spread of the Poincaré plot, across and along the line of identity.

    SD1 and SD2 are the standard deviations of (xₙ₊₁ ∓ xₙ) / √2. For white noise both equal its SD.

    Parameters
    ----------
    x : array-like of shape (n,)
        NaN marks a gap, which no pair spans.

    Returns
    -------
    sd1, sd2 : float
        NaN for fewer than two pairs.

    References
    ----------
    .. [1] Brennan, M., Palaniswami, M., & Kamen, P. (2001). Do existing measures of Poincaré plot geometry
       reflect nonlinear features of heart rate variability? IEEE Transactions on Biomedical Engineering,
       48(11), 1342–1347.

    Examples
    --------
    White noise with an SD of 30 ms makes a round cloud.

    >>> import numpy as np
    >>> from stressml.features import poincare
    >>> intervals_ms = np.random.default_rng(0).normal(800, 30, size=5000)
    >>> sd1_ms, sd2_ms = poincare(intervals_ms)
    >>> round(sd1_ms), round(sd2_ms)
    (30, 30)
    """
    earlier, later = templates(as_vector(x), 2).T
    if len(earlier) < 2:
        return math.nan, math.nan
    return sample_sd(later - earlier) / math.sqrt(2), sample_sd(later + earlier) / math.sqrt(2)
