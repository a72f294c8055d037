"""The result of an evaluation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressml._plain import plain
from stressml.evaluation._metrics import METRICS


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Out-of-fold results.

    Attributes
    ----------
    accuracy, sensitivity, specificity, balanced_accuracy, roc_auc : float
        Fractions, pooled over folds and averaged over repeats.
    paired_accuracy : float
        How often a person's stressed recording outscores their other one. NaN if nobody has both.
    brier : float
        Mean squared error of the probabilities. NaN for a classifier without them.
    intervals : dict
        95% interval of each figure, bootstrapped over subjects.
    confusion_matrix : ndarray of shape (2, 2)
        Rows are true and columns predicted labels, in the order of `labels`; summed over repeats.
    scores : DataFrame
        One row per sample and repeat: sample (its position in X), path, subject, repeat, fold,
        stressed, predicted, score and p_stress.
    selection_frequency : dict
        Share of the folds in which each feature reached the classifier.
    estimators : list
        What was fitted in each fold, from the feature table on.
    splits : list of (train, test)
        Each fold's rows of `table`.
    table : DataFrame or ndarray
        The features of the samples that were used.
    labels : tuple
        The other label, then the stressed one.
    declined : dict
        Why a sample was left out, by its position in X.
    notes : list of str
        The warnings that were given.
    n_recordings, n_subjects, n_folds, n_repeats : int
    protocol : str
    window_s : float
        Median length of the samples.
    """

    accuracy: float
    sensitivity: float
    specificity: float
    balanced_accuracy: float
    roc_auc: float
    paired_accuracy: float
    brier: float
    intervals: dict[str, tuple[float, float]]
    confusion_matrix: np.ndarray
    scores: pd.DataFrame
    selection_frequency: dict[str, float]
    estimators: list[Any]
    splits: list[tuple[np.ndarray, np.ndarray]]
    table: Any
    labels: tuple[Any, Any]
    declined: dict[int, str]
    notes: list[str]
    n_recordings: int
    n_subjects: int
    n_folds: int
    n_repeats: int
    protocol: str
    window_s: float

    def summary(self) -> str:
        """Say in words what was measured, and how."""
        protocol = "the paper's optimistic protocol" if self.protocol == "paper" else "subjects kept apart"
        repeats = f", {self.n_repeats} repeats" if self.n_repeats > 1 else ""
        who = f"{self.n_recordings} recordings of {self.n_subjects} subjects"
        return f"{who}; {self.n_folds} folds{repeats}; {protocol}"

    def figures(self) -> dict[str, Any]:
        """Return the figures and how they were measured, as plain values with None for NaN."""
        names = (*METRICS, "intervals", "n_recordings", "n_subjects", "n_folds", "n_repeats", "protocol")
        return plain({name: getattr(self, name) for name in names})

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the fitted objects, ready for JSON."""
        details = {
            "labels": self.labels,
            "confusion_matrix": self.confusion_matrix,
            "selection_frequency": self.selection_frequency,
            "best_params": [
                fitted.best_params_ for fitted in self.estimators if hasattr(fitted, "best_params_")
            ],
            "declined": [{"sample": sample, "reason": reason} for sample, reason in self.declined.items()],
            "notes": self.notes,
            "scores": self.scores.to_dict("records"),
        }
        return self.figures() | plain(details)

    def __repr__(self) -> str:
        low, high = self.intervals["accuracy"]
        return (
            f"Evaluation(accuracy={self.accuracy:.3f} [{low:.3f}, {high:.3f}], roc_auc={self.roc_auc:.3f}, "
            f"n_subjects={self.n_subjects}, protocol={self.protocol!r})"
        )
