"""Scoring the phases of one recording against the person's calibration."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from stressml.records import Record
from stressml.scoring._batch import score_recordings
from stressml.scoring._results import Score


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
