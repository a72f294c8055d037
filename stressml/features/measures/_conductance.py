"""Skin conductance: its slow and quick parts, and its responses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from stressml._support.runs import true_runs
from stressml.errors import StressMLError
from stressml.records import Recording, Signal

WORK_HZ = 4.0
_SAMPLES_AT_ONCE = 2**22
_NOISE_SIGMA_S = 0.2
_LONGEST_RESPONSE_S = 20.0
_TONIC_SIGMA_S = 4.0
# Slower is drift. A response rises for at least half a second.
_SLOWEST_US_PER_S = 0.004
_SHORTEST_RISE_S = 0.5


class SkinConductance(NamedTuple):
    """Skin conductance at 4 Hz, and its responses.

    Attributes
    ----------
    times_s, level_us, tonic_us, phasic_us : ndarray of shape (n_samples,)
        The level is the sum of its tonic and phasic parts. NaN marks missing samples.
    onsets_s, peaks_s, amplitudes_us : ndarray of shape (n_responses,)
    """

    times_s: np.ndarray
    level_us: np.ndarray
    tonic_us: np.ndarray
    phasic_us: np.ndarray
    onsets_s: np.ndarray
    peaks_s: np.ndarray
    amplitudes_us: np.ndarray


def _at_work_rate(signal: Signal, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """Average over each quarter second, and put the means on an even grid."""
    width = max(1, int(fs // WORK_HZ))
    stop, step = len(signal) // width * width, _SAMPLES_AT_ONCE // width * width
    parts = (np.asarray(signal[first : min(first + step, stop)]) for first in range(0, stop, step))
    means = np.concatenate([[], *(part.reshape(-1, width).mean(axis=1) for part in parts)])
    if not len(means):
        return means, means
    times_s = (np.arange(len(means)) * width + (width - 1) / 2) / fs
    grid_s = times_s[0] + np.arange(int(np.ptp(times_s) * WORK_HZ + 1e-6) + 1) / WORK_HZ
    return grid_s, np.interp(grid_s, times_s, np.where(np.isfinite(means), means, np.nan))


def skin_conductance(
    eda_us: ArrayLike | Signal, fs: float, *, min_amplitude_us: float = 0.02
) -> SkinConductance:
    """Split skin conductance into its tonic and phasic parts, and find its responses.

    The tonic part is the smoothed floor under every bump shorter than 20 s. A response is a rise from
    trough to peak that lasts at least half a second and is too steep to be drift.

    Parameters
    ----------
    eda_us : array-like of shape (n_samples,)
        In µS. NaN marks a gap, which no response spans.
    fs : float
        Sampling rate, Hz.
    min_amplitude_us : float, default=0.02
        The smallest rise that counts.

    Returns
    -------
    SkinConductance

    References
    ----------
    .. [1] Boucsein, W., Fowles, D. C., Grimnes, S., et al. (2012). Publication recommendations for
       electrodermal measurements. Psychophysiology, 49(8), 1017–1034.

    Examples
    --------
    One response of 0.5 µS, on a level of 5 µS:

    >>> import numpy as np
    >>> from stressml.features import skin_conductance
    >>> times_s = np.arange(0, 60, 0.25)
    >>> eda_us = 5 + 0.5 * np.exp(-(((times_s - 30) / 2) ** 2))
    >>> found = skin_conductance(eda_us, fs=4)
    >>> found.peaks_s.tolist(), found.amplitudes_us.round(1).tolist()
    ([30.0], [0.5])
    >>> round(float(found.tonic_us.mean()), 1)
    5.0
    """
    if not min_amplitude_us > 0:
        raise StressMLError(
            f"min_amplitude_us must be above 0, but is {min_amplitude_us}.", option="min_amplitude_us"
        )
    recording = Recording(eda_us, fs, "eda")  # type: ignore[arg-type]
    times_s, level = _at_work_rate(recording.signal, recording.fs)
    smooth, tonic = np.full((2, len(level)), np.nan)
    for first, stop in true_runs(~np.isnan(level)):
        smooth[first:stop] = ndimage.gaussian_filter1d(
            level[first:stop], _NOISE_SIGMA_S * WORK_HZ, mode="nearest"
        )
        floor = ndimage.grey_opening(smooth[first:stop], round(_LONGEST_RESPONSE_S * WORK_HZ), mode="nearest")
        tonic[first:stop] = ndimage.gaussian_filter1d(floor, _TONIC_SIGMA_S * WORK_HZ, mode="nearest")
    onsets, peaks = true_runs(np.diff(smooth) * WORK_HZ > _SLOWEST_US_PER_S).T
    amplitudes = smooth[peaks] - smooth[onsets]
    # A rise that runs into a gap or an end has no known size.
    padded = np.pad(level, 1, constant_values=np.nan)
    kept = (amplitudes >= min_amplitude_us) & (peaks - onsets >= _SHORTEST_RISE_S * WORK_HZ)
    kept &= ~np.isnan(padded[onsets] + padded[peaks + 2])
    return SkinConductance(
        times_s, level, tonic, level - tonic, times_s[onsets[kept]], times_s[peaks[kept]], amplitudes[kept]
    )
