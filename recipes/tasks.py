"""The stress studies that the manifests fix, as intervals, and how the shipped models learn from them."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from recipes.reference import data_folder
from stressml import BeatDetector, HRVFeatures, make_stress_pipeline, read_manifest, score_recordings
from stressml._engine.extraction import select_rows, set_raise_on_unusable, split_pipeline
from stressml._engine.weights import person_weights
from stressml.evaluation._prepared import PreparedData, prepare
from stressml.records import Dataset
from stressml.training import Training, train_prepared

WINDOW_S, STEP_S = 60, 30
MODELS = ("general", "calibrated", "session")
WRIST_MODELS = ("wrist", "wrist-calibrated", "wrist-session")
STUDIES, WRIST_STUDIES = ("gudb", "eegmat", "office", "freihaut"), ("hongn", "stress-predict", "cogwear")
# Their licences allow testing only.
TEST_ONLY = ("freihaut", "cogwear", "maus")
RATE_ALONE = "heart rate alone"
# How often a sure verdict should be right. At the usual 0.85, or 0.9 with a baseline, these would never say stress.
_PRECISION = {"general": 0.8, "wrist": 0.8, "wrist-calibrated": 0.85}


def tested_on(model: str) -> tuple[str, ...]:
    """Return the studies for whose recordings `score` picks this model."""
    return WRIST_STUDIES if model in WRIST_MODELS else STUDIES


def trained_on(model: str) -> list[str]:
    # In the studies of intervals, rest follows its calibration at once. They trust a change in heart rate
    # more than the wristbands' later rests bear out.
    names = WRIST_STUDIES if model == "wrist-calibrated" else STUDIES + WRIST_STUDIES
    return [name for name in names if name not in TEST_ONLY]


@cache
def _read(name: str, file: str) -> Dataset:
    data = read_manifest(data_folder() / name / file)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return replace(data, X=BeatDetector(on_unusable="warn", align_blocks=True).transform(data.X))


def study(model: str, name: str) -> Dataset:
    """Return a study for one model's question. A recording without a heart rhythm has no intervals."""
    return _read(name, "calibrated.csv" if (model, name) == ("calibrated", "gudb") else "recordings.csv")


def with_features(model: str, features: Any, **steps: Any) -> Any:
    """Return a model's pipeline with other features, measured from the same baseline."""
    pipeline = make_stress_pipeline(model).set_params(select="passthrough", **steps)
    pipeline.steps = [step for step in pipeline.steps if step[0] != "emd"]
    if model in ("general", "wrist"):
        return pipeline.set_params(features=features).set_output(transform="pandas")
    pipeline.set_params(features__transformer=features, features__keep_absolute=False)
    return pipeline.set_output(transform="pandas")


def heart_rate_alone(model: str) -> Any:
    return with_features(model, HRVFeatures(["log_mean_nn_ms"]), classify__C=1.0)


