"""A data set made ready for folds: features computed once, and checked for known traps."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from stressml._base import as_samples, median_duration_s
from stressml._extraction import (
    Extraction,
    Progress,
    extract,
    join_pipeline,
    refusing_unusable,
    split_pipeline,
    with_subjects,
)
from stressml._files import PathLike
from stressml._folds import resolve_subjects
from stressml._labels import order_labels
from stressml.errors import StressMLError, StressMLWarning
from stressml.records import Record, object_array
from stressml.search import OptunaSearchCV


@dataclass
class Study:
    front: Pipeline | None
    rest: Any
    table: Any
    y: np.ndarray
    subjects: np.ndarray
    labels: tuple[Any, Any]
    positions: np.ndarray
    paths: list[str | None]
    declined: dict[int, str]
    window_s: float
    notes: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.notes.append(message)
        warnings.warn(message, StressMLWarning, stacklevel=4)

    def fit_all(self) -> Any:
        """Tune and fit on every sample, and return the whole Pipeline."""
        fitted = clone(self.rest).fit(self.table, self.y, **fit_options(self.rest, self.subjects))
        return join_pipeline(self.front, getattr(fitted, "best_estimator_", fitted))


def fit_options(estimator: Any, subjects: np.ndarray) -> dict[str, Any]:
    """Hand the subjects to a search whose splitter can use them."""
    takes_groups = (
        isinstance(estimator, OptunaSearchCV) or "Group" in type(getattr(estimator, "cv", None)).__name__
    )
    return {"groups": subjects} if takes_groups else {}


def _split(estimator: Any) -> tuple[Pipeline | None, Any]:
    """Take the front out of a Pipeline, or out of the Pipeline inside a search."""
    space = getattr(estimator, "param_distributions", getattr(estimator, "param_grid", None))
    if space is None:
        return split_pipeline(estimator)
    tuned = [name for part in (space if isinstance(space, list) else [space]) for name in part]
    front, rest = split_pipeline(estimator.estimator, tuned)
    return front, estimator.set_params(estimator=rest)


def _unextracted(X: Any, samples: list[Any]) -> Extraction:
    is_ragged = isinstance(samples[0], Record) or len({np.shape(sample) for sample in samples}) > 1
    table = X if isinstance(X, pd.DataFrame) else object_array(samples) if is_ragged else np.asarray(X)
    durations_s = np.array([median_duration_s([sample]) for sample in samples], float)
    return Extraction(table, np.arange(len(samples)), {}, durations_s)


def _warn_of_traps(study: Study, found: Extraction) -> None:
    for reason in study.declined.values():
        study.warn(f"left out: {reason}")
    if medians_s := found.unequal_durations_s(study.y == study.labels[1]):
        study.warn(
            f"the classes differ in duration (medians {medians_s[0]:.0f} s and {medians_s[1]:.0f} s under stress), "
            "so length alone gives the label away. Cut them to one length with start and stop."
        )
    if isinstance(study.table, pd.DataFrame) and study.table.isna().all(axis=None):
        study.warn("no recording has any of these features, so the result is chance. Use longer recordings.")


def prepare(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any,
    positive: Any,
    n_jobs: int | None,
    progress: Progress | None,
    cache: PathLike | None = None,
) -> Study:
    front, rest = _split(refusing_unusable(clone(estimator)))
    samples, y = as_samples(X, may_be_table=front is None), np.asarray(y)
    if len(y) != len(samples):
        raise StressMLError(f"y has {len(y)} labels for {len(samples)} samples. Give one per sample.")
    subjects = resolve_subjects(X, groups)
    if subjects is None:
        raise StressMLError("subjects are needed to keep people apart. Pass groups, one subject per sample.")
    labels = order_labels(y.tolist(), positive)
    found = _unextracted(X, samples) if front is None else extract(front, samples, n_jobs, progress, cache)
    y, subjects = found.usable_labels(y), subjects[found.usable]
    paths = [getattr(samples[i], "source", None) for i in found.usable]
    table, window_s = with_subjects(found.table, subjects), float(np.median(found.durations_s))
    study = Study(front, rest, table, y, subjects, labels, found.usable, paths, found.declined, window_s)
    _warn_of_traps(study, found)
    return study
