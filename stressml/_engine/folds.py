"""Folds that keep each person on one side."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold

from stressml._engine.samples import record_column, subjects_of
from stressml._support.options import spell
from stressml.errors import StressMLError

Split = tuple[np.ndarray, np.ndarray]


def _carried_subjects(X: Any) -> np.ndarray | None:
    """Return the subjects in a table's index or on the records, if every sample has one."""
    if (subjects := subjects_of(X)) is not None:
        return subjects
    records = X
    if len(getattr(X, "shape", ())) == 2:
        records = record_column(X)
    if records is None:
        return None
    named = [getattr(sample, "subject", None) for sample in records]
    if None in named:
        return None
    return np.array(named)


def resolve_subjects(X: Any, groups: Any) -> np.ndarray | None:
    """Return `groups`, or else the subjects that X carries. The two must not disagree."""
    carried = _carried_subjects(X)
    if groups is None:
        return carried
    groups = np.asarray(groups)
    if hasattr(X, "shape"):
        n_samples = X.shape[0]
    else:
        n_samples = len(X)
    if len(groups) != n_samples:
        raise StressMLError(
            f"groups has {len(groups)} entries for {n_samples} samples. Give one per sample.", option="groups"
        )
    if carried is None:
        return groups
    group_of: dict[Any, Any] = {}
    for subject, group in zip(carried, groups):
        if group_of.setdefault(subject, group) != group:
            raise StressMLError(
                f"subject {subject} is in two groups, and could land on both sides of a fold. "
                "Pass the subjects as groups.",
                option="groups",
            )
    return groups


def _label_left_out(label: Any, holders: list[Any] | None) -> StressMLError:
    if holders is None:
        cause = f"a fold has no sample of the label {label} to train on"
    elif len(holders) == 1:
        cause = f"only subject {holders[0]} has the label {label}, so it cannot be both learned and tested"
    else:
        cause = (
            f"all {len(holders)} subjects with the label {label} are in one fold, so none is left to train on"
        )
    return StressMLError(
        f"{cause}. Add subjects with that label or, of three or more, leave it out with {spell('labels')}.",
        option="labels",
    )


def check_splits(
    splits: list[Split], y: np.ndarray, subjects: np.ndarray | None, names: Mapping[Any, str] | None = None
) -> list[Split]:
    """Refuse folds that leak a person or leave a class out of training."""
    for train, test in splits:
        if subjects is not None and (shared := set(subjects[train]) & set(subjects[test])):
            raise StressMLError(
                f"subject {min(shared)} is on both sides of a fold. Use a splitter that takes groups, "
                "such as StratifiedGroupKFold, or give cv as a number.",
                option="cv",
            )
        if missing := set(y) - set(y[train]):
            label = min(missing)
            holders = None
            if subjects is not None:
                holders = list(set(subjects[y == label]))
            raise _label_left_out((names or {}).get(label, label), holders)
    return splits


def _dealt_folds(y: np.ndarray, subjects: np.ndarray, n_folds: int) -> list[Split]:
    """Deal the subjects out like cards, those of the rarest label first, so that no fold gets them all."""
    holders = sorted((np.unique(subjects[y == label]) for label in np.unique(y)), key=len)
    fold_of = {subject: i % n_folds for i, subject in enumerate(dict.fromkeys(np.concatenate(holders)))}
    folds = np.array([fold_of[subject] for subject in subjects])
    return [(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in range(n_folds)]


def subject_folds(
    y: np.ndarray,
    subjects: np.ndarray,
    n_folds: int,
    seed: int | None,
    names: Mapping[Any, str] | None = None,
) -> list[Split]:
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
    if any(set(y[train]) != set(y) for train, _ in splits):
        splits = _dealt_folds(y, subjects, int(n_folds))
    return check_splits([(train, test) for train, test in splits if len(test)], y, subjects, names)


def tuning_folds(y: np.ndarray, subjects: np.ndarray, n_folds: int, seed: int | None) -> list[Split]:
    """Return folds for a search. Beside two common labels, the only subject with another is always trained on."""
    holders = [np.unique(subjects[y == label]) for label in np.unique(y)]
    is_kept = np.isin(subjects, [own[0] for own in holders if len(own) == 1])
    tested = np.flatnonzero(~is_kept)
    if len(set(y[tested])) < 2:
        is_kept[:] = False
        tested = np.arange(len(y))
    # Each fold is scored alone, so it should hold every label.
    rarest = min(len(set(subjects[tested][y[tested] == label])) for label in set(y[tested]))
    splits = subject_folds(y[tested], subjects[tested], min(n_folds, max(rarest, 2)), seed)
    return [(np.union1d(tested[train], np.flatnonzero(is_kept)), tested[test]) for train, test in splits]
