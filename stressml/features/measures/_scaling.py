"""How fluctuations grow with the time scale."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressml._support.jit import compiled
from stressml.errors import StressMLError
from stressml.features.measures._vectors import as_vector, drop_gaps, varies


class Scaling(NamedTuple):
    """A measure at each scale, in samples. It is NaN at a scale that the series is too short for."""

    scales: np.ndarray
    values: np.ndarray

    def exponent(self, smallest: float = 0, largest: float = math.inf) -> float:
        """Return the log-log slope over a range of scales; NaN unless all of them have a value."""
        inside = (self.scales >= smallest) & (self.scales <= largest)
        values = self.values[inside]
        if len(values) < 2 or not (values > 0).all():
            return math.nan
        return float(slope(np.log(self.scales[inside]), np.log(values)))


def slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    centred = x - x.sum() / len(x)
    return y @ centred / (centred @ centred)


@compiled
def box_starts(x: np.ndarray, size: int) -> np.ndarray:
    """Lay boxes end to end from the start of each unbroken run."""
    starts, n, filled = np.empty(len(x) // size, np.int64), 0, 0
    for i in range(len(x)):
        if np.isnan(x[i]):
            filled = 0
        else:
            filled += 1
        if filled == size:
            starts[n] = i + 1 - size
            n += 1
            filled = 0
    return starts[:n]


@compiled
def _fluctuations(x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    found = np.full(len(sizes), np.nan)
    for k, size in enumerate(sizes):
        starts, squares = box_starts(x, size), 0.0
        for start in starts:
            level = total = moment = energy = 0.0
            for i in range(size):
                # The first value is taken off, which only tilts the line and keeps the sums small.
                level += x[start + i] - x[start]
                total += level
                moment += level * (i - (size - 1) / 2)
                energy += level**2
            squares += max(energy - total**2 / size - 12 * moment**2 / (size * (size**2 - 1)), 0.0)
        if len(starts) > 1:
            found[k] = np.sqrt(squares / (len(starts) * size))
    return found


def as_scales(scales: Sequence[int], smallest: int) -> np.ndarray:
    sizes = np.array(sorted(set(np.asarray(scales, np.int64).ravel().tolist())), np.int64)
    if len(sizes) < 2 or sizes[0] < smallest:
        raise StressMLError(f"give at least two scales, each of {smallest} samples or more.", option="scales")
    return sizes


def dfa(x: ArrayLike, scales: Sequence[int] = range(4, 65)) -> Scaling:
    """Detrended fluctuation analysis (Peng et al. 1995).

    F(n) is the RMS of the running sum about a straight line in each box of n values. Its exponent α
    is 0.5 for white noise, 1 for 1/f noise and 1.5 for Brownian motion.

    Parameters
    ----------
    x : array-like of shape (n,)
        NaN marks a gap, which no box spans.
    scales : sequence of int, default=4 to 64

    Returns
    -------
    Scaling
        `dfa(x).exponent(4, 11)` is α1.

    References
    ----------
    .. [1] Peng, C.-K., Havlin, S., Stanley, H. E., & Goldberger, A. L. (1995). Quantification of scaling
       exponents and crossover phenomena in nonstationary heartbeat time series. Chaos, 5(1), 82–87.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.features import dfa
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(dfa(noise).exponent(12, 64), 1)
    0.5
    >>> round(dfa(noise.cumsum()).exponent(12, 64), 1)
    1.5
    """
    sizes = as_scales(scales, 3)
    if not varies(drop_gaps(x)):
        return Scaling(sizes, np.full(len(sizes), np.nan))
    return Scaling(sizes, _fluctuations(as_vector(x), sizes))


@compiled
def _rescaled_ranges(x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    found = np.full(len(sizes), np.nan)
    for k, size in enumerate(sizes):
        total, n_boxes = 0.0, 0
        for start in box_starts(x, size):
            box = x[start : start + size]
            if box.max() > box.min():
                walk = np.cumsum(box - box.mean())
                total += (walk.max() - walk.min()) / box.std()
                n_boxes += 1
        if n_boxes > 1:
            found[k] = total / n_boxes
    return found


def rescaled_range(x: ArrayLike, scales: Sequence[int] | None = None) -> Scaling:
    """Return R/S at each scale, as `hurst` uses it. Scales without two whole boxes are left out."""
    vector = as_vector(x)
    if scales is None:
        # Small boxes bias the slope towards 0.7, so a long series does without them.
        n = max(len(vector), 64)
        scales = np.geomspace(np.clip(n / 64, 8, 64), n / 4, 20).round().astype(int).tolist()
    sizes = as_scales(scales, 4)
    values = _rescaled_ranges(vector, sizes)
    return Scaling(sizes[~np.isnan(values)], values[~np.isnan(values)])


def hurst(x: ArrayLike, scales: Sequence[int] | None = None) -> float:
    """Hurst exponent by rescaled range (Hurst 1951).

    The slope of log R/S against log n, where R is the range of the running sum in a box of n values
    and S their standard deviation. White noise gives about 0.5, and fractional Gaussian noise its H.

    Parameters
    ----------
    x : array-like of shape (n,)
        NaN marks a gap, which no box spans.
    scales : sequence of int, optional
        By default 20 sizes, from n / 64 (at least 8, at most 64) to n / 4.

    Returns
    -------
    float

    Notes
    -----
    R/S leans towards 0.7. Under 4,000 values, a low H is overestimated by 0.1 or more.

    References
    ----------
    .. [1] Hurst, H. E. (1951). Long-term storage capacity of reservoirs. Transactions of the American
       Society of Civil Engineers, 116, 770–799.

    Examples
    --------
    White noise has H = 0.5, which the rescaled range overestimates a little.

    >>> import numpy as np
    >>> from stressml.features import hurst
    >>> noise = np.random.default_rng(0).normal(size=20_000)
    >>> round(hurst(noise), 2)
    0.55
    """
    return rescaled_range(x, scales).exponent()
