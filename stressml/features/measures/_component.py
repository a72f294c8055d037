"""Amplitude and shape of one component."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from stressml.features.measures._vectors import as_vector, drop_gaps, templates


def analytic_signal(x: np.ndarray) -> np.ndarray:
    """Return x + jH(x). `scipy.signal` has it too, but takes longer to import than a score takes."""
    spectrum = fft.rfft(x)
    spectrum[..., 1 : (x.shape[-1] + 1) // 2] *= 2
    return fft.ifft(spectrum, x.shape[-1])


def aasr_of_each(many: Sequence[np.ndarray]) -> np.ndarray:
    """Return `aasr` of series without gap marks. Those of one length share a transform."""
    areas, by_length = np.full(len(many), np.nan), defaultdict(list)
    for place, values in enumerate(many):
        by_length[len(values)].append(place)
    for n, places in by_length.items():
        if n >= 4:
            radii = np.sort(np.abs(analytic_signal(np.array([many[place] for place in places]))))
            areas[places] = np.pi * radii[:, -(-95 * n // 100) - 1] ** 2
    return areas


def aasr(x: ArrayLike) -> float:
    """Area of the analytic signal representation.

    π r², where the circle of radius r about the origin holds 95% of the points x + jH(x).
    A sine of amplitude A gives π A².

    Parameters
    ----------
    x : array-like of shape (n,)

    Returns
    -------
    float
        NaN for fewer than four values.
    """
    return float(aasr_of_each([drop_gaps(x)])[0])


def sodp_area(x: ArrayLike) -> float:
    """Area of the 95% ellipse of the second-order difference plot.

    6π √(ab − c²), where a, b and c are the means of J², K² and JK for successive differences J and K.
    A sine of amplitude A and ω radians per sample gives 12π A² sin²(ω/2) sin ω.

    Parameters
    ----------
    x : array-like of shape (n,)
        NaN marks a gap, which no difference spans.

    Returns
    -------
    float
        NaN for fewer than two points in the plot.
    """
    j, k = np.diff(templates(as_vector(x), 3)).T
    if len(j) < 2:
        return math.nan
    return float(6 * np.pi * math.sqrt(max((j @ j) * (k @ k) - (j @ k) ** 2, 0)) / len(j))


def rms(x: ArrayLike) -> float:
    """Root mean square. A sine of amplitude A gives A / √2.

    Parameters
    ----------
    x : array-like of shape (n,)

    Returns
    -------
    float
    """
    values = drop_gaps(x)
    if len(values):
        return math.sqrt(values @ values / len(values))
    return math.nan
