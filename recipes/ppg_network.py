"""Train the three networks that find and judge pulses: python -m recipes.ppg_network"""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from sklearn.neural_network import MLPClassifier

from recipes.distractors import coloured_noise, knocks
from recipes.pulses import Ppg, fitted_lag_s, nearest_errors_s, pulse_waves
from stressml.beats._networks import Weights, weights_path
from stressml.beats.ppg._pulses import lean_of, pulses_of
from stressml.beats.ppg._rate import WORK_HZ, slope_of
from stressml.beats.ppg._timing import N_SHAPE_SIGNS
from stressml.beats.ppg._upstrokes import find_upstrokes
from stressml.datasets import simulate_beats, simulate_ppg

_N_SIMULATED, _N_WITHOUT_HEART = 160, 90
_WIDTH = 16
_SAME_BEAT_S, _WELL_TIMED_S = 0.11, 0.012


def _simulated(rng: np.random.Generator) -> Ppg:
    """Cover what the recordings lack: slow, fast and irregular hearts, other shapes, and a camera's noise."""
    rate_bpm, fs = np.exp(rng.uniform(np.log(38), np.log(180))), rng.choice([25, 30, 64, 128])
    swing_ms = rng.uniform(0, 5000 / rate_bpm)
    beats_s = simulate_beats(60, rate_bpm, lf_ms=swing_ms, hf_ms=swing_ms, random_state=rng)
    if rng.random() < 0.2 and rate_bpm < 120:
        beats_s = np.sort(beats_s + rng.uniform(-0.22, 0.22, len(beats_s)) * 60 / rate_bpm)
    signal = simulate_ppg(
        beats_s, 60, fs, noise=10 ** rng.uniform(-3, -0.8), reflection=rng.uniform(0.1, 0.7), random_state=rng
    )
    if rng.random() < 0.4:
        signal += 10 ** rng.uniform(-1.5, -0.2) * (coloured_noise, knocks)[rng.integers(2)](
            len(signal), fs, rng
        )
    return Ppg("simulated", "", signal, fs, beats_s)


def _without_heart(rng: np.random.Generator) -> Ppg:
    noise = (coloured_noise, knocks)[rng.random() < 0.3](3840, 64, rng)
    signal = ndimage.gaussian_filter1d(noise + 1e-3 * rng.normal(size=3840), rng.uniform(0.3, 7))
    return Ppg("noise", "", signal, 64, np.array([-100.0, -99.0]))


def _network(name: str, tables: list[np.ndarray], targets: list[np.ndarray]) -> Weights:
    network = MLPClassifier(
        _WIDTH, alpha=0.01, batch_size=512, learning_rate_init=0.01, max_iter=25, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network.fit(np.vstack(tables), np.concatenate(targets))
    return {
        f"{name}.{layer}.{part}": values.T.astype(np.float32)
        for layer, pair in enumerate(zip(network.coefs_, network.intercepts_))
        for part, values in zip(("weight", "bias"), pair)
    }


def train(records: Sequence[Ppg]) -> Weights:
    rng = np.random.default_rng(0)
    made_up = [_simulated(rng) for _ in range(_N_SIMULATED)] + [
        _without_heart(rng) for _ in range(_N_WITHOUT_HEART)
    ]
    cases, tables, targets = [], [], []
    for record in [*records, *made_up]:
        slope = slope_of((record.signal - np.median(record.signal)) / np.ptp(record.signal), record.fs)
        slope = slope if lean_of(slope) >= 0 else slope.flipped()
        if (upstrokes := find_upstrokes(slope)) is None:
            continue
        times_s = upstrokes.positions / WORK_HZ
        true_s = record.beats_s + fitted_lag_s(times_s[upstrokes.likeness > 0.85], record.beats_s)
        cases.append((slope, upstrokes, true_s))
        known = (times_s > true_s[0] - 0.2) & (times_s < true_s[-1] + 0.2)
        tables.append(upstrokes.features[known])
        targets.append(np.abs(nearest_errors_s(times_s[known], true_s)) < _SAME_BEAT_S)
    weights = _network("pulse", tables, targets)
    tables, counted, timed = [], [], []
    for slope, upstrokes, true_s in cases:
        if (pulses := pulses_of(slope, upstrokes, weights)) is None:
            continue
        times_s = pulses.times / WORK_HZ
        errors_s = nearest_errors_s(times_s, true_s)
        numbers = np.searchsorted(true_s, times_s - errors_s - 1e-6)
        is_near = np.abs(errors_s) < 0.15
        # A pulse counts towards the rate only if the beats beside it were found too.
        in_step = (np.diff(numbers) == 1) & is_near[1:] & is_near[:-1]
        tables.append(pulses.signs)
        counted.append(np.r_[True, in_step] & np.r_[in_step, True])
        # The pulse's delay drifts, which does no harm.
        jitter_s = errors_s - ndimage.median_filter(errors_s, 9, mode="mirror")
        timed.append(is_near & (np.abs(jitter_s) < _WELL_TIMED_S))
    shapes = [table[:, :N_SHAPE_SIGNS] for table in tables]
    return weights | _network("rate", tables, counted) | _network("timing", shapes, timed)


if __name__ == "__main__":
    np.savez_compressed(weights_path("ppg"), **train(pulse_waves()))
