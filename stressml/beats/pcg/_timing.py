"""Timing each S1 finely, from a rough time. Signals here are working copies, so a sample is 1 ms."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressml.beats._filters import band_taps, gaussian_taps, smooth, snippets, vertex_offset
from stressml.beats.pcg._states import WORK_HZ

_BAND_HZ = (15, 130)
_LONGEST_HALF_MS = 90
_GATE_MS = 150
# S1 rings, so a shift by one whole ripple fits nearly as well. This cost at full reach breaks the tie.
_COST_OF_REACH = 0.3
_N_SEEDS = 10


def _band(pcg: np.ndarray) -> np.ndarray:
    return smooth(pcg, band_taps(WORK_HZ, *_BAND_HZ, 0.08))


def _samples(times_s: np.ndarray) -> np.ndarray:
    return np.round(times_s * WORK_HZ).astype(int)


def _period_ms(times_s: np.ndarray) -> float:
    return float(np.median(np.diff(times_s)) * WORK_HZ) if len(times_s) > 1 else 1000.0


def _gate_ms(r_peaks_s: np.ndarray) -> int:
    return max(2, int(min(_GATE_MS, 0.35 * _period_ms(r_peaks_s))))


def usual_delay_s(pcg: np.ndarray, r_peaks_s: np.ndarray) -> float:
    """Return how long after the R peak the middle of S1 usually comes."""
    gate = _gate_ms(r_peaks_s)
    envelope = smooth(np.abs(_band(pcg)), gaussian_taps(20.0))
    return float(np.median(snippets(envelope, _samples(r_peaks_s), gate), axis=0)[gate:].argmax() / WORK_HZ)


def largest_peaks(pcg: np.ndarray, rough_s: np.ndarray, is_gated: bool) -> np.ndarray:
    """Pick the largest peak in a window that starts at each R peak, or lies around each rough S1."""
    half = _gate_ms(rough_s) // 2
    first = _samples(rough_s) - (0 if is_gated else half)
    return (first + np.abs(snippets(_band(pcg), first + half, half)).argmax(axis=1)) / WORK_HZ


def align(pcg: np.ndarray, rough_s: np.ndarray, reach_ms: int) -> np.ndarray:
    """Move each time to where the sound best matches the recording's own median S1."""
    half = max(10, int(min(_LONGEST_HALF_MS, 0.2 * _period_ms(rough_s))))
    centres, rows = _samples(rough_s), np.arange(len(rough_s))
    around = snippets(_band(pcg), centres, half + reach_ms).astype(float)
    shifted = sliding_window_view(around, 2 * half + 1, axis=1)
    taper = np.sqrt(np.hanning(2 * half + 3)[1:-1])
    norms = (
        np.sqrt(np.einsum("ijk,k->ij", sliding_window_view(around**2, 2 * half + 1, axis=1), taper)) + 1e-12
    )
    cost = _COST_OF_REACH * np.linspace(-1, 1, 2 * reach_ms + 1) ** 2

    def likeness(template: np.ndarray, some: slice = slice(None)) -> np.ndarray:
        products = np.einsum("ijk,k->ij", shifted[some], template * taper)
        return products / norms[some] / (np.sqrt(template**2 @ taper) + 1e-12)

    # Unaligned sounds cancel in a median, so the first template is the most typical single sound.
    seeds = shifted[:: len(rows) // _N_SEEDS + 1, reach_ms]
    template = max(
        seeds, key=lambda seed: likeness(seed, slice(None, None, len(rows) // 50 + 1)).max(axis=1).mean()
    )
    for _ in range(3):
        lags = (likeness(template) - cost).argmax(axis=1)
        lags = np.clip(lags - int(np.median(lags)) + reach_ms, 0, 2 * reach_ms)
        template = np.median(shifted[rows, lags] / norms[rows, lags, None], axis=0)
    fit = likeness(template)
    lags = (fit - cost)[:, 1:-1].argmax(axis=1) + 1
    # The cost chose the ripple. It must not pull the time off that ripple's crest.
    for _ in range(3):
        lags = np.clip(
            lags + fit[rows[:, None], lags[:, None] + [-1, 0, 1]].argmax(axis=1) - 1, 1, 2 * reach_ms - 1
        )
    return (centres + lags - reach_ms + vertex_offset(*(fit[rows, lags + k] for k in (-1, 0, 1)))) / WORK_HZ
