"""The QRS detector of Pan and Tompkins (1985), with zero-phase filters at any sampling rate."""

import numpy as np
from scipy import ndimage, signal

from stressml._support.jit import compiled

_REFRACTORY_S = 0.2
_T_WAVE_S = 0.36


@compiled
def _threshold(times_s: np.ndarray, heights: np.ndarray, slopes: np.ndarray, level: float) -> np.ndarray:
    """Sort peaks into beats and noise with two running levels, searching back for missed beats."""
    is_beat = np.zeros(len(heights), np.bool_)
    noise, interval_s, last = 0.0, 1.0, -1
    for i in range(len(heights)):
        threshold = noise + 0.25 * (level - noise)
        since_s = times_s[i]
        if last >= 0:
            since_s -= times_s[last]
        if since_s > 1.66 * interval_s:
            first = last + 1
            while (
                last >= 0 and first < i and times_s[first] - times_s[last] < min(_T_WAVE_S, 0.6 * interval_s)
            ):
                first += 1
            if first < i:
                missed = first + int(np.argmax(heights[first:i]))
            else:
                missed = -1
            if missed >= 0 and heights[missed] > threshold / 2:
                is_beat[missed] = True
                level += 0.25 * (heights[missed] - level)
                last, since_s = missed, times_s[i] - times_s[missed]
            elif since_s > 3:
                # An artefact raised the level above every beat.
                level /= 2
        is_t_wave = last >= 0 and since_s < _T_WAVE_S and slopes[i] < slopes[last] / 2
        if heights[i] > threshold and not is_t_wave:
            is_beat[i] = True
            level += 0.125 * (heights[i] - level)
            if last >= 0:
                interval_s += 0.125 * (min(since_s, 2.0) - interval_s)
            last = i
        else:
            noise += 0.125 * (heights[i] - noise)
    return is_beat


def pan_tompkins(ecg: np.ndarray, fs: float) -> np.ndarray:
    """Return the rough times of the QRS complexes, s."""
    band = signal.sosfiltfilt(signal.butter(2, [5, 15], "bandpass", fs=fs, output="sos"), ecg)
    slope = np.abs(np.gradient(band))
    width = round(0.15 * fs) | 1
    integrated = ndimage.uniform_filter1d(slope**2, width)
    peaks, _ = signal.find_peaks(integrated, distance=_REFRACTORY_S * fs)
    if not len(peaks):
        return np.empty(0)
    level = np.percentile(integrated[peaks[:40]], 80)
    steepest = ndimage.maximum_filter1d(slope, width)[peaks]
    return peaks[_threshold(peaks / fs, integrated[peaks], steepest, level)] / fs
