"""Scoring the phases of one recording against the person's rest."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from stressml._support.labels import means_rest
from stressml.errors import StressMLError
from stressml.records import Record
from stressml.scoring._batch import score_recordings
from stressml.scoring._results import Score

# A start and a stop. None stands for the edge of the recording.
Span = tuple[float | None, float | None]


class NamedSpan(NamedTuple):
    """What a manifest says of a phase."""

    name: str | None
    label: str | None
    span: Span


class PhaseRecord(NamedTuple):
    """A phase, cut from its recording."""

    record: Record
    # The calibration is not scored, since it would be compared with itself.
    is_calibration: bool = False


def _score_with_shipped_model(record: Record) -> Score:
    return score_recordings(None, [record])[0]


def first_usable_calibration(candidates: Iterable[Record]) -> Record | None:
    """Return the first record that the shipped model accepts as a calibration."""
    for record in candidates:
        if _score_with_shipped_model(record.replace(calibration=record)).verdict:
            return record
    return None


def _edges_s(span: Span) -> tuple[float, float]:
    start_s, stop_s = span
    if start_s is None:
        start_s = -math.inf
    if stop_s is None:
        stop_s = math.inf
    return start_s, stop_s


def overlap(one: Span, other: Span) -> bool:
    (start_s, stop_s), (other_start_s, other_stop_s) = _edges_s(one), _edges_s(other)
    return start_s < other_stop_s and other_start_s < stop_s


def find_rest(phases: Sequence[NamedSpan], cut: Callable[[int], Record]) -> tuple[int, Record] | None:
    """Return the position and the record of the phase that stands in for a missing calibration.

    It is the earliest usable phase that is labelled as rest or, without a label, named so. It must lie apart
    from some other phase. `cut` gives the record of the phase at a position.
    """
    for position, phase in sorted(enumerate(phases), key=lambda pair: _edges_s(pair[1].span)):
        if not means_rest(phase.label or phase.name):
            continue
        if all(overlap(phase.span, other.span) for other in phases):
            continue
        with suppress(StressMLError):
            if (record := first_usable_calibration([cut(position)])) is not None:
                return position, record
    return None


def score_phases(
    phases: Iterable[PhaseRecord],
    calibration: Record | None,
    scorer: Callable[[Record], Score] = _score_with_shipped_model,
) -> list[Score | None]:
    """Score each phase against a calibration.

    Parameters
    ----------
    phases : iterable of PhaseRecord
    calibration : record or None
        The same person at rest. With None, the scores are against people in general.
    scorer : callable, optional
        Scores one record. By default, with the shipped model that fits it.

    Returns
    -------
    list of Score or None
        One for each phase, and None for a phase that is the calibration.
    """
    scores: list[Score | None] = []
    for phase in phases:
        if phase.is_calibration:
            scores.append(None)
        else:
            scores.append(scorer(phase.record.replace(calibration=calibration)))
    return scores
