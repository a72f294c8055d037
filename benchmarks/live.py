"""Live scoring against `score` of the same recording, and its speed. A part of `python -m benchmarks.speed`."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import stressml
from recipes.pulses import pulse_waves
from recipes.reference import data_folder, heart_sounds, mitdb
from stressml import IBISeries, LiveScorer, Recording


def _differences(record: Recording | IBISeries, model: object, window_s: float | None) -> np.ndarray:
    """Return how far each window's p_stress is from that of `score`; NaN where only one has a score."""
    (score,) = stressml.score_recordings(model, [record], window_s=window_s)
    is_waveform = isinstance(record, Recording)
    values = np.asarray(record.signal) if is_waveform else record.intervals_ms
    live = LiveScorer(model, kind=record.kind, fs=record.fs if is_waveform else None, window_s=window_s)
    windows = [w for piece in np.array_split(values, 97) for w in live.push(piece)] + live.finish()
    pairs = np.array([(a.p_stress, b.p_stress) for a, b in zip(windows, score.timeline)], float).reshape(
        -1, 2
    )
    return np.abs(pairs[:, 0] - pairs[:, 1])[~np.isnan(pairs).all(axis=1)]


def _resident_mb() -> float:
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def rows() -> Iterator[list[str]]:
    model = stressml.load_model("general")
    straps = [stressml.read_recording(path) for path in sorted(data_folder().glob("office/rr/*_stroop.txt"))]
    sets = {
        "intervals (office)": ([IBISeries(series.intervals_ms) for series in straps], None),
        "ECG (mitdb)": ([Recording(r.leads[0], r.fs, "ecg") for r in mitdb()], None),
        "pulse (bidmc, office)": ([Recording(r.signal, r.fs, "ppg") for r in pulse_waves()[::2]], None),
        "heart sounds (cinc2016, 15 s windows)": (
            [Recording(r.signal, r.fs, "pcg") for r in heart_sounds()[:60]],
            15,
        ),
    }
    for name, (records, window_s) in sets.items():
        found = np.concatenate([_differences(record, model, window_s) for record in records])
        yield [
            f"live against `score`, {name}",
            f"`p_stress` within 0.02 in {np.mean(found <= 0.02):.1%} of {len(found)} windows",
            f"{np.isnan(found).sum()} scored by one only",
            f"largest difference {np.nanmax(found):.3f}",
        ]
    hour = np.resize(
        np.concatenate([resample_poly(record.leads[0], 32, 45) for record in mitdb()[:2]]), 3600 * 256
    )
    live, started, held_mb = LiveScorer(model, kind="ecg", fs=256, step_s=10), time.process_time(), []
    for _ in range(24):
        for second in hour.reshape(3600, 256):
            live.push(second)
        held_mb.append(_resident_mb())
    spent_s = time.process_time() - started
    yield [
        "24 h of live ECG, a second at a time, 10 s step",
        f"{spent_s:.0f} s",
        f"memory grows {held_mb[-1] - held_mb[0]:.0f} MB after the first hour",
        f"{86400 / spent_s:.0f} times real time",
    ]
