"""The folds of each protocol, and the scores that come out of them."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, check_cv
from sklearn.pipeline import Pipeline

from stressml._engine.extraction import take
from stressml._engine.folds import Split, check_splits, subject_folds
from stressml._engine.parallel import Progress, run_all
from stressml._engine.scores import class_probabilities, stress_scores
from stressml.errors import StressMLError, check_choice
from stressml.evaluation._metrics import PROBABILITY
from stressml.evaluation._study import Study

_SCORE_COLUMNS = ["sample", "path", "subject", "repeat", "fold", "stressed", "predicted", "score", "p_stress"]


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


def _study_splits(study: Study) -> list[list[Split]]:
    studies = study.rows["study"].to_numpy()
    splits = [
        (np.flatnonzero(studies != name), np.flatnonzero(studies == name)) for name in pd.unique(studies)
    ]
    if len(splits) < 2:
        raise StressMLError(
            "only one study has usable recordings, so none can be left out. See the warnings."
        )
    return [check_splits(splits, study.y, study.subjects)]


def _paper_protocol(study: Study, cv: Any, n_repeats: int, seed: int) -> tuple[Study, list[list[Split]], Any]:
    """Make every choice on all the data, then cross-validate the classifier alone over recordings."""
    study.warn(
        "the paper's protocol is optimistic: it chooses on all the data and does not keep people apart."
    )
    if not isinstance(cv, Integral):
        raise StressMLError("the paper's protocol takes a number of folds.")
    chosen = study.fit()
    fitted, table = getattr(chosen, "best_estimator_", chosen), study.table
    if isinstance(fitted, Pipeline) and len(fitted) > 1:
        fitted, table = fitted[-1], fitted[:-1].transform(table)
    n_folds = int(min(int(cv), np.unique(study.y, return_counts=True)[1].min()))
    splitters = [StratifiedKFold(n_folds, shuffle=True, random_state=seed + i) for i in range(n_repeats)]
    repeats = [list(splitter.split(table, study.y)) for splitter in splitters]
    return replace(study, rest=fitted, table=table), repeats, chosen


def folds_of(
    study: Study, protocol: str, cv: Any, n_repeats: int, seed: int
) -> tuple[Study, list[list[Split]], Any]:
    """Return what to fit in the folds, the folds of each repeat, and what the paper's protocol chose before them."""
    if protocol == "paper":
        return _paper_protocol(study, cv, n_repeats, seed)
    return (
        study,
        _study_splits(study) if protocol == "study" else _subject_splits(study, cv, n_repeats, seed),
        None,
    )


def _run_fold(study: Study, split: Split) -> tuple[Any, dict[str, np.ndarray]]:
    fitted, unseen, classes = study.fit(split[0]), take(study.table, split[1]), study.classes
    score, p_stress = stress_scores(fitted, unseen, classes.stressed_class)
    labels, called = study.y[split[1]], fitted.predict(unseen)
    output = {
        "stressed": np.isin(labels, classes.stressed),
        "predicted": np.isin(called, classes.stressed),
        "score": score if classes.stressed else np.full(len(score), np.nan),
        "p_stress": p_stress,
        "label": labels,
        "predicted_label": called,
    }
    if not classes.are_two:
        columns = class_probabilities(fitted, unseen, classes.values).T
        output |= {f"{PROBABILITY}{label}": column for label, column in zip(classes.values, columns)}
    return fitted, output


def held_out_scores(
    study: Study, repeats: list[list[Split]], n_jobs: int | None, progress: Progress | None
) -> tuple[list[Any], pd.DataFrame]:
    """Return what was fitted in each fold, and a row per sample and repeat."""
    folds = [
        (repeat, fold, split) for repeat, splits in enumerate(repeats) for fold, split in enumerate(splits)
    ]
    calls = [delayed(_run_fold)(study, split) for *_, split in folds]
    estimators, outputs = zip(*run_all("Folds", calls, n_jobs, progress))
    scores = pd.concat(
        study.rows.iloc[test].assign(repeat=repeat, fold=fold, **output)
        for (repeat, fold, (_, test)), output in zip(folds, outputs)
    ).sort_values(["repeat", "sample"], ignore_index=True)
    return list(estimators), scores[
        [*_SCORE_COLUMNS, *scores.columns.difference(_SCORE_COLUMNS, sort=False)]
    ].copy()
