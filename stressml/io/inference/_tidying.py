"""Undoing the habits of loggers, before a table is interpreted."""

import re
from dataclasses import replace

import numpy as np

from stressml.io._columns import Column, Table
from stressml.io.inference._categories import runs_of
from stressml.io.inference._names import meaning_of
from stressml.io.inference._units import guess_unit
from stressml.records import WAVEFORM_KINDS
from stressml.records._base import UNIX_TIME_S
from stressml.records._evidence import is_increasing

_COUNTER_BITS = (8, 16, 24, 32)
_LONGEST_CYCLE, _FEWEST_CYCLES = 1000, 5
_COUNTDOWN = re.compile("left|remain|down|until", re.I)


def _with_note(table: Table, note: str) -> Table:
    return replace(table, notes=(*table.notes, note))


def _without_start_time(table: Table) -> Table:
    """Drop a first row that holds the Unix time of the start, in s or ms, above values of another size."""
    for column in table.columns:
        first, below = column.values[:1], column.values[1 : 10**6]
        is_time = any(np.all((first >= UNIX_TIME_S[0] * n) & (first < UNIX_TIME_S[1] * n)) for n in (1, 1000))
        if not is_time:
            return table
        below = below[np.isfinite(below)]
        if not (len(below) and np.abs(below).max() < first[0] / 50):
            return table
    rows = np.arange(1, len(table.columns[0].values))
    return _with_note(table.take(rows), f"{table.place(0)} was left out: it holds the time of the start")


def _unwrap_counter(column: Column) -> Column:
    """Count on where a board's clock or counter overflows, as Arduino's `micros` does after 71 minutes."""
    head = column.values[:10_000]
    if (
        column.is_clock
        or meaning_of(column.name) not in (None, "time", "index")
        or np.any(head > np.floor(head))
    ):
        return column
    head = np.diff(head)
    if len(head) < 20 or np.mean(head >= 0) < 0.9:
        return column
    steps = np.nan_to_num(np.diff(column.values))
    fall = -steps.min()
    is_wrap = steps < -fall / 2
    size = next((2**bits for bits in _COUNTER_BITS if fall <= 2**bits), np.inf)
    if np.median(head) == 1 and fall < _LONGEST_CYCLE and is_wrap.sum() >= _FEWEST_CYCLES:
        size = fall + 1
    if fall <= 0 or np.nanmax(column.values) - np.nanmin(column.values) >= size:
        return column
    # A clock that was set back does not go on in step.
    longest = np.percentile(steps[~is_wrap], 99.5)
    if longest > size / 8 or np.median(steps[is_wrap]) + size > 3 * longest:
        return column
    return replace(column, values=column.values + size * np.r_[0, np.cumsum(is_wrap)])


def _oldest_first(table: Table) -> Table:
    """Turn a table round whose time runs backwards, as a database may list it."""
    times = [column for column in table.columns if column.is_clock or meaning_of(column.name) == "time"]
    if not times or len(table.columns) < 2:
        return table
    for time in times:
        stamps = time.values
        if _COUNTDOWN.search(time.name) or len(stamps) < 20 or not stamps[-1] < stamps[0]:
            return table
        if np.any(np.diff(stamps) > 0) or not is_increasing(-stamps[np.isfinite(stamps)]):
            return table
    # The values of one line keep their order.
    if table.lines is None:
        lines = np.arange(len(times[0].values))
    else:
        lines = table.lines.astype(np.int64)
    rows = np.argsort(-lines, kind="stable")
    return _with_note(table.take(rows), "its time runs backwards, so it was read from the last row up")


def tidy_table(table: Table) -> Table:
    """Drop a first row that holds the start time, undo overflows, and put the oldest row first."""
    table = _without_start_time(table)
    if len(table.columns) > 1:
        table = replace(table, columns=[_unwrap_counter(column) for column in table.columns])
    return _oldest_first(table)


def with_held_intervals_once(table: Table) -> Table:
    """Keep a row for each beat where a column holds its last interval, and flips its sign at the next."""
    if any(meaning_of(column.name) in WAVEFORM_KINDS for column in table.columns):
        return table
    for i, column in enumerate(table.columns):
        if column.is_clock or not np.any(column.values[:10_000] < 0):
            continue
        firsts = runs_of(column.values)[0]
        firsts = firsts[column.values[firsts] != 0]
        held = column.values[firsts]
        flips = len(held) > 10 and np.mean(held[1:] * held[:-1] < 0) > 0.95
        # A square wave flips too, but between two values.
        if flips and len(np.unique(held)) > 4 and guess_unit(float(np.median(np.abs(held)))):
            table = table.take(firsts)
            table.columns[i] = replace(column, values=np.abs(held))
            break
    return table
