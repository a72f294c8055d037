"""Fitting any estimator with weights, and with subjects for the folds inside it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from stressml._engine.extraction import with_subjects
from stressml._engine.folds import resolve_subjects
from stressml._engine.weights import weight_options
from stressml.errors import StressMLError


class _SubjectSplitter:
    """A group splitter that needs no `groups`, since stacking and calibration pass none on."""

    def __init__(self, splitter: Any) -> None:
        self.splitter = splitter
        # Known beforehand only where the estimator gets all the rows.
        self.subjects: np.ndarray | None = None

    def _subjects(self, X: Any) -> np.ndarray:
        if self.subjects is not None:
            return self.subjects
        subjects = resolve_subjects(X, None)
        if subjects is None:
            raise StressMLError(
                f"a nested {type(self.splitter).__name__} gets rows without their subjects. Give the "
                "records a subject, or move the estimator that it belongs to further out."
            )
        return subjects

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Any:
        return self.splitter.split(X, y, self._subjects(X))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return self.splitter.get_n_splits(X, y, self._subjects(X))


def _takes_groups(value: Any) -> bool:
    if not hasattr(value, "get_n_splits") or isinstance(value, type):
        return False
    routing = getattr(value, "get_metadata_routing", None)
    return "Group" in type(value).__name__ or bool(routing and routing().consumes("split", ["groups"]))


def _searches_by_subject(value: Any) -> bool:
    return isinstance(value, BaseEstimator) and hasattr(value, "refit") and has_fit_parameter(value, "groups")


def _replace_inside(value: Any, change: Callable[[Any], Any], seen: set[int]) -> Any:
    """Apply `change` to everything that an estimator holds, in place."""
    if (changed := change(value)) is not value:
        return changed
    if type(value) is tuple:
        return tuple(_replace_inside(item, change, seen) for item in value)
    # A clone shares its frozen estimators with the original.
    if id(value) in seen or isinstance(value, FrozenEstimator):
        return value
    content = value
    if isinstance(value, BaseEstimator) or type(value).__module__ == "sklearn.calibration":
        content = vars(value)
    if isinstance(content, dict):
        seen.add(id(value))
        for key in list(content):
            content[key] = _replace_inside(content[key], change, seen)
    elif isinstance(content, list):
        seen.add(id(value))
        for position, item in enumerate(content):
            content[position] = _replace_inside(item, change, seen)
    return value


def _given_all_rows(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the estimators that are fitted on the very rows that this one is, with their prefix in `fit`."""
    if not isinstance(estimator, Pipeline):
        yield prefix, estimator
        return
    for name, step in estimator.steps:
        yield from _given_all_rows(step, f"{prefix}{name}__")


def _keep_index(value: Any) -> Any:
    if isinstance(value, BaseEstimator) and not isinstance(value, Pipeline) and hasattr(value, "set_output"):
        # Stacking fits its final estimator on an array, and would then predict on a data frame.
        if is_classifier(value):
            return value
        return value.set_output(transform="pandas")
    return value


def fit_by_subject(
    estimator: Any, table: Any, y: np.ndarray, subjects: np.ndarray, weights: np.ndarray | None
) -> Any:
    """Fit a clone. Every group splitter inside it, at any depth, splits by subject."""
    splitters: list[_SubjectSplitter] = []

    def wrap(value: Any) -> Any:
        if not _takes_groups(value):
            return value
        splitters.append(_SubjectSplitter(value))
        return splitters[-1]

    def unwrap(value: Any) -> Any:
        if isinstance(value, _SubjectSplitter):
            return value.splitter
        return value

    estimator = _replace_inside(clone(estimator), wrap, set())
    options = weight_options(estimator, weights)
    for prefix, step in _given_all_rows(estimator):
        if isinstance(splitter := getattr(step, "cv", None), _SubjectSplitter):
            splitter.subjects = subjects
        if _searches_by_subject(step):
            options[f"{prefix}groups"] = subjects
    if any(splitter.subjects is None for splitter in splitters):
        # These get some of the rows, so each row must carry its subject there, as its index.
        if isinstance(table, np.ndarray) and table.ndim == 2 and table.dtype != object:
            table = pd.DataFrame(table)
        table = with_subjects(table, subjects)
        _replace_inside(estimator, _keep_index, set())
    # The options name their steps, which routing forbids.
    with config_context(enable_metadata_routing=False):
        estimator.fit(table, y, **options)
    if splitters:
        return _replace_inside(estimator, unwrap, set())
    return estimator
