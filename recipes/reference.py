"""Public recordings with their reference beats, from the folder that STRESSML_DATA names."""

import os
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.io
import soundfile
import wfdb

from stressml import read_recording

STATES = ("S1", "systole", "S2", "diastole")


def data_folder() -> Path:
    if not os.environ.get("STRESSML_DATA"):
        sys.exit("Set STRESSML_DATA to the folder of public recordings; see docs/evidence/data.md.")
    return Path(os.environ["STRESSML_DATA"])


class Ecg(NamedTuple):
    name: str
    leads: np.ndarray
    fs: float
    beats_s: np.ndarray

    @property
    def person(self) -> str:
        return "201" if self.name == "202" else self.name  # two records of one man


class Pcg(NamedTuple):
    """`states` has rows of start s, stop s and position in STATES. Other time is not annotated."""

    name: str
    source: str
    person: str
    signal: np.ndarray
    fs: float
    states: np.ndarray
    ecg: np.ndarray | None = None
    is_normal: bool = False

    @property
    def s1_s(self) -> np.ndarray:
        return self.states[self.states[:, 2] == 0, :2].mean(axis=1)


@cache
def mitdb() -> list[Ecg]:
    records = []
    for path in sorted((data_folder() / "mitdb").glob("*.hea")):
        record = wfdb.rdrecord(str(path.with_suffix("")))
        marks = wfdb.rdann(str(path.with_suffix("")), "atr")
        beats = marks.sample[np.isin(marks.symbol, list("NLRBAaJSVrFejnE/fQ?"))]
        records.append(Ecg(path.stem, np.ascontiguousarray(record.p_signal.T), record.fs, beats / record.fs))
    return records


@cache
def ecg_noise(half: int) -> dict[str, np.ndarray]:
    """Return half 0 of each nstdb noise, for training, or half 1, for testing. 360 Hz, two channels."""
    whole = {
        name: wfdb.rdrecord(str(data_folder() / "nstdb" / name)).p_signal.T for name in ("bw", "em", "ma")
    }
    return {name: np.array_split(noise, 2, axis=1)[half] for name, noise in whole.items()}


def _cinc_states(path: Path, n_samples: int, fs: float) -> np.ndarray:
    marks = scipy.io.loadmat(path, simplify_cells=True)["state_ans"]
    edges_s = (np.array([*(int(sample) for sample, _ in marks), n_samples + 1]) - 1) / fs
    rows, is_noise = [], False
    for i, (_, name) in enumerate(marks):
        is_noise = {"(N": True, "N)": False}.get(str(name), is_noise)
        if str(name) in STATES and not is_noise:
            rows.append((edges_s[i], edges_s[i + 1], STATES.index(str(name))))
    return np.array(rows).reshape(-1, 3)


@cache
def heart_sounds() -> list[Pcg]:
    records, folder = [], data_folder() / "cinc2016"
    for name, group, heart in pd.read_csv(folder / "records.csv").itertuples(index=False):
        pcg = read_recording(folder / f"{name}.hea")
        states = _cinc_states(folder / f"{name}_StateAns.mat", len(pcg.signal), pcg.fs)
        ecg = None if pcg.ecg is None else pcg.ecg.signal
        # As WFDB, a sample at the lower rail of the WAV would read as missing.
        signal, _ = soundfile.read(folder / f"{name}.wav")
        records.append(Pcg(name, "cinc2016", group, signal, pcg.fs, states, ecg, heart == "normal"))
    for path in sorted((data_folder() / "circor").glob("*.wav")):
        states = np.loadtxt(path.with_suffix(".tsv")) - [0, 0, 1]
        records.append(
            Pcg(
                path.stem, "circor", path.stem.split("_")[0], *soundfile.read(path), states[states[:, 2] >= 0]
            )
        )
    return records


def matches(found_s: np.ndarray, true_s: np.ndarray, tolerance_s: float) -> np.ndarray:
    """Pair sorted times one to one. Returns rows of (position in found, position in true)."""
    pairs, i, j = [], 0, 0
    while i < len(found_s) and j < len(true_s):
        if abs(found_s[i] - true_s[j]) <= tolerance_s + 1e-9:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif found_s[i] < true_s[j]:
            i += 1
        else:
            j += 1
    return np.array(pairs, int).reshape(-1, 2)
