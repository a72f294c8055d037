"""Accuracy of stress detection, with the baselines in the same run: python -m benchmarks.accuracy [PART...]"""

import sys
import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

import neurokit2
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks._report import print_markdown
from recipes.reference import data_folder
from recipes.tasks import (
    MODELS,
    RATE_ALONE,
    STUDIES,
    WRIST_MODELS,
    WRIST_STUDIES,
    accuracy_by_study,
    fitted_without,
    heart_rate_alone,
    held_out_scores,
    plain_fit,
    prepare_studies,
    scored,
    study,
    sureness,
    tested_on,
    with_features,
    without,
)
from stressml import (
    IBISeries,
    evaluate,
    load_model,
    read_recording,
    score_recordings,
)
from stressml._engine.steps import FeatureTransformer
from stressml.datasets import simulate_beats
from stressml.pipelines import make_stress_estimator

_METHODS = ("stressml", RATE_ALONE)


def _neurokit_row(series: IBISeries) -> np.ndarray:
    peaks = np.round(np.cumsum(np.r_[1000, series.intervals_ms])).astype(int)
    row = np.hstack([neurokit2.hrv_time(peaks, 1000), neurokit2.hrv_frequency(peaks, 1000)])[0]
    return np.where(np.isfinite(row), row, np.nan)


class NeuroKitFeatures(FeatureTransformer):
    """NeuroKit2's time and frequency features."""

    n_jobs = None
    n_features = len(_neurokit_row(IBISeries.from_beats(simulate_beats(60))))

    def _row(self, sample: IBISeries) -> np.ndarray:
        return _neurokit_row(sample)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        return np.arange(self.n_features).astype(str)


class AveragedSVC(SVC):
    """`SVC` whose windows can be averaged, so that it does not lose by a mere vote."""

    def predict_proba(self, X: Any) -> np.ndarray:
        return special.expit(self.decision_function(X)[:, None] * [-1, 1])


def _figures(values: Any) -> list[str]:
    return [f"{value:.3f}" for value in (*values, np.nanmean(list(values)))]


def _print_studies(title: str, models: Sequence[str]) -> None:
    names = tested_on(models[0])
    scores = {(model, method): held_out_scores(model, method) for model in models for method in _METHODS}
    rows = (
        [*run, *_figures(accuracy_by_study(found).values()), f"{found['label'].notna().mean():.0%}"]
        for run, found in scores.items()
    )
    print_markdown(title, ["model", "method", *names, "mean", "scored"], rows)
    tables = {model: sureness(scores[model, "stressml"]) for model in models}
    rows = ([model, name, *_figures(table[name])] for model, table in tables.items() for name in table)
    print_markdown(f"{title}: sure verdicts", ["model", "figure", *names, "mean"], rows)


def new_laboratory() -> None:
    _print_studies("In a new laboratory", MODELS)


def wrist() -> None:
    _print_studies("At the wrist", WRIST_MODELS)


def _peer_row(model: str) -> list[str]:
    warnings.simplefilter("ignore")
    steps = {"scale": StandardScaler(), "classify": AveragedSVC(class_weight="balanced")}
    found = prepare_studies(with_features(model, NeuroKitFeatures(), **steps), model, STUDIES[:-1])
    scores = pd.concat([scored(plain_fit(without(found, name)), model, name) for name in STUDIES])
    return [model, *_figures(accuracy_by_study(scores).values())]


def neurokit() -> None:
    """NeuroKit2's features and an SVC, trained on the studies of intervals."""
    rows = Parallel(2)(delayed(_peer_row)(model) for model in MODELS)
    print_markdown("NeuroKit2, SVC", ["model", *STUDIES, "mean"], rows)


def _false_alarms(model: str, name: str) -> float:
    """Score each person's rest alone, with their calibration if they have one, against its own median."""
    data = study(model, name)
    rests = list(data.X[data.y == 0])
    rests += {r.subject: r.calibration.replace(subject=r.subject) for r in rests if r.calibration}.values()
    scores = score_recordings(fitted_without(model, name), rests)
    verdicts = [window.verdict for score in scores for window in score.timeline if window.verdict]
    return verdicts.count("stress") / len(verdicts) if verdicts else np.nan


