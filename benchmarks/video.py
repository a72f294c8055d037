"""Fingertip videos against the same colours as a table, other scenes, and speed: python -m benchmarks.video."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks._films import CODINGS, fingertip, scenes, write_film
from recipes.reference import data_folder
from stressml import BeatDetector, HRVFeatures, StressMLError, read_recording

SHAPE = (144, 192)


def figures(path: Path, **options) -> np.ndarray:
    """Return the heart rate and the RMSSD, with NaN for a refusal."""
    try:
        series = BeatDetector().transform([read_recording(path, **options)])
    except StressMLError:
        return np.full(2, np.nan)
    return np.array(
        [series[0].heart_rate_bpm, np.asarray(HRVFeatures(["rmssd_ms"]).fit_transform(series))[0, 0]]
    )


def fingertips(folder: Path) -> None:
    tables = sorted(data_folder().glob("welltory/subject_*/PPG.csv"))
    wanted = np.array([figures(table, kind="ppg") for table in tables])
    print("as tables, heart rates and RMSSDs:", np.isfinite(wanted).sum(axis=0))
    print("| coding | given a heart rate | within 2 bpm | given an RMSSD | within 10% or 5 ms |")
    for name, coding in CODINGS.items():
        found = []
        for table in tables:
            rows = np.loadtxt(table, delimiter=",", skiprows=1)
            pictures = fingertip(rows[:, 1:], np.random.default_rng(0), SHAPE)
            found.append(figures(write_film(folder / "finger", pictures, rows[:, 0] / 1000, coding)))
        is_near = np.abs(found - wanted) <= np.maximum([2, 5], [0, 0.1] * wanted)
        counts = np.column_stack([np.isfinite(found).sum(axis=0), is_near.sum(axis=0)]).ravel()
        print(f"| {name} | {' | '.join(map(str, counts))} |", flush=True)


def other_scenes(folder: Path) -> None:
    times_s, misread = np.arange(900) / 30, {}
    for seed, coding in enumerate(CODINGS.values()):
        for name, pictures in scenes(times_s, np.random.default_rng(seed)).items():
            path = write_film(folder / "scene", pictures, times_s, coding)
            is_given = np.isfinite([figures(path)[0], figures(path, kind="ppg")[0]])
            misread[name] = misread.get(name, 0) + is_given
    print(f"| of {len(CODINGS)} codings | given a heart rate | with --kind ppg |")
    for name, counts in misread.items():
        print(f"| {name} | {counts[0]} | {counts[1]} |")


def speed(folder: Path) -> None:
    times_s = np.arange(300) / 30
    colours = np.outer(1 + 0.01 * np.sin(7 * times_s), [200, 30, 20])
    coding = ".mp4", "libx264", "yuv420p", {"preset": "superfast"}, 0.26
    path = write_film(
        folder / "large", fingertip(colours, np.random.default_rng(0), (1080, 1920)), times_s, coding
    )
    start_s = time.process_time()
    read_recording(path, channel="red")
    print(f"10 s of H.264 at 1080p and 16 Mbit/s: {time.process_time() - start_s:.1f} s of CPU")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for part in fingertips, other_scenes, speed:
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(scratch))
