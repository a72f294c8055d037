"""`explain`."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from stressml._engine.extraction import select_rows, split_pipeline
from stressml._engine.samples import as_samples, table_index
from stressml._engine.steps import Samples
from stressml._support.files import PathLike
from stressml._support.labels import classes_of
from stressml.errors import StressMLError
from stressml.scoring._batch import score_recordings
from stressml.scoring._contributions import column_names, mean_contributions

_NO_CONTRIBUTIONS = (
    "this model cannot be explained. One of its labels must mean stress, and its classifier needs an "
    "imputer or a scaler before it, which keeps each feature's usual value."
)


def _explain_table(model: Any, table: Any) -> pd.DataFrame:
    check_is_fitted(model)
    classes = classes_of(model.classes_.tolist(), getattr(model, "info_", {}).get("stressed_class"))
    if not classes.stressed:
        raise StressMLError(_NO_CONTRIBUTIONS, option="model")
    if not isinstance(table, pd.DataFrame):
        table = np.asarray(table, float)
    rows = []
    for i in range(len(table)):
        row = mean_contributions(model, select_rows(table, np.array([i])), classes.stressed_class)
        if row is None:
            raise StressMLError(_NO_CONTRIBUTIONS, option="model")
        rows.append(row)
    return pd.DataFrame(rows, getattr(table, "index", None), column_names(None, table))


def explain(model: BaseEstimator | PathLike | None, X: Samples, **options: Any) -> pd.DataFrame:
    """Say how far each feature moved each recording's score. Positive is towards stress.

    Parameters
    ----------
    model : Pipeline, str, path-like or None
        As in `score_recordings`, or a fitted classifier of a table of features.
    X : sequence of records, or that table
    **options
        Those of `score_recordings`, such as `baseline`, `kind` and `fs`.

    Returns
    -------
    DataFrame
        `Score.contributions`, with a row for each record and a column for each feature. The row of a
        record that cannot be scored is NaN, and `score_recordings` gives the reason.

    Notes
    -----
    The values are Shapley values in log odds, averaged over a recording's windows. A row adds up to the
    windows' mean log odds of stress, less that of a window whose features are all missing. So a feature that
    is missing, or that a selector dropped, contributes 0. Without an imputer, the features' usual values in
    training stand in for missing ones. The values are exact for a linear model of two labels. For others
    they are estimated from seeded orders of the features, and still add up.

    Examples
    --------
    >>> from stressml import IBISeries, explain
    >>> from stressml.datasets import simulate_beats
    >>> table = explain("general", [IBISeries.from_beats(simulate_beats(60))])
    >>> len(table), float(table["eda_trend"].iloc[0])
    (1, 0.0)
    """
    fitted = getattr(model, "best_estimator_", model)
    if isinstance(fitted, BaseEstimator) and split_pipeline(fitted)[0] is None and not options:
        return _explain_table(fitted, X)
    samples = as_samples(X)
    scores = score_recordings(model, samples, **options)
    if any(score.label is not None and score.contributions is None for score in scores):
        raise StressMLError(_NO_CONTRIBUTIONS, option="model")
    return pd.DataFrame([score.contributions or {} for score in scores], table_index(X, samples), dtype=float)
