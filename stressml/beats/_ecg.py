"""R peaks of an ECG."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from stressml.beats._pan_tompkins import pan_tompkins


def detect_r_peaks(ecg: ArrayLike, fs: float) -> np.ndarray:
    """Return the times of the R peaks, s."""
    x = np.asarray(ecg, float)
    x = np.nan_to_num(x - np.nanmedian(x))
    band = signal.sosfiltfilt(signal.butter(2, [0.3, 15], "bandpass", fs=fs, output="sos"), x)
    reach = np.arange(-round(0.08 * fs), round(0.08 * fs) + 1)
    around = np.clip(np.round(pan_tompkins(x, fs) * fs).astype(int)[:, None] + reach, 0, len(x) - 1)
    sign = np.sign(np.median(band[around].max(axis=1) + band[around].min(axis=1))) or 1
    return np.unique(around[np.arange(len(around)), (sign * band[around]).argmax(axis=1)]) / fs
