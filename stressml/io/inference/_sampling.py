"""The clock of a table with a row per sample: which column keeps it, and in what unit."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np

from stressml._support.options import spell
from stressml.io._columns import Column, Table
from stressml.io._guards import StampsError
from stressml.io.inference._clock import Clock, counted_clock
from stressml.io.inference._clock_fit import PIECE_ROWS, apply_given_rate, as_frames, fit_clock
from stressml.io.inference._lights import is_colour
from stressml.io.inference._marker_columns import RecordT, RowTimes, with_events
from stressml.io.inference._names import SECONDS_PER, meaning_of, words_of
from stressml.io.inference._packets import rough_period

_PLAUSIBLE_HZ = {
    "ecg": (50, 20000),
    "pcg": (200, 48000),
    "eda": (0.5, 480),
    "ppg": (5, 4800),
    None: (50, 48000),
}
_LATEST_START_S = 1e8
_TICKS = re.compile(r"\b(tick?s?|cycles|counts?)\b")


def _usual_step(stamps: np.ndarray) -> float:
    """Return the period of the stamps. Even ones need no sorting, and no medians."""
    extremes = []
    for first in range(0, len(stamps) - 1, PIECE_ROWS):
        steps = np.diff(stamps[first : first + PIECE_ROWS + 1])
        extremes += [steps.min(), steps.max()]
    if extremes and np.ptp(extremes) < 1e-7 * (stamps[1] - stamps[0]):
        return float(stamps[1] - stamps[0])
    return rough_period(stamps)


def _seconds_per_unit(time: Column, kind: str | None, fs: float | None) -> float | None:
    """Return the unit of a time column, or None if it counts ticks that only the given rate explains."""
    unit = time.unit
    named_s = SECONDS_PER.get(unit or "")
    if named_s and (time.is_clock or not fs):
        return named_s
    period, is_ticks = _usual_step(time.values), _TICKS.search(words_of(time.name))
    scales = [SECONDS_PER[unit] for unit in ("s", "ms", "us", "ns")]
    if not period > 0:
        return 1.0
    if fs:
        scale = min(scales, key=lambda scale: abs(np.log(period * scale * fs)))
        is_off = abs(np.log(period * scale * fs)) > 0.15
        # A rate that fits another unit shows that the header names the wrong one.
        if named_s:
            if is_off:
                return named_s
            return scale
        if is_ticks or (is_off and not np.any(time.values % 1 > 0)):
            return None
        return scale
    low_hz, high_hz = _PLAUSIBLE_HZ.get(kind, _PLAUSIBLE_HZ[None])
    fitting = [scale for scale in scales if 0.999 * low_hz <= 1 / (period * scale) <= 1.001 * high_hz]
    # Steps of exactly 1 may only count rows.
    if len(fitting) != 1 or period == 1 or unit == "samples" or is_ticks:
        raise StampsError(
            f"its time column advances by {period:g} in an unknown unit. Give the sampling rate with "
            f"{spell('fs')}.",
            option="fs",
        )
    return fitting[0]


def clock_of(
    columns: list[Column],
    table: Table,
    kind: str | None,
    fs: float | None,
    axis: Column | None,
    is_time: bool,
) -> Clock:
    """Return the clock of a sensor's columns. `axis` holds times or a count, and `fs` is the user's rate."""
    stated_hz = table.stated_hz or table.title_hz
    if axis is None or len(axis.values) < 2:
        return Clock(stated_hz)
    given_hz = fs or stated_hz
    # A nameless count at 1000 Hz may be a clock in ms, which skips a tick if the rows are slower.
    is_count = not is_time and (given_hz != 1000 or meaning_of(axis.name) == "index")
    if is_count and not np.any(np.diff(axis.values) <= 0):
        return counted_clock(axis.values, stated_hz)
    known_s = None
    if is_time:
        known_s = _seconds_per_unit(axis, kind, given_hz)
    scale = known_s or 1 / (given_hz or 100) / (rough_period(axis.values) or 1)
    # Large counts lose their last digits when scaled.
    first = float(axis.values[np.isfinite(axis.values).argmax()])
    most_varying = columns[0]
    if len(columns) > 1:
        most_varying = max(columns, key=lambda column: np.nansum(np.abs(np.diff(column.values))))
    times_s = np.asarray(axis.values, float)
    if first != 0 or np.signbit(first) or scale != 1:
        times_s = np.asarray(axis.values - first, float)
        times_s *= scale
    clock = fit_clock(times_s, most_varying.values, fs, stated_hz, may_be_frames=kind == "ppg")
    if clock.restart is not None:
        raise table.row_error(clock.restart, "time starts again at {place}. Keep one recording per file.")
    start_s = first * scale + clock.start_s
    if not is_time or abs(start_s) > _LATEST_START_S or start_s < 0 <= first:
        start_s = 0.0
    clock = replace(clock, start_s=start_s)
    if scale == 0.001 and given_hz == 1000 and 900 < (clock.fs or 0) < 1000 and not clock.is_estimate:
        # That is the rate of the clock's ticks, and not quite of the rows.
        return replace(clock, is_estimate=True)
    if known_s is None and (clock.times_s is None or not given_hz):
        if fs:
            return replace(clock, fs=None, times_s=None)
        return replace(clock, fs=stated_hz, times_s=None)
    clock = apply_given_rate(clock, fs)
    # Cameras drop single frames as a matter of course, and a gap at each would leave no pulse whole.
    if kind == "ppg" and clock.numbers is not None and clock.fs:
        is_camera = all(is_colour(column.name) for column in columns)
        if is_camera or np.mean(np.isin(np.diff(clock.numbers), (2, 3))) > 0.01:
            return as_frames(clock, clock.elapsed_s(clock.fs, np.arange(len(clock.numbers))))
    return clock


def with_row_events(record: RecordT, table: Table, clock: Clock, fs: float) -> RecordT:
    """Add a table's events, each at the time of its row's sample, and the clock's notes."""

    def times_of(rows: np.ndarray) -> RowTimes:
        times_s = clock.start_s + clock.elapsed_s(fs, rows)
        return RowTimes(times_s, times_s, times_s + 1 / fs)

    if clock.rows is not None:
        columns = [replace(column, values=clock.ordered(column.values)) for column in table.columns]
        marks = [marks._replace(codes=clock.ordered(marks.codes)) for marks in table.marks]
        table = replace(table, columns=columns, marks=marks)
    record = with_events(record, table, times_of)
    zero = record.clock_zero
    if zero is not None:
        zero -= timedelta(seconds=clock.lead_s)
    return record.replace(notes=(*record.notes, *clock.notes), clock_zero=zero)
