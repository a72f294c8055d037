"""Figures from out-of-fold scores, with intervals over subjects."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stressml._support.labels import Classes
from stressml.evaluation._intervals import Estimate, fold_dependence
from stressml.scoring._thresholds import UNSURE

METRICS = (
    "accuracy",
    "sensitivity",
    "specificity",
    "balanced_accuracy",
    "roc_auc",
    "paired_accuracy",
    "brier",
)
PROBABILITY = "probability_"
_OF_RANKS = ("roc_auc", "paired_accuracy")


def _weight_below(scores: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Add up the weights of the samples in each one's group that score lower. Ties count half."""
    order = np.lexsort((scores, groups))
    scores, groups = scores[order], groups[order]
    before = np.r_[0, np.cumsum(weights[order])]
    is_new = np.r_[True, (scores[1:] != scores[:-1]) | (groups[1:] != groups[:-1])]
    edges = before[np.r_[np.flatnonzero(is_new), len(order)]]
    below = np.empty(len(order))
    middle_of_ties = (edges[:-1] + edges[1:])[np.cumsum(is_new) - 1] / 2
    below[order] = middle_of_ties - before[np.searchsorted(groups, groups)]
    return below


class _Repeat:
    """One repeat's scores, added up by subject."""

    def __init__(self, scores: pd.DataFrame, subject: np.ndarray, n_subjects: int) -> None:
        self.scores = scores
        self.subject = subject
        self.n_subjects = n_subjects
        self.weights = scores["weight"].to_numpy()
        self.labels = scores["label"].to_numpy()
        self.everyone = np.ones(len(scores), bool)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.subject, values * self.weights, self.n_subjects)

    def share(self, values: np.ndarray, among: np.ndarray) -> Estimate:
        return Estimate.ratio(self.total(values * among), self.total(among))

    def accuracies(self, column: str) -> tuple[Estimate, Estimate]:
        """Return the plain and the balanced accuracy of a column of labels."""
        correct = self.labels == self.scores[column].to_numpy()
        recalls = [self.share(correct, self.labels == label) for label in pd.unique(self.labels)]
        balanced = Estimate.mean(recalls)
        if len(recalls) < 2:
            balanced = balanced._replace(value=np.nan)
        return self.share(correct, self.everyone), balanced

    def rankings(self, stressed: np.ndarray) -> tuple[Estimate, Estimate]:
        """Return how often stress outscores rest: anyone's, and the same person's."""
        score = self.scores["score"].to_numpy()
        one_group = np.zeros(len(stressed), int)
        of_rest, of_stress = self.weights * ~stressed, self.weights * stressed
        sides = [
            self.share(_weight_below(score, of_rest, one_group) / of_rest.sum(), stressed),
            self.share(_weight_below(-score, of_stress, one_group) / of_stress.sum(), ~stressed),
        ]
        # Both sides give the whole area, so their influences add up.
        area = Estimate.mean(sides)
        wins = self.total(_weight_below(score, of_rest, self.subject) * stressed)
        pairs = self.total(stressed) * self.total(~stressed)
        paired = Estimate.ratio(wins / np.where(pairs > 0, pairs, 1), pairs > 0)
        return area._replace(influences=2 * area.influences), paired

    def figures(self) -> list[Estimate]:
        """Return METRICS."""
        stressed = self.scores["stressed"].to_numpy()
        agrees = self.scores["predicted"].to_numpy() == stressed
        accuracy, balanced = self.accuracies("predicted_label")
        sensitivity = self.share(agrees, stressed)
        if stressed.any():
            specificity = self.share(agrees, ~stressed)
        else:
            specificity = sensitivity
        brier = self.share((self.scores["p_stress"].to_numpy() - stressed) ** 2, self.everyone)
        return [accuracy, sensitivity, specificity, balanced, *self.rankings(stressed), brier]


def _over_repeats(scores: pd.DataFrame, figures: Callable[[_Repeat], Sequence[Estimate]]) -> list[Estimate]:
    codes, subjects = pd.factorize(scores["subject"])
    repeats = scores.groupby("repeat").indices.values()
    with np.errstate(divide="ignore", invalid="ignore"):
        found = [figures(_Repeat(scores.iloc[rows], codes[rows], len(subjects))) for rows in repeats]
    return [Estimate.mean(same) for same in zip(*found)]


