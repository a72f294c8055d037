"""Figures from out-of-fold scores, with intervals bootstrapped over subjects."""

import numpy as np
import pandas as pd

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


def _wins(scores: np.ndarray, stressed: np.ndarray, subject: np.ndarray, n_subjects: int) -> np.ndarray:
    """Count how often a stressed sample of the row's subject outscores a rest sample of the column's."""
    wins = np.empty((n_subjects, n_subjects))
    for column in range(n_subjects):
        rest = np.sort(scores[~stressed & (subject == column)])
        beaten = (
            np.searchsorted(rest, scores[stressed]) + np.searchsorted(rest, scores[stressed], "right")
        ) / 2
        wins[:, column] = np.bincount(subject[stressed], beaten, n_subjects)
    return wins


def _figures(repeat: pd.DataFrame, subject: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Compute METRICS for each row of `draws`, which says how many times each subject counts."""
    n_subjects = draws.shape[1]
    stressed = repeat["stressed"].to_numpy()
    correct = repeat["predicted"].to_numpy() == stressed

    def total(values: np.ndarray) -> np.ndarray:
        return draws @ np.bincount(subject, values, n_subjects)

    n_stressed, n_rest = total(stressed), total(~stressed)
    wins = _wins(repeat["score"].to_numpy(), stressed, subject, n_subjects)
    own_pairs = np.bincount(subject, stressed, n_subjects) * np.bincount(subject, ~stressed, n_subjects)
    sensitivity, specificity = total(correct & stressed) / n_stressed, total(correct & ~stressed) / n_rest
    return np.array(
        [
            total(correct) / (n_stressed + n_rest),
            sensitivity,
            specificity,
            (sensitivity + specificity) / 2,
            ((draws @ wins) * draws).sum(axis=1) / (n_stressed * n_rest),
            draws @ (wins.diagonal() / np.maximum(own_pairs, 1)) / (draws @ (own_pairs > 0)),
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
