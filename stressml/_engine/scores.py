"""What a fitted classifier makes of a table."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline


def at_last_step(fitted: Any, table: Any) -> tuple[Any, Any]:
    """Return a pipeline's last step and the table as it gets there, so that several answers share that work."""
    if type(fitted) is not Pipeline:
        return fitted, table
    for _, step in fitted.steps[:-1]:
        if step not in (None, "passthrough"):
            table = step.transform(table)
    return fitted.steps[-1][1], table


def class_probabilities(fitted: Any, table: Any, classes: Any) -> np.ndarray:
    """Return a column for each of `classes`; NaN for a classifier without probabilities."""
    if not hasattr(fitted, "predict_proba"):
        return np.full((len(table), len(classes)), np.nan)
    return fitted.predict_proba(table)[:, [list(fitted.classes_).index(label) for label in classes]]


def stress_scores(fitted: Any, table: Any, stressed: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a score that rises with stress, and the probability of stress or NaN.

    `stressed` is one class, or a list. If that is empty, the score is that of the last class.
    """
    if isinstance(stressed, list):
        labels = stressed
    else:
        labels = [stressed]
    columns = [list(fitted.classes_).index(label) for label in labels] or [-1]
    if hasattr(fitted, "predict_proba"):
        score = fitted.predict_proba(table)[:, columns].sum(axis=1)
        if labels:
            return score, score
    elif hasattr(fitted, "decision_function"):
        score = fitted.decision_function(table)
        if score.ndim > 1:
            score = score[:, columns].max(axis=1)
        elif columns[0] == 0:
            score = -score
    else:
        score = np.isin(fitted.predict(table), np.asarray(fitted.classes_)[columns]).astype(float)
    return score, np.full(len(score), np.nan)
