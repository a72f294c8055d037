"""Which calibration belongs to which sample."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from stressml._support.columns import SESSIONS, phase_of
from stressml.manifests._overlaps import Problem
from stressml.manifests._rows import Row


def _session(row: Row) -> Hashable:
    return tuple((phase_of(row.columns, [name]) or "").casefold() for name in SESSIONS)


def _recording(row: Row) -> Hashable:
    return row.path, frozenset(row.options.rows)


def _of_one_person(rows: Sequence[Row], problems: list[Problem]) -> dict[int, int]:
    rests = [row for row in rows if row.is_calibration]
    samples = [row for row in rows if not row.is_calibration]
    if len(rests) < 2:
        return {row.number: rest.number for rest in rests for row in samples}
    lacking: list[Problem] = []
    for what, key in ("session", _session), ("file", _recording):
        if len(numbers := {key(rest): rest.number for rest in rests}) < len(rests):
            continue
        if not (alone := [row for row in samples if key(row) not in numbers and not row.is_unlabelled]):
            return {row.number: numbers[key(row)] for row in samples if key(row) in numbers}
        if not lacking and len(alone) < len(samples):
            why = f"{rows[0].subject} has {len(rests)} calibrations, but none in this row's {what}."
            lacking = [(row.number, f"{why} Add one, or keep one for all.") for row in alone]
    remedy = "Keep one, or add a column session that says which rows go with which."
    problems += lacking or [
        (r.number, f"is a second calibration of {r.subject}. {remedy}") for r in rests[1:]
    ]
    return {}


def calibration_numbers(rows: Sequence[Row], problems: list[Problem]) -> dict[int, int]:
    """Map each sample's row number to its calibration's: the person's only one, or that of its session or file."""
    by_subject = defaultdict(list)
    for row in rows:
        by_subject[row.subject].append(row)
    return {a: b for own in by_subject.values() for a, b in _of_one_person(own, problems).items()}
