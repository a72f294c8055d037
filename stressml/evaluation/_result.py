"""The result of an evaluation."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from stressml._support.serialization import to_jsonable
from stressml.errors import reason_kind
from stressml.evaluation._metrics import METRICS, PROBABILITY, recalls
from stressml.quality._drop_log import DropLog
from stressml.scoring._levels import is_too_wide
from stressml.scoring._thresholds import UNSURE, has_thresholds, label_mix, verdict_promise


def _rows(scores: pd.DataFrame | None) -> list[dict[str, Any]] | None:
    if scores is None:
        return None
    columns = [name for name in scores if name.startswith(PROBABILITY)]
    rows = scores.drop(columns=columns).to_dict("records")
    if not columns:
        return rows
    for row, values in zip(rows, scores[columns].to_numpy()):
        row["probabilities"] = {name.removeprefix(PROBABILITY): p for name, p in zip(columns, values)}
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Out-of-fold results.

    Attributes
    ----------
    accuracy, sensitivity, specificity, balanced_accuracy, roc_auc : float
        Fractions, pooled over folds and averaged over repeats. They are per sample: per window, if
        windows were cut. Of three or more labels, sensitivity, specificity and the next figures set those
        that mean stress against the others, and are NaN if none is known to.
    paired_accuracy : float
        How often a person's stressed recording outscores their other one. NaN if nobody has both.
    brier : float
        Mean squared error of the probabilities. NaN for a classifier without them.
    intervals : dict
        95% interval of each figure, over subjects, widened for the training people that folds share.
    confusion_matrix : ndarray of shape (n_labels, n_labels)
        Rows are true and columns predicted labels, in the order of `labels`; summed over repeats.
    scores : DataFrame
        One row per sample and repeat: sample (its position in X, or among the windows), path, subject,
        repeat, fold, stressed, predicted, score, p_stress, recording (the position in X), study, start_s,
        weight, label, predicted_label and verdict; of three or more labels, a probability for each.
    selection_frequency : dict
        Share of the folds in which each feature reached the classifier.
    estimators : list
        What was fitted in each fold, from the feature table on.
    splits : list of (train, test)
        Each fold's rows of `table`.
    table : DataFrame or ndarray
        The features of the samples that were used.
    labels : tuple
        The other label, then the stressed one; or three or more.
    declined : dict
        Why a sample was left out, by its position in X.
    notes : list of str
        The warnings that were given.
    n_recordings, n_subjects, n_folds, n_repeats : int
        `n_recordings` counts samples, so windows if they were cut.
    protocol : str
    window_s : float
        Median length of the samples.
    per_recording, per_window : dict
        The figures above with their `intervals`, the number `n`, the `sure_share` that got a verdict
        other than "unsure", and the `sure_accuracy` of those. `per_window` is None without windows.
    per_study : dict
        For each study, its `n_subjects`, `per_recording` and `per_window`.
    recording_scores : DataFrame
        As `scores`, with each recording's windows averaged.
    thresholds : dict
        A verdict is sure at a `p_stress` up to "rest", or from "stress" on. None means never.
    thresholds_alone : dict or None
        Under `BeatDetector(any_signal=True)`, the same for a score on "heart_rate" or "conductance" alone.
    precision : float
        How often each sure verdict should be right, at an even mix of labels and at `label_mix`.
    positive : tuple
        The labels that mean stress.
    against : tuple of dict
        For each other estimator: `config`, the `balanced_difference` (ours less theirs) with its 95%
        `balanced_interval`, and their `balanced_accuracy`, on the `n` samples that both could use.
        `difference`, `interval` and `accuracy` are the same in plain accuracy, which favours the commoner label.
    heart_rate_alone : dict or None
        The same, for the heart rate from the same baseline.
    p_value : float or None
        How often shuffled labels reach this balanced accuracy.
    n_permutations : int
        The shuffles behind it.
    ledger
        The settings and what was lost, for `reports.describe_study`.
    shared_ids : tuple of str
        Ids that several studies use, if nobody said whether they name the same people.
    shipped_model : dict or None
        As `against`, but per recording, for the shipped `model` that fits, without refitting. It adds that
        model's `balanced_accuracy_interval`, `n_unscored`, and the training studies that it `may_have_seen`.
    level_evidence : dict or None
        For each level that a held-out recording reached: the `stressed_share` of those recordings, with
        both labels weighted alike, its 95% interval from `low` to `high`, and their `n_people`. None
        without probabilities, and under the paper's protocol.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from stressml import evaluate
    >>> heart_rates_bpm = [[62], [85], [66], [90], [60], [82], [68], [88]]
    >>> people = ["a", "a", "b", "b", "c", "c", "d", "d"]
    >>> result = evaluate(LogisticRegression(), heart_rates_bpm, ["rest", "stress"] * 4, people, cv=2)
    >>> result.recall
    {'rest': 1.0, 'stress': 1.0}
    >>> result.confusion_matrix
    array([[4, 0],
           [0, 4]])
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
    table: pd.DataFrame | np.ndarray
    labels: tuple[Any, ...]
    declined: dict[int, str]
    notes: list[str]
    n_recordings: int
    n_subjects: int
    n_folds: int
    n_repeats: int
    protocol: str
    window_s: float
    per_recording: dict[str, Any] = field(default_factory=dict)
    per_window: dict[str, Any] | None = None
    per_study: dict[str, dict[str, Any]] = field(default_factory=dict)
    recording_scores: pd.DataFrame | None = None
    thresholds: dict[str, float | None] | None = None
    precision: float | None = None
    positive: tuple[Any, ...] = ()
    against: tuple[dict[str, Any], ...] = ()
    heart_rate_alone: dict[str, Any] | None = None
    p_value: float | None = None
    n_permutations: int = 0
    ledger: DropLog | None = None
    shared_ids: tuple[str, ...] = ()
    thresholds_alone: dict[str, dict[str, float | None]] | None = None
    shipped_model: dict[str, Any] | None = None
    level_evidence: dict[str, dict[str, Any]] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A result that the first release stored lacks these.
        vars(self).update({"per_recording": {}, "per_study": {}} | state)

    @property
    def study_mean(self) -> float:
        """Balanced accuracy per recording, with each study counting the same. NaN without studies."""
        figures = [study["per_recording"]["balanced_accuracy"] for study in self.per_study.values()]
        return float(pd.Series(figures, dtype=float).mean())

    @property
    def recall(self) -> dict[Any, float]:
        """The share of each label's samples that were predicted as it."""
        return recalls(self.scores).reindex(self.labels).to_dict()

    @property
    def label_mix(self) -> dict[str, float] | None:
        """Each label's share of the recordings. The thresholds hold from this mix to an even one."""
        if self.recording_scores is None:
            return None
        shares = label_mix(self.recording_scores["label"])
        return {str(label): float(shares.get(label, 0)) for label in self.labels}

    def promise(self) -> str | None:
        """Say how often sure verdicts should be right, and at what mix of labels. None if there are none."""
        mix = self.label_mix
        if not (self.precision and mix and has_thresholds(self.thresholds)):
            return None
        return verdict_promise(self.precision, mix)

    def level_rows(self) -> list[dict[str, Any]]:
        """Return a flat row for each level of `level_evidence`, with a note where it means little."""
        rows = []
        for level, evidence in (self.level_evidence or {}).items():
            note = ""
            if is_too_wide(evidence):
                note = "too wide to mean much"
            rows.append(
                {
                    "level": level,
                    "share from stress": evidence["stressed_share"],
                    "95% from": evidence["low"],
                    "to": evidence["high"],
                    "people": evidence["n_people"],
                    "note": note,
                }
            )
        return rows

    def with_labels(self, labels: tuple[str, ...]) -> Self:
        """Return a copy that calls the classes by other names, such as `Dataset.labels`."""
        names = dict(zip(self.labels, labels))

        def renamed(scores: Any) -> Any:
            scores = scores.assign(
                **{column: scores[column].map(names) for column in ("label", "predicted_label")}
            )
            scores = scores.rename(
                columns={f"{PROBABILITY}{old}": f"{PROBABILITY}{new}" for old, new in names.items()}
            )
            return scores.assign(verdict=scores["predicted_label"].where(scores["verdict"] != UNSURE, UNSURE))

        return replace(
            self,
            labels=labels,
            positive=tuple(names[label] for label in self.positive),
            scores=renamed(self.scores),
            recording_scores=renamed(self.recording_scores),
            ledger=self.ledger
            and replace(
                self.ledger,
                entries=tuple(e._replace(phase=names.get(e.phase, e.phase)) for e in self.ledger.entries),
            ),
        )

    def contrasts(self, *, balanced_first: bool = False) -> list[dict[str, Any]]:
        """Return a flat row for heart rate alone, and for each estimator in `against`.

        Parameters
        ----------
        balanced_first : bool, default=False
            Lead with balanced accuracy and keep only the difference of the plain one, as tables do.
            They also get a row for `shipped_model`.
        """
        others = list(self.against)
        if balanced_first and (shipped := self.shipped_model):
            others.insert(0, {"config": f"shipped {shipped['model']}, per recording"} | shipped)
        if self.heart_rate_alone:
            others.insert(0, {"config": "heart rate alone"} | self.heart_rate_alone)
        rows = []
        for other in others:
            # A result that an earlier release stored has no balanced figures.
            low, high = other.get("balanced_interval", (None, None))
            balanced = {
                "its balanced accuracy": other.get("balanced_accuracy"),
                "balanced difference": other.get("balanced_difference"),
            }
            if balanced_first:
                row = balanced | {"95% from": low, "to": high, "plain difference": other["difference"]}
            else:
                row = {"its accuracy": other["accuracy"], "ours less theirs": other["difference"]}
                row |= dict(zip(("95% from", "to"), other["interval"]))
                row |= balanced | {"balanced 95% from": low, "balanced to": high}
            rows.append({"against": other["config"]} | row)
        return to_jsonable(rows)

    def breakdown(self) -> list[dict[str, Any]]:
        """Return one flat row for each study and for all together, per recording and per window."""
        whole = {"per_recording": self.per_recording, "per_window": self.per_window}
        names = (
            "n",
            "balanced_accuracy",
            "sensitivity",
            "specificity",
            "roc_auc",
            "sure_share",
            "sure_accuracy",
        )
        rows = []
        for level in "recording", "window":
            for study, levels in (*self.per_study.items(), ("all", whole)):
                if figures := levels[f"per_{level}"]:
                    rows.append({"study": study, "per": level} | {name: figures[name] for name in names})
        return to_jsonable(rows)

    def summary(self) -> str:
        """Say in words what was measured, and how."""
        if self.protocol == "paper":
            protocol = "the paper's optimistic protocol"
        elif self.protocol == "study":
            protocol = "each study left out in turn"
        elif self.shared_ids:
            protocol = "split by study and id"
        else:
            protocol = "subjects kept apart"
        if self.shared_ids:
            protocol += ", but ids recur across studies, so a person may be on both sides"
        folds = f"{self.n_folds} folds"
        if self.n_repeats > 1:
            folds += f", {self.n_repeats} repeats"
        who = f"{self.n_recordings} recordings of {self.n_subjects} subjects"
        if self.per_window:
            who = f"{self.n_recordings} windows from {self.per_recording['n']} recordings of {self.n_subjects} subjects"
        if self.per_study:
            who += f" in {len(self.per_study)} studies"
        return f"{who}; {folds}; {protocol}"

    def figures(self) -> dict[str, Any]:
        """Return the figures and how they were measured, as plain values with None for NaN."""
        names = (*METRICS, "intervals", "n_recordings", "n_subjects", "n_folds", "n_repeats", "protocol")
        return to_jsonable({name: getattr(self, name) for name in names})

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the fitted objects, ready for JSON."""
        # A result that the first release stored has no labels among its scores.
        recall = None
        if "label" in self.scores:
            recall = self.recall
        details = {
            "labels": self.labels,
            "confusion_matrix": self.confusion_matrix,
            "selection_frequency": self.selection_frequency,
            "best_params": [
                fitted.best_params_ for fitted in self.estimators if hasattr(fitted, "best_params_")
            ],
            "declined": [
                {"sample": sample, "reason": reason, "reason_kind": reason_kind(reason)}
                for sample, reason in self.declined.items()
            ],
            "notes": self.notes,
            "scores": _rows(self.scores),
            "per_recording": self.per_recording,
            "per_window": self.per_window,
            "per_study": self.per_study,
            "study_mean": self.study_mean,
            "recording_scores": _rows(self.recording_scores),
            "thresholds": self.thresholds,
            "precision": self.precision,
            "positive": self.positive,
            "recall": recall,
            "against": self.against,
            "heart_rate_alone": self.heart_rate_alone,
            "p_value": self.p_value,
            "label_mix": self.label_mix,
            "thresholds_alone": self.thresholds_alone,
            "shipped_model": self.shipped_model,
            "level_evidence": self.level_evidence,
        }
        return self.figures() | to_jsonable(details)

    def __repr__(self) -> str:
        low, high = self.intervals["accuracy"]
        return (
            f"Evaluation(accuracy={self.accuracy:.3f} [{low:.3f}, {high:.3f}], roc_auc={self.roc_auc:.3f}, "
            f"n_subjects={self.n_subjects}, protocol={self.protocol!r})"
        )
