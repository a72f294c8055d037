"""Columns of intervals or beat times: their unit, their time axis and their gaps."""

from dataclasses import replace
from functools import partial

import numpy as np

from stressml._support.options import spell
from stressml._support.words import format_count
from stressml.errors import StressMLError
from stressml.io._columns import Column, ReadNote, Table, take_lines
from stressml.io._guards import MAX_SPAN_S, StampsError, check_limit
from stressml.io._options import UNITS, ReadOptions
from stressml.io.inference._channels import read_as
from stressml.io.inference._interval_times import EPOCH_S, Placement, place_intervals, stamps_per_value
from stressml.io.inference._marker_columns import RowTimes, marked_rows, with_events
from stressml.io.inference._names import meaning_of
from stressml.io.inference._packets import rough_period
from stressml.io.inference._units import (
    FASTEST_GUESS_MS,
    UnitEvidence,
    check_typical,
    guess_unit,
    interval_unit,
    stated_unit,
    to_ms,
)
from stressml.records import KINDS, MAX_INTERVAL_MS, WAVEFORM_KINDS, IBISeries
from stressml.records._evidence import LOOKALIKES, lookalike_of

_SHORTEST_MS = 20.0
# With more beats lost at unknown places, successive differences are no longer those of the heart.
_MOST_UNPLACED_SHARE = 0.03
_SLOWEST_GUESS_MS = 1500.0
# In rows: how far a stamp may lie before an earlier one.
_MOST_STEP_BACK = 1.5
# A recording is taken to start at 0 s if its first beat comes this soon.
_LEAD_IN_S = MAX_INTERVAL_MS / 1000


def build_series(series: IBISeries, note: str) -> IBISeries:
    """Check a series that was just read, set its start, and give it the note on how it was read."""
    if series.n_intervals == 0:
        raise StressMLError(
            f"holds no interval between two beats. Check the export, {spell('kind')} and {spell('unit')}."
        )
    check_limit(series.duration_s, MAX_SPAN_S, "seconds")
    n_gaps = int(series.gap_before.sum())
    if abs(series.start_s) <= _LEAD_IN_S:
        start_s = 0.0
    else:
        start_s = series.start_s
    note = ReadNote(note)
    if n_gaps:
        note += f", with {format_count(n_gaps, 'gap')}"
    return series.replace(notes=(note,), start_s=min(start_s, series.start_s))


def series_from_beats(beat_times_s: np.ndarray, note: str) -> IBISeries:
    """Build a series from beat times, where NaN stands for a lost beat."""
    known = np.flatnonzero(np.isfinite(beat_times_s))
    beats = beat_times_s[known]
    if len(beats) and beats[0] > EPOCH_S:
        beats = beats - beats[0]
    lost = [(beats[i], beats[i + 1]) for i in np.flatnonzero(np.diff(known) > 1)]
    return build_series(IBISeries.from_beats(beats, lost), note)


def check_order(times: np.ndarray, table: Table, strict: bool) -> None:
    """Refuse times that go back, naming the first such row."""
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    if strict:
        wrong = np.flatnonzero(steps <= 0)
    else:
        wrong = np.flatnonzero(steps < 0)
    if len(wrong):
        raise table.row_error(
            rows[wrong[0] + 1],
            "time does not advance at {place}. "
            "Sort the rows by time, drop repeats, and keep one recording per file.",
        )


