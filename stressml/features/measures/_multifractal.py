"""The wavelet transform modulus maxima method (Muzy, Bacry and Arneodo 1991)."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, special

from stressml._support.validation import check_options
from stressml.features.measures._scaling import slope
from stressml.features.measures._vectors import as_vector, varies

_VOICES = 8
_FINEST = 1.5
# In units of the scale: how far the wavelet reaches, and how far its lobes do.
_REACH = 4.0
_LOBES = 2.5
_FEWEST_MAXIMA = 8


class Multifractal(NamedTuple):
    """The result of `wtmm`. All but `q` is NaN or empty if the series is too short or too regular.

    Attributes
    ----------
    q, tau : ndarray of shape (n_q,)
        The moments and their scaling exponents τ(q).
    alpha, f : ndarray of shape (n_q,)
        The singularity spectrum: α = dτ/dq, and f(α) = qα − τ.
    scales : ndarray of shape (n_scales,)
    log_partition : ndarray of shape (n_q, n_scales)
        ln Z(q, a).
    """

    q: np.ndarray
    tau: np.ndarray
    alpha: np.ndarray
    f: np.ndarray
    scales: np.ndarray
    log_partition: np.ndarray

    @property
    def width(self) -> float:
        """Δα, the width of the spectrum."""
        return float(np.ptp(self.alpha))


def _suprema(
    steps: np.ndarray, clearance: np.ndarray, largest: float
) -> Iterator[tuple[float, np.ndarray, float]]:
    """Yield each scale, the running supremum along each line of maxima, and the share of the series in use."""
    spectrum, angles = fft.rfft(steps), 2 * np.pi * fft.rfftfreq(len(steps))
    finer, best = np.empty(0, int), np.empty(0)
    for scale in _FINEST * 2 ** (np.arange(int(_VOICES * math.log2(largest / _FINEST)) + 1) / _VOICES):
        # The third derivative of a Gaussian on the running sum is the second on the steps.
        bell = (scale * angles) ** 2 * np.exp(-((scale * angles) ** 2) / 2)
        modulus = scale * np.abs(fft.irfft(spectrum * bell, len(steps)))
        is_clear = clearance > _REACH * scale
        is_top = (
            (modulus > np.roll(modulus, 1))
            & (modulus >= np.roll(modulus, -1))
            & (modulus > 1e-13 * modulus.max())
        )
        tops = np.flatnonzero(is_top & is_clear)
        if len(tops) < _FEWEST_MAXIMA:
            return
        # A singularity draws several lines, of very different heights. Each takes the highest within its lobes.
        heights = ndimage.maximum_filter1d(modulus * is_clear, int(2 * _LOBES * scale) | 1, mode="wrap")[tops]
        if len(finer):
            heights = np.maximum(heights, best[np.searchsorted((finer[1:] + finer[:-1]) / 2, tops)])
        finer, best = tops, heights
        yield scale, heights, float(is_clear.mean())


def wtmm(
    x: ArrayLike, q: Sequence[float] | None = None, scales: tuple[float, float] | None = None
) -> Multifractal:
    """Multifractal analysis by the wavelet transform modulus maxima method.

    The running sum of x is taken as periodic, and transformed with the third derivative of a Gaussian.
    Z(q, a) sums the q-th power of the supremum along each line of maxima, and scales as a^τ(q).
    Fractional Gaussian noise gives τ = qH − 1, and a binomial cascade −log₂(pᵠ + (1 − p)ᵠ).

    Parameters
    ----------
    x : array-like of shape (n,)
        NaN marks a gap. Maxima within a wavelet's reach of a gap are left out.
    q : sequence of float, optional
        By default −10 to 10 in steps of 0.5.
    scales : (float, float), optional
        The Gaussian's smallest and largest SD to fit over, in samples. By default 4 to n / 128.

    Returns
    -------
    Multifractal

    Notes
    -----
    Because the running sum is transformed, α is 1 above that of studies that transform the intervals
    themselves. The width Δα is not affected. A monofractal still has a width of 0.1 to 0.4, so compare
    widths only at one length.

    Each line of maxima takes its running supremum, and also the highest maximum within the wavelet's lobes.
    Without that, one singularity's weak side lines would dominate the negative q.

    References
    ----------
    .. [1] Muzy, J. F., Bacry, E., & Arneodo, A. (1991). Wavelets and multifractal formalism for singular
       signals: Application to turbulence data. Physical Review Letters, 67(25), 3515–3518.

    Examples
    --------
    White noise has H = 0.5, so τ(q) is near q/2 − 1.

    >>> import numpy as np
    >>> from stressml.features import wtmm
    >>> noise = np.random.default_rng(0).normal(size=16384)
    >>> wtmm(noise, q=[0, 1]).tau.round(1).tolist()
    [-1.0, -0.5]
    """
    vector = as_vector(x)
    if q is None:
        moments = np.linspace(-10, 10, 41)
    else:
        moments = np.asarray(q, float)
    smallest, largest = scales or (4.0, len(vector) / 128)
    check_options(
        f"q must be a list of numbers, and the smallest scale at least {_FINEST}.",
        q=moments.ndim == 1 and len(moments) > 0,
        scales=smallest >= _FINEST,
    )
    known = ~np.isnan(vector)
    found = []
    if varies(vector[known]) and largest >= 2 * smallest:
        if known.all():
            clearance = np.full(len(known), np.inf)
        else:
            clearance = ndimage.distance_transform_edt(known)
        steps = np.where(known, vector - vector[known].mean(), 0)
        found = [level for level in _suprema(steps, clearance, largest) if level[0] >= smallest]
    if len(found) < _VOICES:
        blank = np.full(len(moments), np.nan)
        return Multifractal(moments, blank, blank, blank, np.empty(0), np.empty((len(moments), 0)))
    log_partition, mean_log = np.empty((2, len(moments), len(found)))
    for column, (_, heights, share) in enumerate(found):
        powers = moments[:, None] * np.log(heights)
        log_partition[:, column] = special.logsumexp(powers, axis=1) - math.log(share)
        # The slope of this mean is dτ/dq, with no differencing over q.
        mean_log[:, column] = special.softmax(powers, axis=1) @ np.log(heights)
    sizes = np.array([level[0] for level in found])
    tau, alpha = slope(np.log(sizes), log_partition), slope(np.log(sizes), mean_log)
    return Multifractal(moments, tau, alpha, moments * alpha - tau, sizes, log_partition)
