"""Train the network that gives heart sound frames their state: python -m training.pcg_network"""

from collections.abc import Sequence

import numpy as np
import torch

from stressml.beats._networks import Weights, weights_path
from stressml.beats.pcg._states import DILATIONS, FRAME_HZ, NO_HEART, envelopes, working_copy
from stressml.datasets import simulate_beats
from training.distractors import coloured_noise, distractor, knocks
from training.reference import Pcg, heart_sounds, mitdb

_N_EXCERPTS = 9000
_FRAMES = 400
_WIDTH = 24
_STEPS = 2500
_UNLABELLED = -100


class _Network(torch.nn.Module):
    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.first, self.last = torch.nn.Linear(n_features, _WIDTH), torch.nn.Linear(_WIDTH, 5)
        self.layers = torch.nn.ModuleList(torch.nn.Linear(3 * _WIDTH, _WIDTH) for _ in DILATIONS)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        hidden = self.first(features).relu()
        for layer, dilation in zip(self.layers, DILATIONS):
            padded = torch.nn.functional.pad(hidden, (0, 0, dilation, dilation))
            hidden = (
                hidden
                + layer(torch.cat([padded[:, k * dilation :][:, :_FRAMES] for k in range(3)], 2)).relu()
            )
        return self.last(hidden)


def _simulated(rng: np.random.Generator) -> Pcg:
    """Cover what the recordings lack: very slow and fast hearts, and very clean sounds."""
    rate_bpm, fs = np.exp(rng.uniform(np.log(35), np.log(200))), 1000
    swing_ms = rng.uniform(0, 4000 / rate_bpm)
    s1_s = simulate_beats(12, rate_bpm, lf_ms=swing_ms, hf_ms=swing_ms, random_state=rng)
    systole_s = min(rng.uniform(0.27, 0.37) * (60 / rate_bpm) ** 0.55, 0.47 * 60 / rate_bpm)
    half_s, lag_s = min(0.06, 0.22 * systole_s), np.arange(-100, 101) / fs
    pitch_hz, signal = rng.uniform(28, 75), 10 ** rng.uniform(-3.5, -1) * coloured_noise(12 * fs, fs, rng)
    for times_s, height, hz, width_s in [
        (s1_s, 1, pitch_hz, half_s * rng.uniform(0.18, 0.5)),
        (
            s1_s + systole_s,
            rng.lognormal(-0.4, 0.4),
            pitch_hz * rng.uniform(1.1, 2),
            half_s * rng.uniform(0.12, 0.35),
        ),
    ]:
        wave = (
            height
            * np.exp(-0.5 * (lag_s / width_s) ** 2)
            * np.cos(2 * np.pi * hz * lag_s + rng.uniform(0, 6))
        )
        pulses = np.bincount((times_s * fs).astype(int), rng.normal(1, 0.15, len(times_s)), len(signal))
        signal += np.convolve(pulses[: len(signal)], wave, "same")
    edges_s = (s1_s[:, None] + [-half_s, half_s, systole_s - 0.8 * half_s, systole_s + 0.8 * half_s]).ravel()
    return Pcg("", "", "", signal, fs, np.c_[edges_s[:-1], edges_s[1:], np.arange(len(edges_s) - 1) % 4])


def _other_stethoscope(pcg: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Colour a 1 kHz signal, and at times cut it off as a low sampling rate would."""
    hz = np.maximum(np.fft.rfftfreq(len(pcg), 1e-3), 1)
    gain = np.exp(
        np.interp(np.log(hz), np.linspace(2, 6, 5), rng.normal(0, 0.5, 5) + rng.normal(0, 0.4) * np.arange(5))
    )
    if rng.random() < 0.4:
        gain /= np.sqrt(1 + (rng.uniform(15, 60) / hz) ** 8)
    if rng.random() < 0.3:
        gain /= np.sqrt(1 + (hz / rng.uniform(105, 250)) ** 40)
    return np.fft.irfft(np.fft.rfft(pcg) * gain, len(pcg)).astype(np.float32)


def _excerpt(by_source: list[list[Pcg]], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    n, draw = int(_FRAMES / FRAME_HZ * 1000), rng.random()
    if draw < 0.14:
        if draw < 0.04:
            record = mitdb()[rng.integers(len(mitdb()))]
            ecg = record.leads[rng.integers(2), rng.integers(600000) :][: 10 * 360]
            pcg = working_copy(ecg - ecg.mean(), 360 * rng.uniform(0.85, 1.2))[:n]
        else:
            pcg = _other_stethoscope(distractor(n, 1000, rng), rng)
        return envelopes(pcg / np.ptp(pcg)), np.full(_FRAMES, NO_HEART)
    pool = by_source[int(draw > 0.68)]
    record = _simulated(rng) if draw < 0.22 else pool[rng.integers(len(pool))]
    speed = np.exp(rng.uniform(-0.2, 0.25))
    needed = int((n + 5) / 1000 * record.fs * speed)
    first = rng.integers(max(1, min(len(record.signal), record.states[-1, 1] * record.fs) - needed))
    pcg = working_copy(record.signal[first : first + needed] - record.signal.mean(), record.fs * speed)[:n]
    pcg = _other_stethoscope(np.pad(pcg, (0, n - len(pcg)), mode="edge"), rng)
    if rng.random() < 0.4:
        noise = (coloured_noise, knocks, distractor)[rng.integers(3)](n, 1000, rng)
        pcg += noise / (noise.std() + 1e-12) * np.percentile(np.abs(pcg), 90) * 10 ** rng.uniform(-1.5, -0.3)
    times_s = first / record.fs + (np.arange(_FRAMES) + 0.5) / FRAME_HZ * speed
    rows = record.states[np.maximum(np.searchsorted(record.states[:, 0], times_s) - 1, 0)]
    labels = np.where((rows[:, 0] <= times_s) & (times_s <= rows[:, 1]), rows[:, 2], _UNLABELLED)
    return envelopes(pcg / np.ptp(pcg)), labels


def train(records: Sequence[Pcg]) -> Weights:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    by_source = [
        [r for r in records if r.source == source and len(r.states)] for source in ("cinc2016", "circor")
    ]
    features, labels = zip(*(_excerpt(by_source, rng) for _ in range(_N_EXCERPTS)))
    X, y = torch.from_numpy(np.array(features, np.float32)), torch.from_numpy(np.array(labels, np.int64))
    network = _Network(X.shape[2])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.008, total_steps=_STEPS)
    for _ in range(_STEPS):
        rows = torch.randint(len(y), (24,))
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(X[rows]).flatten(0, 1), y[rows].flatten()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimiser.step()
        schedule.step()
    return {name: value.numpy() for name, value in network.state_dict().items()}


if __name__ == "__main__":
    np.savez_compressed(weights_path("pcg"), **train(heart_sounds()))
