"""The folds of each protocol, and the scores that come out of them."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, check_cv
from sklearn.pipeline import Pipeline

from stressml._engine.extraction import select_rows
from stressml._engine.folds import Split, check_splits, subject_folds
from stressml._engine.parallel import Progress, run_all
from stressml._engine.scores import at_last_step, class_probabilities, stress_scores
from stressml._support.options import spell
from stressml.beats._detector import detector_of
from stressml.errors import StressMLError, check_choice
from stressml.evaluation._metrics import PROBABILITY
from stressml.evaluation._prepared import PreparedData
from stressml.scoring._basis import signals_used

# People who are in several studies are tested in up to so many parts.
_PARTS_OF_A_STUDY = 10
_SCORE_COLUMNS = ["sample", "path", "subject", "repeat", "fold", "stressed", "predicted", "score", "p_stress"]


def _subject_splits(study: PreparedData, cv: Any, n_repeats: int, seed: int) -> list[list[Split]]:
    if isinstance(cv, Integral):
        repeats = [
            subject_folds(study.y, study.subjects, int(cv), seed + i, study.label_names)
            for i in range(n_repeats)
        ]
        if len(repeats[0]) < int(cv):
            n_subjects = len(set(study.subjects))
            study.warn(f"using {len(repeats[0])} folds instead of {cv}: {n_subjects} subjects allow no more.")
        return repeats
    if isinstance(cv, str):
        check_choice("cv", cv, ["loso"], option="cv")
    if n_repeats > 1:
        raise StressMLError(
            "only a number of folds can be repeated. Leave out the repeats.", option="n_repeats"
        )
    if cv == "loso":
        splitter = LeaveOneGroupOut()
    else:
        splitter = check_cv(cv)
    splits = list(splitter.split(study.table, study.y, study.subjects))
    check_splits(splits, study.y, study.subjects, study.label_names)
    if sorted(np.concatenate([test for _, test in splits])) != list(range(len(study.y))):
        raise StressMLError(
            "the splitter must test every sample exactly once. Use a k-fold splitter.", option="cv"
        )
    return [splits]


def _leaving_studies_out(subjects: np.ndarray, studies: np.ndarray) -> list[Split]:
    """Test each study on a fit of the others, less the people who are being tested."""
    splits = []
    for name in pd.unique(studies):
        is_inside = studies == name
        people = pd.unique(subjects[is_inside])
        shared = people[pd.Index(people).isin(subjects[~is_inside])]
        # All at once, they could leave nobody to train on.
        parts = [shared[i::_PARTS_OF_A_STUDY] for i in range(_PARTS_OF_A_STUDY)]
        for part in filter(len, [pd.Index(people).difference(shared), *parts]):
            is_tested = pd.Index(subjects).isin(part)
            splits.append((np.flatnonzero(~is_inside & ~is_tested), np.flatnonzero(is_inside & is_tested)))
    return splits


def study_splits(study: PreparedData) -> list[Split]:
    """Return the folds that leave each study out, or raise why there are none."""
    studies = study.rows["study"].to_numpy()
    if len(set(studies)) < 2:
        raise StressMLError(
            "only one study has usable recordings, so none can be left out. See the warnings."
        )
    for label in study.classes.values:
        owners = set(studies[study.y == label])
        if len(owners) == 1:
            raise StressMLError(
                f"only the study {owners.pop()} has the label {study.label_names.get(label, label)}, so it cannot "
                "be learned while that study is left out. Add a study with that label, or leave it out "
                f"with {spell('labels')}.",
                option="labels",
            )
    splits = _leaving_studies_out(study.subjects, studies)
    return check_splits(splits, study.y, study.subjects, study.label_names)


def largest_fit(
    protocol: str, cv: Any, seed: int, y: np.ndarray, subjects: np.ndarray, studies: np.ndarray
) -> int:
    """Return the most rows that a fit gets, before there are features. 0 if the folds cannot be foreseen."""
    if protocol == "paper":
        return len(y)
    try:
        if protocol == "study":
            splits = _leaving_studies_out(subjects, studies)
        elif isinstance(cv, Integral):
            splits = subject_folds(y, subjects, int(cv), seed)
        elif cv == "loso":
            splits = LeaveOneGroupOut().split(np.zeros((len(y), 1)), y, subjects)
        elif hasattr(cv, "split"):
            splits = cv.split(np.zeros((len(y), 1)), y, subjects)
        else:
            return 0
        return max(len(train) for train, _ in splits)
    except (StressMLError, ValueError):
        return 0


def _recording_splits(study: PreparedData, n_folds: int, seed: int) -> list[Split]:
    """Return stratified folds of whole recordings."""
    _, first, recordings = np.unique(study.rows["recording"], return_index=True, return_inverse=True)
    y = study.y[first]
    labels, counts = np.unique(y, return_counts=True)
    if counts.min() < 2:
        rare = labels[counts.argmin()]
        raise StressMLError(
            f"only one recording has the label {study.label_names.get(rare, rare)}. Add recordings."
        )
    splitter = StratifiedKFold(int(min(n_folds, counts.min())), shuffle=True, random_state=seed)
    tested = (np.isin(recordings, test) for _, test in splitter.split(y, y))
    return [(np.flatnonzero(~is_tested), np.flatnonzero(is_tested)) for is_tested in tested]


def _paper_protocol(
    study: PreparedData, cv: Any, n_repeats: int, seed: int
) -> tuple[PreparedData, list[list[Split]], Any]:
    """Make every choice on all the data, then cross-validate the classifier alone over recordings."""
    study.warn(
        "the paper's protocol is optimistic: it chooses on all the data and does not keep people apart."
    )
    if not isinstance(cv, Integral):
        raise StressMLError("the paper's protocol takes a number of folds.", option="cv")
    repeats = [_recording_splits(study, int(cv), seed + i) for i in range(n_repeats)]
    chosen = study.fit()
    fitted = getattr(chosen, "best_estimator_", chosen)
    table = study.table
    if isinstance(fitted, Pipeline) and len(fitted) > 1:
        table = fitted[:-1].transform(table)
        fitted = fitted[-1]
    return replace(study, classifier=fitted, table=table), repeats, chosen


def folds_of(
    study: PreparedData, protocol: str, cv: Any, n_repeats: int, seed: int
) -> tuple[PreparedData, list[list[Split]], Any]:
    """Return what to fit in the folds, the folds of each repeat, and what the paper's protocol chose before them."""
    if protocol == "paper":
        return _paper_protocol(study, cv, n_repeats, seed)
    if protocol == "study":
        return study, [study_splits(study)], None
    return study, _subject_splits(study, cv, n_repeats, seed), None


