"""Accuracy of stress detection, with the baselines in the same folds: python -m benchmarks.accuracy"""

import warnings
from collections.abc import Iterator
from typing import Any

import neurokit2
import numpy as np
from joblib import Parallel, delayed
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.metrics import brier_score_loss, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks._report import print_markdown
from stressml import (
    BaselineRelative,
    HRVFeatures,
    IBISeries,
    LSSVMClassifier,
    evaluate,
    make_stress_pipeline,
    make_stress_search,
    read_recording,
)
from stressml._base import FeatureTransformer
from stressml.datasets import simulate_beats
from training.reference import data_folder
from training.tasks import TASKS, task, windows_of

_N_REPEATS = 10
_CONFIG = {"new person": "general", "calibrated": "calibrated"}
_METHODS = [
    "stressml",
    "stressml, untuned",
    "mean RR alone",
    "LF/HF alone",
    "NeuroKit2, SVC",
    "NeuroKit2, random forest",
]
_PAPER = ["method1", "method1, tuned", "method2", "method2, tuned"]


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


def _estimator(method: str, question: str) -> Any:
    if method in _PAPER:
        return make_stress_search(method[:7], 20) if "tuned" in method else make_stress_pipeline(method)
    if method.startswith("stressml"):
        return (
            make_stress_pipeline(_CONFIG[question])
            if "untuned" in method
            else make_stress_search(_CONFIG[question], 6)
        )
    features, classifier = {
        "mean RR alone": (HRVFeatures("mean_nn_ms"), LSSVMClassifier("linear", class_weight="balanced")),
        "LF/HF alone": (HRVFeatures("log_lf_hf"), LSSVMClassifier("linear", class_weight="balanced")),
        "NeuroKit2, SVC": (NeuroKitFeatures(), SVC()),
        "NeuroKit2, random forest": (NeuroKitFeatures(), RandomForestClassifier(random_state=0)),
    }[method]
    features = BaselineRelative(features) if question == "calibrated" else features
    return make_pipeline(features, SimpleImputer(), StandardScaler(), classifier)


def _cross_validated(method: str, name: str, question: str) -> list[str]:
    warnings.simplefilter("ignore")
    data = task(name, question)
    n_repeats = 3 if method in _PAPER else _N_REPEATS
    result = evaluate(_estimator(method, question), data.X, data.y, n_repeats=n_repeats)
    others = (
        f"{value:.2f}".replace("nan", "") for value in (result.roc_auc, result.paired_accuracy, result.brier)
    )
    return [
        method,
        "{:.3f} ({:.2f} to {:.2f})".format(result.accuracy, *result.intervals["accuracy"]),
        *others,
    ]


def _transfer_rows() -> Iterator[list[str]]:
    for name, question in TASKS:
        other = "eegmat" if name == "gudb" else "gudb"
        source, target = windows_of(task(name, question)), windows_of(task(other, question))
        p = make_stress_pipeline(_CONFIG[question]).fit(source.X, source.y).predict_proba(target.X)[:, 1]
        figures = np.mean((p > 0.5) == target.y), roc_auc_score(target.y, p), brier_score_loss(target.y, p)
        yield [_CONFIG[question], f"{name} to {other}", *(f"{value:.2f}" for value in figures)]


def _walking_rows() -> Iterator[list[str]]:
    """Train as the shipped models are, but without the person who walks."""
    for question, config in _CONFIG.items():
        both = task("both", question)
        X, y, groups = both.X, both.y, both.groups
        called = []
        for path in sorted(data_folder().glob("gudb/*/walking/annotation_cs.tsv")):
            is_own = groups == f"g{path.parts[-3][-2:]}"
            walk = read_recording(
                path, kind="beats", unit="samples", fs=250, calibration=X[is_own][0].calibration
            )
            model = make_stress_pipeline(config).fit(X[~is_own], y[~is_own])
            called.append(model.predict_proba([walk.crop(0, 60), walk.crop(60, 120)])[:, 1].mean() > 0.5)
        yield [config, f"{sum(called)} of {len(called)}"]


def main() -> None:
    warnings.simplefilter("ignore")
    for name, question in TASKS:
        data, methods = task(name, question), _METHODS + _PAPER * (question == "new person")
        rows = Parallel(2)(delayed(_cross_validated)(method, name, question) for method in methods)
        title = f"{name}, {question}: {len(data.y)} recordings of {len(set(data.groups))} people"
        print_markdown(title, ["method", "accuracy (95% interval)", "ROC AUC", "paired", "Brier"], rows)
    print_markdown(
        "From one set to the other", ["config", "direction", "accuracy", "ROC AUC", "Brier"], _transfer_rows()
    )
    print_markdown("Walking", ["config", "called stressed"], _walking_rows())


if __name__ == "__main__":
    main()
