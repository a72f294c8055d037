"""Telling an ECG from a pulse wave, which has the same rhythm but no QRS complexes."""

import numpy as np

from stressml.records import Signal

_WINDOW_S = 4.0
_MOST_WINDOWS = 40
_SLOWEST_HZ = 50.0
_BEAT_BAND_HZ, _QRS_BAND_HZ = (1.0, 35.0), (10.0, 35.0)
# The share of the power in the QRS band.
_MOST_PULSE_SHARE, _LEAST_ECG_SHARE = 0.004, 0.02
# Noise fills that band too, but evenly, with a kurtosis of 3.
_LEAST_ECG_KURTOSIS = 4.5
_MOST_NOISE_KURTOSIS = 3.7
_PULSE_WINDOW_S = 8.0
_PULSE_BAND_HZ = (0.55, 8.0)
_FASTEST_HEART_HZ = 4.0
_BEAT_S = (0.27, 1.7)
_LEAST_AUTOCORRELATION = 0.45


def _windows(signal: Signal, fs: float, window_s: float = _WINDOW_S) -> np.ndarray:
    """Return whole, live windows from all over the signal."""
    width = round(window_s * fs)
    firsts = np.linspace(0, len(signal) - width, min(_MOST_WINDOWS, len(signal) // width)).astype(int)
    parts = (np.asarray(signal[first : first + width], float) for first in firsts)
    return np.array([x for x in parts if np.isfinite(x).all() and np.ptp(x) > 0]).reshape(-1, width)


def measure_sharpness(signal: Signal, fs: float) -> tuple[float, float] | None:
    """Return the QRS band's share of the power, and its kurtosis, in the median window."""
    if fs < _SLOWEST_HZ:
        return None
    x = _windows(signal, fs)
    if not len(x):
        return None
    # Scanners write a trigger into the pulse wave, as one tall sample per beat.
    smooth = np.median([x[:, :-2], x[:, 1:-1], x[:, 2:]], axis=0)
    least_jump = np.ptp(smooth, axis=1, keepdims=True)
    if fs >= 200:
        least_jump *= 0.3
    is_trigger = np.abs(x[:, 1:-1] - smooth) > least_jump
    x = np.where(is_trigger, smooth, x[:, 1:-1])
    n = x.shape[1]
    taper = np.sin(np.pi / 2 * np.minimum(1, np.minimum(np.arange(n), np.arange(n)[::-1]) / (0.1 * n))) ** 2
    spectra, hz = np.fft.rfft((x - x.mean(axis=1, keepdims=True)) * taper), np.fft.rfftfreq(n, 1 / fs)
    beat, qrs = (
        np.fft.irfft(spectra * ((hz >= low) & (hz <= high))) for low, high in (_BEAT_BAND_HZ, _QRS_BAND_HZ)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        power = np.mean(qrs**2, axis=1)
        measures = power / np.mean(beat**2, axis=1), np.mean(qrs**4, axis=1) / power**2
    share, kurtosis = np.median(np.nan_to_num(measures), axis=1)
    return float(share), float(kurtosis)


def ecg_or_pulse(signal: Signal, fs: float) -> str | None:
    """Return "ecg" or "pulse", or None where the shape leaves a doubt."""
    measures = measure_sharpness(signal, fs)
    if measures is None:
        return None
    share, kurtosis = measures
    if share < _MOST_PULSE_SHARE:
        return "pulse"
    if share > _LEAST_ECG_SHARE and kurtosis > _LEAST_ECG_KURTOSIS:
        return "ecg"
    return None


def shows_pulse(signal: Signal, fs: float) -> bool:
    """Whether a wave without QRS complexes repeats at a heart's rate, in a third of its windows."""
    if fs < 2 * _PULSE_BAND_HZ[1]:
        return False
    x = _windows(signal, fs, _PULSE_WINDOW_S)
    if not len(x):
        return False
    # The slope, since a drifting level resembles itself at any lag.
    slopes = np.diff(x)
    n = slopes.shape[1]
    power = np.abs(np.fft.rfft((slopes - slopes.mean(axis=1, keepdims=True)) * np.hanning(n), 2 * n)) ** 2
    hz = np.fft.rfftfreq(2 * n, 1 / fs)
    # White noise can resemble itself by chance, but has no more power at a heart's rate than above it.
    level = power[:, 1:] / np.sin(np.pi * hz[1:] / fs) ** 2
    slow, fast = (hz[1:] > _PULSE_BAND_HZ[0]) & (hz[1:] <= _FASTEST_HEART_HZ), hz[1:] > _FASTEST_HEART_HZ
    stands_out = level[:, slow].mean(axis=1) > 2.5 * level[:, fast].mean(axis=1)
    power[:, hz > _PULSE_BAND_HZ[1]] = 0
    autocorrelation = np.fft.irfft(power * (hz > _PULSE_BAND_HZ[0]))
    whole = np.fft.irfft(power)[:, 0]
    repeats = autocorrelation[:, round(_BEAT_S[0] * fs) : round(_BEAT_S[1] * fs)].max(axis=1)
    is_pulse = stands_out & (repeats > _LEAST_AUTOCORRELATION * whole)
    return bool(np.mean(is_pulse) >= 1 / 3) and ecg_or_pulse(signal, fs) != "ecg"


def may_be_pulse(signal: Signal, fs: float) -> bool:
    """Whether the QRS band is empty, or holds only noise while a pulse shows below it."""
    measures = measure_sharpness(signal, fs)
    if measures is None:
        return False
    share, kurtosis = measures
    return share < _MOST_PULSE_SHARE or (kurtosis < _MOST_NOISE_KURTOSIS and shows_pulse(signal, fs))


def is_plainly_pulse(signal: Signal, fs: float) -> bool:
    """Whether a waveform with no name to go by is too smooth for an ECG, and beats as a heart does."""
    return ecg_or_pulse(signal, fs) == "pulse" and shows_pulse(signal, fs)