def prepare_studies(estimator: Any, model: str, names: Sequence[str] | None = None) -> PreparedData:
    """Cut the training studies into windows and compute their features, once for every fit that follows."""
    parts = {name: study(model, name) for name in names or trained_on(model)}
    X, y, people = (
        np.concatenate([getattr(data, field) for data in parts.values()]) for field in ("X", "y", "groups")
    )
    names = np.repeat(list(parts), [len(data.y) for data in parts.values()]).tolist()
    options: dict[str, Any] = {"window_s": WINDOW_S, "step_s": STEP_S, "keeps_drop_log": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = prepare(
            estimator, X, y, people, None, None, None, studies=names, same_people=False, **options
        )
    return replace(found, is_quiet=True)


@cache
def all_features(model: str) -> PreparedData:
    """Prepare a model's features and those of breathing. Every design with its baseline takes some of them."""
    pipeline = make_stress_pipeline(model)
    # The features lie one level deeper in a model with a baseline.
    key, names = next(item for item in pipeline.get_params().items() if item[0].endswith("hrv__features"))
    return prepare_studies(pipeline.set_params(**{key: [*names, "breathing"]}), model)


def only_rows(found: PreparedData, is_kept: Any) -> PreparedData:
    rows = np.flatnonzero(is_kept)
    kept = found.rows.iloc[rows].reset_index(drop=True)
    # Rest against rest alone is looked up by subject, so that of a study left out is never read.
    return replace(
        found,
        table=select_rows(found.table, rows),
        y=found.y[rows],
        rows=kept.assign(weight=person_weights(kept["subject"], found.y[rows])),
        heart_rates_bpm=found.heart_rates_bpm[rows],
    )


def prepared(model: str, method: str) -> PreparedData:
    """Return what `prepare_studies` would, without computing any window's features twice."""
    found = all_features(MODELS[WRIST_MODELS.index(model)] if model in WRIST_MODELS else model)
    pipeline = heart_rate_alone(model) if method == RATE_ALONE else make_stress_pipeline(model)
    extractor, classifier = split_pipeline(set_raise_on_unusable(pipeline))
    assert extractor is not None
    names = list(extractor.get_feature_names_out())
    resting = found.resting and (found.resting[0][names], found.resting[1])
    found = replace(
        found, extractor=extractor, classifier=classifier, table=found.table[names], resting=resting
    )
    has_value = found.table.notna().any(axis=1).to_numpy()
    return only_rows(found, has_value & found.rows["study"].isin(trained_on(model)))


def without(found: PreparedData, name: str | None) -> PreparedData:
    """Leave a study out. Baselines are each person's own, so the other rows stay as they are."""
    return only_rows(found, found.rows["study"] != name)


@cache
def trained(model: str, left_out: str | None) -> Training:
    """Train a shipped design, thresholds included. Only the final one needs fine figures on new people."""
    found = without(prepared(model, "stressml"), left_out)
    is_enough = left_out is not None and found.rows["study"].nunique() > 1
    return train_prepared(found, ["rest", "stress"], 2 if is_enough else 10, 1, _PRECISION.get(model))


def fitted_without(model: str, name: str, method: str = "stressml") -> Any:
    """Return a model that has not seen a study."""
    if method == "stressml":
        return trained(model, name if name in trained_on(model) else None).model
    return plain_fit(without(prepared(model, method), name))


def plain_fit(found: PreparedData) -> Any:
    """Fit a model that gives labels, but no sure verdicts."""
    fitted = found.fit_all()
    fitted.info_ = {"window_s": WINDOW_S, "labels": ["rest", "stress"], "stressed_class": 1}
    return fitted


def scored(fitted: Any, model: str, name: str, X: Any = None) -> pd.DataFrame:
    """Score a study, or X in place of its recordings, as a user would. One without a score has no label."""
    data = study(model, name)
    found = score_recordings(fitted, data.X if X is None else X)
    scores = pd.DataFrame([score.to_dict() for score in found])
    return scores.assign(study=name, truth=np.array(data.labels)[data.y])


@cache
def held_out_scores(model: str, method: str) -> pd.DataFrame:
    """Score each study with a model, and thresholds, that were fitted without it."""
    parts = [scored(fitted_without(model, name, method), model, name) for name in tested_on(model)]
    scores = pd.concat(parts, ignore_index=True)
    if model == "wrist-calibrated":
        # `score` gives a person without a calibration to the model that needs none.
        lacks = np.array([one.calibration is None for name in WRIST_STUDIES for one in study(model, name).X])
        scores = pd.concat([scores[~lacks], held_out_scores("wrist", method)[lacks]]).sort_index()
    return scores


def accuracy_by_study(scores: pd.DataFrame) -> dict[str, float]:
    """Give each study's balanced accuracy. A recording without a score counts as wrong."""
    recalls = (scores["label"] == scores["truth"]).groupby([scores["study"], scores["truth"]], sort=False)
    return recalls.mean().groupby(level=0, sort=False).mean().to_dict()


def sure_verdicts(scores: pd.DataFrame) -> pd.Series:
    return scores["verdict"].isin(["rest", "stress"])


def sureness(scores: pd.DataFrame) -> pd.DataFrame:
    """Give each study's share of sure verdicts, and the share of those that are right."""
    right = (scores["verdict"] == scores["truth"]).groupby(scores["study"], sort=False).sum()
    parts = sure_verdicts(scores).groupby(scores["study"], sort=False)
    return pd.DataFrame({"share": parts.mean(), "right": right / parts.sum()})