def recalls(scores: pd.DataFrame) -> pd.Series:
    """Return the weighted share of each label that was predicted as it."""
    right = scores["weight"] * (scores["label"] == scores["predicted_label"])
    return right.groupby(scores["label"]).sum() / scores["weight"].groupby(scores["label"]).sum()


def summarise(scores: pd.DataFrame) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """Return each figure, averaged over repeats, and its 95% interval. An undefined figure is NaN."""
    found = dict(zip(METRICS, _over_repeats(scores, _Repeat.figures)))
    dependence = fold_dependence(found["balanced_accuracy"], scores["label"].nunique())
    return (
        {name: estimate.value for name, estimate in found.items()},
        {name: estimate.share_interval(dependence, name in _OF_RANKS) for name, estimate in found.items()},
    )


def differences(both: pd.DataFrame) -> dict[str, Any]:
    """Compare our scores with those in the columns that end in "_theirs"."""
    plain, balanced, their_plain, their_balanced = _over_repeats(
        both,
        lambda repeat: repeat.accuracies("predicted_label") + repeat.accuracies("predicted_label_theirs"),
    )
    dependence = max(fold_dependence(side, both["label"].nunique()) for side in (balanced, their_balanced))
    # The same labels may be luck. The same graded scores are the same model.
    is_same = both["score"].nunique() > 2 and all(
        both[column].equals(both[f"{column}_theirs"]) for column in ("score", "predicted_label")
    )

    def interval(difference: Estimate) -> tuple[float, float]:
        if is_same:
            return 0.0, 0.0
        return difference.difference_interval(dependence)

    return {
        "balanced_difference": balanced.value - their_balanced.value,
        "balanced_interval": interval(balanced.minus(their_balanced)),
        "balanced_accuracy": their_balanced.value,
        "difference": plain.value - their_plain.value,
        "interval": interval(plain.minus(their_plain)),
        "accuracy": their_plain.value,
    }


def unfitted_interval(scores: pd.DataFrame, column: str) -> tuple[float, float]:
    """Return the 95% interval of the balanced accuracy of labels from a model that no fold trained."""
    _, balanced = _over_repeats(scores, lambda repeat: repeat.accuracies(column))
    return balanced.share_interval(dependence=0.0, of_ranks=False)


def describe(scores: pd.DataFrame) -> dict[str, Any]:
    """Return the figures of windows or of recordings, with how many there are and how many were sure."""
    figures, intervals = summarise(scores)
    sure = scores["weight"] * (scores["verdict"] != UNSURE)
    right = sure @ (scores["predicted_label"] == scores["label"])
    sure_accuracy = np.nan
    if sure.any():
        sure_accuracy = right / sure.sum()
    return figures | {
        "intervals": intervals,
        "sure_share": sure.sum() / scores["weight"].sum(),
        "sure_accuracy": sure_accuracy,
        "n": len(scores) // scores["repeat"].nunique(),
    }


def by_recording(scores: pd.DataFrame, classes: Classes) -> pd.DataFrame:
    """Average each recording's windows, as `score_recordings` does."""
    keys = [scores["repeat"], scores["recording"]]
    columns = [name for name in scores if name.startswith(PROBABILITY)]
    same = dict.fromkeys(("path", "subject", "study", "fold", "stressed", "label"), "first")
    windows = scores.groupby(keys)
    merged = windows.agg(same | dict.fromkeys(("score", "p_stress", *columns), "mean")).reset_index()
    votes = pd.DataFrame(
        scores["predicted_label"].to_numpy()[:, None] == np.array(classes.values, object), scores.index
    )
    if columns:
        means = merged[columns].to_numpy()
    else:
        means = np.c_[1 - merged["p_stress"], merged["p_stress"]]
    by_vote = (windows.size().to_numpy() == 1) | np.isnan(means[:, 0])
    support = np.where(by_vote[:, None], votes.groupby(keys).mean(), means)
    predicted = np.array(classes.values)[support.argmax(axis=1)]
    return merged.assign(
        predicted=np.isin(predicted, classes.stressed), predicted_label=predicted, weight=1.0
    )
