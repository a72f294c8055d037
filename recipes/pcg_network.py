"""Train the network that gives heart sound frames their state: python -m recipes.pcg_network"""

from collections.abc import Sequence

import numpy as np
import torch
from scipy import ndimage

from recipes.distractors import coloured_noise, room_sound
from recipes.phones import handling_noise, other_stethoscope, phone_microphone, phone_processing
from recipes.reference import Pcg, heart_sounds, mitdb
from stressml.beats._networks import Weights, weights_path
from stressml.beats.pcg._states import (
    DIASTOLE,
    DILATIONS,
    FRAME_HZ,
    NO_HEART,
    S1,
    S2,
    SYSTOLE,
    frame_features,
    working_copy,
)
from stressml.datasets import simulate_beats, simulate_ecg

_N_EXCERPTS = 7000
_FRAMES = 400
_WIDTH = 24
_STEPS = 4400
_BATCH = 12
_FS = 1000
_SAMPLES = round(_FRAMES / FRAME_HZ * _FS)
_UNLABELLED = -100


class _Network(torch.nn.Module):
    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.first, self.last = torch.nn.Linear(n_features, _WIDTH), torch.nn.Linear(_WIDTH, 5)
        # Two-dimensional convolutions with the channels last are much the fastest on a CPU.
        self.layers = torch.nn.ModuleList(
            torch.nn.Conv2d(_WIDTH, _WIDTH, (1, 3), padding=(0, d), dilation=(1, d)) for d in DILATIONS
        )

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        hidden = self.first(features).relu()[:, None].permute(0, 3, 1, 2)
        for layer in self.layers:
            hidden = hidden + layer(hidden).relu_()
        return self.last(hidden.permute(0, 2, 3, 1)[:, 0])

    def dense_weights(self) -> Weights:
        return {
            name: (value.permute(0, 2, 3, 1).flatten(1) if value.ndim == 4 else value).numpy()
            for name, value in self.state_dict().items()
        }


def _thump(pitch_hz: float, width_s: float, rng: np.random.Generator) -> np.ndarray:
    """One to three ringing parts, as valves that close one after the other give."""
    lag_s, wave = np.arange(-100, 101) / _FS, np.zeros(201)
    for part in range(rng.integers(1, 4)):
        since_s = lag_s - (rng.normal(0, width_s) if part else 0)
        phase = 2 * np.pi * pitch_hz * rng.lognormal(0, 0.35 if part else 0) * since_s + rng.uniform(0, 6)
        wave += 0.6**part * np.exp(-0.5 * (since_s / width_s) ** 2) * np.cos(phase)
    return wave / np.abs(wave).max()


def _simulated(rng: np.random.Generator) -> Pcg:
    """Cover what the recordings lack: very slow and fast hearts, and very clean or high sounds."""
    rate_bpm = np.exp(rng.uniform(*np.log((35, 200) if rng.random() < 0.6 else (55, 120))))
    swing_ms, n = rng.uniform(0, 4000 / rate_bpm), 12 * _FS
    s1_s = simulate_beats(12, rate_bpm, lf_ms=swing_ms, hf_ms=swing_ms, random_state=rng)
    systole_s = min(rng.uniform(0.27, 0.39) * (60 / rate_bpm) ** 0.5, rng.uniform(0.45, 0.56) * 60 / rate_bpm)
    half_s, pitch_hz = min(0.06, 0.22 * systole_s), np.exp(rng.uniform(np.log(28), np.log(160)))
    signal, unevenness = 10 ** rng.uniform(-3.5, -1) * coloured_noise(n, _FS, rng), rng.uniform(0.05, 0.4)
    width_s = half_s * rng.uniform(0.14, 0.5)
    sounds = [
        (0, 1, _thump(pitch_hz, width_s, rng)),
        (
            systole_s,
            rng.lognormal(-0.2, 0.6),
            _thump(pitch_hz * rng.uniform(1, 1.8), width_s * rng.uniform(0.45, 1), rng),
        ),
    ]
    if rate_bpm < 110 and rng.random() < 0.2:
        s3_or_s4_s = rng.choice([systole_s + rng.uniform(0.1, 0.18), -rng.uniform(0.07, 0.12)])
        sounds.append((s3_or_s4_s, rng.uniform(0.1, 0.5), _thump(0.8 * pitch_hz, 0.012, rng)))
    for delay_s, height, wave in sounds:
        at = np.maximum((s1_s + delay_s) * _FS, 0).astype(int)
        signal += height * np.convolve(
            np.bincount(at, rng.lognormal(0, unevenness, len(at)), n)[:n], wave, "same"
        )
    if rng.random() < 0.2:
        middles = np.bincount(((s1_s + 0.5 * systole_s) * _FS).astype(int), minlength=n)[:n]
        murmur = np.convolve(middles, np.hanning(int(systole_s * _FS)), "same")
        signal += rng.uniform(0.03, 0.25) * murmur * coloured_noise(n, _FS, rng)
    edges_s = (s1_s[:, None] + [-half_s, half_s, systole_s - 0.8 * half_s, systole_s + 0.8 * half_s]).ravel()
    return Pcg("", "", "", signal, _FS, np.c_[edges_s[:-1], edges_s[1:], np.arange(len(edges_s) - 1) % 4])


