"""Respiratory sinus arrhythmia by the method of Porges and Bohrer."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stressml._engine.samples import as_series
from stressml.errors import StressMLError
from stressml.features.measures._spectra import HF_SHORTEST_S
from stressml.preprocessing import resample
from stressml.records import IBISeries

EPOCH_S = 30.0
ADULT_BAND_HZ = (0.12, 0.4)
# The adult method has 21 points at 2 Hz. Faster breathing keeps the points and raises the rate.
_N_POINTS, _ADULT_GRID_HZ = 21, 2.0
_FLAT_MS2 = 1e-9


def rsa_porges(intervals: IBISeries | ArrayLike, band_hz: tuple[float, float] = ADULT_BAND_HZ) -> float:
    """Respiratory sinus arrhythmia by the method of Porges and Bohrer, in ln ms².

    The intervals go on an even grid, lose a moving cubic, and pass a zero-phase Butterworth filter
    of order 2. The result is the mean over 30 s epochs of ln variance. A sine of amplitude A gives
    about ln(A² / 2): 0.4 more at 0.2 Hz, where the cubic overshoots, and less towards the edges.

    Parameters
    ----------
    intervals : IBISeries or array-like
        An array holds intervals in ms. Each unbroken run of 30 s or more is filtered alone, and
        its last epoch counts if it lasts 20 s.
    band_hz : (float, float), default=(0.12, 0.4)
        The band of breathing. The cubic spans 10.5 s for adults, and less as the lower edge rises.

    Returns
    -------
    float
        NaN if no run is long enough, or if an epoch does not vary.

    Notes
    -----
    For adults the grid has 2 Hz and the cubic 21 points. The infants' band takes a grid of 5 Hz. An adult's
    sine reads 0.4 high at 12 breaths a minute, 0.3 low at 18, and 1.2 low at 24.

    References
    ----------
    .. [1] Porges, S. W., & Bohrer, R. E. (1990). The analysis of periodic processes in psychophysiological
       research. In J. T. Cacioppo & L. G. Tassinary (Eds.), Principles of psychophysiology (pp. 708–753).
       Cambridge University Press.

    Examples
    --------
    Breathing 15 times a minute moves these intervals by 20 ms each way, and ln(20² / 2) is 5.3.
    The moving cubic adds a little.

    >>> import numpy as np
    >>> from stressml.features import rsa_porges
    >>> intervals_ms = 1000 + 20 * np.sin(2 * np.pi * 0.25 * np.arange(300))
    >>> round(rsa_porges(intervals_ms), 1)
    5.5
    """
    from scipy import signal  # slow to import, and no standard feature needs it

    if len(band_hz) != 2 or not 0 < band_hz[0] < band_hz[1] <= 5:
        raise StressMLError(
            f"band_hz must be two rising frequencies from 0 to 5 Hz, but is {band_hz}.", option="band_hz"
        )
    scaled_hz = _ADULT_GRID_HZ * band_hz[0] / ADULT_BAND_HZ[0]
    fs = max(scaled_hz, 2.5 * band_hz[1], _ADULT_GRID_HZ)
    n_points = round(_N_POINTS * fs / scaled_hz) | 1  # made odd
    length = round(EPOCH_S * fs)
    band_pass = signal.butter(2, band_hz, "bandpass", fs=fs, output="sos")
    variances = []
    for _, run in resample(as_series(intervals), fs):
        if len(run) >= max(length, n_points):
            breathing = signal.sosfiltfilt(band_pass, run - signal.savgol_filter(run, n_points, 3))
            epochs = np.split(breathing, range(length, len(run), length))
            variances += [epoch.var(ddof=1) for epoch in epochs if len(epoch) >= HF_SHORTEST_S * fs]
    if variances and min(variances) > _FLAT_MS2:
        return float(np.log(variances).mean())
    return math.nan
