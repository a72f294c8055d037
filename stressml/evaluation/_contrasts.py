"""What an accuracy is worth: against other estimators in the same folds, and against shuffled labels."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.base import clone

from stressml._engine.folds import check_splits
from stressml._engine.parallel import Progress, run_all
from stressml._engine.weights import person_weights
from stressml.beats._detector import detector_of
from stressml.errors import StressMLError, StressMLWarning
from stressml.evaluation._folds import folds_of, held_out_scores
from stressml.evaluation._metrics import by_recording, differences, recalls
from stressml.evaluation._prepared import PreparedData
from stressml.evaluation._result import Evaluation
from stressml.features._relative import baseline_of
from stressml.pipelines import make_stress_pipeline
from stressml.records import Record

_SHUFFLES_TRIED = 20


def heart_rate_alone(estimator: Any, X: Any) -> Any:
    """Return the config heart-rate with the estimator's own beats and baseline. None if X is a table."""
    if isinstance(X, pd.DataFrame):
        return None
    first = next(iter(X))
    if not isinstance(first, Record) or getattr(first, "kind", None) == "eda":
        return None
    baseline = baseline_of(estimator)
    if baseline:
        pipeline = make_stress_pipeline("heart-rate-calibrated").set_params(features__baseline=baseline)
    else:
        pipeline = make_stress_pipeline("heart-rate")
    # If those beats let a window through without a heart rate, it is filled and so a toss-up.
    return pipeline.set_params(beats=clone(detector_of(estimator)))


def _sample_keys(rows: pd.DataFrame) -> pd.Index:
    return pd.MultiIndex.from_arrays([rows["recording"], rows["start_s"].fillna(-1)])


def paired_contrast(
    study: PreparedData,
    ours: Evaluation,
    other: PreparedData,
    *,
    n_jobs: int | None,
    progress: Progress | None,
) -> dict[str, Any]:
    """Run another estimator in our folds, and compare on the samples that both could use."""
    places = _sample_keys(other.rows).get_indexer(_sample_keys(study.rows))
    repeats: list[list[Any]] = [[] for _ in range(ours.n_repeats)]
    for repeat, split in zip(ours.scores.groupby(["repeat", "fold"])["repeat"].first(), ours.splits):
        train, test = (places[rows][places[rows] >= 0] for rows in split)
        if len(test):
            repeats[repeat] += check_splits([(train, test)], other.y, None)
    theirs = held_out_scores(other, repeats, n_jobs, progress)[1]
    both = ours.scores.merge(theirs, on=["repeat", "recording", "start_s"], suffixes=("", "_theirs"))
    return differences(both) | {
        "balanced_accuracy_per_recording": recalls(by_recording(theirs, other.classes)).mean(),
        "n": len(both) // ours.n_repeats,
    }


def add_heart_rate_contrast(
    study: PreparedData,
    results: Sequence[Evaluation],
    estimator: Any,
    X: Any,
    prepare_for: Callable[[Any], PreparedData],
    n_jobs: int | None,
    progress: Progress | None,
) -> list[Evaluation]:
    """Give each result its figures for heart rate alone, on the study that `prepare_for` makes of X for it."""
    try:
        with warnings.catch_warnings():
            # They would only repeat the estimator's own.
            warnings.simplefilter("ignore", StressMLWarning)
            reference = heart_rate_alone(estimator, X)
            if reference is None:
                return list(results)
            other = prepare_for(reference)
            return [
                replace(
                    ours,
                    heart_rate_alone=paired_contrast(study, ours, other, n_jobs=n_jobs, progress=progress),
                )
                for ours in results
            ]
    except Exception as error:  # Nobody asked for it, so whatever stops it must not cost them their result.
        study.warn(f"there is no comparison with heart rate alone, which could not be run: {error}")
        return list(results)


def shuffled_labels(rows: pd.DataFrame, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shuffle whole recordings within each subject; or, of those with one label, subjects within their study."""
    recordings = rows.assign(y=y).groupby("recording")[["subject", "study", "y"]].first()
    shuffled = recordings.groupby("subject")["y"].transform(lambda labels: rng.permutation(labels.to_numpy()))
    has_one = recordings.groupby("subject")["y"].transform("nunique") == 1
    for _, part in recordings[has_one].groupby("study", dropna=False):
        labels = part.groupby("subject")["y"].first()
        shuffled[part.index] = part["subject"].map(
            dict(zip(labels.index, rng.permutation(labels.to_numpy())))
        )
    return shuffled.loc[rows["recording"]].to_numpy().astype(y.dtype)


def _permuted_accuracy(
    study: PreparedData, folding: tuple[str, Any, int, int], rng: np.random.Generator
) -> float:
    for tries_left in reversed(range(_SHUFFLES_TRIED)):
        y = shuffled_labels(study.rows, study.y, rng)
        weights: np.ndarray | float = 1.0
        if study.is_windowed:
            weights = person_weights(study.subjects, y)
        shuffled = replace(study, y=y, rows=study.rows.assign(weight=weights), notes=[], is_quiet=True)
        try:
            # Folds are stratified by the labels, so they are drawn anew too.
            tested, repeats, _ = folds_of(shuffled, *folding)
        except StressMLError:
            if not tries_left:
                raise
        else:
            break
    return float(recalls(held_out_scores(tested, repeats, None, None)[1]).mean())


def permutation_p_value(
    study: PreparedData,
    result: Evaluation,
    folding: tuple[str, Any, int, int],
    n: int,
    n_jobs: int | None,
    progress: Progress | None,
) -> float | None:
    """Return how often shuffled labels reach the balanced accuracy, counting the true labels as one of them."""
    if not n:
        return None
    *_, seed = folding
    calls = [delayed(_permuted_accuracy)(study, folding, rng) for rng in np.random.default_rng(seed).spawn(n)]
    by_chance = np.array(list(run_all("Permutations", calls, n_jobs, progress)))
    return (1 + int(np.sum(by_chance >= result.balanced_accuracy - 1e-12))) / (1 + n)
