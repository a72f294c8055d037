"""How far each feature moved a score: Shapley values of the log odds of stress.

Only the fitted classifier's own answers are used, so whatever it does to a feature is counted: scaling,
emphasis, selection, a kernel, and the calibration of its probabilities.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectorMixin
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.utils import gen_batches

from stressml._engine.scores import stress_scores
from stressml.preprocessing import BalancedImputer

# Where features interact, a recording's windows share this many orders of the features, each with its reverse.
_N_ORDERS = 16
_CELLS_AT_ONCE = 1_000_000
_SMALLEST_PROBABILITY = 1e-12


def _steps(classifier: Any) -> Iterator[Any]:
    classifier = getattr(classifier, "best_estimator_", classifier)
    if hasattr(classifier, "steps"):
        for _, step in classifier.steps:
            yield from _steps(step)
    elif classifier not in (None, "passthrough"):
        yield classifier


def _center_of(step: Any) -> np.ndarray | None:
    for name in "mean_", "center_", "means_", "statistics_":
        if np.ndim(center := getattr(step, name, 0)) == 1:
            return np.asarray(center)
    if hasattr(step, "data_min_"):
        return (step.data_min_ + step.data_max_) / 2
    if hasattr(step, "support_vectors_"):
        return np.asarray(step.support_vectors_.mean(axis=0))
    return None


def training_center(classifier: Any, n_columns: int) -> np.ndarray | None:
    """Return each feature's usual value in training, if the classifier's first steps have kept it."""
    columns = np.arange(n_columns)
    for step in _steps(classifier):
        if isinstance(step, SelectorMixin):
            columns = columns[step.get_support()]
            continue
        known = _center_of(step)
        if known is None or len(known) != len(columns):
            return None
        center = np.zeros(n_columns)
        center[columns] = known
        return center
    return None


def _base_row(classifier: Any, n_columns: int) -> np.ndarray | None:
    """Return the row that says nothing. With an imputer, that is the one in which all is missing."""
    for step in _steps(classifier):
        if isinstance(step, BalancedImputer | SimpleImputer | KNNImputer):
            return np.full(n_columns, np.nan)
        if not hasattr(step, "__sklearn_tags__") or not step.__sklearn_tags__().input_tags.allow_nan:
            break
    return training_center(classifier, n_columns)


def _log_odds(classifier: Any, table: Any, stressed_class: Any) -> np.ndarray:
    """Return the log odds of stress, or the decision value of a classifier without probabilities."""
    if not hasattr(classifier, "predict_proba"):
        return stress_scores(classifier, table, stressed_class)[0]
    is_stress = np.isin(classifier.classes_, stressed_class)
    probabilities = np.maximum(classifier.predict_proba(table), _SMALLEST_PROBABILITY)
    return np.log(probabilities[:, is_stress].sum(axis=1) / probabilities[:, ~is_stress].sum(axis=1))


def _mean_steps(
    classifier: Any, table: Any, base: np.ndarray, ranks: np.ndarray, stressed_class: Any
) -> np.ndarray:
    """Give the base row a row's features one by one, and return each one's step, averaged over the rows.

    `ranks` says for each row when each feature's turn comes.
    """
    values = np.asarray(table, float)
    n_rows, n_columns = values.shape
    total = np.zeros(n_columns)
    for batch in gen_batches(n_rows, max(1, _CELLS_AT_ONCE // n_columns**2)):
        is_given = ranks[batch, None, :] < np.arange(n_columns + 1)[:, None]
        path: Any = np.where(is_given, values[batch, None, :], base).reshape(-1, n_columns)
        if isinstance(table, pd.DataFrame):
            path = pd.DataFrame(path, table.index[batch].repeat(n_columns + 1), table.columns)
        steps = np.diff(_log_odds(classifier, path, stressed_class).reshape(-1, n_columns + 1))
        total += np.take_along_axis(steps, ranks[batch], axis=1).sum(axis=0)
    return total / n_rows


def mean_contributions(classifier: Any, table: Any, stressed_class: Any) -> np.ndarray | None:
    """Return each feature's contribution, averaged over the rows of a table.

    They add up to the rows' mean log odds, less that of the base row. The order in which features are given
    does not matter to a linear model, so its values are exact. None if the classifier has no base row.
    """
    n_rows, n_columns = table.shape
    base = _base_row(classifier, n_columns)
    if base is None:
        return None
    rng = np.random.default_rng(0)
    found = []
    for _ in range(max(1, _N_ORDERS // n_rows)):
        ranks = rng.permuted(np.tile(np.arange(n_columns), (n_rows, 1)), axis=1)
        for order in ranks, n_columns - 1 - ranks:
            found.append(_mean_steps(classifier, table, base, order, stressed_class))
        if np.allclose(found[0], found[1], rtol=0, atol=1e-9):
            break
    # A feature that counts for nothing must not show rounding errors.
    return np.mean(found, axis=0).round(12) + 0.0


def column_names(extractor: Any, table: Any) -> list[str]:
    if isinstance(table, pd.DataFrame):
        return [str(name) for name in table.columns]
    try:
        return [str(name) for name in extractor.get_feature_names_out()]
    except AttributeError:  # A user's own step need not name its columns.
        return [f"x{i}" for i in range(table.shape[1])]