def read_beats(column: Column, table: Table, options: ReadOptions) -> IBISeries:
    """Read a column of beat times or sample indices."""
    check_order(column.values, table, strict=True)
    steps = np.diff(column.values[np.isfinite(column.values)])
    if not len(steps):
        raise StressMLError("holds fewer than two beats. Check the export.")
    typical = float(np.median(steps))
    unit = stated_unit(column, options)
    if table.title_hz and typical > 3 and unit in (None, "samples"):
        # Beats 800 apart under "Fs: 500" are more likely in ms, so that still takes an option.
        may_be_ms = guess_unit(typical) == "ms" and 1000 * typical / table.title_hz > _SLOWEST_GUESS_MS
        if unit or options.fs or not (may_be_ms or np.any(steps % 1)):
            options = replace(options, fs=options.rate_hz(table.title_hz))
    if unit is None and typical > 3:
        if options.fs:
            unit = "samples"
    elif unit is None:
        unit = guess_unit(typical)
    if unit in (None, "bpm"):
        raise StressMLError(
            f"holds rising values about {typical:g} apart, which may be sample indices or beat times. "
            f"Give {spell('unit', 'samples')} with {spell('fs')}, or {spell('unit', 'ms', 's')}.",
            option="unit",
            choices=["samples", "ms", "s"],
        )
    assert unit is not None
    check_typical(typical, unit, options)
    note = f"read as beat times in {unit}"
    if unit == "samples":
        note += f" at {options.fs:g} Hz"
    times_s = to_ms(column.values, unit, options) / 1000
    # A 0 out of step with the beats is the start of the recording, or the header that pandas gives a column.
    if column.values[0] == 0 and abs(steps[0] / typical - 1) > 0.2:
        series = series_from_beats(times_s[1:], f"{note}, less a leading 0")
    else:
        series = series_from_beats(times_s, note)
    known = np.flatnonzero(np.isfinite(times_s))
    if times_s[known[0]] > EPOCH_S:
        zero_s = times_s[known[0]]
    else:
        zero_s = 0

    def times_of(rows: np.ndarray) -> RowTimes:
        at_s = np.interp(rows, known, times_s[known] - zero_s)
        return RowTimes(at_s, at_s, at_s)

    return with_events(series, table, times_of)


def stamps_match(column: Column, time: Column) -> bool:
    """Whether a time column advances by the values, in whatever units, and so shows them to be intervals."""
    return stamps_per_value(column.values, time.values) is not None


def _check_evidence(column: Column, intervals_ms: np.ndarray, options: ReadOptions) -> tuple[str, ...]:
    """Refuse values that do not follow each other as intervals do. If the user insists, return a note."""
    lookalike = lookalike_of(intervals_ms)
    if lookalike is None:
        return ()
    if options.kind == "ibi":
        return (f"taken as intervals, although the values {LOOKALIKES[lookalike]}",)
    if lookalike in ("ecg", "pulse") and meaning_of(column.name) == "ibi":
        return ()
    if lookalike == "resampled":
        remedy = "Export one interval per beat, since resampling hides their variability"
        choices = ["ibi"]
    else:
        remedy = f"For a waveform give {spell('fs')} and {spell('kind')}"
        choices = list(KINDS)
    raise StressMLError(
        f"its values {LOOKALIKES[lookalike]}. {remedy}; if they are one interval per beat, give "
        f"{spell('kind', 'ibi')}.",
        option="kind",
        choices=choices,
    )


def _place_by_stamps(
    intervals_ms: np.ndarray, time: Column, table: Table, options: ReadOptions
) -> tuple[Placement, tuple[str, ...]]:
    """Place intervals by their stamps, and say what those show."""
    placed = place_intervals(intervals_ms, time, options.fs, table.lines)
    if placed is None:
        raise StampsError(
            "its time column does not advance by its intervals, so this may be a resampled or averaged series. "
            f"Export one interval per beat; if it is that already, check {spell('unit')} or remove the "
            "time column. "
            f"For a waveform give {spell('kind')}.",
            option="unit",
            choices=UNITS,
        )
    if placed.n_unplaced > 3 and placed.missing_share > _MOST_UNPLACED_SHARE and options.kind != "ibi":
        raise StampsError(
            f"by its stamps, about {placed.missing_share:.0%} of the beats are missing, and they do not show "
            "where. The logger may keep one interval of each message, or the series is resampled or averaged. "
            f"Log every interval. {spell('kind', 'ibi')} reads these for the heart rate, but their "
            "variability is not to be trusted.",
            option="kind",
            choices=["ibi"],
        )
    n_untimed = np.sum(
        np.isnan(np.delete(time.values, placed.rows)) & (np.delete(intervals_ms, placed.rows) > 0)
    )
    counts = {
        "repeated intervals left out, as the stamps leave no time for them": placed.n_repeated,
        "gaps inferred from when the rows arrived, so placed only roughly": placed.n_inferred,
        "intervals without a time left out": n_untimed,
    }
    return placed, tuple(f"{what}: {count}" for what, count in counts.items() if count)


