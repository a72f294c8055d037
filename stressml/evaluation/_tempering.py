"""Drawing a new model's probabilities towards 0.5, where held-out people do not bear them out.

A classifier's own probabilities come after the selector and the search, which saw every training person.
With few people and many features, these find an effect in noise. Only the outer folds show that.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.pipeline import Pipeline

from stressml.evaluation._result import Evaluation
from stressml.lssvm import LSSVMClassifier
from stressml.lssvm._solvers import calibration_slope
from stressml.scoring._levels import level_of
from stressml.scoring._thresholds import has_thresholds

# The boldest held-out probability after tempering. It leaves room below the level `strong` for new people.
_BOLDEST = 0.8


def log_odds(probabilities: ArrayLike) -> np.ndarray:
    return logit(np.clip(np.asarray(probabilities, float), 1e-6, 1 - 1e-6))


def tempered(probabilities: ArrayLike, factor: float) -> np.ndarray:
    return expit(factor * log_odds(probabilities))


class TemperedClassifier(ClassifierMixin, BaseEstimator):
    """A classifier of two classes whose log-odds are multiplied by `factor`. All else is the classifier's own."""

    def __init__(self, estimator: Any, factor: float = 1.0) -> None:
        self.estimator = estimator
        self.factor = factor

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "estimator" not in vars(self):
            raise AttributeError(name)
        return getattr(self.estimator, name)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self.estimator, "classes_")

    def fit(self, X: Any, y: ArrayLike, **options: Any) -> Self:
        self.estimator = clone(self.estimator).fit(X, y, **options)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.estimator.predict(X)

    def predict_proba(self, X: Any) -> np.ndarray:
        second = tempered(self.estimator.predict_proba(X)[:, 1], self.factor)
        return np.column_stack([1 - second, second])


def tempering_factor(result: Evaluation) -> float:
    """Return what the log-odds should be multiplied by: 1, unless the model is bold and shows no effect."""
    recordings = result.recording_scores
    if recordings is None or len(result.labels) != 2 or recordings["p_stress"].isna().any():
        return 1.0
    # A few people who are all told apart cannot be significant, but nothing speaks against their model.
    auc, lowest_auc = result.per_recording["roc_auc"], result.per_recording["intervals"]["roc_auc"][0]
    if lowest_auc > 0.5 or np.isclose(auc, 1) or has_thresholds(result.thresholds):
        return 1.0
    if not recordings["p_stress"].map(level_of).isin(["none", "strong"]).any():
        return 1.0
    codes = recordings["stressed"].to_numpy(int)
    counts = np.bincount(codes) / result.n_repeats
    held_out = log_odds(recordings["p_stress"])
    likeliest = calibration_slope(held_out[:, None], codes, 1 / counts[codes], counts)
    # With so little shown, even a good fit to these people may be luck.
    return min(likeliest, float(logit(_BOLDEST) / np.abs(held_out).max()))


def temper(model: Any, factor: float) -> Any:
    """Multiply a fitted model's log-odds, in place where it can be done. Its labels stay as they are."""
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        model.steps[-1] = name, temper(last, factor)
        return model
    if isinstance(model, LSSVMClassifier):
        model.calibration_slope_ *= factor
        return model
    return TemperedClassifier(model, factor)
