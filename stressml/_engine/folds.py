"""Folds that keep each person on one side."""

import warnings
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold

from stressml._engine.samples import record_column, subjects_of
from stressml.errors import StressMLError

Split = tuple[np.ndarray, np.ndarray]


def resolve_subjects(X: Any, groups: Any) -> np.ndarray | None:
    """Return `groups`, or else the subjects that X carries. The two must not disagree."""
    carried = subjects_of(X)
    if carried is None:
        records = record_column(X) if len(getattr(X, "shape", ())) == 2 else X
        named = [None] if records is None else [getattr(sample, "subject", None) for sample in records]
        carried = None if None in named else np.array(named)
    if groups is None:
        return carried
    groups = np.asarray(groups)
    if len(groups) != (n_samples := X.shape[0] if hasattr(X, "shape") else len(X)):
        raise StressMLError(f"groups has {len(groups)} entries for {n_samples} samples. Give one per sample.")
    group_of: dict[Any, Any] = {}
    for subject, group in zip([] if carried is None else carried, groups):
        if group_of.setdefault(subject, group) != group:
            raise StressMLError(
                f"subject {subject} is in two groups, and could land on both sides of a fold. "
                "Pass the subjects as groups."
            )
    return groups


def check_splits(splits: list[Split], y: np.ndarray, subjects: np.ndarray | None) -> list[Split]:
    """Refuse folds that leak a person or leave a class out of training."""
    for train, test in splits:
        if subjects is not None and (shared := set(subjects[train]) & set(subjects[test])):
            raise StressMLError(
                f"subject {min(shared)} is on both sides of a fold. Use a splitter that takes groups, "
                "such as StratifiedGroupKFold, or give cv as a number."
            )
        if set(y[train]) != set(y):
            raise StressMLError("a fold leaves only one label to train on. Add subjects for each label.")
    return splits


def subject_folds(y: np.ndarray, subjects: np.ndarray, n_folds: int, seed: int | None) -> list[Split]:
    """Return up to `n_folds` stratified folds; fewer if there are too few subjects."""
    if n_folds < 2:
        raise StressMLError(f"cross-validation needs at least 2 folds, not {n_folds}.")
    n_folds = min(n_folds, len(set(subjects)), np.unique(y, return_counts=True)[1].max())
    if n_folds < 2:
        raise StressMLError("cross-validation needs at least two subjects for each label. Add recordings.")
    with warnings.catch_warnings():
        # Folds are pooled, so one that tests a single class does no harm.
        warnings.filterwarnings("ignore", "The least populated class")
        splitter = StratifiedGroupKFold(int(n_folds), shuffle=True, random_state=seed)
        splits = list(splitter.split(y, y, subjects))
        if any(set(y[train]) != set(y) for train, _ in splits):
            # Older scikit-learn loses the stratification when it shuffles.
            splits = list(StratifiedGroupKFold(int(n_folds)).split(y, y, subjects))
        return check_splits([(train, test) for train, test in splits if len(test)], y, subjects)
