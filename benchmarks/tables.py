"""What a study's table costs: OPENBLAS_NUM_THREADS=1 python -m benchmarks.tables"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np

import stressml
from benchmarks._report import print_markdown
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.manifests import read_samples

_N_PHASES = 6
_PHASE_S = 300
_FS = 250


def _write(folder: Path, suffix: str, n_files: int, phase_s: int = _PHASE_S) -> list[str]:
    """Write six phases for each person, as intervals or as ECG."""
    names = [f"{number}{suffix}" for number in range(n_files)]
    for number, name in enumerate(names):
        beats_s = simulate_beats(_N_PHASES * phase_s + 5, 70, random_state=number)
        if suffix == ".txt":
            np.savetxt(folder / name, 1000 * np.diff(beats_s), "%d")
            continue
        signal = simulate_ecg(beats_s, _N_PHASES * phase_s, _FS, random_state=number)
        if suffix == ".edf":
            edfio.Edf([edfio.EdfSignal(signal, _FS, label="ECG")]).write(folder / name)
        else:
            columns = np.column_stack([np.arange(len(signal)) / _FS, signal])
            np.savetxt(folder / name, columns, "%.4f", ",", header="time,ECG", comments="")
    return names


def _manifest(folder: Path, names: list[str], n_phases: int, phase_s: int = _PHASE_S) -> Path:
    """List the files phase by phase, which keeps each one's rows as far apart as they can be."""
    length_s = _N_PHASES * phase_s // n_phases
    lines = [
        f"{name},{name},phase{i},{i * length_s},{(i + 1) * length_s}"
        for i in range(n_phases)
        for name in names
    ]
    path = folder / f"manifest_{len(names)}_{n_phases}.csv"
    path.write_text("\n".join(["path,subject,task,start,stop", *lines]))
    return path


def _seconds(manifest: Path) -> float:
    started = time.process_time()
    results = stressml.tabulate_hrv(read_samples(manifest, lazy=True, every_row=True))
    seconds = time.process_time() - started
    if reason := next((row["reason"] for result in results for row in result.rows if row["reason"]), None):
        raise RuntimeError(reason)
    return seconds


def _row(work: str, manifest: Path, beside: str, other: Path, n_runs: int = 7) -> list[str]:
    _seconds(other)
    # Turn about, so that a busy spell of the machine slows both.
    own_s, other_s = np.min([[_seconds(manifest), _seconds(other)] for _ in range(n_runs)], axis=0)
    return [work, f"{own_s:.2f} s", f"{beside} {other_s:.2f} s", f"{own_s / other_s:.2f} times as long"]


def _rows(folder: Path) -> Iterator[list[str]]:
    for suffix, what, n_files in (
        (".edf", "ECG in EDF", 5),
        (".csv", "ECG in CSV", 2),
        (".txt", "intervals", 10),
    ):
        names = _write(folder, suffix, n_files)
        phases, whole = (_manifest(folder, names, n) for n in (_N_PHASES, 1))
        yield _row(f"six phases of {n_files} files, {what}", phases, "whole files", whole)
    names = _write(folder, ".txt", 1000, 60)
    many, few = (_manifest(folder, names[:n], _N_PHASES, 60) for n in (1000, 100))
    yield _row("six one-minute phases of 1,000 files, intervals", many, "100 files", few, 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_markdown("Tables of a study", ["work", "CPU time", "beside", "result"], _rows(Path(scratch)))
