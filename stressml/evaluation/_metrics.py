"""Figures from out-of-fold scores, with intervals bootstrapped over subjects."""

from typing import Any

import numpy as np
import pandas as pd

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
    correct = repeat["predicted"].to_numpy() == stressed

    def by_subject(values: np.ndarray) -> np.ndarray:
        return np.bincount(subject, values * weights, n_subjects)

    def total(values: np.ndarray) -> np.ndarray:
        return draws @ by_subject(values)

    n_stressed, n_rest = total(stressed), total(~stressed)
    wins = _wins(repeat["score"].to_numpy(), stressed, weights, subject, n_subjects)
    own_pairs = by_subject(stressed) * by_subject(~stressed)
    sensitivity, specificity = total(correct & stressed) / n_stressed, total(correct & ~stressed) / n_rest
    return np.array(
        [
            total(correct) / (n_stressed + n_rest),
            sensitivity,
            specificity,
            (sensitivity + specificity) / 2,
            ((draws @ wins) * draws).sum(axis=1) / (n_stressed * n_rest),
            draws @ (wins.diagonal() / np.maximum(own_pairs, 1e-300)) / (draws @ (own_pairs > 0)),
            total((repeat["p_stress"].to_numpy() - stressed) ** 2) / (n_stressed + n_rest),
        ]
    )


def summarise(scores: pd.DataFrame, seed: int) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """Return each figure, averaged over repeats, and its 95% interval. An undefined figure is NaN."""
    subjects, codes = np.unique(scores["subject"].to_numpy(), return_inverse=True)
    n = len(subjects)
    resamples = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), _N_RESAMPLES)
    draws = np.vstack([np.ones(n), resamples])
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
    right = sure @ (scores["predicted"] == scores["stressed"])
    return figures | {
        "intervals": intervals,
        "sure_share": sure.sum() / scores["weight"].sum(),
        "sure_accuracy": right / sure.sum() if sure.any() else np.nan,
        "n": len(scores) // scores["repeat"].nunique(),
    }


def by_recording(scores: pd.DataFrame) -> pd.DataFrame:
    """Average each recording's windows, as `score_recordings` does."""
    same = dict.fromkeys(("path", "subject", "study", "fold", "stressed"), "first")
    means = dict.fromkeys(("predicted", "score", "p_stress"), "mean")
    windows = scores.groupby(["repeat", "recording"], as_index=False)
    merged = windows.agg(same | means)
    by_vote = (windows.size()["size"] == 1) | merged["p_stress"].isna()
    return merged.assign(predicted=merged["predicted"].where(by_vote, merged["p_stress"]) > 0.5, weight=1.0)
