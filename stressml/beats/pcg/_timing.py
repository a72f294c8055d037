"""Timing each S1 finely, from a rough time. Signals here are working copies, so a sample is 1 ms."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from stressml.beats._filters import snippets
from stressml.beats._path import choose_times
from stressml.beats.pcg._cycle import EVIDENCE, SYSTOLE_BEATS, Choices, Cycles, envelope, low_band
from stressml.beats.pcg._states import FRAME, S1, S2, WORK_HZ
from stressml.records import BeatDetails

_GATE_MS = 150
_GATED_REACH_MS, _FREE_REACH_MS = 30, 60
_FIRMNESS = 2.0
_SOUND_REACH_MS = 40
_MIDDLE_REACH_MS = 100
# An S2 must stand this far above the quiet of the cycle to count as heard.
_LEAST_S2_RATIO = 1.5
# A cycle that an end of the recording cuts is kept only if its S1 leaves no doubt.
_EDGE_MS, _EDGE_CONFIDENCE = 100, 0.9


class TimingModel(NamedTuple):
    """Weights of the evidence for each possible time, and of the signs that the chosen one is right."""

    choice: tuple[float, ...]
    trust: tuple[float, ...]


# Fitted by `python -m recipes.s1_timing`.
TIMING_MODEL = TimingModel((0.86, 0.63, 0.93, 2.31, 2.93), (0.35, 0.01, 0.26, 1.25, 0.15, 1.42, 1.05, -1.58))


def _samples(times_s: np.ndarray) -> np.ndarray:
    return np.round(times_s * WORK_HZ).astype(int)


def _period_ms(times_s: np.ndarray) -> float:
    if len(times_s) > 1:
        return float(np.median(np.diff(times_s)) * WORK_HZ)
    return 1000.0


def _gate_ms(r_peaks_s: np.ndarray) -> int:
    return max(2, int(min(_GATE_MS, 0.35 * _period_ms(r_peaks_s))))


def usual_delay_s(pcg: np.ndarray, r_peaks_s: np.ndarray) -> float:
    """Return how long after the R peak the middle of S1 usually comes."""
    gate = _gate_ms(r_peaks_s)
    loudness = envelope(low_band(pcg), 20.0)
    return float(np.median(snippets(loudness, _samples(r_peaks_s), gate), axis=0)[gate:].argmax() / WORK_HZ)


def middle_offset_s(pcg: np.ndarray, s1_s: np.ndarray) -> float:
    """Return how far the middle of the usual S1 lies from the point that its cycles were aligned on."""
    loudness = np.median(snippets(envelope(low_band(pcg), 20.0), _samples(s1_s), _MIDDLE_REACH_MS), axis=0)
    # The top is broad and may be double, so its centre of mass is steadier than its highest point.
    top = np.maximum(loudness - (loudness.min() + loudness.max()) / 2, 1e-30)
    return float(np.average(np.arange(len(top)) - _MIDDLE_REACH_MS, weights=top) / WORK_HZ)


def largest_peaks(pcg: np.ndarray, rough_s: np.ndarray, is_gated: bool) -> np.ndarray:
    """Pick the largest peak in a window that starts at each R peak, or lies around each rough S1."""
    half = _gate_ms(rough_s) // 2
    first = _samples(rough_s)
    if not is_gated:
        first -= half
    return (first + np.abs(snippets(low_band(pcg), first + half, half)).argmax(axis=1)) / WORK_HZ


def _rough_systoles_ms(probabilities: np.ndarray, rough_ms: np.ndarray, period_ms: float) -> np.ndarray:
    lags = np.arange(4, int(np.clip(0.65 * period_ms / FRAME, 7, 26)))
    frames = rough_ms[:, None] // FRAME + lags
    heard = np.pad(probabilities[:, S2], (0, lags[-1] + 2))[frames]
    usual = lags[ndimage.uniform_filter(heard, (SYSTOLE_BEATS, 3), mode="mirror").argmax(axis=1)]
    weights = (heard + 1e-6) * (np.abs(lags - usual[:, None]) <= 4)
    middles_ms = (weights * (frames + 0.5)).sum(axis=1) / weights.sum(axis=1) * FRAME
    return ndimage.median_filter(middles_ms - rough_ms, SYSTOLE_BEATS, mode="mirror").round().astype(int)


def _choose(choices: Choices, model: TimingModel) -> tuple[np.ndarray, np.ndarray]:
    scores = np.where(choices.exists, choices.evidence @ np.array(model.choice), -np.inf)
    return choose_times(choices.times_ms, scores, _FIRMNESS)


class Timing(NamedTuple):
    cycles: Cycles
    choices: Choices
    chosen: np.ndarray
    signs: np.ndarray


def weigh_times(
    pcg: np.ndarray, rough_s: np.ndarray, probabilities: np.ndarray, is_gated: bool, model: TimingModel
) -> Timing:
    """Choose each S1's time from the whole cycle, and gather the signs of whether it is right."""
    rough_ms = np.minimum(_samples(rough_s), len(pcg) - 1)
    rows = np.arange(len(rough_s))
    systoles_ms = _rough_systoles_ms(probabilities, rough_ms, _period_ms(rough_s))
    if is_gated:
        reach_ms = _GATED_REACH_MS
        # The ECG has said where a gated S1 is.
        s1_probability = np.ones(len(rows))
    else:
        reach_ms = _FREE_REACH_MS
        s1_probability = probabilities[rough_ms // FRAME, S1]
    cycles = Cycles(pcg, rough_ms, systoles_ms, reach_ms)
    # The templates are made again once the slips are out.
    choices = cycles.choices()
    cycles.lags = choices.lags[rows, _choose(choices, model)[0]]
    choices = cycles.choices()
    chosen, chance = _choose(choices, model)
    evidence = choices.evidence[rows, chosen]
    fit, unusual = evidence @ np.array(model.choice), evidence - np.median(evidence, axis=0)
    signs = [
        special.logit(np.clip(chance, 0.01, 0.9999)),
        fit - np.median(fit),
        np.full(len(rows), np.median(fit)),
        unusual[:, EVIDENCE.index("plain waveform")],
        unusual[:, EVIDENCE.index("second sound")],
        evidence[:, EVIDENCE.index("nearness")],
        s1_probability,
        np.ones(len(rows)),
    ]
    return Timing(cycles, choices, chosen, np.column_stack(signs))


def time_cycles(
    pcg: np.ndarray, rough_s: np.ndarray, probabilities: np.ndarray, is_gated: bool, model: TimingModel
) -> BeatDetails:
    """Time each S1 and S2 finely, with the confidence in each beat."""
    cycles, choices, chosen, signs = weigh_times(pcg, rough_s, probabilities, is_gated, model)
    s1_ms, s2_ms = (
        times_ms[np.arange(len(chosen)), chosen] for times_ms in (choices.times_ms, choices.s2_ms)
    )
    first, second = (
        snippets(cycles.loudness, times_ms.round().astype(int), _SOUND_REACH_MS).max(axis=1) + 1e-12
        for times_ms in (s1_ms, s2_ms)
    )
    is_whole = (s1_ms > _EDGE_MS) & (s2_ms < len(pcg) - _EDGE_MS / 2)
    is_heard = is_whole & (second > _LEAST_S2_RATIO * np.percentile(cycles.loudness[::10], 30))
    beats = BeatDetails(
        s1_ms / WORK_HZ,
        special.expit(signs @ np.array(model.trust)),
        first / np.median(first),
        np.where(is_heard, s2_ms - s1_ms, np.nan),
        np.where(is_heard, 20 * np.log10(second / first), np.nan),
    )
    return beats[is_whole | (beats.confidence > _EDGE_CONFIDENCE)]
