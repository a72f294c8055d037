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
    areas = np.full(len(many), np.nan)
    by_length = defaultdict(list)
    for index, values in enumerate(many):
        by_length[len(values)].append(index)
    for n, indices in by_length.items():
        if n >= 4:
            radii = np.sort(np.abs(analytic_signal(np.array([many[index] for index in indices]))))
            n_inside = math.ceil(95 * n / 100)
            areas[indices] = np.pi * radii[:, n_inside - 1] ** 2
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

    References
    ----------
    .. [1] Bajaj, V., & Pachori, R. B. (2013). Epileptic seizure detection based on the instantaneous area
       of analytic intrinsic mode functions of EEG signals. Biomedical Engineering Letters, 3, 17–21.
    .. [2] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].

    Examples
    --------
    A sine of amplitude 2 gives 4π.

    >>> import numpy as np
    >>> from stressml.features import aasr
    >>> sine = 2 * np.sin(2 * np.pi * np.arange(1000) / 20)
    >>> round(aasr(sine), 2)
    12.57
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

    References
    ----------
    .. [1] Pachori, R. B., & Patidar, S. (2014). Epileptic seizure classification in EEG signals using
       second-order difference plot of intrinsic mode functions. Computer Methods and Programs in
       Biomedicine, 113(2), 494–502.
    .. [2] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].

    Examples
    --------
    A sine of amplitude 2 with 20 samples a cycle gives 48π sin²(π/20) sin(π/10).

    >>> import numpy as np
    >>> from stressml.features import sodp_area
    >>> sine = 2 * np.sin(2 * np.pi * np.arange(1000) / 20)
    >>> round(sodp_area(sine), 2)
    1.14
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

    References
    ----------
    .. [1] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.features import rms
    >>> sine = 2 * np.sin(2 * np.pi * np.arange(1000) / 20)
    >>> round(rms(sine), 3)
    1.414
    """
    values = drop_gaps(x)
    if len(values):
        return math.sqrt(values @ values / len(values))
    return math.nan
