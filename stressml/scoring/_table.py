"""Scores as a table: a row for each recording, or for each window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stressml._support.table import Table, why_empty
from stressml.scoring._results import Score

_FIGURES = ("label", "p_stress", "heart_rate_bpm", "duration_s", "quality", "stressed_share")
_DETAILS = ("subject", "model", "reason", "warnings", "verdict", "unsure_reason", "baseline")
_WINDOW_SPAN = ("start_s", "stop_s")
_WINDOW_FIGURES = ("label", "p_stress", "heart_rate_bpm")
# What a person reads of each window.
WINDOW_COLUMNS = (*_WINDOW_SPAN, "level", "p_stress", "heart_rate_bpm", "rested_on", "reason")
_REASONS_IF_EMPTY = {
    "p_stress": "the model gives no probability of stress",
    "heart_rate_bpm": "the score rests on no usable beats",
}
_RECORDING_REASONS_IF_EMPTY = _REASONS_IF_EMPTY | {
    "quality": "only the waveform of a heart signal has one",
    "stressed_share": "none of the model's labels is known to mean stress",
}


def _flatten(row: dict[str, Any], reasons_if_empty: dict[str, str]) -> dict[str, Any]:
    """Put the signals into one cell, and each label's probability into a cell of its own."""
    flat = row | {"rested_on": "+".join(row["rested_on"]) or None}
    for label, probability in (row["probabilities"] or {}).items():
        flat[f"probability_{label}"] = probability
    no_level = row["unsure_reason"] or "the model gives none for this recording"
    return flat | {"why_empty": why_empty(row, reasons_if_empty | {"level": no_level})}


def _rows(scores: Sequence[Score], timeline: bool) -> list[dict[str, Any]]:
    rows = []
    for score in scores:
        if timeline and score.timeline:
            row = score.to_dict()
            rows += [_flatten(row | window, _REASONS_IF_EMPTY) for window in row["timeline"]]
        else:
            row = replace(score, timeline=[]).to_dict()
            rows.append(_flatten(row, _RECORDING_REASONS_IF_EMPTY))
    return rows


def _probability_columns(scores: Sequence[Score]) -> list[str]:
    """Name a column for each of three or more labels. Two labels have `p_stress`."""
    for score in scores:
        if score.probabilities and len(score.probabilities) > 2:
            return [f"probability_{label}" for label in score.probabilities]
    return []


def _manifest_columns(scores: Sequence[Score]) -> list[str]:
    return list(dict.fromkeys(name for score in scores for name in score.carried_columns()))


def score_table(scores: Sequence[Score], *, timeline: bool = False) -> Table:
    """Return the rows and columns that `stressml score` writes as CSV.

    Parameters
    ----------
    scores : sequence of Score
    timeline : bool, default=False
        Give a row for each window. A recording without windows keeps one row.

    Returns
    -------
    Table
    """
    probabilities = _probability_columns(scores)
    from_manifest = _manifest_columns(scores)
    # Programs may count columns, so new ones go last.
    if timeline:
        columns = ["path", *_WINDOW_SPAN, *_WINDOW_FIGURES, "reason", "verdict", *probabilities]
        columns += from_manifest
    else:
        columns = ["path", *_FIGURES, *_DETAILS, *probabilities]
        columns += [name for name in from_manifest if name != "subject"]
    return Table(_rows(scores, timeline), [*columns, "reason_kind", "rested_on", "level", "why_empty"])


def _level_columns(scores: Sequence[Score]) -> list[str]:
    """The level leads. The label is shown only where it says what a level cannot."""
    if _probability_columns(scores) or any(score.label and score.p_stress is None for score in scores):
        return ["level", "label", "p_stress"]
    return ["level", "p_stress"]


def readable_score_table(scores: Sequence[Score], *, timeline: bool = False) -> Table:
    """Return the rows of `score_table` with fewer columns, the phase and the level first.

    A row without a level has the reason for that.
    """
    rows = []
    for score in scores:
        for row in _rows([score], timeline):
            if row["level"] is None and row["p_stress"] is not None:
                row["reason"] = row["unsure_reason"]
            elif row["reason"] == score.reason:
                row["reason"] = score.bare_reason
            rows.append(row | {"rate_change_bpm": score.rate_change_bpm})
    probabilities = _probability_columns(scores)
    from_manifest = [name for name in _manifest_columns(scores) if any(row.get(name) for row in rows)]
    figures = [*_level_columns(scores), "heart_rate_bpm"]
    if timeline:
        return Table(
            rows, ["path", *from_manifest, *_WINDOW_SPAN, *figures, *probabilities, "rested_on", "reason"]
        )
    if any(score.rate_change_bpm is not None for score in scores):
        figures.append("rate_change_bpm")
    columns = ["path", *from_manifest, *figures, "duration_s", "quality", *probabilities, "rested_on"]
    if any(row["reason"] for row in rows):
        columns.append("reason")
    return Table(rows, columns)
