"""Figures from out-of-fold scores, with intervals bootstrapped over subjects."""

from typing import Any

import numpy as np
import pandas as pd

from stressml._support.labels import Classes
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
_N_RESAMPLES = 2000
_SIDES: tuple[Any, Any] = ("left", "right")


def _wins(
    scores: np.ndarray, stressed: np.ndarray, weights: np.ndarray, subject: np.ndarray, n_subjects: int
) -> np.ndarray:
    """Weigh how often a stressed sample of the row's subject outscores a rest sample of the column's."""
    wins = np.empty((n_subjects, n_subjects))
    for column in range(n_subjects):
        rest = np.flatnonzero(~stressed & (subject == column))
        rest = rest[np.argsort(scores[rest])]
        below = np.r_[0, np.cumsum(weights[rest])]
        beaten = sum(below[np.searchsorted(scores[rest], scores[stressed], side)] for side in _SIDES) / 2
        wins[:, column] = np.bincount(subject[stressed], beaten * weights[stressed], n_subjects)
    return wins


def _figures(repeat: pd.DataFrame, subject: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Compute METRICS for each row of `draws`, which says how many times each subject counts."""
    n_subjects = draws.shape[1]
    stressed, weights = repeat["stressed"].to_numpy(), repeat["weight"].to_numpy()
    labels, agrees = repeat["label"].to_numpy(), repeat["predicted"].to_numpy() == stressed
    correct = labels == repeat["predicted_label"].to_numpy()

    def by_subject(values: np.ndarray) -> np.ndarray:
        return np.bincount(subject, values * weights, n_subjects)

    def total(values: np.ndarray) -> np.ndarray:
        return draws @ by_subject(values)

    n_stressed, n_rest = total(stressed), total(~stressed)
    wins = _wins(repeat["score"].to_numpy(), stressed, weights, subject, n_subjects)
    own_pairs = by_subject(stressed) * by_subject(~stressed)
    sensitivity, specificity = total(agrees & stressed) / n_stressed, total(agrees & ~stressed) / n_rest
    recalls = [total(correct & (labels == label)) / total(labels == label) for label in np.unique(labels)]
    return np.array(
        [
            total(correct) / (n_stressed + n_rest),
            sensitivity,
            specificity if stressed.any() else sensitivity,
            np.mean(recalls, axis=0) if len(recalls) > 1 else np.full(len(draws), np.nan),
            ((draws @ wins) * draws).sum(axis=1) / (n_stressed * n_rest),
            draws @ (wins.diagonal() / np.maximum(own_pairs, 1e-300)) / (draws @ (own_pairs > 0)),
            total((repeat["p_stress"].to_numpy() - stressed) ** 2) / (n_stressed + n_rest),
        ]
    )


def subject_draws(n: int, seed: int) -> np.ndarray:
    """Say how often each subject counts: once in the first row, and as resampled in the others."""
    return np.vstack(
        [np.ones(n), np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), _N_RESAMPLES)]
    )


def recalls(scores: pd.DataFrame) -> pd.Series:
    """Return the weighted share of each label that was called by it."""
    right = scores["weight"] * (scores["label"] == scores["predicted_label"])
    return right.groupby(scores["label"]).sum() / scores["weight"].groupby(scores["label"]).sum()


def summarise(scores: pd.DataFrame, seed: int) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """Return each figure, averaged over repeats, and its 95% interval. An undefined figure is NaN."""
    subjects, codes = np.unique(scores["subject"].to_numpy(), return_inverse=True)
    draws = subject_draws(len(subjects), seed)
    with np.errstate(divide="ignore", invalid="ignore"):
        repeats = scores.groupby("repeat").indices.values()
        figures = np.mean([_figures(scores.iloc[rows], codes[rows], draws) for rows in repeats], axis=0)
    intervals = {}
    for name, row in zip(METRICS, figures):
        low, high = np.nanpercentile(row[1:], [2.5, 97.5]) if np.isfinite(row[0]) else (np.nan, np.nan)
        intervals[name] = (float(low), float(high))
    return dict(zip(METRICS, figures[:, 0].tolist())), intervals


def describe(scores: pd.DataFrame, seed: int) -> dict[str, Any]:
    """Return the figures of windows or of recordings, with how many there are and how many were sure."""
    figures, intervals = summarise(scores, seed)
    sure = scores["weight"] * (scores["verdict"] != UNSURE)
    right = sure @ (scores["predicted_label"] == scores["label"])
    return figures | {
        "intervals": intervals,
        "sure_share": sure.sum() / scores["weight"].sum(),
        "sure_accuracy": right / sure.sum() if sure.any() else np.nan,
        "n": len(scores) // scores["repeat"].nunique(),
    }


def by_recording(scores: pd.DataFrame, classes: Classes) -> pd.DataFrame:
    """Average each recording's windows, as `score_recordings` does."""
    keys, columns = (
        [scores["repeat"], scores["recording"]],
        [name for name in scores if name.startswith(PROBABILITY)],
    )
    same = dict.fromkeys(("path", "subject", "study", "fold", "stressed", "label"), "first")
    windows = scores.groupby(keys)
    merged = windows.agg(same | dict.fromkeys(("score", "p_stress", *columns), "mean")).reset_index()
    votes = pd.DataFrame(
        scores["predicted_label"].to_numpy()[:, None] == np.array(classes.values, object), scores.index
    )
    means = merged[columns].to_numpy() if columns else np.c_[1 - merged["p_stress"], merged["p_stress"]]
    by_vote = (windows.size().to_numpy() == 1) | np.isnan(means[:, 0])
    called = np.array(classes.values)[
        np.where(by_vote[:, None], votes.groupby(keys).mean(), means).argmax(axis=1)
    ]
    return merged.assign(predicted=np.isin(called, classes.stressed), predicted_label=called, weight=1.0)
