"""Accuracy of stress detection, with the baselines in the same run: python -m benchmarks.accuracy [PART...]"""

import sys
import warnings
from typing import Any

import neurokit2
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks._report import print_markdown
from stressml import (
    BeatDetector,
    IBISeries,
    evaluate,
    load_model,
    make_stress_pipeline,
    read_manifest,
    read_recording,
    score_recordings,
)
from stressml._engine.steps import FeatureTransformer
from stressml.datasets import simulate_beats
from stressml.pipelines import make_stress_estimator
from training.reference import data_folder
from training.tasks import (
    MODELS,
    STUDIES,
    WRIST_MODELS,
    WRIST_STUDIES,
    accuracy_by_study,
    heart_rate_alone,
    held_out_scores,
    studies,
    sureness,
    trained,
    with_features,
)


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


def _held_out(model: str, method: str) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    peer = {"scale": StandardScaler(), "classify": AveragedSVC(class_weight="balanced")}
    estimator = {
        "stressml": make_stress_pipeline(model),
        "heart rate alone": heart_rate_alone(model),
        "NeuroKit2, SVC": with_features(model, NeuroKitFeatures(), **peer),
    }[method]
    return held_out_scores(estimator, model)


def new_laboratory() -> None:
    runs = [
        (model, method) for model in MODELS for method in ("stressml", "heart rate alone", "NeuroKit2, SVC")
    ]
    scores = dict(zip(runs, Parallel(2)(delayed(_held_out)(*run) for run in runs)))
    rows = ([*run, *_figures(accuracy_by_study(found).values())] for run, found in scores.items())
    print_markdown("In a new laboratory", ["model", "method", *STUDIES, "mean"], rows)
    tables = {model: sureness(scores[model, "stressml"]) for model in MODELS}
    rows = ([model, name, *_figures(table[name])] for model, table in tables.items() for name in table)
    print_markdown("Sure verdicts", ["model", "figure", *STUDIES, "mean"], rows)


def _false_alarms(study: str) -> float:
    """Score each person's rest alone, with their calibration if they have one, against its own median."""
    data = studies("session", [study])
    rests = list(data.X[data.y == 0])
    rests += {r.subject: r.calibration.replace(subject=r.subject) for r in rests if r.calibration}.values()
    scores = score_recordings(trained(make_stress_pipeline("session"), "session", study).model, rests)
    verdicts = [window.verdict for score in scores for window in score.timeline if window.verdict]
    return verdicts.count("stress") / len(verdicts) if verdicts else np.nan


def rest_alone() -> None:
    shares = Parallel(2)(delayed(_false_alarms)(study) for study in STUDIES)
    print_markdown("Windows of rest alone called stress", [*STUDIES, "mean"], [_figures(shares)])


def wrist() -> None:
    rows = []
    for model in WRIST_MODELS:
        for method, estimator in (
            ("stressml", make_stress_pipeline(model)),
            ("heart rate alone", heart_rate_alone(model)),
        ):
            scores = held_out_scores(estimator, model)
            share = len(scores) / len(studies(model, WRIST_STUDIES).y)
            rows.append([model, method, *_figures(accuracy_by_study(scores).values()), f"{share:.0%}"])
    print_markdown("At the wrist", ["model", "method", *WRIST_STUDIES, "mean", "recordings scored"], rows)


def finger() -> None:
    """Nothing was trained on maus, or chosen by it."""
    data, rows = read_manifest(data_folder() / "maus" / "recordings.csv"), []
    X = BeatDetector(on_unusable="warn").transform(data.X)
    for model in MODELS[:2]:
        for method, fitted in (
            ("stressml", model),
            ("heart rate alone", trained(heart_rate_alone(model), model).model),
        ):
            p_stress = np.array([score.p_stress for score in score_recordings(fitted, X)], float)
            y, p_stress = data.y[~np.isnan(p_stress)], p_stress[~np.isnan(p_stress)]
            figures = balanced_accuracy_score(y, p_stress > 0.5), roc_auc_score(y, p_stress)
            rows.append([model, method, *(f"{value:.2f}" for value in figures), f"{len(y)} of {len(X)}"])
    print_markdown("A finger's pulse", ["model", "method", "balanced accuracy", "ROC AUC", "scored"], rows)


def walking() -> None:
    rows = []
    for model in MODELS[:2]:
        rests = {record.subject[-2:]: record.calibration for record in studies(model, ["gudb"]).X}
        walks = [
            read_recording(path, kind="beats", unit="samples", fs=250, calibration=rests[path.parts[-3][-2:]])
            for path in sorted(data_folder().glob("gudb/*/walking/annotation_cs.tsv"))
        ]
        verdicts = [score.verdict for score in score_recordings(load_model(model), walks)]
        rows.append([model, *(verdicts.count(verdict) for verdict in ("stress", "unsure", "rest"))])
    print_markdown("Walking", ["model", "stress", "unsure", "rest"], rows)


def _within_study(config: str, n_trials: int, study: str) -> str:
    warnings.simplefilter("ignore")
    data = studies("general", [study])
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
    cells = Parallel(2)(delayed(_within_study)(*run, study) for run in runs for study in STUDIES[:2])
    rows = ([*run, *cells[2 * i : 2 * i + 2]] for i, run in enumerate(runs))
    print_markdown("The paper's methods", ["config", "trials", *STUDIES[:2]], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (new_laboratory, rest_alone, wrist, finger, walking, paper)}
    for name in sys.argv[1:] or parts:
        parts[name]()
