"""Weights of samples, and how they reach the steps of an estimator."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array
from sklearn.utils.validation import has_fit_parameter

from stressml.errors import StressMLError


def sample_weights(sample_weight: ArrayLike | None, n_samples: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(n_samples)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (n_samples,) or weights.min() < 0:
        raise StressMLError(f"sample_weight must hold {n_samples} weights, none of them negative.")
    if not weights.any():
        raise StressMLError("every sample weight is zero. Give some samples a weight above zero.")
    return weights


def person_weights(subjects: ArrayLike, y: ArrayLike) -> np.ndarray:
    """Let the rows of each person and label add up to 1."""
    people, _ = pd.factorize(np.asarray(subjects), use_na_sentinel=False)
    labels, distinct = pd.factorize(np.asarray(y), use_na_sentinel=False)
    groups = people * len(distinct) + labels
    return 1 / np.bincount(groups)[groups]


def weight_options(estimator: Any, weights: np.ndarray | None) -> dict[str, np.ndarray]:
    """Return the arguments of `fit` that hand the weights to every step that takes them."""
    if weights is None or not hasattr(estimator, "fit"):
        return {}
    if isinstance(estimator, Pipeline):
        steps = estimator.steps
        return {f"{name}__{key}": weights for name, step in steps for key in weight_options(step, weights)}
    if has_fit_parameter(estimator, "sample_weight"):
        requests = getattr(estimator, "_metadata_request", None)
        declines = requests is not None and requests.fit.requests.get("sample_weight") is False
        if declines:
            return {}
        return {"sample_weight": weights}
    # scikit-learn's searches pass their arguments on.
    if hasattr(estimator, "refit"):
        return weight_options(estimator.estimator, weights)
    return {}
