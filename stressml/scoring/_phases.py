"""Scoring the phases of one recording against the person's rest."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from stressml._support.columns import phase_of
from stressml._support.labels import means_rest
from stressml._support.sharing import sharing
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


def recording_of(sample: Any) -> Hashable:
    """Return what the rows of a manifest that are phases of one recording have in common."""
    return sample.subject, sample.source, *(phase_of(sample.columns, [key]) for key in ("rows", "channel"))


def _rescore_recording(
    phases: dict[int, Any], lengths_s: dict[str, Any]
) -> dict[int, tuple[Any, Score | None]]:
    """Return the new sample and score of each phase that changes, by its position."""
    if len(phases) < 2 or any(sample.calibration is not None for sample in phases.values()):
        return {}
    positions, records, spans = [], [], []
    for position, sample in phases.items():
        with suppress(StressMLError):
            record = sample.load()
            label = phase_of(sample.columns, ["label"])
            spans.append(NamedSpan(phase_of(sample.columns), label, (record.start_s, record.stop_s)))
            positions.append(position)
            records.append(record)
    found = find_rest(spans, records.__getitem__)
    if found is None:
        return {}
    rest_position, rest_span = positions[found[0]], spans[found[0]].span
    rest = phases[rest_position]
    changed: dict[int, tuple[Any, Score | None]] = {rest_position: (rest, None)}
    for position, phase in zip(positions, spans):
        if not overlap(phase.span, rest_span):
            sample = phases[position].replace(calibration=rest)
            changed[position] = sample, score_recordings(None, [sample], **lengths_s)[0]
    return changed


def rescore_against_rest(
    samples: Sequence[Any], scores: Sequence[Score], **lengths_s: float | None
) -> list[tuple[Any, Score | None]]:
    """Score the phases of each recording again, against its rest phase, if they had no baseline.

    Return each sample with the score that people are shown. The rest phase then has none.
    """
    shown: list[tuple[Any, Score | None]] = list(zip(samples, scores))
    if any(score.baseline == "own" for score in scores):
        return shown
    recordings: dict[Hashable, dict[int, Any]] = defaultdict(dict)
    for position, sample in enumerate(samples):
        if getattr(sample, "columns", None) is not None:
            recordings[recording_of(sample)][position] = sample
    with sharing():
        for phases in recordings.values():
            for position, pair in _rescore_recording(phases, lengths_s).items():
                shown[position] = pair
    return shown
