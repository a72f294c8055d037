"""What a table of numbers holds: intervals, beat times or a waveform."""

import math
from dataclasses import replace

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._guards import with_message
from stressml.io._options import ReadOptions, Rows
from stressml.io.inference._acceleration import axis_numbers
from stressml.io.inference._categories import HEART
from stressml.io.inference._channels import find_channel, several_channels_error
from stressml.io.inference._intervals import read_beats, read_intervals, stamps_match
from stressml.io.inference._lights import light_numbers
from stressml.io.inference._long_tables import (
    grouping_doubts,
    groups_of,
    pooled_note,
    select,
    with_categories,
)
from stressml.io.inference._names import SECONDS_PER, is_bookkeeping, meaning_of, unit_of
from stressml.io.inference._tidying import tidy_table, with_held_intervals_once
from stressml.io.inference._waveforms import read_flags, read_waveform
from stressml.records import WAVEFORM_KINDS, IBISeries, Recording
from stressml.records._evidence import LOOKALIKES, are_flags, is_increasing, sampled_beats

# Rows that come faster than this are samples, since no heart keeps up.
_SHORTEST_BEAT_S = 0.2
_SLOWEST_HEART_SIGNAL_HZ = 20
_HEART_RATE_BPM = (20, 260)
_ONLY_ROW_NUMBERS = "holds no values besides row numbers. Export the intervals or the signal too."


def _finite_values(column: Column) -> np.ndarray:
    values = column.values[: 10**6]
    is_finite = np.isfinite(values)
    if is_finite.all():
        return values
    return values[is_finite]


def _has_values(column: Column) -> bool:
    return bool(np.isfinite(column.values[:1]).any() or len(_finite_values(column)))


def _rises(column: Column) -> bool:
    return is_increasing(_finite_values(column))


def _counts_rows(column: Column) -> bool:
    if column.is_clock or meaning_of(column.name) in ("time", "ibi"):
        return False
    values = _finite_values(column)
    if len(values) < 2 or values[0] % 1 or np.any(values != np.floor(values)):
        return False
    steps = np.diff(values)
    return bool(np.median(steps) == 1 and np.mean(steps > 0) > 0.9)


def _is_time(column: Column) -> bool:
    meaning = meaning_of(column.name)
    if column.is_clock:
        return True
    if meaning == "time":
        # Rows or stamps may be out of order, but not far.
        stamps = _finite_values(column)
        if np.all(stamps[1:] >= stamps[:-1]) or is_increasing(stamps):
            return True
        if len(stamps) <= 400:
            return False
        return is_increasing(np.array([np.median(part) for part in np.array_split(stamps, 40)]))
    return meaning in (None, "beats", "index") and _rises(column)