def _monotonic_stamps(time: Column, column: Column, table: Table) -> tuple[Column, tuple[str, ...]]:
    """Return stamps that never go back, or refuse them.

    A phone's stamp may be a little before the last one. Where stamps are beat times, the rows are at fault.
    """
    latest = np.fmax.accumulate(time.values)
    is_back = time.values < latest
    if is_back.any() and not stamps_match(column, time):
        usual = rough_period(time.values)
        if np.max((latest - time.values)[is_back]) < _MOST_STEP_BACK * usual and is_back.mean() < 0.3:
            note = f"stamps that step back a little, whose rows keep their order: {is_back.sum()}"
            # A stamp that is too late passes for a delay, but one that is too early would move the floor.
            coming = np.fmin.accumulate(np.where(is_back, np.nan, time.values)[::-1])[::-1]
            return replace(time, values=np.where(is_back, np.fmax(coming, latest), time.values)), (note,)
    check_order(time.values, table, strict=False)
    return time, ()


def _empty_messages(intervals_ms: np.ndarray, rate: Column, lines: np.ndarray | None) -> np.ndarray:
    """Mark the rows that a long interval spans, if the rows are a strap's messages, one a second."""
    is_empty, filled = ~(intervals_ms > 0), np.flatnonzero(intervals_ms > 0)
    n_before = np.diff(filled, prepend=-1) - 1
    is_spanned = np.zeros(len(is_empty), bool)
    is_spanned[: filled[-1] + 1] = np.repeat(intervals_ms[filled] > 950 * n_before, n_before + 1)
    is_spanned &= is_empty & (rate.values > 0)
    n_filled = len(filled)
    if lines is not None:
        n_filled = len(np.unique(lines[filled]))
    n_messages = n_filled + is_spanned.sum()
    return is_spanned & (abs(intervals_ms[filled].sum() / n_messages - 1000) < 30)


def _rows_of_beats(column: Column, table: Table) -> np.ndarray:
    """Return the rows of a timed table that stand for a beat, found or lost."""
    filled = np.isfinite(column.values)
    # Beside a waveform, only the row of each beat holds an interval.
    if 0 < filled.mean() < 0.2:
        return np.flatnonzero(filled)
    is_beat = np.ones(len(filled), bool)
    # A marker may have a row of its own.
    for firsts, lengths in map(marked_rows, table.marks):
        is_beat[firsts[lengths == 1]] = False
    return np.flatnonzero(is_beat | filled)


def _row_times(series: IBISeries, rows: np.ndarray, stamps_s: np.ndarray, asked: np.ndarray) -> RowTimes:
    """Return the times of the rows `asked`. `rows` holds the row of each interval, and others cover no time."""
    at = np.minimum(np.searchsorted(rows, asked), len(rows) - 1)
    ends_s, has_interval = series.times_s[at], rows[at] == asked
    span_s = ends_s - series.intervals_ms[at] / 1000, ends_s
    return RowTimes(stamps_s[asked], *(np.where(has_interval, edge_s, stamps_s[asked]) for edge_s in span_s))


def _with_title_rate(column: Column, typical: float, title_hz: float, options: ReadOptions) -> ReadOptions:
    """Take the rate in a table's title as that of its intervals, if they are counted in samples."""
    stated = stated_unit(column, options)
    typical_ms = 1000 * typical / title_hz
    are_whole = not np.any(column.values[np.isfinite(column.values)] % 1)
    may_be_samples = are_whole and guess_unit(typical_ms) == "ms" and typical_ms <= _SLOWEST_GUESS_MS
    if stated == "samples" or (stated is None and may_be_samples):
        return replace(options, fs=options.rate_hz(title_hz))
    return options


