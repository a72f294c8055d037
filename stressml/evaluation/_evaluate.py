"""`evaluate`."""

import warnings
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import BaseCrossValidator
from sklearn.pipeline import Pipeline

from stressml._engine.parallel import Progress
from stressml._support.files import PathLike
from stressml.errors import StressMLError, StressMLWarning, check_choice
from stressml.evaluation._abstention import (
    add_verdicts,
    resting_scores,
    single_signal_scores,
    thresholds_from,
)
from stressml.evaluation._contrasts import add_heart_rate_contrast, paired_contrast, permutation_p_value
from stressml.evaluation._folds import folds_of, held_out_scores, largest_fit
from stressml.evaluation._level_evidence import level_evidence
from stressml.evaluation._metrics import METRICS, by_recording, describe
from stressml.evaluation._prepared import PreparedData, gains_from_known_beats, prepare
from stressml.evaluation._result import Evaluation
from stressml.evaluation._shipped import add_shipped_model
from stressml.features._relative import baseline_of
from stressml.records import Record
from stressml.scoring._thresholds import UNSURE, Thresholds

PROTOCOLS = ("subject", "paper", "study")


def _selection_frequency(study: PreparedData, estimators: list[Any]) -> dict[str, float]:
    chosen: Counter[str] = Counter()
    for fitted in estimators:
        fitted = getattr(fitted, "best_estimator_", fitted)
        if isinstance(fitted, Pipeline):
            steps = [step for _, step in fitted.steps[:-1]]
        else:
            steps = []
        try:
            names = getattr(study.table, "columns", None)
            if names is None and study.extractor is not None:
                names = study.extractor.get_feature_names_out()
            for step in steps:
                if step not in (None, "passthrough"):
                    names = step.get_feature_names_out(names)
        except AttributeError:
            return {}  # a step of the user's does not name its output
        if names is not None:
            chosen.update(map(str, names))
    return {name: count / len(estimators) for name, count in chosen.most_common()}


def check_settings(protocol: str, n_repeats: int, studies: Any, precision: float | None) -> None:
    """Refuse a wrong setting before any features are computed."""
    check_choice("protocol", protocol, PROTOCOLS, option="protocol")
    if n_repeats < 1:
        raise StressMLError(
            f"the number of repeats must be at least 1, but is {n_repeats}.", option="n_repeats"
        )
    if protocol == "study" and (studies is None or len(set(studies)) < 2):
        raise StressMLError(
            "leaving a study out needs two or more. Give several manifests, or studies= in Python.",
            option="studies",
        )
    if protocol == "study" and n_repeats > 1:
        raise StressMLError(
            "leaving a study out has only one set of folds. Leave out the repeats.", option="n_repeats"
        )
    if precision is not None and not 0.5 < precision < 1:
        raise StressMLError(
            f"the precision must lie between 0.5 and 1, such as 0.9, but is {precision}.", option="precision"
        )


def _levels(study: PreparedData, recordings: pd.DataFrame, windows: pd.DataFrame) -> dict[str, Any]:
    """Return the figures per recording and, if windows were cut, per window."""
    per_window = None
    if study.is_windowed:
        per_window = describe(windows)
    return {"per_recording": describe(recordings), "per_window": per_window}


def _default_precision(study: PreparedData) -> float:
    if baseline_of(study.extractor or study.classifier):
        return 0.9
    # A model without a baseline could seldom be sure at 0.9.
    return 0.85


def _per_study(study: PreparedData, recordings: pd.DataFrame, windows: pd.DataFrame) -> dict[str, Any]:
    return {
        name: {"n_subjects": own["subject"].nunique()}
        | _levels(study, own, windows[windows["study"] == name])
        for name, own in recordings.groupby("study", sort=False)
    }


def cross_validate_study(
    study: PreparedData,
    cv: Any,
    n_repeats: int,
    protocol: str,
    seed: int,
    n_jobs: int | None,
    progress: Progress | None,
    precision: float | None = None,
) -> Evaluation:
    tested, repeats, chosen = folds_of(study, protocol, cv, n_repeats, seed)
    estimators, scores = held_out_scores(tested, repeats, n_jobs, progress)
    splits = [split for splits in repeats for split in splits]
    recordings = by_recording(scores, study.classes)
    precision = precision or _default_precision(study)
    thresholds = Thresholds()
    alone = {}
    evidence = None
    if protocol == "paper":
        recordings["verdict"] = scores["verdict"] = UNSURE
    else:
        resting = resting_scores(study, estimators, splits)
        thresholds = thresholds_from(recordings, scores, resting, precision)
        alone = single_signal_scores(study, scores, estimators, splits)
        add_verdicts(recordings, scores, resting, precision, alone)
        evidence = level_evidence(recordings)
    levels = _levels(study, recordings, scores)
    figures = levels["per_window"] or levels["per_recording"]
    selectors = estimators
    if chosen is not None:
        selectors = [chosen]
    thresholds_alone = {name: thresholds_from(*own, precision)._asdict() for name, own in alone.items()}
    return Evaluation(
        **{name: figures[name] for name in (*METRICS, "intervals")},
        confusion_matrix=confusion_matrix(
            scores["label"], scores["predicted_label"], labels=study.classes.values
        ),
        scores=scores,
        selection_frequency=_selection_frequency(study, selectors),
        estimators=estimators,
        splits=splits,
        table=study.table,
        labels=study.classes.values,
        positive=study.classes.stressed,
        declined=study.declined,
        notes=study.notes,
        n_recordings=len(study.y),
        n_subjects=len(set(study.subjects)),
        n_folds=len(repeats[0]),
        n_repeats=n_repeats,
        protocol=protocol,
        window_s=study.window_s,
        **levels,
        per_study=_per_study(study, recordings, scores),
        recording_scores=recordings,
        thresholds=thresholds._asdict(),
        precision=precision,
        ledger=study.ledger,
        shared_ids=study.shared_ids,
        thresholds_alone=thresholds_alone or None,
        level_evidence=evidence,
    )


