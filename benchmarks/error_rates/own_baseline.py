"""Whether a baseline gives the label away, where labels differ only in how much was recorded."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import lfilter
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GroupKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks._report import print_markdown
from stressml import BaselineRelative, HRVFeatures, IBISeries, LSSVMClassifier, StressMLError
from stressml._engine.weights import person_weights
from stressml.evaluation._prepared import prepare
from stressml.quality._criteria import QualityCriteria
from stressml.quality._windows import own_baseline
from stressml.windows import cut_windows

_N_PEOPLE = 100
# What else moves the mean interval, in ms: a level for each recording, and a random walk's step at each beat.
HEARTS = {"steady": (0, 0), "levels": (30, 0), "drift": (0, 3)}
# The lengths of the rests and of the stresses, the window and the step, in seconds.
_DESIGNS = [
    ([305], [65], 60, None),
    ([305], [125], 60, 30),
    ([185], [85], 60, 10),
    ([65, 125, 185], [245], 60, None),
    ([65, 65, 65, 65], [65], None, None),
    ([305], [65], None, None),
]
CLASSIFIERS = {
    "forest": RandomForestClassifier(40, min_samples_leaf=3, random_state=0),
    "kNN": KNeighborsClassifier(15),
    "LS-SVM": LSSVMClassifier(kernel="rbf"),
}


def no_effect(
    rests_s: Sequence[float], stresses_s: Sequence[float], heart: str, n_people: int, seed: int = 0
) -> tuple[list[IBISeries], np.ndarray]:
    """Draw all of a person's recordings, and a calibration, from one process."""
    rng, (level_ms, walk_ms) = np.random.default_rng(seed), HEARTS[heart]

    def draw(duration_s: float, mean_ms: float, **context: Any) -> IBISeries:
        n = int(duration_s * 2)
        ms = mean_ms + rng.normal(0, level_ms) + lfilter([1], [1, -0.7], rng.normal(0, 20, n))
        ms += np.cumsum(rng.normal(0, walk_ms, n))
        return IBISeries(ms[np.cumsum(ms) < 1000 * duration_s], **context)

    X = []
    for person, mean_ms in enumerate(rng.uniform(750, 950, n_people)):
        rest = draw(125, mean_ms)
        X += [draw(s, mean_ms, subject=f"p{person}", calibration=rest) for s in (*rests_s, *stresses_s)]
    return X, np.tile([0] * len(rests_s) + [1] * len(stresses_s), n_people)


def features(
    X: list[IBISeries], y: np.ndarray, baseline: str, window_s: float | None, step_s: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the table, labels and subjects that `evaluate` works on.

    The baseline "all windows" is the control: the median over whole recordings, which does leak.
    """
    step = BaselineRelative(
        HRVFeatures(["mean_nn_ms", "sdnn_ms", "rmssd_ms"]),
        baseline="calibration" if baseline == "calibration" else "own",
    )
    if baseline != "all windows":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            options: dict[str, Any] = {"window_s": window_s, "step_s": step_s, "keeps_drop_log": False}
            study = prepare(make_pipeline(step, LSSVMClassifier()), X, y, None, None, None, None, **options)
        return np.asarray(study.table), study.y, study.subjects
    sessions = {
        subject: own_baseline([one for one in X if one.subject == subject], window_s, QualityCriteria())
        for subject in {series.subject for series in X}
    }
    given = [series.replace(calibration=sessions[series.subject]) for series in X]
    cuts = [cut_windows(series, window_s, step_s) if window_s else [series] for series in given]
    windows = [window for own in cuts for window in own]
    labels = np.repeat(y, [len(own) for own in cuts])
    return step.transform(windows), labels, np.array([window.subject for window in windows])


def accuracy(classifier: Any, table: np.ndarray, y: np.ndarray, subjects: np.ndarray) -> float:
    """Return the balanced accuracy on held-out people. Each fit sees both labels equally often."""
    rng, called = np.random.default_rng(0), np.empty_like(y)
    for train, test in GroupKFold(4).split(table, y, subjects):
        parts = [rng.permutation(train[y[train] == label]) for label in (0, 1)]
        even = np.concatenate([part[: min(map(len, parts))] for part in parts])
        called[test] = (
            make_pipeline(StandardScaler(), classifier).fit(table[even], y[even]).predict(table[test])
        )
    return balanced_accuracy_score(y, called, sample_weight=person_weights(subjects, y))


def _cell(X: list[IBISeries], y: np.ndarray, *options: Any) -> str:
    try:
        found = features(X, y, *options)
    except StressMLError:
        return "refused"
    return ", ".join(f"{accuracy(classifier, *found):.2f}" for classifier in CLASSIFIERS.values())


def main() -> None:
    baselines = ("all windows", "own", "calibration")
    studies = (
        (design, heart, no_effect(*design[:2], heart, _N_PEOPLE, seed))
        for seed, (design, heart) in enumerate((design, heart) for design in _DESIGNS for heart in HEARTS)
    )
    print_markdown(
        f"Balanced accuracy without an effect, {_N_PEOPLE} people: {', '.join(CLASSIFIERS)}",
        ["rests, s", "stresses, s", "window", "step", "heart", *baselines],
        (
            [*(value or "-" for value in design), heart, *(_cell(*data, b, *design[2:]) for b in baselines)]
            for design, heart, data in studies
        ),
    )
