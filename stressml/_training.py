"""From a data set to a model file: cross-validate, fit on everything, save."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import delayed

from stressml._extraction import Progress, run_all
from stressml._files import PathLike
from stressml.beats._detector import BeatDetector, whole_recording_detector
from stressml.errors import StressMLWarning, UnusableRecordingError
from stressml.evaluation import Evaluation
from stressml.evaluation._evaluate import cross_validate_study
from stressml.evaluation._study import prepare
from stressml.persistence import save_model
from stressml.records import Dataset, IBISeries, Record
from stressml.windows import LEAST_COVERAGE, cut_windows

_RANGE_MARGIN = 1.12


def _samples(detector: BeatDetector, record: Record, window_s: float | None, step_s: float | None) -> Any:
    try:
        series = detector.transform([record])[0]
    except UnusableRecordingError as error:
        return str(error)
    if window_s is None:
        return [series]
    windows = [
        part for part in cut_windows(series, window_s, step_s) if part.covered_s >= LEAST_COVERAGE * window_s
    ]
    return windows or f"{series.name}: has no window of {window_s:g} s that is at least half beats."


def as_intervals(
    estimator: Any,
    data: Dataset,
    window_s: float | None = None,
    step_s: float | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Dataset:
    """Find each recording's beats once, as the estimator would, and cut them into windows."""
    detector = whole_recording_detector(estimator)
    calls = [delayed(_samples)(detector, record, window_s, step_s) for record in data.X]
    samples: list[IBISeries] = []
    labels: list[int] = []
    for found, label in zip(list(run_all("Beats", calls, n_jobs, progress)), data.y):
        if isinstance(found, str):
            warnings.warn(f"left out: {found}", StressMLWarning, stacklevel=2)
        else:
            samples += found
            labels += [label] * len(found)
    if len(set(labels)) < 2:
        raise UnusableRecordingError("both labels need usable recordings. See the warnings for the reasons.")
    return Dataset.from_records(samples, labels, data.labels)


def train_and_save(
    estimator: Any,
    data: Dataset,
    path: PathLike,
    *,
    window_s: float | None = None,
    step_s: float | None = None,
    n_folds: int = 10,
    n_repeats: int = 1,
    seed: int = 0,
    n_jobs: int | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Save the estimator fitted on all the data, with the figures of its own cross-validation."""
    data = as_intervals(estimator, data, window_s, step_s, n_jobs, progress)
    study = prepare(estimator, data.X, data.y, data.groups, None, n_jobs, progress, cache)
    result = cross_validate_study(study, n_folds, n_repeats, "subject", seed, n_jobs, progress)
    # The extremes rest on one person each, so they would claim too much.
    slow_bpm, fast_bpm = np.nanpercentile([series.heart_rate_bpm for series in data.X], [5, 95])
    save_model(
        study.fit_all(),
        path,
        labels=data.labels,
        evaluation=result,
        window_s=window_s or study.window_s,
        heart_rate_bpm=(slow_bpm / _RANGE_MARGIN, fast_bpm * _RANGE_MARGIN),
    )
    return replace(result, labels=data.labels)
