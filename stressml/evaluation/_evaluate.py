"""`evaluate`."""

from collections import Counter
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.base import clone
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, check_cv
from sklearn.pipeline import Pipeline

from stressml._base import stress_scores
from stressml._extraction import Progress, run_all, take
from stressml._files import PathLike
from stressml._folds import Split, check_splits, subject_folds
from stressml.errors import StressMLError, check_choice
from stressml.evaluation._metrics import summarise
from stressml.evaluation._result import Evaluation
from stressml.evaluation._study import Study, fit_options, prepare

PROTOCOLS = ("subject", "paper")


def _subject_splits(study: Study, cv: Any, n_repeats: int, seed: int) -> list[list[Split]]:
    if isinstance(cv, Integral):
        repeats = [subject_folds(study.y, study.subjects, int(cv), seed + i) for i in range(n_repeats)]
        if len(repeats[0]) < int(cv):
            n_subjects = len(set(study.subjects))
            study.warn(f"using {len(repeats[0])} folds instead of {cv}: {n_subjects} subjects allow no more.")
        return repeats
    if isinstance(cv, str):
        check_choice("cv", cv, ["loso"])
    if n_repeats > 1:
        raise StressMLError("only a number of folds can be repeated. Leave out the repeats.")
    splitter = LeaveOneGroupOut() if cv == "loso" else check_cv(cv)
    splits = check_splits(list(splitter.split(study.table, study.y, study.subjects)), study.y, study.subjects)
    if sorted(np.concatenate([test for _, test in splits])) != list(range(len(study.y))):
        raise StressMLError("the splitter must test every sample exactly once. Use a k-fold splitter.")
    return [splits]


def _paper_protocol(
    study: Study, cv: Any, n_repeats: int, seed: int
) -> tuple[Any, Any, list[list[Split]], Any]:
    """Make every choice on all the data, then cross-validate the classifier alone over recordings."""
    study.warn(
        "the paper's protocol is optimistic: it chooses on all the data and does not keep people apart."
    )
    if not isinstance(cv, Integral):
        raise StressMLError("the paper's protocol takes a number of folds.")
    chosen = clone(study.rest).fit(study.table, study.y, **fit_options(study.rest, study.subjects))
    fitted, table = getattr(chosen, "best_estimator_", chosen), study.table
    if isinstance(fitted, Pipeline) and len(fitted) > 1:
        fitted, table = fitted[-1], fitted[:-1].transform(table)
    n_folds = int(min(int(cv), np.unique(study.y, return_counts=True)[1].min()))
    splitters = [StratifiedKFold(n_folds, shuffle=True, random_state=seed + i) for i in range(n_repeats)]
    return fitted, table, [list(splitter.split(table, study.y)) for splitter in splitters], chosen


def _run_fold(
    estimator: Any, table: Any, y: np.ndarray, subjects: np.ndarray, stressed_label: Any, split: Split
) -> tuple[Any, dict[str, np.ndarray]]:
    train, test = split
    fitted = clone(estimator).fit(take(table, train), y[train], **fit_options(estimator, subjects[train]))
    score, p_stress = stress_scores(fitted, take(table, test), stressed_label)
    predicted = fitted.predict(take(table, test)) == stressed_label
    return fitted, {"predicted": predicted, "score": score, "p_stress": p_stress}


def _selection_frequency(study: Study, estimators: list[Any]) -> dict[str, float]:
    chosen: Counter[str] = Counter()
    for fitted in estimators:
        fitted = getattr(fitted, "best_estimator_", fitted)
        steps = [step for _, step in fitted.steps[:-1]] if isinstance(fitted, Pipeline) else []
        try:
            names = getattr(study.table, "columns", None)
            if names is None and study.front is not None:
                names = study.front.get_feature_names_out()
            for step in steps:
                names = names if step in (None, "passthrough") else step.get_feature_names_out(names)
        except AttributeError:
            return {}  # a step of the user's does not name its output
        chosen.update(map(str, [] if names is None else names))
    return {name: count / len(estimators) for name, count in chosen.most_common()}