def _hurried(record: Pcg, rng: np.random.Generator) -> Pcg:
    """Shorten each diastole to about a systole, as a fast heart does. Only timbre then tells S1 from S2."""
    lengths_s, states = record.states[:, 1] - record.states[:, 0], record.states[:, 2]
    wanted_s = np.median(lengths_s[states == SYSTOLE]) * rng.uniform(0.7, 1.4)
    excess_s = max(np.median(lengths_s[states == DIASTOLE]) - wanted_s, 0) * rng.uniform(
        0.95, 1.05, len(states)
    )
    dropped = (np.clip(lengths_s - 0.08, 0, excess_s) * (states == DIASTOLE) * record.fs).astype(int)
    signal, is_kept = record.signal.copy(), np.ones(len(record.signal), bool)
    fade = np.linspace(0, 1, int(0.03 * record.fs))
    for middle_s, n in zip(record.states[dropped > 0, :2].mean(axis=1), dropped[dropped > 0]):
        first = int(middle_s * record.fs) - n // 2
        before = slice(first - len(fade), first)
        signal[before] += fade * (record.signal[n:][before] - signal[before])
        is_kept[first : first + n] = False
    earlier_s = np.c_[np.cumsum(dropped) - dropped, np.cumsum(dropped), np.zeros(len(states))] / record.fs
    return record._replace(signal=signal[is_kept], states=record.states - earlier_s)


