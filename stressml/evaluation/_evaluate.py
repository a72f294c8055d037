"""`evaluate`."""

from collections import Counter
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, check_cv
from sklearn.pipeline import Pipeline

from stressml._engine.extraction import take
from stressml._engine.folds import Split, check_splits, subject_folds
from stressml._engine.parallel import Progress, run_all
from stressml._engine.scores import stress_scores
from stressml._support.files import PathLike
from stressml.errors import StressMLError, check_choice
from stressml.evaluation._metrics import METRICS, by_recording, describe
from stressml.evaluation._result import Evaluation
from stressml.evaluation._study import Study, prepare
from stressml.evaluation._sureness import add_verdicts, resting_scores, thresholds_from
from stressml.features._relative import baseline_of
from stressml.scoring._thresholds import UNSURE, Thresholds

PROTOCOLS = ("subject", "paper", "study")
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


def _run_fold(study: Study, split: Split) -> tuple[Any, dict[str, np.ndarray]]:
    fitted, unseen = study.fit(split[0]), take(study.table, split[1])
    score, p_stress = stress_scores(fitted, unseen, study.labels[1])
    return fitted, {
        "predicted": fitted.predict(unseen) == study.labels[1],
        "score": score,
        "p_stress": p_stress,
    }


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


def check_settings(protocol: str, n_repeats: int, studies: Any, precision: float | None) -> None:
    """Refuse a wrong setting before any features are computed."""
    check_choice("protocol", protocol, PROTOCOLS)
    if n_repeats < 1:
        raise StressMLError(f"the number of repeats must be at least 1, but is {n_repeats}.")
    if protocol == "study" and (studies is None or len(set(studies)) < 2):
        raise StressMLError(
            "leaving a study out needs two or more. Give several manifests (studies= in Python)."
        )
    if protocol == "study" and n_repeats > 1:
        raise StressMLError("leaving a study out has only one set of folds. Leave out the repeats.")
    if precision is not None and not 0.5 < precision < 1:
        raise StressMLError(f"the precision must lie between 0.5 and 1, such as 0.9, but is {precision}.")


def _levels(study: Study, recordings: pd.DataFrame, windows: pd.DataFrame, seed: int) -> dict[str, Any]:
    return {
        "per_recording": describe(recordings, seed),
        "per_window": describe(windows, seed) if study.is_windowed else None,
    }


def _per_study(study: Study, recordings: pd.DataFrame, windows: pd.DataFrame, seed: int) -> dict[str, Any]:
    return {
        name: {"n_subjects": own["subject"].nunique()}
        | _levels(study, own, windows[windows["study"] == name], seed)
        for name, own in recordings.groupby("study", sort=False)
    }


def cross_validate_study(
    study: Study,
    cv: Any,
    n_repeats: int,
    protocol: str,
    seed: int,
    n_jobs: int | None,
    progress: Progress | None,
    precision: float | None = None,
) -> Evaluation:
    tested, chosen = study, None
    if protocol == "paper":
        tested, repeats, chosen = _paper_protocol(study, cv, n_repeats, seed)
    else:
        repeats = _study_splits(study) if protocol == "study" else _subject_splits(study, cv, n_repeats, seed)
    places = [(repeat, fold) for repeat, splits in enumerate(repeats) for fold in range(len(splits))]
    splits = [split for splits in repeats for split in splits]
    calls = [delayed(_run_fold)(tested, split) for split in splits]
    estimators, outputs = map(list, zip(*run_all("Folds", calls, n_jobs, progress)))

    scores = pd.concat(
        study.rows.iloc[test].assign(
            repeat=repeat, fold=fold, stressed=study.y[test] == study.labels[1], **output
        )
        for (repeat, fold), (_, test), output in zip(places, splits, outputs)
    ).sort_values(["repeat", "sample"], ignore_index=True)
    scores = scores[[*_SCORE_COLUMNS, *scores.columns.difference(_SCORE_COLUMNS, sort=False)]].copy()
    recordings, thresholds = by_recording(scores), Thresholds()
    # A model without a baseline could seldom be sure at 0.9.
    precision = precision or (0.9 if baseline_of(study.front or study.rest) else 0.85)
    if protocol == "paper":
        recordings["verdict"] = scores["verdict"] = UNSURE
    else:
        resting = resting_scores(study, estimators, splits)
        thresholds = thresholds_from(recordings, scores, resting, precision)
        add_verdicts(recordings, scores, resting, precision, study.labels)
    levels = _levels(study, recordings, scores, seed)
    figures = levels["per_window"] or levels["per_recording"]
    return Evaluation(
        **{name: figures[name] for name in (*METRICS, "intervals")},
        confusion_matrix=confusion_matrix(scores["stressed"], scores["predicted"]),
        scores=scores,
        selection_frequency=_selection_frequency(study, estimators if chosen is None else [chosen]),
        estimators=estimators,
        splits=splits,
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
        **levels,
        per_study=_per_study(study, recordings, scores, seed),
        recording_scores=recordings,
        thresholds=thresholds._asdict(),
        precision=precision,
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
    studies: Any = None,
    window_s: float | None = None,
    step_s: float | None = None,
    precision: float | None = None,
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
    protocol : {"subject", "study", "paper"}, default="subject"
        "study" leaves one of `studies` out at a time, in place of `cv`.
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
    studies : array-like of shape (n_samples,), optional
        Such as `Dataset.studies`. Each gets figures of its own, and a subject's id counts only inside it.
    window_s, step_s : float, optional
        Cut the recordings into windows. Each person and label then weighs the same, in the fit and in
        the figures per window.
    precision : float, optional
        How often a sure verdict should be right. By default 0.9 for a model with a baseline, else 0.85.

    Returns
    -------
    Evaluation
    """
    check_settings(protocol, n_repeats, studies, precision)
    study = prepare(
        estimator,
        X,
        y,
        groups,
        positive,
        n_jobs,
        progress,
        cache,
        studies=studies,
        window_s=window_s,
        step_s=step_s,
    )
    return cross_validate_study(study, cv, n_repeats, protocol, random_state, n_jobs, progress, precision)
