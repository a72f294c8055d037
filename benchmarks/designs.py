"""Every design that was compared for the configs `general` and `calibrated`: python -m benchmarks.designs

The winners were picked on these figures, so theirs are a little optimistic.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import BaggingClassifier, VotingClassifier
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from benchmarks._report import print_markdown
from stressml import (
    BaselineRelative,
    EMDDecomposer,
    HRVFeatures,
    IBICleaner,
    IMFFeatures,
    LSSVMClassifier,
    RankSelector,
    cut_windows,
    evaluate,
)
from stressml.evaluation._metrics import summarise
from training.tasks import TASKS, task

_TASKS = [*TASKS, ("both", "new person"), ("both", "calibrated")]
_RATE, _SIZE = ["log_mean_nn_ms"], ["log_cvnn", "log_cvsd"]
_SHAPE = ["log_sdnn_rmssd", "permutation_entropy", "fuzzy_entropy"]
_BANDS = ["log_lf_ms2", "log_hf_ms2", "hf_peak_hz"]
_CONSISTENT = [*_RATE, "log_lf_ms2", "hf_mean_hz"]
_IMFS = IMFFeatures(["log_aasr", "permutation_entropy"], n_components=2)
FEATURES = {
    "rate, SDNN, RMSSD": HRVFeatures([*_RATE, "log_sdnn_ms", "log_rmssd_ms"]),
    "rate, size": HRVFeatures(_RATE + _SIZE),
    "rate, size, bands": HRVFeatures(_RATE + _SIZE + _BANDS),
    "rate, size, shape": HRVFeatures(_RATE + _SIZE + _SHAPE),
    "rate, IMFs": make_union(HRVFeatures(_RATE), _IMFS),
    "all of these": make_union(HRVFeatures(_RATE + _SIZE + _SHAPE + _BANDS), _IMFS),
    # These three were put together after a look at each feature's ROC AUC on both sets.
    "rate, bands, HF mean": HRVFeatures([*_CONSISTENT, "log_hf_ms2"]),
    "rate, LF, HF mean, IMF 1": make_union(HRVFeatures(_CONSISTENT), clone(_IMFS).set_params(n_components=1)),
    "rate, LF, HF mean, IMFs": make_union(HRVFeatures(_CONSISTENT), _IMFS),
}
_STANDARD = HRVFeatures(["time", "geometric", "lf_ms2", "hf_ms2", "total_ms2", "lf_nu", "hf_mean_hz"])
CLASSIFIERS = {
    "linear": [LSSVMClassifier("linear", C=0.3, class_weight="balanced")],
    "smooth RBF": [LSSVMClassifier(C=3, gamma=0.05, class_weight="balanced")],
}
DESIGNS: list[tuple[str, str, list[Any]]] = [
    (f, c, steps) for f in FEATURES for c, steps in CLASSIFIERS.items()
]
_WINDOWED = "linear, on 60 s windows every 15 s"
DESIGNS += [
    *(
        (f, "stiff linear", [LSSVMClassifier("linear", C=0.02, class_weight="balanced")])
        for f in list(FEATURES)[-5:]
    ),
    *((features, _WINDOWED, CLASSIFIERS["linear"]) for features in list(FEATURES)[-3:]),
    ("all of these", "top 4, linear", [RankSelector("roc", k=4), *CLASSIFIERS["linear"]]),
    (
        "all of these",
        "20 linear, averaged",
        [BaggingClassifier(*CLASSIFIERS["linear"], 20, max_features=0.5, random_state=0)],
    ),
]


FEATURES |= {"standard": _STANDARD, "standard, IMFs": make_union(_STANDARD, _IMFS)}
DESIGNS += [(features, "RBF", [LSSVMClassifier(class_weight="balanced")]) for features in list(FEATURES)[-2:]]
_STIFF = LSSVMClassifier("linear", C=0.02, class_weight="balanced")
_PAIR = [
    ("few", make_pipeline(make_column_transformer(("passthrough", slice(5))), _STIFF)),
    ("standard", make_pipeline(make_column_transformer(("passthrough", slice(5, None))), *DESIGNS[-1][2])),
]
for _few in "rate, IMFs", "rate, LF, HF mean, IMF 1":
    FEATURES[f"{_few}; standard"] = make_union(FEATURES[_few], _STANDARD)
    DESIGNS.append(
        (f"{_few}; standard", "stiff linear and RBF, averaged", [VotingClassifier(_PAIR, voting="soft")])
    )


def _figures(features: str, classifier: str, steps: list[Any], name: str, question: str) -> list[float]:
    data, front = task(name, question), FEATURES[features]
    front = BaselineRelative(front) if question == "calibrated" else front
    pipeline = make_pipeline(IBICleaner(), EMDDecomposer(), front, SimpleImputer(), StandardScaler(), *steps)
    parts = [cut_windows(series, 60, 15) if classifier == _WINDOWED else [series] for series in data.X]
    source = np.repeat(np.arange(len(parts)), [len(windows) for windows in parts])
    scores = evaluate(pipeline, [w for windows in parts for w in windows], data.y[source], n_repeats=5).scores
    # A recording's score is the mean over its windows.
    scores["sample"] = source[scores["sample"]]
    by_recording = scores.groupby(["repeat", "sample", "subject", "stressed"], as_index=False)[
        ["score", "p_stress"]
    ].mean()
    figures, _ = summarise(by_recording.assign(predicted=by_recording["p_stress"] > 0.5), 0)
    return [figures[name] for name in ("accuracy", "roc_auc", "paired_accuracy")]


def _rows() -> Iterator[list[str]]:
    calls = (delayed(_figures)(*design, *which) for design in DESIGNS for which in _TASKS)
    for (features, classifier, _), row in zip(
        DESIGNS, np.reshape(Parallel(2)(calls), (len(DESIGNS), len(_TASKS), 3))
    ):
        yield [features, classifier, *(" / ".join(f"{value:.2f}" for value in cell) for cell in row)]


if __name__ == "__main__":
    print_markdown(
        "Accuracy / ROC AUC / paired", ["features", "classifier", *map(", ".join, _TASKS)], _rows()
    )
