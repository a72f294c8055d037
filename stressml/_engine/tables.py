"""Checking the table that a fitted step is given."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data


def familiar_values(step: Any, X: Any, allows_nan: bool) -> np.ndarray | None:
    """Return the numbers of a data frame that has the fitted columns and nothing to refuse or convert.

    scikit-learn takes far longer to find that out than a step takes to do its work on a few rows.
    """
    names = getattr(step, "feature_names_in_", None)
    if type(X) is not pd.DataFrame or names is None or X.empty or X.columns.tolist() != names.tolist():
        return None
    values = X.to_numpy()
    if values.dtype != np.float64 or any(dtype != np.float64 for dtype in X.dtypes.tolist()):
        return None
    if np.isinf(values).any() or (not allows_nan and np.isnan(values).any()):
        return None
    return values


def checked_values(step: Any, X: Any, allows_nan: bool) -> np.ndarray:
    """Return a table as floats, or raise as scikit-learn does if it is not like the fitted one."""
    if (values := familiar_values(step, X, allows_nan)) is not None:
        return values
    if allows_nan:
        return validate_data(step, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
    return validate_data(step, X, dtype=np.float64, reset=False)
