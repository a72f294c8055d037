"""Public pulse waves with their reference beats, from the folder that STRESSML_DATA names."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from recipes.reference import data_folder
from stressml.beats import detect_r_peaks

_LONGEST_LAG_S = 2.5


class Ppg(NamedTuple):
    """`source` is bidmc, or the office task. The pulses follow `beats_s` by an unknown lag."""

    source: str
    person: str
    signal: np.ndarray
    fs: float
    beats_s: np.ndarray


@cache
def pulse_waves() -> list[Ppg]:
    records, folder = [], data_folder() / "bidmc"
    for name, subject in pd.read_csv(folder / "records.csv").itertuples(index=False):
        with np.load(folder / name) as stored:
            records.append(
                Ppg("bidmc", f"b{subject}", stored["ppg"], 125, detect_r_peaks(stored["ecg"], 125))
            )
    for path in sorted((data_folder() / "office" / "wrist").glob("*_ppg.npy")):
        person, task = path.stem.removesuffix("_ppg").split("_", 1)
        beats_s = np.loadtxt(path.with_name(f"{person}_{task}_beats.txt"))
        records.append(Ppg(task, person, np.load(path), 64, beats_s))
    return records


def nearest_errors_s(found_s: np.ndarray, true_s: np.ndarray) -> np.ndarray:
    return found_s - true_s[np.searchsorted((true_s[1:] + true_s[:-1]) / 2, found_s)]


def fitted_lag_s(found_s: np.ndarray, true_s: np.ndarray) -> float:
    """Return the one lag that brings the most pulses close to a beat."""
    if not len(found_s):
        return 0.0
    lags_s = np.arange(-_LONGEST_LAG_S, _LONGEST_LAG_S, 0.01)
    errors_s = nearest_errors_s(found_s - lags_s[:, None], true_s)
    return float(lags_s[np.exp(-0.5 * (errors_s / 0.04) ** 2).sum(axis=1).argmax()])
