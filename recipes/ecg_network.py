"""Train the networks that tell QRS complexes from other deflections: python -m recipes.ecg_network"""

from collections.abc import Sequence

import numpy as np
import torch

from recipes.distractors import coloured_noise, distractor
from recipes.reference import Ecg, Pcg, ecg_noise, heart_sounds, mitdb
from stressml.beats._networks import Weights, weights_path
from stressml.beats.ecg._candidates import WORK_HZ, Candidates, find_candidates, in_context, working_copy
from stressml.beats.ecg._peaks import N_ROUNDS, round_logits
from stressml.datasets import simulate_beats, simulate_ecg

_N_EXCERPTS = 9000
_EXCERPT_S = 30
_FS = 360.0
_STEPS = 6000


def _recorded_noise(n: int, rng: np.random.Generator) -> np.ndarray:
    source = ecg_noise(0)[rng.choice(["em", "em", "ma", "bw"])][rng.integers(2)]
    noise = source[rng.integers(len(source) - n) :][:n][:: rng.choice([-1, 1])]
    return (noise - noise.mean()) / noise.std() * rng.choice([-1, 1])


def _real(record: Ecg, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Cut an excerpt from either lead, or from a mixture that stands for another lead."""
    first = rng.integers(record.leads.shape[1] - n)
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)], p=[0.5, 0.2, 0.3])
    return [np.cos(angle), np.sin(angle)] @ record.leads[
        :, first : first + n
    ], record.beats_s - first / record.fs


def _simulated(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Cover what mitdb lacks: very slow and fast hearts, pauses, tall T waves and noise-free signals."""
    rate_bpm = np.exp(rng.uniform(np.log(28), np.log(240)))
    swing_ms = rng.uniform(0, 4000 / rate_bpm)
    beats_s = simulate_beats(_EXCERPT_S, rate_bpm, lf_ms=swing_ms, hf_ms=swing_ms, random_state=rng)
    if rng.random() < 0.2:
        beats_s = beats_s[np.abs(beats_s - rng.uniform(0, _EXCERPT_S)) > rng.uniform(0.5, 3)]
    if rng.random() < 0.3:
        return simulate_ecg(beats_s, _EXCERPT_S, _FS, noise=rng.uniform(0, 0.03), random_state=rng), beats_s
    tempo, width_s = np.sqrt(60 / rate_bpm), rng.uniform(0.004, 0.02) * min(1, 110 / rate_bpm)
    waves = [
        (-rng.uniform(0.12, 0.22) * tempo, rng.uniform(0, 0.35), rng.uniform(0.015, 0.04) * tempo),
        (-2.5 * width_s, -rng.uniform(0, 0.3), width_s),
        (0, 1, width_s),
        (2.5 * width_s, -rng.uniform(0, 1), width_s),
        (rng.uniform(0.2, 0.33) * tempo, rng.uniform(-0.5, 1.2), rng.uniform(0.035, 0.07) * tempo),
    ]
    lag_s = np.arange(-_FS, _FS + 1) / _FS
    beat = sum(
        h * np.exp(-0.5 * ((lag_s - at) / w) ** 2) for at, h, w in waves if at == 0 or rng.random() < 0.85
    )
    pulses = np.bincount(
        (beats_s * _FS).astype(int), rng.normal(1, 0.05, len(beats_s)), int(_EXCERPT_S * _FS)
    )
    return np.convolve(pulses, beat, "same"), beats_s


def _excerpt(
    records: Sequence[Ecg], sounds: Sequence[Pcg], rng: np.random.Generator
) -> tuple[np.ndarray, float, np.ndarray]:
    n, draw = int(_EXCERPT_S * _FS), rng.random()
    if draw < 0.02:
        sound = sounds[rng.integers(len(sounds))]
        return sound.signal, sound.fs, np.empty(0)
    if draw < 0.08:
        return _recorded_noise(n, rng) if draw < 0.04 else distractor(n, _FS, rng), _FS, np.empty(0)
    is_real = draw > 0.2
    ecg, beats_s = _real(records[rng.integers(len(records))], n, rng) if is_real else _simulated(rng)
    height = np.median(np.ptp(ecg.reshape(-1, int(2 * _FS)), axis=1))
    if rng.random() < 0.6:
        noise = _recorded_noise(n, rng) if rng.random() < 0.75 else coloured_noise(n, _FS, rng) / 2
        if rng.random() < 0.3:
            noise = noise * np.clip(
                4 * np.sin(np.arange(n) / _FS * rng.uniform(0.1, 1) + rng.uniform(0, 6)), 0, 1
            )
        ecg = ecg + noise * height / np.sqrt(8) * 10 ** (-rng.uniform(-3, 22) / 20)
    if rng.random() < 0.1:
        ecg = (ecg - np.median(ecg)) * np.interp(
            np.arange(n), np.sort(rng.integers(n, size=4)), rng.lognormal(0, 0.8, 4)
        )
    # Played faster, an adult's ECG is much like an infant's.
    speed = np.exp(rng.uniform(-0.25, 0.8)) if is_real and rng.random() < 0.35 else 1.0
    return ecg, _FS * speed, beats_s / speed


def _labelled(ecg: np.ndarray, fs: float, beats_s: np.ndarray) -> tuple[Candidates, np.ndarray]:
    candidates = find_candidates(working_copy((ecg - np.median(ecg)) / np.ptp(ecg), fs))
    times_s, is_beat = candidates.positions / WORK_HZ, np.zeros(len(candidates.positions), np.float32)
    for beat_s in beats_s[(beats_s > -0.05) & (beats_s < len(ecg) / fs + 0.05)]:
        near = np.flatnonzero(np.abs(times_s - beat_s) < 0.1)
        if len(near):
            is_beat[near[np.argmax(candidates.log_heights[near] - 15 * np.abs(times_s[near] - beat_s))]] = 1
    return candidates, is_beat


def _fit(table: np.ndarray, is_beat: np.ndarray) -> dict[str, np.ndarray]:
    layers = torch.nn.Linear(table.shape[1], 32), torch.nn.Linear(32, 16), torch.nn.Linear(16, 1)
    network = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=_STEPS)
    X, y = torch.from_numpy(table), torch.from_numpy(is_beat)
    for _ in range(_STEPS):
        rows = torch.randint(len(y), (1024,))
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(network(X[rows])[:, 0], y[rows]).backward()
        optimiser.step()
        schedule.step()
    return {name: value.numpy() for name, value in network.state_dict().items()}


def train(records: Sequence[Ecg]) -> Weights:
    """Fit each round on the verdicts of the one before."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng, sounds = np.random.default_rng(0), heart_sounds()
    excerpts = [_labelled(*_excerpt(records, sounds, rng)) for _ in range(_N_EXCERPTS)]
    is_beat = np.concatenate([labels for _, labels in excerpts])
    tables, weights = [candidates.features for candidates, _ in excerpts], {}
    for number in range(N_ROUNDS):
        weights |= {f"{number}.{name}": value for name, value in _fit(np.vstack(tables), is_beat).items()}
        tables = [
            in_context(c, round_logits(table, weights, number)) for (c, _), table in zip(excerpts, tables)
        ]
    return weights


if __name__ == "__main__":
    np.savez_compressed(weights_path("ecg"), **train(mitdb()))
