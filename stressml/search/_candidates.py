"""Scoring a candidate on folds, and the table of all candidates' results."""

import inspect
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import _check_method_params

from stressml._engine.folds import Split
from stressml._engine.weights import weight_options
from stressml.errors import StressMLError

# The name of the metric where there is only one.
ONLY_METRIC = "score"


def scorers_of(estimator: Any, scoring: Any) -> Any:
    """Return one scorer, or a dict of them by name."""
    if not isinstance(scoring, list | tuple | set | Mapping):
        return check_scoring(estimator, scoring)
    if isinstance(scoring, set):
        names = sorted(scoring)
    else:
        names = list(scoring)
    if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise StressMLError(
            "several metrics must be a list of distinct names, or a dict of scorers by name.",
            option="scoring",
        )
    if isinstance(scoring, Mapping):
        return {name: check_scoring(estimator, scoring[name]) for name in names}
    return {name: check_scoring(estimator, name) for name in names}


def declines_weights(scorer: Any, estimator: Any) -> bool:
    """Follow the scorer's `set_score_request`, or else the classifier's."""
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    for owner in scorer, estimator:
        requests = getattr(getattr(owner, "_metadata_request", None), "score", None)
        if requests is None:
            continue
        request = requests.requests.get("sample_weight")
        if request is not None:
            return request is False
    return False


def by_name(scorers: Any) -> dict[str, Any]:
    if isinstance(scorers, dict):
        return scorers
    return {ONLY_METRIC: scorers}


def _takes_weights(scorer: Any) -> bool:
    parameters = inspect.signature(getattr(scorer, "_score_func", scorer)).parameters.values()
    return any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters)


def scores_of(scorers: Any, fitted: Any, X: Any, y: Any, weights: Any = None) -> dict[str, float]:
    scores: dict[str, Any] = {}
    for name, scorer in by_name(scorers).items():
        options = {}
        if weights is not None and _takes_weights(scorer) and not declines_weights(scorer, fitted):
            options["sample_weight"] = weights
        with config_context(enable_metadata_routing=False), warnings.catch_warnings():
            # A rare label cannot be in every fold.
            warnings.filterwarnings("ignore", "y_pred contains classes not in y_true")
            score = scorer(fitted, X, y, **options)
        if isinstance(score, dict):
            scores |= score
        else:
            scores[name] = score
    return {name: float(score) for name, score in scores.items()}


@dataclass(frozen=True)
class SearchProblem:
    """What all the candidates of a search share."""

    estimator: Any
    table: Any
    y: np.ndarray
    weights: np.ndarray | None
    fit_params: dict[str, Any]
    is_routed: bool
    scorers: Any
    scores_training: bool
    raises: bool

    def _part(self, rows: np.ndarray | None) -> tuple[Any, np.ndarray, np.ndarray | None]:
        if rows is None:
            return self.table, self.y, self.weights
        weights = self.weights
        if weights is not None:
            weights = weights[rows]
        return _safe_indexing(self.table, rows), self.y[rows], weights

    def fit(self, values: dict[str, Any], rows: np.ndarray | None = None) -> Any:
        candidate = clone(self.estimator).set_params(**clone(values, safe=False))
        X, y, weights = self._part(rows)
        options = _check_method_params(self.table, self.fit_params, rows)
        with config_context(enable_metadata_routing=self.is_routed):
            if not self.is_routed:
                options = weight_options(candidate, weights) | options
            return candidate.fit(X, y, **options)

    def try_fold(self, values: dict[str, Any], split: Split) -> dict[str, Any] | Exception:
        """Return a fold's scores and times, or what went wrong."""
        started = time.perf_counter()
        try:
            fitted = self.fit(values, split[0])
            fitted_at = time.perf_counter()
            result: dict[str, Any] = {"test": scores_of(self.scorers, fitted, *self._part(split[1]))}
            result |= {"fit_time": fitted_at - started, "score_time": time.perf_counter() - fitted_at}
            if self.scores_training:
                result["train"] = scores_of(self.scorers, fitted, *self._part(split[0]))
        except Exception as error:
            if self.raises:
                raise
            return error
        return result


def fold_scores(folds: list[dict[str, Any]], side: str, metric: str, error_score: float) -> np.ndarray:
    scores = np.full(len(folds), error_score, float)
    for i, fold in enumerate(folds):
        if "error" not in fold:
            scores[i] = fold[side][metric]
    return scores


def mean_score(folds: list[dict[str, Any]], side: str, metric: str, error_score: float) -> float:
    """Average the folds. One in which the metric is undefined is passed over, but not one that failed."""
    scores = fold_scores(folds, side, metric, error_score)
    if np.isnan(scores).all() or (np.isnan(error_score) and any("error" in fold for fold in folds)):
        return np.nan
    return float(np.nanmean(scores))


def results_table(
    params: list[dict[str, Any]], trials: list[list[dict[str, Any]]], error_score: float
) -> dict[str, Any]:
    """Lay out the folds of each trial as `cv_results_`."""
    table: dict[str, Any] = {"params": params}
    for name in dict.fromkeys(name for values in params for name in values):
        column = [values.get(name) for values in params]
        is_absent = [name not in values for values in params]
        if any(is_absent):
            table[f"param_{name}"] = np.ma.masked_array(np.fromiter(column, object), is_absent)
        else:
            table[f"param_{name}"] = column
    successful = next(fold for folds in trials for fold in folds if "error" not in fold)
    for side in "test", "train":
        for metric in successful.get(side, ()):
            scores = np.array([fold_scores(folds, side, metric, error_score) for folds in trials])
            means = np.array([mean_score(folds, side, metric, error_score) for folds in trials])
            table |= {f"split{i}_{side}_{metric}": column for i, column in enumerate(scores.T)}
            table[f"mean_{side}_{metric}"] = means
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                table[f"std_{side}_{metric}"] = np.where(np.isnan(means), np.nan, np.nanstd(scores, axis=1))
            if side == "test":
                ranks = rankdata(np.where(np.isnan(means), np.inf, -means), method="min")
                table[f"rank_test_{metric}"] = ranks.astype(int)
    for name in "fit_time", "score_time":
        seconds = np.array([[fold.get(name, 0.0) for fold in folds] for folds in trials])
        table |= {f"mean_{name}": seconds.mean(axis=1), f"std_{name}": seconds.std(axis=1)}
    return table
