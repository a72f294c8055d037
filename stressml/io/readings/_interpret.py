"""What a table of numbers holds: intervals, beat times or a waveform."""

from dataclasses import replace

import numpy as np

from stressml.errors import StressMLError
from stressml.io._channels import find_channel, listing
from stressml.io._columns import Column, Table
from stressml.io._names import meaning_of, unit_of
from stressml.io._options import ReadOptions
from stressml.io.readings._intervals import read_beats, read_intervals
from stressml.io.readings._waveforms import read_waveform
from stressml.records import WAVEFORM_KINDS, IBISeries, Recording


def _known(column: Column) -> np.ndarray:
    values = column.values[: 10**6]
    return values[np.isfinite(values)]


def _rises(column: Column) -> bool:
    """Whether values keep rising as times do. A few disordered rows get their own error later."""
    values = _known(column)
    steps = np.diff(values)
    if len(steps) < 1 or np.mean(steps < 0) > 0.05 or np.mean(steps > 0) < 0.2:
        return False
    # A few intervals may rise by chance, but not by as much as they are long.
    return bool(np.ptp(values) > 0.6 * abs(values.max()) or (len(steps) >= 30 and np.mean(steps > 0) > 0.95))


def _counts_rows(column: Column) -> bool:
    values, meaning = _known(column), meaning_of(column.name)
    if column.is_clock or meaning in ("time", "ibi") or len(values) < 2 or np.any(values % 1):
        return False
    steps = np.diff(values)
    return bool(np.median(steps) == 1 and np.mean(steps > 0) > 0.9)


def _is_time(column: Column) -> bool:
    meaning = meaning_of(column.name)
    if column.is_clock:
        return True
    if meaning == "time":
        return _rises(column) or bool(np.all(np.diff(_known(column)) >= 0))
    return meaning in (None, "beats", "index") and _rises(column)


def _looks_like_waveform(values: np.ndarray) -> bool:
    """Whether positive values, such as raw converter counts, are a signal rather than intervals."""
    steps = np.diff(values[:50000])
    if len(steps) < 200 or not steps.any():
        return False
    power = np.mean(steps**2)
    if np.sqrt(power) < 0.0015 * np.median(values):
        return True
    # QRS complexes: steep over several samples, rare, and regular.
    steep = np.flatnonzero(np.abs(steps) > max(3 * np.sqrt(power), 0.4 * np.percentile(np.abs(steps), 99.9)))
    spacing = np.diff(steep[np.diff(steep, prepend=-99) > 25])
    if len(spacing) < 3 or np.mean(steps[1:] * steps[:-1]) < 0.1 * power:
        return False
    return bool(np.median(np.abs(spacing / np.median(spacing) - 1)) < 0.15)


def by_name(columns: list[Column], kind: str | None) -> list[Column]:
    """Return the columns named as the kind that is wanted, or as the first kind that any is named as."""
    meanings = [kind] if kind else ["pcg", "ecg", "ibi", "beats", "eda"]
    return next(
        filter(None, ([c for c in columns if meaning_of(c.name) == meaning] for meaning in meanings)), []
    )


def _candidates(columns: list[Column], kind: str | None) -> list[Column]:
    """Narrow the value columns by their names, then by their content."""
    return by_name(columns, kind) or [c for c in columns if len(np.unique(_known(c))) > 1] or columns


def _kind_of(column: Column, time: Column | None, options: ReadOptions) -> str:
    """Return "ibi", "beats" or "waveform"."""
    meaning = options.kind or meaning_of(column.name)
    if meaning in (*WAVEFORM_KINDS, "other") and not (meaning == "other" and "hrv" in column.name.lower()):
        return "waveform"
    if column.is_clock or options.kind == "beats" or (options.kind is None and _rises(column)):
        return "beats"
    values = _known(column)
    if meaning in ("ibi", "rate") or options.unit or unit_of(column.name) in ("s", "ms"):
        return "ibi"
    if time is not None and len(values) > 1:
        steps = np.diff(_known(time))
        # Only a waveform has stamps that are even while its values vary.
        even = np.percentile(steps, 90) - np.percentile(steps, 10) <= 1e-3 * np.median(steps)
        if even and np.ptp(values) > 0 and (np.median(steps) < 0.2 or _looks_like_waveform(values)):
            return "waveform"
    # One negative value, however often, marks lost beats.
    is_signed = np.mean(values < 0) > 0.02 and np.ptp(values[values < 0]) > 0
    if options.fs or is_signed or _looks_like_waveform(values):
        return "waveform"
    return "ibi"


def interpret(table: Table, options: ReadOptions) -> Recording | IBISeries:
    """Read a table in the one way that makes sense, or say which flag would settle it."""
    everything = table.columns
    chosen = None if options.channel is None else find_channel(everything, options.channel)
    rest = [column for column in everything if column is not chosen and len(_known(column))]
    several = len(everything) > 1
    counters = [column for column in rest if several and _counts_rows(column)]
    times = [column for column in rest if several and column not in counters and _is_time(column)]
    # A device's own clock is steadier than the wall clock beside it.
    times.sort(key=lambda column: (column.is_clock, unit_of(column.name) not in ("s", "ms")))
    values = [column for column in rest if column not in counters and column not in times]
    time, index = next(iter(times), None), next(iter(counters), None)

    if chosen is not None:
        candidates = [chosen]
    elif times and (not values or options.kind == "beats"):
        candidates, time = times[:1], None
    else:
        candidates = _candidates(values, options.kind)
    if not candidates:
        raise StressMLError("holds no values besides row numbers. Export the intervals or the signal too.")
    column = candidates[0]
    if len(candidates) > 1:
        raise StressMLError(
            f"has several possible channels: {listing(everything, candidates)}. Pick one with --channel."
        )

    rated = replace(options, fs=options.fs or table.stated_hz)
    kind = _kind_of(column, time, rated)
    if kind == "beats":
        return read_beats(column, table, rated)
    if kind == "ibi":
        if _rises(column) and len(_known(column)) > 5:
            raise StressMLError("its values only rise, as beat times do. Give --kind beats.")
        return read_intervals(column, table, options, time, index, meaning_of(column.name) == "rate")
    companions = [
        other for other in values if other is not column and meaning_of(other.name) in WAVEFORM_KINDS
    ]
    alone = chosen is not None or meaning_of(column.name) not in WAVEFORM_KINDS
    options = replace(options, channel=0 if alone else None)
    return read_waveform([column, *companions], table, options, time, index)
