"""Beats as a table, with a row for each."""

import math
from bisect import bisect_left
from typing import Any

from stressml.records import BeatDetails, Edits, IBISeries

_EDIT_WORDS = {"add": "added", "ectopic": "ectopic"}
_SAME_BEAT_S = 1e-3


def _labels(series: IBISeries) -> list[str]:
    """Return each beat's label, if the file has labels."""
    labels: list[str] = []
    if series.beat_labels is None:
        return labels
    for run in series.runs():
        # Each interval has the labels of its first and its last beat.
        pairs = series.beat_labels[run].tolist()
        labels.append(pairs[0][0])
        labels += [last for _, last in pairs]
    return labels


def _detail_columns(details: BeatDetails) -> dict[str, list[float]]:
    """Return the confidence in each beat and the time of its S2, where the signal has them."""
    columns = {
        "confidence": details.confidence.round(3),
        "s2_s": (details.times_s + details.systole_ms / 1000).round(6),
    }
    return {name: values.tolist() for name, values in columns.items() if not all(map(math.isnan, values))}


def _edit_column(edits: Edits, times_s: list[float]) -> list[str | None]:
    """Say which beats a person added or marked as ectopic."""
    words: list[str | None] = [None] * len(times_s)
    for action, word in _EDIT_WORDS.items():
        for time_s, _ in edits.spans_s(action):
            index = bisect_left(times_s, time_s - _SAME_BEAT_S)
            if index < len(times_s) and times_s[index] < time_s + _SAME_BEAT_S:
                words[index] = word
    return words


def beat_columns(series: IBISeries) -> dict[str, list[Any]]:
    """Return the columns that `stressml beats` writes as CSV, each with a value for every beat.

    Parameters
    ----------
    series : IBISeries

    Returns
    -------
    dict of list
        `time_s` and `interval_ms`, which is None at the first beat and NaN after a gap. Then `label`,
        `confidence`, `s2_s` and `edit`, where the series has them.
    """
    times_s = series.beat_times_s.round(6).tolist()
    columns = {"time_s": times_s, "interval_ms": [None, *series.with_breaks().round(3).tolist()]}
    if labels := _labels(series):
        columns["label"] = labels
    if series.details is not None:
        columns |= _detail_columns(series.details)
    if series.edits and series.edits.spans_s(*_EDIT_WORDS):
        columns["edit"] = _edit_column(series.edits, times_s)
    return columns