def _cut(record: Pcg, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a random part of a record, played a little faster or slower, and the state of each frame."""
    speed = np.exp(rng.uniform(-0.2, 0.25))
    needed = int((_SAMPLES + 5) / _FS * record.fs * speed)
    first = rng.integers(max(1, min(len(record.signal), record.states[-1, 1] * record.fs) - needed))
    part = record.signal[first : first + needed]
    pcg = working_copy(part - part.mean(), record.fs * speed)[:_SAMPLES]
    times_s = first / record.fs + (np.arange(_FRAMES) + 0.5) / FRAME_HZ * speed
    rows = record.states[np.maximum(np.searchsorted(record.states[:, 0], times_s) - 1, 0)]
    labels = np.where((rows[:, 0] <= times_s) & (times_s <= rows[:, 1]), rows[:, 2], _UNLABELLED)
    return np.pad(pcg, (0, _SAMPLES - len(pcg)), mode="edge"), labels


def _per_sample(is_in_frame: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(is_in_frame.repeat(_SAMPLES // _FRAMES).astype(float), 31)


def _with_other_balance(pcg: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Make S2 faint or missing, or S1 the fainter one, as other places on the chest do."""
    state, gain = (S2, 10 ** rng.uniform(-1.8, -0.2)) if rng.random() < 0.6 else (S1, rng.uniform(0.2, 0.7))
    share = _per_sample(ndimage.binary_dilation(labels == state))
    # Hiss fills the hole, which would otherwise give the state away.
    floor = np.percentile(np.abs(pcg), 40) * rng.uniform(1, 2.5)
    return pcg * gain**share + floor * coloured_noise(_SAMPLES, _FS, rng)


def _is_audible(pcg: np.ndarray, labels: np.ndarray) -> bool:
    level = np.diff(pcg, prepend=pcg[0]).reshape(_FRAMES, -1).std(axis=1)
    return bool(S1 in labels and np.percentile(level[labels == S1], 70) > 1.8 * np.median(level))


def _without_heart(rng: np.random.Generator) -> np.ndarray:
    draw = rng.random()
    if draw < 0.2:
        record = mitdb()[rng.integers(len(mitdb()))]
        ecg = record.leads[rng.integers(2), rng.integers(600000) :][: 10 * 360]
        return working_copy(ecg - ecg.mean(), 360 * rng.uniform(0.85, 1.2))[:_SAMPLES]
    if draw < 0.24:
        beats_s = simulate_beats(8, rng.uniform(45, 130), random_state=rng)
        return simulate_ecg(beats_s, 8, _FS, noise=10 ** rng.uniform(-2.5, -1), random_state=rng)
    sound = other_stethoscope(room_sound(_SAMPLES, _FS, rng), _FS, rng)
    return phone_processing(phone_microphone(sound, _FS, rng), _FS, rng) if draw < 0.65 else sound


def _excerpt(by_source: list[list[Pcg]], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    draw = rng.random()
    if draw < 0.17:
        return _without_heart(rng), np.full(_FRAMES, NO_HEART)
    pool = by_source[int(draw > 0.72)]
    record = _simulated(rng) if draw < 0.31 else pool[rng.integers(len(pool))]
    pcg, labels = _cut(_hurried(record, rng) if draw >= 0.31 and rng.random() < 0.25 else record, rng)
    pcg, is_phone = other_stethoscope(pcg, _FS, rng), rng.random() < 0.5
    # A heart that the change has buried would teach the network to hear one in any noise.
    if is_phone and _is_audible(thin := phone_microphone(pcg, _FS, rng), labels):
        pcg = thin
    if rng.random() < 0.3 and _is_audible(tilted := _with_other_balance(pcg, labels, rng), labels):
        pcg = tilted
    loud = np.percentile(np.abs(pcg), 90)
    if rng.random() < 0.4:
        pcg = pcg + room_sound(_SAMPLES, _FS, rng) * loud * 10 ** rng.uniform(-1.5, -0.3)
    if is_phone and rng.random() < 0.6:
        pcg = pcg + handling_noise(_SAMPLES, _FS, rng) * loud * 10 ** rng.uniform(-0.3, 0.7)
    if rng.random() < 0.06:
        is_lifted = np.abs(np.arange(_FRAMES) - rng.integers(_FRAMES)) < rng.uniform(1, 2.5) * FRAME_HZ
        share, room = (
            _per_sample(is_lifted),
            room_sound(_SAMPLES, _FS, rng) * loud * 10 ** rng.uniform(-1, 0.5),
        )
        pcg, labels = pcg * (1 - share) + room * share, np.where(is_lifted, NO_HEART, labels)
    return phone_processing(pcg, _FS, rng) if is_phone else pcg, labels


def train(records: Sequence[Pcg]) -> Weights:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    by_source = [
        [r for r in records if r.source == source and len(r.states)] for source in ("cinc2016", "circor")
    ]
    excerpts = (_excerpt(by_source, rng) for _ in range(_N_EXCERPTS))
    features, labels = zip(*((frame_features((x / np.ptp(x)).astype(np.float32)), y) for x, y in excerpts))
    X, y = torch.from_numpy(np.array(features, np.float32)), torch.from_numpy(np.array(labels, np.int64))
    network = _Network(X.shape[2])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.008, total_steps=_STEPS, pct_start=0.15)
    for _ in range(_STEPS):
        rows = torch.randint(len(y), (_BATCH,))
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(X[rows]).flatten(0, 1), y[rows].flatten()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimiser.step()
        schedule.step()
    return network.dense_weights()


if __name__ == "__main__":
    np.savez_compressed(weights_path("pcg"), **train(heart_sounds()))