def evaluate(
    estimator: BaseEstimator,
    X: Sequence[Record] | ArrayLike,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    cv: int | str | BaseCrossValidator = 10,
    n_repeats: int = 1,
    protocol: str = "subject",
    positive: Hashable | Sequence[Hashable] | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
    studies: ArrayLike | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    precision: float | None = None,
    against: Mapping[str, BaseEstimator] | None = None,
    n_permutations: int = 0,
    same_people: bool | None = None,
    labels: Sequence[str] | None = None,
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
        Two or more labels.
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
        The label that means stress, if it is not 1 or a common name for it. Of three or more, a list
        of those that `p_stress` sums, such as `Dataset.positive`.
    random_state : int, default=0
        Seeds the folds.
    n_jobs : int, optional
        Recordings, then folds, to work on at once.
    cache : path-like, optional
        A folder that keeps each recording's features, keyed by content, parameters and version.
    progress : callable, optional
        Called with the stage's name, the work done and the work in all.
    studies : array-like of shape (n_samples,), optional
        Such as `Dataset.studies`. Each gets figures of its own.
    window_s, step_s : float, optional
        Cut the recordings into windows. Each person and label then weighs the same, in the fit and in
        the figures per window.
    precision : float, optional
        How often a sure verdict should be right. By default 0.9 for a model with a baseline, else 0.85.
    against : dict, optional
        Other estimators by name, to run in the same folds. Heart rate alone is run too, if X holds records
        with beats; a note says so if it cannot be. So is the fitting shipped model, on rest against stress.
    n_permutations : int, default=0
        Runs with shuffled labels, for a p-value.
    same_people : bool, optional
        Whether an id that several `studies` use names one person, who is then never on both sides. If it
        is not said here or to `read_manifest`, they are taken for different people, with a warning.
    labels : sequence of str, optional
        Names for the classes, such as `Dataset.labels`, in the result and in messages.

    Returns
    -------
    Evaluation

    Notes
    -----
    Each 95% interval is a Wilson interval with the variance between people and Student's t. Folds share
    their training people, so it is widened, most of all near chance.

    The weights of windows go to the figures and to every step that takes weights, except after
    ``set_fit_request(sample_weight=False)``. In the figures per recording, each recording counts once.

    With `same_people`, a study that is left out is tested in parts, each by a model that saw neither that
    study nor those people.

    A permutation shuffles whole recordings within each subject. Subjects who have one label are shuffled
    among each other, within their study.

    References
    ----------
    Wilson, E. B. (1927). Probable inference, the law of succession, and statistical inference. Journal of
    the American Statistical Association, 22(158), 209–212.

    Ojala, M., & Garriga, G. C. (2010). Permutation tests for studying classifier performance. Journal of
    Machine Learning Research, 11, 1833–1863.

    Examples
    --------
    >>> from stressml import evaluate, make_stress_pipeline
    >>> from stressml.datasets import simulate_cohort
    >>> data = simulate_cohort(4, duration_s=60)
    >>> result = evaluate(make_stress_pipeline("heart-rate"), data.X, data.y, cv=2)
    >>> result.summary()
    '8 recordings of 4 subjects; 2 folds; subjects kept apart'
    >>> low, high = result.intervals["balanced_accuracy"]
    >>> low <= result.balanced_accuracy <= high
    True
    """
    check_settings(protocol, n_repeats, studies, precision)
    if n_permutations < 0:
        raise StressMLError(
            f"the number of permutations cannot be {n_permutations}.", option="n_permutations"
        )
    known_beats: dict[str, Any] = {}

    def prepare_for(candidate: Any, keeps_drop_log: bool = False) -> PreparedData:
        shared_beats = None
        if gains_from_known_beats(candidate, window_s, cache):
            shared_beats = known_beats
        return prepare(
            candidate,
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
            known_beats=shared_beats,
            keeps_drop_log=keeps_drop_log,
            same_people=same_people,
            labels=labels,
            largest_fit=partial(largest_fit, protocol, cv, random_state),
        )

    study = prepare_for(estimator, keeps_drop_log=True)
    folding = protocol, cv, n_repeats, random_state
    result = cross_validate_study(study, cv, n_repeats, protocol, random_state, n_jobs, progress, precision)
    (result,) = add_heart_rate_contrast(study, [result], estimator, X, prepare_for, n_jobs, progress)
    result = add_shipped_model(study, result, estimator, X, known_beats, cache, n_jobs, progress)
    with warnings.catch_warnings():
        # They would only repeat those above.
        warnings.simplefilter("ignore", StressMLWarning)
        contrast = partial(paired_contrast, study, result, n_jobs=n_jobs, progress=progress)
        result = replace(
            result,
            against=tuple(
                {"config": name} | contrast(prepare_for(other)) for name, other in (against or {}).items()
            ),
            p_value=permutation_p_value(study, result, folding, n_permutations, n_jobs, progress),
            n_permutations=n_permutations,
        )
    if labels is None:
        return result
    return result.with_labels(tuple(labels))
