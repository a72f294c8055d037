"""Zero-phase FIR filtering and resampling, in single precision."""

import math
from functools import lru_cache

import numpy as np

from stressml._support.jit import vectorized

_PHASES = 128
# A Kaiser window of this shape and length stops 60 dB.
_KAISER_BETA = 5.65
_LENGTH_TIMES_TRANSITION = 3.63


def _low_pass(lag_s: np.ndarray, cutoff_hz: float, reach_s: float) -> np.ndarray:
    is_inside = np.abs(lag_s) <= reach_s
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (lag_s / reach_s) ** 2, 0))) * is_inside
    taps = np.sinc(2 * cutoff_hz * lag_s) * window
    return taps / taps.sum(axis=-1, keepdims=True)


@lru_cache(16)
def _phase_table(fs: float, cutoff_hz: float, transition_hz: float) -> np.ndarray:
    reach_s = _LENGTH_TIMES_TRANSITION / transition_hz / 2
    # Whole SIMD registers leave no scalar tail in the inner loop.
    half = 4 * math.ceil((reach_s * fs + 1) / 4)
    lag = np.arange(1 - half, half + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    return _low_pass(lag / fs, cutoff_hz, reach_s).astype(np.float32)


@vectorized
def _polyphase(padded: np.ndarray, table: np.ndarray, step: float, n: int) -> np.ndarray:
    out = np.empty(n, np.float32)
    width = table.shape[1]
    for i in range(n):
        first = int(i * step)
        taps, part = table[int((i * step - first) * _PHASES + 0.5)], padded[first + 1 : first + 1 + width]
        total = np.float32(0)
        for k in range(width):
            total += taps[k] * part[k]
        out[i] = total
    return out


def resample(x: np.ndarray, fs: float, new_fs: float, cutoff_hz: float, transition_hz: float) -> np.ndarray:
    """Low-pass and resample at any ratio. The first sample keeps its time."""
    table = _phase_table(fs, cutoff_hz, transition_hz)
    padded = np.pad(x.astype(np.float32, copy=False), table.shape[1] // 2, mode="edge")
    return _polyphase(padded, table, fs / new_fs, int((len(x) - 1) * new_fs / fs) + 1)


@vectorized
def _add_filtered(padded: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    # Short pieces stay in the cache while every tap passes over them.
    for first in range(0, len(out), 2048):
        piece = out[first : first + 2048]
        for k in range(len(taps)):
            tap, part = np.float32(taps[k]), padded[first + k :]
            for i in range(len(piece)):
                piece[i] += tap * part[i]


def smooth(x: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Filter with an odd number of symmetric taps, holding the end values."""
    n, half = len(x), len(taps) // 2
    padded, out = np.empty(n + 2 * half, np.float32), np.zeros(n, np.float32)
    if n:
        padded[:half], padded[half : half + n], padded[half + n :] = x[0], x, x[-1]
        _add_filtered(padded, taps, out)
    return out


def _gaussian(lags: np.ndarray, sigma: float) -> np.ndarray:
    bell = np.exp(-0.5 * (lags / sigma) ** 2)
    return bell / bell.sum()


@lru_cache(64)
def gaussian_taps(sigma: float, minus_sigma: float | None = None) -> np.ndarray:
    """Return a Gaussian, or the band-pass that is the difference of two. Widths are in samples."""
    reach = math.ceil(2.5 * (minus_sigma or sigma))
    lags = np.arange(-reach, reach + 1)
    if minus_sigma:
        return _gaussian(lags, sigma) - _gaussian(lags, minus_sigma)
    return _gaussian(lags, sigma)


@lru_cache(64)
def band_taps(fs: float, low_hz: float, high_hz: float, reach_s: float) -> np.ndarray:
    lag_s = np.arange(-round(reach_s * fs), round(reach_s * fs) + 1) / fs
    return _low_pass(lag_s, high_hz, reach_s) - _low_pass(lag_s, low_hz, reach_s)


def vertex_offset(before: np.ndarray, peak: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Locate a peak between samples, by the parabola through it and its neighbours."""
    bend = before - 2 * peak + after
    return np.clip(np.divide(before - after, 2 * bend, out=np.zeros(peak.shape), where=bend != 0), -0.5, 0.5)


def snippets(x: np.ndarray, centres: np.ndarray, reach: int) -> np.ndarray:
    """Return the samples within `reach` of each centre, one row each, with zeros past the ends."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(x, reach), 2 * reach + 1)
    return windows[np.clip(centres, 0, len(x) - 1)]