def rest_alone(models: Sequence[str] = ("session", "wrist-session")) -> None:
    for model in models:
        shares = [_false_alarms(model, name) for name in tested_on(model)]
        header = [*tested_on(model), "mean"]
        print_markdown(f"Windows of rest alone that {model} calls stress", header, [_figures(shares)])


def one_signal(models: Sequence[str] = WRIST_MODELS) -> None:
    """Take the pulse or the conductance out of every recording and calibration."""

    def cut_down(series: IBISeries, changes: dict[str, Any]) -> IBISeries:
        return series.replace(
            calibration=series.calibration and series.calibration.replace(**changes), **changes
        )

    losses: dict[str, dict[str, Any]] = {
        "conductance": {"intervals_ms": [], "times_s": [], "gap_before": [], "details": None},
        "the pulse": {"eda": None},
    }
    rows = []
    for model, (left, changes) in product(models, losses.items()):
        parts = []
        for name in WRIST_STUDIES:
            X = [cut_down(series, changes) for series in study(model, name).X]
            parts.append(scored(fitted_without(model, name), model, name, X))
        rows.append([model, left, *_figures(accuracy_by_study(pd.concat(parts)).values())])
    print_markdown("One signal alone", ["model", "left with", *WRIST_STUDIES, "mean"], rows)


def finger(models: Sequence[str] = MODELS) -> None:
    """Nothing was trained on maus, or chosen by it."""
    rows = []
    for model, method in product(models, _METHODS):
        scores = scored(fitted_without(model, "maus", method), model, "maus")
        known = scores.dropna(subset="p_stress")
        figures = (
            accuracy_by_study(scores)["maus"],
            roc_auc_score(known["truth"] == "stress", known["p_stress"]),
        )
        rows.append([model, method, *(f"{value:.2f}" for value in figures), f"{len(known)} of {len(scores)}"])
    print_markdown("A finger's pulse", ["model", "method", "balanced accuracy", "ROC AUC", "scored"], rows)


def walking() -> None:
    rows = []
    for model in MODELS[:2]:
        rests = {record.subject[-2:]: record.calibration for record in study(model, "gudb").X}
        walks = [
            read_recording(path, kind="beats", unit="samples", fs=250, calibration=rests[path.parts[-3][-2:]])
            for path in sorted(data_folder().glob("gudb/*/walking/annotation_cs.tsv"))
        ]
        verdicts = [score.verdict for score in score_recordings(load_model(model), walks)]
        rows.append([model, *(verdicts.count(verdict) for verdict in ("stress", "unsure", "rest"))])
    print_markdown("Walking", ["model", "stress", "unsure", "rest"], rows)


def _within_study(config: str, n_trials: int, name: str) -> str:
    warnings.simplefilter("ignore")
    data = study("general", name)
    estimator = (
        heart_rate_alone("general")
        if config == "heart rate alone"
        else make_stress_estimator(config, n_trials)
    )
    result = evaluate(estimator, data.X, data.y, n_repeats=3)
    return "{:.2f} ({:.2f} to {:.2f})".format(result.accuracy, *result.intervals["accuracy"])


def paper() -> None:
    runs = [
        ("method1", 0),
        ("method1", 20),
        ("method2", 0),
        ("method2", 20),
        ("general", 0),
        ("heart rate alone", 0),
    ]
    cells = Parallel(2)(delayed(_within_study)(*run, name) for run in runs for name in STUDIES[:2])
    rows = ([*run, *cells[2 * i : 2 * i + 2]] for i, run in enumerate(runs))
    print_markdown("The paper's methods", ["config", "trials", *STUDIES[:2]], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    steps = (new_laboratory, wrist, one_signal, rest_alone, finger, walking, neurokit, paper)
    parts: dict[str, Any] = {part.__name__: part for part in steps}
    for name in sys.argv[1:] or parts:
        parts[name]()
