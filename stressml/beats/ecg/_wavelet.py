"""Bala's (2018) QRS detector: mains notch, Haar wavelet denoising, then prominent peaks."""

import math

import numpy as np
import pywt
from scipy import ndimage, signal

_LEVELS_AT_500_HZ = 8
_CLOSEST_S = 0.2


def remove_mains(ecg: np.ndarray, fs: float) -> np.ndarray:
    """Notch 50 and 60 Hz and their first harmonics."""
    tones_hz = [hz for mains in (50, 60) for hz in (mains, 2 * mains, 3 * mains) if hz < 0.49 * fs]
    sections = [np.concatenate(signal.iirnotch(hz, hz / 3, fs)) for hz in tones_hz]
    if sections:
        return signal.sosfiltfilt(sections, ecg)
    return ecg


def _denoise(ecg: np.ndarray, fs: float) -> np.ndarray:
    """Drop the baseline, and shrink each level by the universal threshold of its own noise."""
    levels = _LEVELS_AT_500_HZ + round(math.log2(fs / 500))
    # The undecimated transform treats a beat the same wherever it falls.
    padded = np.pad(ecg, (2**levels, 2**levels + -len(ecg) % 2**levels), mode="edge")
    baseline, *details = pywt.swt(padded, "haar", levels, trim_approx=True, norm=True)
    thresholds = [np.median(np.abs(d)) / 0.6745 * math.sqrt(2 * math.log(fs)) for d in details]
    kept = [np.sign(d) * np.maximum(np.abs(d) - t, 0) for d, t in zip(details, thresholds)]
    # The three slowest levels hold P and T waves.
    for slow in kept[:3]:
        slow *= 0
    return pywt.iswt([0 * baseline, *kept], "haar", norm=True)[2**levels :][: len(ecg)]


def wavelet(ecg: np.ndarray, fs: float) -> np.ndarray:
    """Return the rough times of the QRS complexes, s."""
    size = np.abs(_denoise(remove_mains(ecg, fs), fs))
    cell = round(1.5 * fs)
    tops = np.maximum.reduceat(size, np.arange(0, len(size), cell))
    usual = np.repeat(ndimage.median_filter(tops, 9, mode="mirror"), cell)[: len(size)]
    peaks, _ = signal.find_peaks(
        size, prominence=0.25 * usual + 1e-9, distance=_CLOSEST_S * fs, wlen=round(fs)
    )
    return peaks / fs
