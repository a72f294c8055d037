"""Accuracy against the number of features, with the ranking made inside each fold."""

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from stressml._engine.extraction import select_rows
from stressml.evaluation._result import Evaluation
from stressml.selection import RANKINGS, rank_features

_MOST_FEATURES = 35
_MOST_ROWS = 1000


def accuracy_by_feature_count(result: Evaluation) -> pd.DataFrame | None:
    """Refit each fold's classifier on its top k features, in the first repeat.

    Returns a column per ranking and a row per k, or None where that cannot be done, or would take long.
    """
    if len(result.labels) > 2:
        return None
    stressed = result.scores["stressed"].to_numpy()[: result.n_recordings]
    correct = []
    for fitted, (train, test) in list(zip(result.estimators, result.splits))[: result.n_folds]:
        fitted = getattr(fitted, "best_estimator_", fitted)
        if not isinstance(fitted, Pipeline) or len(train) > _MOST_ROWS:
            return None
        known, unseen = select_rows(result.table, train), select_rows(result.table, test)
        for _, step in fitted.steps[:-1]:
            if hasattr(step, "transform") and not hasattr(step, "get_support"):
                known, unseen = step.transform(known), step.transform(unseen)
        known, unseen = np.asarray(known, float), np.asarray(unseen, float)
        correct.append(np.zeros((min(known.shape[1], _MOST_FEATURES), len(RANKINGS))))
        for column, method in enumerate(RANKINGS):
            order = np.argsort(-rank_features(known, stressed[train], method), kind="stable")
            for k in range(len(correct[-1])):
                classifier = clone(fitted[-1]).fit(known[:, order[: k + 1]], stressed[train].astype(int))
                correct[-1][k, column] = np.sum(
                    classifier.predict(unseen[:, order[: k + 1]]) == stressed[test]
                )
    n = min(map(len, correct))
    return pd.DataFrame(
        sum(part[:n] for part in correct) / result.n_recordings, np.arange(1, n + 1), RANKINGS
    )
