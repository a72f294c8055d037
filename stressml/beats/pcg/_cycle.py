"""How well each possible time of an S1 fits the recording's own cycle. A sample is 1 ms."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from stressml._support.jit import vectorized
from stressml.beats._filters import band_taps, gaussian_taps, smooth, snippets, vertex_offset
from stressml.beats.pcg._states import WORK_HZ

_N_CHOICES = 5
_LOW_BAND_HZ, _HIGH_BAND_HZ = (15, 130), (70, 300)
_LONGEST_HALF_MS = 90
# S1 rings, so a shift by one whole ripple fits nearly as well. This cost at full reach breaks the tie.
_COST_OF_REACH = 0.3
_N_SEEDS = 10
_MOST_IN_TEMPLATE = 120
_S2_REACH_MS = 30
_SYSTOLE_SD_MS = 8.0
# Systole follows the heart rate over so many beats.
SYSTOLE_BEATS = 21
EVIDENCE = ("waveform", "high envelope", "second sound", "plain waveform", "nearness")


class Choices(NamedTuple):
    """The best few times of each S1, one row a beat, with the S2 that goes with each and its evidence."""

    lags: np.ndarray
    times_ms: np.ndarray
    s2_ms: np.ndarray
    evidence: np.ndarray
    exists: np.ndarray


def low_band(pcg: np.ndarray) -> np.ndarray:
    return smooth(pcg, band_taps(WORK_HZ, *_LOW_BAND_HZ, 0.08))


def envelope(band: np.ndarray, sigma_ms: float) -> np.ndarray:
    return smooth(np.abs(band), gaussian_taps(sigma_ms))


@vectorized
def _slide(rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
    out = np.zeros((len(rows), rows.shape[1] - len(taps) + 1), np.float32)
    for i in range(len(rows)):
        for k in range(len(taps)):
            tap, part, line = taps[k], rows[i, k:], out[i]
            for j in range(len(line)):
                line[j] += tap * part[j]
    return out


class _Sounds:
    """The surroundings of one sound in each cycle, to be slid against a template."""

    def __init__(self, signal: np.ndarray, centres: np.ndarray, half: int, reach: int) -> None:
        around = snippets(signal, centres, half + reach)
        self.around = np.ascontiguousarray(
            around / (np.abs(around).max(axis=1, keepdims=True) + 1e-20), np.float32
        )
        self.shifted = sliding_window_view(self.around, 2 * half + 1, axis=1)
        taper = np.sqrt(np.hanning(2 * half + 3)[1:-1])
        self.taper = (taper / taper.sum()).astype(np.float32)
        means = _slide(self.around, self.taper)
        self.norms = np.sqrt(np.maximum(_slide(self.around**2, self.taper) - means**2, 1e-7))

    def likeness(self, template: np.ndarray, some: slice = slice(None)) -> np.ndarray:
        """Correlate each shift of each sound with the template."""
        centred = template - template @ self.taper
        taps = centred * self.taper / (np.sqrt(centred**2 @ self.taper) + 1e-12)
        return _slide(np.ascontiguousarray(self.around[some]), taps.astype(np.float32)) / self.norms[some]

    def template(self, lags: np.ndarray) -> np.ndarray:
        rows = np.arange(0, len(lags), len(lags) // _MOST_IN_TEMPLATE + 1)
        return np.median(self.shifted[rows, lags[rows]] / self.norms[rows, lags[rows], None], axis=0)

    def seed(self) -> np.ndarray:
        """Unaligned sounds cancel in a median, so the first template is the most typical single sound."""
        seeds = self.shifted[:: len(self.around) // _N_SEEDS + 1, self.shifted.shape[1] // 2]
        some = slice(None, None, len(self.around) // 50 + 1)
        return max(seeds, key=lambda seed: self.likeness(seed, some).max(axis=1).mean())


def _aligned(wave: _Sounds, shape: _Sounds) -> np.ndarray:
    """Return the shift of each sound that fits its waveform and its envelope."""
    reach = wave.shifted.shape[1] // 2
    cost = _COST_OF_REACH * np.linspace(-1, 1, 2 * reach + 1) ** 2
    templates = wave.seed(), shape.template(np.full(len(wave.around), reach))
    for _ in range(3):
        lags = (wave.likeness(templates[0]) + shape.likeness(templates[1]) - cost).argmax(axis=1)
        lags = np.clip(lags - int(np.median(lags)) + reach, 0, 2 * reach)
        templates = wave.template(lags), shape.template(lags)
    return lags


def _strength(likeness: np.ndarray) -> np.ndarray:
    """Stretch correlations near 1, where a small difference means most."""
    return -np.log(1.03 - np.minimum(likeness, 1))


class Cycles:
    """The cycles of a stretch of sound. `lags` are the shifts of S1 that the templates are made from."""

    def __init__(self, pcg: np.ndarray, rough_ms: np.ndarray, systole_ms: np.ndarray, reach_ms: int) -> None:
        if len(rough_ms) > 1:
            period_ms = np.median(np.diff(rough_ms))
        else:
            period_ms = 1000
        half = max(10, int(min(_LONGEST_HALF_MS, 0.2 * period_ms)))
        low, high = low_band(pcg), smooth(pcg, band_taps(WORK_HZ, *_HIGH_BAND_HZ, 0.03))
        shapes = envelope(low, 7.0), envelope(high, 5.0)
        self.loudness = envelope(low + high, 10.0)
        self.rough_ms, self.systole_ms, self.reach_ms = rough_ms, systole_ms, reach_ms
        self.first = [_Sounds(signal, rough_ms, half, reach_ms) for signal in (low, *shapes)]
        around_s2 = rough_ms + systole_ms, int(0.7 * half), reach_ms + _S2_REACH_MS
        second = [_Sounds(signal, *around_s2) for signal in (low + high, shapes[1] + 0.5 * shapes[0])]
        self.lags = _aligned(*self.first[:2])
        self.s2_lags = _aligned(*second)
        self.s2_fit = np.add(
            *(_strength(sounds.likeness(sounds.template(self.s2_lags))) for sounds in second)
        )

    def _second_sounds(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each shift of S1, find the S2 that fits best a near-constant systole later."""
        rows = np.arange(len(lags))[:, None, None]
        systoles_ms = median_filter(self.systole_ms + self.s2_lags - self.lags, SYSTOLE_BEATS, mode="mirror")
        usual = (systoles_ms - self.systole_ms)[:, None, None]
        offsets = np.arange(-_S2_REACH_MS, _S2_REACH_MS + 1)
        places = np.clip(lags[:, :, None] + usual + offsets, 0, self.s2_fit.shape[1] - 1)
        scores = self.s2_fit[rows, places] - 1.5 * np.log1p((offsets / _SYSTOLE_SD_MS) ** 2 / 3)
        best = np.take_along_axis(places, scores.argmax(axis=2)[:, :, None], 2)[:, :, 0]
        return scores.max(axis=2), best

    def choices(self) -> Choices:
        curves = [sounds.likeness(sounds.template(self.lags)) for sounds in self.first]
        wave, rows = curves[0], np.arange(len(self.lags))[:, None]
        distance = np.linspace(-1, 1, wave.shape[1]) ** 2
        is_crest = np.pad((wave[:, 1:-1] >= wave[:, :-2]) & (wave[:, 1:-1] > wave[:, 2:]), ((0, 0), (1, 1)))
        is_crest[~is_crest.any(axis=1), self.reach_ms] = True
        merit = np.where(is_crest, wave + curves[1] - _COST_OF_REACH * distance, -np.inf)
        lags = np.argsort(-merit, axis=1, kind="stable")[:, :_N_CHOICES]
        exists, lags = is_crest[rows, lags], np.clip(lags, 1, wave.shape[1] - 2)
        s2_fit, s2_lags = self._second_sounds(lags)
        evidence = [
            _strength(wave[rows, lags]),
            _strength(curves[2][rows, lags]),
            s2_fit,
            wave[rows, lags],
            -np.abs(lags / self.reach_ms - 1),
        ]
        offsets = vertex_offset(*(wave[rows, lags + k] for k in (-1, 0, 1)))
        return Choices(
            lags,
            self.rough_ms[:, None] + lags - self.reach_ms + offsets,
            (self.rough_ms + self.systole_ms)[:, None] + s2_lags - self.reach_ms - _S2_REACH_MS,
            np.stack(evidence, axis=2),
            exists,
        )