def _ticks_too_fast(time: Column) -> bool:
    """Whether the rows come evenly, and too quickly to be beats in any unit that the clock may have."""
    stamps = _finite_values(time)
    steps = np.diff(stamps)
    if len(steps) < 2:
        return False
    unit = time.unit
    # A mean over many rows sees through rounded stamps and batches.
    span = max(1, min(50, len(steps) // 4))
    periods = (stamps[span:] - stamps[:-span]) / span
    period = float(np.median(periods))
    if unit in SECONDS_PER:
        is_steady = span == 50 or np.ptp(steps) <= 0.01 * period
        return bool(is_steady and period * SECONDS_PER[unit] < _SHORTEST_BEAT_S)
    is_even = np.percentile(steps, 90) - np.percentile(steps, 10) <= 1e-3 * np.median(steps)
    # Unnamed steps of 4 to 50 are too long for beats in s, and too short for beats in ms or samples.
    return bool((is_even and period < _SHORTEST_BEAT_S) or (span == 50 and 3.5 < period < 50))


def columns_named_as(columns: list[Column], kind: str | None) -> list[Column]:
    """Return the columns named as the kind that is wanted, or as the first kind that any is named as."""
    if kind:
        meanings = [kind]
    else:
        meanings = ["pcg", "ecg", "ibi", "beats", "ppg", "eda"]
    for meaning in meanings:
        named = [column for column in columns if meaning_of(column.name) == meaning]
        if named:
            return named
    return []


def _varies(column: Column) -> bool:
    top = column.values[:100]
    if len(top) and np.isfinite(top).all() and top.min() < top.max():
        return True
    values = _finite_values(column)
    return bool(np.any(values != values[:1]))


def _unfilled_columns(columns: list[Column], kind: str | None) -> list[Column]:
    """Return the columns that were never filled in, and whose names would put them before a live signal."""
    live = {meaning_of(column.name) for column in columns if _varies(column)}
    if kind is not None or not live:
        return []
    meanings = {"beats"}
    if live & {"beats", *HEART}:
        meanings.update(HEART)
    return [column for column in columns if meaning_of(column.name) in meanings and not _varies(column)]


def _candidates(columns: list[Column], kind: str | None) -> list[Column]:
    """Narrow the value columns by their names, then by their content."""
    live = [column for column in columns if _varies(column) and not is_bookkeeping(column.name)]
    return columns_named_as(columns, kind) or live or columns


def _lights(columns: list[Column], table: Table, options: ReadOptions) -> list[Column]:
    """Return the columns of a pulse sensor, unless another heart signal comes first."""
    if options.kind not in (None, "ppg"):
        return []
    if options.kind is None:
        named = columns_named_as(columns, None)
        if named and meaning_of(named[0].name) not in ("ppg", "eda"):
            return []
    lights = (table.columns[i] for i in light_numbers([column.name for column in table.columns]))
    return [light for light in lights if light in columns]


def _kind_named_as_rate(column: Column, is_sampled: bool) -> str:
    """Return "waveform" or "ibi" for a column that is named as a heart rate.

    Pulse sensors head their raw signal "hr" or "pulse". A true rate keeps to its range, and moves slowly.
    """
    values = _finite_values(column)
    if values.any():
        typical = float(np.median(values[values != 0]))
    else:
        typical = 0.0
    is_in_range = _HEART_RATE_BPM[0] <= typical < _HEART_RATE_BPM[1]
    steps = np.sign(np.diff(values))
    swings = np.count_nonzero(steps) > 0.5 * len(steps) and np.mean(steps[1:] * steps[:-1] < 0) > 0.05
    if sampled_beats(values) or (is_sampled and (swings or not is_in_range)):
        return "waveform"
    if typical and not is_in_range:
        raise StressMLError(
            f"column {column.name!r} holds values near {typical:g}, which are no heart rate. "
            f"For a pulse wave give {spell('kind', 'ppg')} and {spell('fs')}; for intervals, "
            f"{spell('kind', 'ibi')}.",
            option="kind",
            choices=["ppg", "ibi"],
        )
    return "ibi"


def _kind_of(column: Column, time: Column | None, table: Table, options: ReadOptions) -> str:
    """Return "ibi", "beats", "flags" or "waveform", by options and names first and then by the numbers."""
    meaning, values = options.kind or meaning_of(column.name), _finite_values(column)
    if meaning in (None, "beats") and are_flags(values):
        return "flags"
    # With no rate to read a waveform by, a given unit shows that a name such as V1 or temp is a chance one.
    has_rate = time is not None or options.fs or table.stated_hz or table.title_hz
    if options.unit and not options.kind and not has_rate:
        meaning = None
    if meaning in (*WAVEFORM_KINDS, "other") and not (meaning == "other" and "hrv" in column.name.lower()):
        return "waveform"
    if column.is_clock or options.kind == "beats" or (options.kind is None and _rises(column)):
        return "beats"
    if meaning == "ibi" or options.unit or unit_of(column.name) in ("s", "ms"):
        return "ibi"
    is_sampled = time is not None and _varies(column) and _ticks_too_fast(time)
    if meaning == "rate":
        fs = options.fs or table.stated_hz or table.title_hz or 0
        return _kind_named_as_rate(column, is_sampled or fs >= _SLOWEST_HEART_SIGNAL_HZ)
    if is_sampled:
        return "waveform"
    # One negative value, however often, marks lost beats.
    is_signed = np.mean(values < 0) > 0.02 and np.ptp(values[values < 0]) > 0
    if options.fs or table.stated_hz or is_signed or (table.title_hz or np.inf) < _SLOWEST_HEART_SIGNAL_HZ:
        return "waveform"
    shape = sampled_beats(values)
    if shape and time is None and table.title_hz is None:
        raise StressMLError(
            f"its values {LOOKALIKES[shape[0]]}, about every {shape[1]:.0f} values, but the file does not "
            f"give their sampling rate. Give {spell('fs')} and {spell('kind')}; or "
            f"{spell('kind', 'ibi')} if they are intervals.",
            option="fs",
        )
    # Stamps that advance by the values prove them intervals, whatever their shape.
    if shape and not (time and stamps_match(column, time)):
        return "waveform"
    return "ibi"


def _read_timed_intervals(
    column: Column, table: Table, options: ReadOptions, times: list[Column], index: Column | None
) -> IBISeries:
    """Read intervals by the first time column that fits them."""
    # A given unit overrules the name, and so do values that no heart rate has.
    is_in_range = np.any((column.values >= _HEART_RATE_BPM[0]) & (column.values < _HEART_RATE_BPM[1]))
    is_rate = meaning_of(column.name) == "rate" and not options.unit and bool(is_in_range)
    errors = []
    axes: list[Column | None] = [*times] or [None]
    for time in axes:
        try:
            return read_intervals(column, table, options, time, index, is_rate, check_values=True)
        except StressMLError as error:
            errors.append(error)
    raise errors[0]


def interpret(table: Table, options: ReadOptions) -> Recording | IBISeries:
    """Read a table in the one way that makes sense, or say which option would settle it."""
    table = with_categories(tidy_table(table))
    if options.fs and table.title_hz and not math.isclose(options.fs, table.title_hz, rel_tol=0.01):
        note = f"{spell('fs')} overrules the {table.title_hz:g} Hz in its title"
        table = replace(table, preamble=[], notes=(*table.notes, note))
    doubts: tuple[str, ...] = ()
    if not options.rows:
        doubts = grouping_doubts(table)
    notes = table.notes + doubts
    picked, mixed = select(table, options.rows)
    pooled = None
    if mixed:
        pooled = pooled_note(table, options.rows, mixed)
        # Conditions that follow each other on one clock are a recording with phases.
        if any(marks.category.role != "condition" for marks in mixed) or not _has_one_clock(picked):
            raise pooled.as_error()
        notes += (pooled,)
    try:
        if options.kind not in WAVEFORM_KINDS:
            picked = with_held_intervals_once(picked)
        record = _read_columns(picked, options)
    except StressMLError as error:
        if pooled:
            extended = with_message(error, f"{error} Also, {pooled}")
            if extended.option is None:
                extended.option = "rows"
                extended.choices = pooled.choices
            raise extended from None
        if doubts:
            raise with_message(error, f"{error} Also, {doubts[0]}.") from None
        raise
    if notes:
        return record.replace(notes=record.notes + notes)
    return record


def _has_one_clock(table: Table) -> bool:
    clocks = [c for c in table.columns if len(_finite_values(c)) and _is_time(c) and not _counts_rows(c)]
    return bool(clocks) and not any(np.any(np.diff(clock.values) < 0) for clock in clocks)


def recordings_in(table: Table, rows: Rows, keep_phases: bool) -> list[Rows]:
    """Return the selection of each recording. With `keep_phases`, conditions on one clock stay together."""
    if not keep_phases:
        return groups_of(table, rows)
    people = groups_of(table, rows, ("person", "signal"))
    is_timed = all(_has_one_clock(select(table, person).table) for person in people or [rows])
    if is_timed:
        return people
    return groups_of(table, rows)


def _marker_columns(table: Table) -> list[Column]:
    names = {marks.category.name for marks in table.marks}
    return [column for column in table.columns if column.name and column.name in names]


def _read_columns(table: Table, options: ReadOptions) -> Recording | IBISeries:
    """Pick the column of values and its time column, and read it as what it holds."""
    everything = table.columns
    chosen = None
    if options.channel is not None:
        chosen = find_channel(everything, options.channel)
    markers = [column for column in _marker_columns(table) if column is not chosen]
    filled = [c for c in everything if c is not chosen and c not in markers and _has_values(c)]
    several = len(everything) > 1
    counters = [column for column in filled if several and _counts_rows(column)]
    times = [column for column in filled if several and column not in counters and _is_time(column)]
    # A device's own clock is steadier than the wall clock beside it.
    times.sort(key=lambda column: (column.is_clock, unit_of(column.name) not in ("s", "ms")))
    values = [column for column in filled if column not in counters and column not in times]
    if chosen is None:
        unused = _unfilled_columns(values, options.kind)
        values = [column for column in values if column not in unused]
    time, index = next(iter(times), None), next(iter(counters), None)
    # With no other signal, a trigger in a row per sample may be that of each beat.
    lacks_beats = options.kind == "beats" and not any(
        are_flags(_finite_values(c)) or _rises(c) for c in values
    )
    if markers and (not values or lacks_beats) and (time is None or _ticks_too_fast(time)):
        values += [column for column in markers if are_flags(_finite_values(column))]
    axes = [values[i] for i in axis_numbers([column.name for column in values])]
    lights = []
    if chosen is None:
        lights = _lights(values, table, options)

    if chosen is not None:
        candidates = [chosen]
    elif lights:
        candidates = lights[:1]
    elif options.kind == "beats" and (flags := [c for c in values if are_flags(_finite_values(c))]):
        candidates = _candidates(flags, "beats")
    elif times and (not values or options.kind == "beats"):
        candidates = times[:1]
        time = None
    else:
        candidates = _candidates([c for c in values if c not in axes] or values, options.kind)
    if not candidates:
        raise StressMLError(_ONLY_ROW_NUMBERS)
    column = candidates[0]
    if len(candidates) > 1:
        raise several_channels_error(everything, candidates)

    table = replace(
        table, marks=[marks for marks in table.marks if marks.category.name != column.name or not column.name]
    )
    with_rate = replace(options, fs=options.fs or table.stated_hz)
    if lights:
        kind = "waveform"
    else:
        kind = _kind_of(column, time, table, options)
    if kind == "flags":
        return read_flags(column, table, options, time, index)
    if kind == "beats":
        if options.kind is None and len(_finite_values(column)) > 5 and _counts_rows(column):
            raise StressMLError(_ONLY_ROW_NUMBERS)
        return read_beats(column, table, with_rate)
    if kind == "ibi":
        if _rises(column) and len(_finite_values(column)) > 5:
            raise StressMLError(
                f"its values only rise, as beat times do. Give {spell('kind', 'beats')}.",
                option="kind",
                choices=["beats"],
            )
        return _read_timed_intervals(column, table, options, times, index)
    fs = with_rate.fs or table.title_hz or np.inf
    if options.kind is None and meaning_of(column.name) is None and fs < _SLOWEST_HEART_SIGNAL_HZ:
        raise StressMLError(
            f"at {fs:g} Hz, this is too slow for a heart signal. If it is skin conductance, give "
            f"{spell('kind', 'eda')}; "
            f"if a pulse wave, {spell('kind', 'ppg')}. "
            "If it is intervals resampled to an even grid, export one interval per beat instead.",
            option="kind",
            choices=["eda", "ppg"],
        )
    companions = [other for other in values if meaning_of(other.name) in ("ecg", "pcg", "eda")]
    # The ambient light is not used, but it shows that numbered channels are LEDs.
    ambient = [other for other in everything if lights and "ambient" in other.name.lower()]
    columns = list(dict.fromkeys([column, *lights, *companions, *axes, *ambient]))
    if chosen is not None or not (lights or meaning_of(column.name) in WAVEFORM_KINDS):
        options = replace(options, channel=0)
    return read_waveform(columns, table, options, time, index)