def read_intervals(
    column: Column,
    table: Table,
    options: ReadOptions,
    time: Column | None = None,
    index: Column | None = None,
    is_rate: bool = False,
    check_values: bool = False,
) -> IBISeries:
    """Read a column as intervals. `check_values` is for a table whose format does not prove that they are."""
    whole = table
    rows = np.arange(len(column.values))
    stamps = np.full(len(column.values), np.nan)
    rates = []
    if check_values:
        rates = [other for other in table.columns if meaning_of(other.name) == "rate"]
    notes: tuple[str, ...] = ()
    if time is not None:
        rows, stamps = _rows_of_beats(column, table), time.values
        column, time, *rates = (replace(part, values=part.values[rows]) for part in (column, time, *rates))
        table = replace(table, lines=take_lines(table.lines, rows))
        time, notes = _monotonic_stamps(time, column, table)
    values = column.values
    if np.any(values < 0) or not np.any(values > 0):
        row = int(np.argmax(values < 0))
        raise table.row_error(
            row,
            "{place} is not a positive interval. "
            f"For a waveform give {spell('fs')} and {spell('kind')}; for a lost beat write NaN or 0.",
            option="kind",
            choices=WAVEFORM_KINDS,
        )
    typical = float(np.median(values[values > 0]))
    beside = None
    if check_values:
        beside = UnitEvidence(time, rates, table.lines)
        if table.title_hz:
            options = _with_title_rate(column, typical, table.title_hz, options)
    unit, evidence = interval_unit(column, typical, options, beside, is_rate)
    check_typical(typical, unit, options)
    # Rounding makes the same intervals equal in s and in ms.
    intervals_ms = np.round(to_ms(values, unit, options), 6)
    is_proven = not check_values or (time is not None and stamps_match(column, time))
    if not is_proven:
        notes += _check_evidence(column, intervals_ms, options)
    odd = (intervals_ms > 0) & (intervals_ms < _SHORTEST_MS)
    if time is None and np.sum(intervals_ms > 100 * FASTEST_GUESS_MS) > max(3, 0.05 * len(values)):
        odd = intervals_ms > 100 * FASTEST_GUESS_MS
    if odd.any():
        row = int(odd.argmax())
        raise table.row_error(
            row,
            f"{{place}} holds {values[row]:g} among intervals near {typical:g} {unit}: mixed units, "
            "or a cut-off value. Mend or remove it.",
        )
    if time is not None and np.isfinite(time.values).sum() > 1:
        placed, found = _place_by_stamps(intervals_ms, time, table, options)
        rows, intervals_ms = rows[placed.rows], intervals_ms[placed.rows]
        notes += found
        is_guess = unit == "ms" and not stated_unit(column, options) and not np.any(intervals_ms % 1 > 0)
        if is_guess and placed.n_inferred > max(1, len(rows) / 200):
            notes += (
                f"with so many gaps, the stamps may not tell ms from 1/1024 s. {spell('unit')} says which it is",
            )
        series = IBISeries(intervals_ms, placed.ends_s, placed.gap_before)
        stamps_s = (stamps - np.nanmin(time.values)) * placed.s_per_unit + placed.first_s
    else:
        skipped = None
        if index is not None:
            skipped = np.diff(index.values, prepend=index.values[0]) > 1
        if rates and (is_empty := _empty_messages(intervals_ms, rates[0], table.lines)).any():
            if skipped is not None:
                skipped = np.diff(np.cumsum(skipped)[~is_empty], prepend=0) > 0
            rows, intervals_ms = rows[~is_empty], intervals_ms[~is_empty]
            notes += (f"messages in which no beat ended, and which are no gaps: {is_empty.sum()}",)
        series = IBISeries(intervals_ms, gap_before=skipped)
        stamps_s = stamps.copy()
        stamps_s[rows] = (np.nancumsum(intervals_ms) - np.nan_to_num(intervals_ms)) / 1000
    if unit == "bpm":
        what = "beat-by-beat rates in bpm"
    else:
        what = f"intervals in {unit}{evidence}"
    series = build_series(series, f"{read_as(column.name)} {what}")
    rows = rows[(intervals_ms > 0) & (intervals_ms <= MAX_INTERVAL_MS)]
    series = with_events(series, whole, partial(_row_times, series, rows, stamps_s))
    if notes:
        return series.replace(notes=series.notes + notes)
    return series
