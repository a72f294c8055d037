"""The slope of a pulse wave, and the rate that runs through it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from stressml._support.jit import compiled_beyond
from stressml.beats._filters import gaussian_taps, resample, smooth

WORK_HZ = 64.0
_LEVEL_SAMPLES = 129
# The rate is read every 2 s from 8 s, at a quarter of the working rate.
_EVERY, _WINDOW, _STEP, _N_FFT = 4, 128, 32, 256
_RATES_HZ = np.geomspace(32 / 60, 210 / 60, 64)
_LARGEST_STEP = 5
_COST_OF_STEP, _COST_OF_MISFIT = 0.035, 3.0
_KNOWN_CLARITY = 0.5


class Slope(NamedTuple):
    """The slope as it is, and against its local size, so that a jolt counts no more than a pulse."""

    plain: np.ndarray
    level: np.ndarray
    even: np.ndarray

    def flipped(self) -> "Slope":
        return Slope(-self.plain, self.level, -self.even)

    def oriented(self, is_upright: bool) -> "Slope":
        """Return the slope of the wave turned upright."""
        if is_upright:
            return self
        return self.flipped()


def slope_of(ppg: np.ndarray, fs: float) -> Slope:
    wave = resample(ppg, fs, WORK_HZ, min(14.0, 0.4 * fs), min(16.0, 0.3 * fs))
    if len(wave) < 2:
        wave = np.pad(wave, (0, 1))
    plain = smooth(np.gradient(wave), gaussian_taps(1.3, 22.0))
    level = ndimage.uniform_filter1d(np.abs(plain), _LEVEL_SAMPLES, mode="mirror") + np.float32(1e-9)
    return Slope(plain, level, np.clip(plain / level, -6, 6))


@compiled_beyond(30_000)
def _best_path(merit: np.ndarray) -> np.ndarray:
    n, k = merit.shape
    total, came_from = merit.copy(), np.zeros((n, k), np.int64)
    for i in range(1, n):
        for j in range(k):
            best = -np.inf
            for other in range(max(0, j - _LARGEST_STEP), min(k, j + _LARGEST_STEP + 1)):
                score = total[i - 1, other] - _COST_OF_STEP * abs(j - other) ** 1.5
                if score > best:
                    best, came_from[i, j] = score, other
            total[i, j] += best
    path = np.empty(n, np.int64)
    path[-1] = total[-1].argmax()
    for i in range(n - 1, 0, -1):
        path[i - 1] = came_from[i, path[i]]
    return path


def track_rate(
    slope: Slope, positions: np.ndarray, known: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the period at each position, in samples, and how clearly the wave repeats at it.

    The track passes through the `known` periods, which are given per sample, with NaN elsewhere.
    """
    coarse = np.pad(slope.even, (0, -len(slope.even) % _EVERY)).reshape(-1, _EVERY).mean(axis=1)
    windows = sliding_window_view(np.pad(coarse, _WINDOW // 2), _WINDOW)[::_STEP]
    power = np.abs(fft.rfft(windows * np.hanning(_WINDOW).astype(np.float32), _N_FFT)) ** 2
    size = np.sqrt(power / (power.sum(axis=1, keepdims=True) + 1e-20))
    bins = np.round(_RATES_HZ[:, None] * [1, 2, 3, 0.5, 1.5] * _N_FFT * _EVERY / WORK_HZ).astype(int)
    # A pulse has overtones, and nothing halfway between them. Movement seldom has any.
    merit = np.pad(size, ((0, 0), (0, bins.max())))[:, bins] @ np.array([1, 0.8, 0.4, -0.35, -0.35])
    centres = np.arange(len(merit)) * _STEP * _EVERY
    if known is None:
        fixed = np.full(len(centres), np.nan)
    else:
        fixed = known.take(centres, mode="clip")
    misfit = np.nan_to_num(np.abs(np.log(fixed[:, None] * _RATES_HZ / WORK_HZ)))
    path = _best_path(merit - _COST_OF_MISFIT * misfit)
    # A known period can be longer than any that the spectrum resolves.
    periods = np.where(fixed > WORK_HZ / _RATES_HZ[0], fixed, WORK_HZ / _RATES_HZ[path])
    clarity = merit[np.arange(len(path)), path]
    # A slow or narrow pulse spreads over more overtones than are counted here, however well it repeats.
    clarity = np.where(fixed > 0, np.maximum(clarity, _KNOWN_CLARITY), clarity)
    return np.interp(positions, centres, periods), np.interp(positions, centres, clarity)
