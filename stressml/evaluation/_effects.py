"""Which features set held-out stress apart from the other labels."""

from typing import Any

import numpy as np
import pandas as pd

from stressml._engine.extraction import select_rows
from stressml.evaluation._result import Evaluation
from stressml.scoring._contributions import mean_contributions

_MOST_ROWS_A_FOLD = 40


def _stressed_classes(result: Evaluation, folds: list[Any]) -> list[Any]:
    """Return the labels that mean stress as the classifiers know them, which may be by their codes."""
    codes: dict[Any, Any] = {name: code for code, name in enumerate(result.labels)}
    for fitted, (_, test) in folds:
        names = result.scores["predicted_label"].iloc[test]
        codes.update(zip(names, fitted.predict(select_rows(result.table, test))))
    return [codes[name] for name in result.positive]


def feature_effects(result: Evaluation) -> pd.Series | None:
    """Return how much more each feature moved held-out stress towards stress than it did the others.

    These are differences of mean Shapley values in log odds, in the first repeat, the largest first. None
    where no label means stress, or the classifier cannot be explained.
    """
    if not result.positive or not isinstance(result.table, pd.DataFrame) or "weight" not in result.scores:
        return None
    # Under the paper's protocol, the folds keep only the last step.
    if result.protocol == "paper" or any(dtype.kind not in "fiu" for dtype in result.table.dtypes):
        return None
    folds = list(zip(result.estimators, result.splits))[: result.n_folds]
    stressed_classes = _stressed_classes(result, folds)
    if not np.isin(stressed_classes, folds[0][0].classes_).all():
        return None
    stressed_class: Any = stressed_classes
    if len(result.labels) == 2:
        (stressed_class,) = stressed_classes
    is_stressed, weights = result.scores["stressed"].to_numpy(bool), result.scores["weight"].to_numpy()
    means = {}
    for side in False, True:
        contributions, fold_weights = [], []
        for fitted, (_, test) in folds:
            if not len(rows := test[is_stressed[test] == side]):
                continue
            some = rows[:: 1 + len(rows) // _MOST_ROWS_A_FOLD]
            values = mean_contributions(fitted, select_rows(result.table, some), stressed_class)
            if values is None:
                return None
            contributions.append(values)
            fold_weights.append(weights[rows].sum())
        means[side] = np.average(contributions, axis=0, weights=fold_weights)
    return pd.Series(means[True] - means[False], result.table.columns).sort_values(ascending=False)