def _run_fold(study: PreparedData, split: Split) -> tuple[Any, dict[str, np.ndarray]]:
    fitted = study.fit(split[0])
    return fitted, scores_of(study, fitted, split[1])


def scores_of(study: PreparedData, fitted: Any, rows: np.ndarray) -> dict[str, Any]:
    """Score some rows of a study, by column."""
    unseen = select_rows(study.table, rows)
    classes = study.classes
    last_step, inputs = at_last_step(fitted, unseen)
    score, p_stress = stress_scores(last_step, inputs, classes.stressed_class)
    if not classes.stressed:
        score = np.full(len(score), np.nan)
    labels = study.y[rows]
    predicted = last_step.predict(inputs)
    output: dict[str, Any] = {
        "stressed": np.isin(labels, classes.stressed),
        "predicted": np.isin(predicted, classes.stressed),
        "score": score,
        "p_stress": p_stress,
        "label": labels,
        "predicted_label": predicted,
    }
    if not classes.are_two:
        columns = class_probabilities(last_step, inputs, classes.values).T
        output |= {f"{PROBABILITY}{label}": column for label, column in zip(classes.values, columns)}
    if detector_of(study.extractor).any_signal:
        output["rested_on"] = list(map("+".join, signals_used(study.extractor, fitted, unseen)))
    return output


def held_out_scores(
    study: PreparedData, repeats: list[list[Split]], n_jobs: int | None, progress: Progress | None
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
    other_columns = scores.columns.difference(_SCORE_COLUMNS, sort=False)
    return list(estimators), scores[[*_SCORE_COLUMNS, *other_columns]].copy()
