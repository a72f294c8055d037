"""Fit the weights that choose and trust each S1's time, against the ECG: python -m recipes.s1_timing"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal, special
from sklearn.linear_model import LogisticRegression

from recipes.distractors import coloured_noise, knocks
from recipes.reference import Pcg, heart_sounds
from stressml import BeatDetector, IBISeries, Recording
from stressml.beats._networks import Weights, shipped_weights
from stressml.beats.pcg._states import WORK_HZ, segment, working_copy
from stressml.beats.pcg._timing import TIMING_MODEL, Timing, TimingModel, weigh_times

_RIGHT_MS = 10
_LEAST_ECG_QUALITY = 0.9
# With every split beat among the examples, the weights fit real sounds worse.
_SPLIT_EVERY = 4


class Examples(NamedTuple):
    """One row a beat. `errors_ms` is that of each possible time."""

    evidence: np.ndarray
    exists: np.ndarray
    errors_ms: np.ndarray
    signs: np.ndarray
    is_right: np.ndarray


def reference(record: Pcg) -> IBISeries | None:
    """Return the ECG's intervals, if the ECG is good enough to judge the sound by."""
    if record.ecg is None:
        return None
    series = BeatDetector().detect(Recording(record.ecg, record.fs, "ecg"))
    return series if series.quality >= _LEAST_ECG_QUALITY else None


def _spoiled(pcg: np.ndarray, record: Pcg, rng: np.random.Generator) -> np.ndarray:
    """Add what a phone adds, so that the weights see wrong times too."""
    gain = np.ones(len(pcg))
    for start_s, stop_s, _ in record.states[record.states[:, 2] == 2] if rng.random() < 0.4 else []:
        gain[round((start_s - 0.02) * WORK_HZ) : round((stop_s + 0.02) * WORK_HZ)] = 0.1
    cut = signal.butter(2, rng.uniform(20, 90), "highpass", fs=WORK_HZ, output="sos")
    pcg = signal.sosfiltfilt(cut, pcg * np.convolve(gain, np.ones(21) / 21, "same"))
    noise = (coloured_noise, knocks)[rng.integers(2)](len(pcg), WORK_HZ, rng)
    return (pcg + noise / noise.std() * pcg.std() * 10 ** rng.uniform(-1, 0.1)).astype(np.float32)


def _split(pcg: np.ndarray, record: Pcg, rng: np.random.Generator) -> np.ndarray:
    """Give each S1 two parts whose balance changes from beat to beat, as breathing does in some hearts."""
    delay, lean = rng.integers(15, 35), np.zeros(len(pcg))
    is_first = np.zeros(len(pcg))
    for start_s, stop_s, _ in record.states[record.states[:, 2] == 0]:
        span = slice(max(0, round((start_s - 0.02) * WORK_HZ)), round((stop_s + 0.02) * WORK_HZ))
        is_first[span], lean[span] = 1, rng.uniform(-0.8, 0.8)
    first = pcg * np.convolve(is_first, np.ones(21) / 21, "same")
    return (pcg + first * lean + np.roll(first * (1 - lean), delay)).astype(np.float32)


def _examples(timing: Timing, r_peaks_ms: np.ndarray) -> Examples:
    choices, rows = timing.choices, np.arange(len(timing.chosen))
    chosen_ms = choices.times_ms[rows, timing.chosen]
    delays_ms = (
        choices.times_ms - r_peaks_ms[np.abs(chosen_ms[:, None] - 60 - r_peaks_ms).argmin(axis=1), None]
    )
    own_ms = delays_ms[rows, timing.chosen]
    commonest_ms = own_ms[(np.abs(own_ms[:, None] - own_ms) < 5).sum(axis=1).argmax()]
    errors_ms = np.abs(delays_ms - np.median(own_ms[np.abs(own_ms - commonest_ms) < 8]))
    errors_ms[~choices.exists] = np.inf
    known = (chosen_ms > r_peaks_ms[0] - 100) & (chosen_ms < r_peaks_ms[-1] + 250)
    columns = (
        choices.evidence,
        choices.exists,
        errors_ms,
        timing.signs,
        errors_ms[rows, timing.chosen] < _RIGHT_MS,
    )
    return Examples(*(column[known] for column in columns))


def examples_of(record: Pcg, weights: Weights) -> list[Examples]:
    if (series := reference(record)) is None:
        return []
    pcg = working_copy((record.signal - np.median(record.signal)) / np.ptp(record.signal), record.fs)
    found, rng = [], np.random.default_rng(list(record.name.encode()))
    for version, every in (pcg, 1), (_spoiled(pcg, record, rng), 1), (_split(pcg, record, rng), _SPLIT_EVERY):
        rough_s, _, probabilities = segment(version, weights)
        if len(rough_s) >= 5:
            timing = weigh_times(version, rough_s, probabilities, False, TIMING_MODEL)
            columns = _examples(timing, 1000 * series.beat_times_s)
            found.append(Examples(*(column[::every] for column in columns)))
    return found


def fit(examples: Sequence[Examples]) -> TimingModel:
    """The signs depend a little on the present weights, so fit twice after a large change."""
    evidence, exists, errors_ms, signs, is_right = map(np.concatenate, zip(*examples))
    solvable = errors_ms.min(axis=1) < _RIGHT_MS
    evidence, exists, best = evidence[solvable], exists[solvable], errors_ms[solvable].argmin(axis=1)

    def loss(weights: np.ndarray) -> float:
        scores = np.where(exists, evidence @ weights, -1e9)
        return np.mean(special.logsumexp(scores, axis=1) - scores[np.arange(len(best)), best])

    choice = optimize.minimize(loss, TIMING_MODEL.choice).x
    trust = LogisticRegression(C=10, fit_intercept=False, max_iter=500).fit(signs, is_right).coef_[0]
    return TimingModel(*(tuple(values.round(2).tolist()) for values in (choice, trust)))


if __name__ == "__main__":
    print(fit([found for record in heart_sounds() for found in examples_of(record, shipped_weights("pcg"))]))
