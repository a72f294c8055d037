"""The stress tasks that the manifests fix, as intervals."""

import warnings
from functools import cache

import numpy as np

from stressml import BeatDetector, cut_windows, read_manifest
from stressml.records import Dataset
from training.reference import data_folder

WINDOW_S = 60
TASKS = [("gudb", "new person"), ("eegmat", "new person"), ("gudb", "calibrated"), ("eegmat", "calibrated")]


def windows_of(data: Dataset) -> Dataset:
    parts = [cut_windows(series, WINDOW_S) for series in data.X]
    return Dataset.from_records(
        [w for windows in parts for w in windows], np.repeat(data.y, list(map(len, parts)))
    )


@cache
def task(name: str, question: str) -> Dataset:
    """Leave out samples without an ECG, and for the calibrated question those whose calibration has none."""
    if name == "both":
        sets = [windows_of(task(source, question)) for source in ("gudb", "eegmat")]
        return Dataset.from_records(
            [s for part in sets for s in part.X], np.concatenate([part.y for part in sets])
        )
    is_calibrated = question == "calibrated"
    data = read_manifest(
        data_folder() / name / ("calibrated.csv" if is_calibrated and name == "gudb" else "recordings.csv")
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        X = BeatDetector(on_unusable="warn").transform(data.X)
    usable = np.array([s.n_intervals > 0 and (not is_calibrated or s.calibration.n_intervals > 0) for s in X])
    return Dataset(X[usable], data.y[usable], data.groups[usable])
