"""What a fitted classifier makes of a table."""

from typing import Any

import numpy as np


def stress_scores(fitted: Any, table: Any, stressed_label: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a score that rises with stress, and the probability of stress or NaN."""
    column = list(fitted.classes_).index(stressed_label)
    if hasattr(fitted, "predict_proba"):
        p_stress = fitted.predict_proba(table)[:, column]
        return p_stress, p_stress
    if hasattr(fitted, "decision_function"):
        score = fitted.decision_function(table) * (1 if column else -1)
    else:
        score = (fitted.predict(table) == stressed_label).astype(float)
    return score, np.full(len(score), np.nan)
