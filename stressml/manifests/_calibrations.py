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


def _match_one_person(rows: Sequence[Row], problems: list[Problem]) -> dict[int, int]:
    calibrations = [row for row in rows if row.is_calibration]
    samples = [row for row in rows if not row.is_calibration]
    if not calibrations:
        return {}
    if len(calibrations) == 1:
        return {row.number: calibrations[0].number for row in samples}
    found: list[Problem] = []
    for what, key in ("session", _session), ("file", _recording):
        numbers = {key(row): row.number for row in calibrations}
        if len(numbers) < len(calibrations):
            continue
        unmatched = [row for row in samples if key(row) not in numbers and not row.is_unlabelled]
        if not unmatched:
            return {row.number: numbers[key(row)] for row in samples if key(row) in numbers}
        if not found and len(unmatched) < len(samples):
            reason = f"{rows[0].subject} has {len(calibrations)} calibrations, but none in this row's {what}."
            found = [(row.number, f"{reason} Add one, or keep one for all.") for row in unmatched]
    if not found:
        remedy = "Keep one, or add a column session that says which rows go with which."
        found = [
            (row.number, f"is a second calibration of {row.subject}. {remedy}") for row in calibrations[1:]
        ]
    problems += found
    return {}


def calibration_numbers(rows: Sequence[Row], problems: list[Problem]) -> dict[int, int]:
    """Map each sample's row number to its calibration's: the person's only one, or that of its session or file."""
    by_subject = defaultdict(list)
    for row in rows:
        by_subject[row.subject].append(row)
    numbers: dict[int, int] = {}
    for own in by_subject.values():
        numbers |= _match_one_person(own, problems)
    return numbers