def cross_validate_study(
    study: Study,
    cv: Any,
    n_repeats: int,
    protocol: str,
    seed: int,
    n_jobs: int | None,
    progress: Progress | None,
) -> Evaluation:
    check_choice("protocol", protocol, PROTOCOLS)
    if n_repeats < 1:
        raise StressMLError(f"the number of repeats must be at least 1, but is {n_repeats}.")
    if protocol == "paper":
        estimator, table, repeats, chosen = _paper_protocol(study, cv, n_repeats, seed)
    else:
        estimator, table, repeats, chosen = (
            study.rest,
            study.table,
            _subject_splits(study, cv, n_repeats, seed),
            None,
        )
    folds = [
        (repeat, fold, split) for repeat, splits in enumerate(repeats) for fold, split in enumerate(splits)
    ]
    calls = [
        delayed(_run_fold)(estimator, table, study.y, study.subjects, study.labels[1], s) for *_, s in folds
    ]
    estimators, outputs = zip(*run_all("Folds", calls, n_jobs, progress))

    samples = pd.DataFrame({"sample": study.positions, "path": study.paths, "subject": study.subjects})
    scores = pd.concat(
        samples.iloc[test].assign(
            repeat=repeat, fold=fold, stressed=study.y[test] == study.labels[1], **output
        )
        for (repeat, fold, (_, test)), output in zip(folds, outputs)
    ).sort_values(["repeat", "sample"], ignore_index=True)
    figures, intervals = summarise(scores, seed)
    return Evaluation(
        **figures,
        intervals=intervals,
        confusion_matrix=confusion_matrix(scores["stressed"], scores["predicted"]),
        scores=scores,
        selection_frequency=_selection_frequency(study, list(estimators) if chosen is None else [chosen]),
        estimators=list(estimators),
        splits=[split for *_, split in folds],
        table=study.table,
        labels=study.labels,
        declined=study.declined,
        notes=study.notes,
        n_recordings=len(study.y),
        n_subjects=len(set(study.subjects)),
        n_folds=len(repeats[0]),
        n_repeats=n_repeats,
        protocol=protocol,
        window_s=study.window_s,
    )


def evaluate(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    cv: Any = 10,
    n_repeats: int = 1,
    protocol: str = "subject",
    positive: Any = None,
    random_state: int = 0,
    n_jobs: int | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Cross-validate with every fitted choice inside the fold, and no person on both sides.

    Features are computed once per recording. A recording without a usable heart rhythm is left out
    with a warning.

    Parameters
    ----------
    estimator : Pipeline, classifier or search
        A search, such as `make_stress_search` gives, is nested: it runs anew in each fold.
    X : sequence of records, or a table
    y : array-like of shape (n_samples,)
        Two labels.
    groups : array-like of shape (n_samples,), optional
        Subjects. By default those that the records carry.
    cv : int, "loso" or splitter, default=10
        Stratified folds, fewer if there are fewer subjects; or leave one subject out.
    n_repeats : int, default=1
        Repeats with other folds.
    protocol : {"subject", "paper"}, default="subject"
        "paper" is optimistic: it selects and tunes on all the data, then splits by recording.
    positive : optional
        The label that means stress, if it is not 1 or a common name for it.
    random_state : int, default=0
        Seeds the folds and the bootstrap.
    n_jobs : int, optional
        Recordings, then folds, to work on at once.
    cache : path-like, optional
        A folder that keeps each recording's features, keyed by content, parameters and version.
    progress : callable, optional
        Called with the stage's name, the work done and the work in all.

    Returns
    -------
    Evaluation
    """
    check_choice("protocol", protocol, PROTOCOLS)
    study = prepare(estimator, X, y, groups, positive, n_jobs, progress, cache)
    return cross_validate_study(study, cv, n_repeats, protocol, random_state, n_jobs, progress)
