"""The events that a table's marker columns hold, and the moment at which its time axis starts."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, TypeVar

import numpy as np

from stressml.io._columns import UNKNOWN_DAY, Column, Marks, Table
from stressml.io.inference._categories import runs_of
from stressml.io.inference._names import meaning_of
from stressml.records import Event, IBISeries, Recording
from stressml.records._base import UNIX_TIME_S

RecordT = TypeVar("RecordT", Recording, IBISeries)

_MOST_LEVELS = 16


class RowTimes(NamedTuple):
    """On the record's time axis: the stamp of each of some rows, and the span that its value covers."""

    stamp_s: np.ndarray
    start_s: np.ndarray
    stop_s: np.ndarray


TimesOf = Callable[[np.ndarray], RowTimes]


def _is_analogue(marks: Marks) -> bool:
    """Whether a trigger line was sampled as a voltage, and so has noise and no codes."""
    numbers = [
        value for value in marks.category.values if re.fullmatch(r"-?\d+([.,]\d+)?(e.*)?", value, re.I)
    ]
    if sum(not value.lstrip("-").isdigit() for value in numbers) > _MOST_LEVELS:
        return True
    is_busy = np.mean(marks.codes[1:] != marks.codes[:-1]) > 0.5
    return bool(is_busy and len(numbers) > 3 and len(marks.codes) > 1000)


def marked_rows(marks: Marks) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row and the number of rows of each event."""
    category, codes = marks
    firsts, lengths = runs_of(codes)
    is_event = np.array([not category.is_idle(code) for code in range(len(category.values))])
    if category.role == "condition":
        is_event[1:] = True
    # A cell that never changes marks nothing.
    kept = is_event[codes[firsts]] & (len(firsts) > 1 and not _is_analogue(marks))
    return firsts[kept], lengths[kept]


def _events(marks: Marks, times_of: TimesOf) -> list[Event]:
    firsts, lengths = marked_rows(marks)
    first, last = times_of(firsts), times_of(firsts + lengths - 1)
    times_s = np.where(lengths > 1, first.start_s, first.stamp_s)
    durations_s = np.where(lengths > 1, np.fmax(last.stop_s - times_s, 0), 0)
    return [
        Event(round(time_s, 6), marks.category.values[code], round(duration_s, 6))
        for time_s, duration_s, code in zip(times_s.tolist(), durations_s.tolist(), marks.codes[firsts])
        if np.isfinite(time_s)
    ]


def _clock_zero(column: Column, times_of: TimesOf) -> datetime | None:
    """Return the moment at 0 s of the time axis, if the column holds dates, times of day or Unix times."""
    if not column.zero and (column.is_clock or meaning_of(column.name) not in ("time", "beats", None)):
        return None
    if not column.zero and np.any(column.values[:1] < UNIX_TIME_S[0]) and np.isfinite(column.values[0]):
        return None
    rows = np.flatnonzero(np.isfinite(column.values[: 10**6]))
    if len(rows) < 2 or not (column.zero or column.values[rows[0]] >= UNIX_TIME_S[0]):
        return None
    rows = rows[[0, -1]]
    if column.zero:
        per_second = 1
    else:
        per_second = 1000 ** int(np.log10(column.values[rows[0]] / UNIX_TIME_S[0]) // 3)
    first_s, last_s = column.values[rows] / per_second
    from_s, to_s = times_of(rows).stamp_s
    # A count of µs since power-on is as large as a Unix time, but does not run at its pace.
    if not abs((last_s - first_s) - (to_s - from_s)) <= 2 + 0.1 * (to_s - from_s) or first_s > UNIX_TIME_S[1]:
        return None
    zero = (column.zero or datetime.fromtimestamp(0, UTC)) + timedelta(seconds=first_s - from_s)
    if column.zero and column.zero.year == UNKNOWN_DAY.year:
        return datetime.combine(UNKNOWN_DAY.date(), zero.timetz())
    return zero


def with_events(record: RecordT, table: Table, times_of: TimesOf) -> RecordT:
    """Add a table's events, and its clock's start. A column with dates counts before one without."""
    zeros = [zero for column in table.columns if (zero := _clock_zero(column, times_of))]
    return record.replace(
        events=tuple(event for marks in table.marks for event in _events(marks, times_of)),
        clock_zero=min(zeros, key=lambda zero: zero.year == UNKNOWN_DAY.year, default=None),
    )
