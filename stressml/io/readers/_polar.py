"""Polar's .hrm files, and the interval logs of its straps and optical sensors."""

import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from stressml.errors import StressMLError
from stressml.io._columns import Column, Sheet, Table
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._intervals import build_series, read_intervals
from stressml.io.inference._long_tables import is_long
from stressml.io.inference._sample_loss import lost_before
from stressml.io.readers._format import Format, Opening
from stressml.io.text._decoding import open_text
from stressml.io.text._lines import clean_cell
from stressml.io.text._parsing import parse_lines
from stressml.io.text._timestamps import clock_seconds, clock_time
from stressml.records import IBISeries

_POLAR_RR_MODE = "238"
_LOGGED_INTERVAL = re.compile(r"\b(pp|rr)[-_ ]?interval|\bppi(n?ms)?\b", re.I)
# Optical sensors send five seconds of beats at a time, so a lag shows only over some batches.
_LAG_ROWS = 20
_SHORTEST_DROPOUT_S = 2.0


def is_hrm(opening: Opening) -> bool:
    return opening.path.suffix.lower() == ".hrm" or "[params]" in opening.text.lower()


def read_hrm(path: Path, options: ReadOptions) -> IBISeries:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 64, "bytes")
    with open_text(path) as file:
        lines = [clean_cell(line) for line in file]
    marks = [i for i, line in enumerate(lines) if line.startswith("[")]
    first = next((i + 1 for i in marks if lines[i].lower() == "[hrdata]"), None)
    if first is None:
        raise StressMLError(f"has no [HRData] section. {DAMAGED}")
    settings = {
        key.strip().lower(): value.strip()
        for key, _, value in (line.partition("=") for line in lines[:first])
    }
    if settings.get("interval") != _POLAR_RR_MODE:
        raise StressMLError(
            f"holds an averaged heart rate (Interval={settings.get('interval')}), which has no variability. "
            "Set the watch to record R-R."
        )
    stop = next((i for i in marks if i >= first), len(lines))
    # Blank lines stand in for the header, so that messages count lines as the file does.
    table = parse_lines([[""] * first + lines[first:stop]])
    series = read_intervals(replace(table.columns[0], name="Polar R-R (ms)"), table, options)
    if (length_s := clock_seconds(settings.get("length", ""))) and series.duration_s < 0.95 * length_s - 5:
        raise StressMLError(
            f"is truncated: its intervals span {series.duration_s:.0f} s of the {length_s:.0f} s in its header. "
            f"{DAMAGED} To use what there is, copy the lines under [HRData] to a text file."
        )
    day = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3 ", settings.get("date", ""))
    return series.replace(clock_zero=clock_time(day + settings.get("starttime", "")))


def is_sensor_log(opening: Opening) -> bool:
    lines = (line for line in opening.text.splitlines()[:20] if _LOGGED_INTERVAL.search(line))
    return any(re.search("blocker|phone.*timestamp", line, re.I) for line in lines)


def _off_skin(table: Table) -> tuple[np.ndarray, str]:
    """Return the rows without skin contact, and a note. Of two columns, the second says if it is sensed."""
    columns = [column for column in table.columns if "contact" in column.name.lower()]
    columns.sort(key=lambda column: "support" in column.name.lower())
    is_off = np.zeros(len(table.columns[0].values), bool)
    if not columns or "support" in columns[0].name.lower() or (not columns[-1].values.any() and columns[1:]):
        return is_off, ""
    if not columns[0].values.any():
        return is_off, "; the sensor never reports skin contact, so that was ignored"
    is_off = columns[0].values == 0
    if is_off.any():
        return is_off, f", less {is_off.sum()} without skin contact"
    return is_off, ""


def read_sensor_log(path: Path, options: ReadOptions) -> IBISeries | Sheet:
    """Read intervals in row order. The stamps are a phone's: they come in batches, and may step back."""
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 64, "bytes")
    with open_text(path) as file:
        text = re.sub(r"\b(true|false)\b", lambda word: str(int(len(word[0]) == 4)), file.read(), flags=re.I)
    table = parse_lines([text.split("\n")])

    def named(pattern: str | re.Pattern[str]) -> Column | None:
        return next((column for column in table.columns if re.search(pattern, column.name.lower())), None)

    intervals, blocker = named(_LOGGED_INTERVAL), named("blocker")
    clock = next((column for column in table.columns if column.is_clock), None)
    steps_back = clock is not None and bool(np.any(np.diff(clock.values) < 0))
    if intervals is None or (blocker is None and not steps_back and "rr" in intervals.name.lower()):
        # A strap's stamps in good order can show a single lost beat.
        return Sheet(table, options.channel)
    if is_long(table):
        raise StressMLError("is a sensor's log that names several people or conditions. Keep one per file.")
    if blocker is None:
        is_blocked = np.zeros(len(intervals.values), bool)
    else:
        is_blocked = blocker.values > 0
    is_off, contact_note = _off_skin(table)
    is_blocked |= is_off
    if is_blocked.all():
        raise StressMLError(
            "has only intervals that the sensor blocked, for movement or poor contact. Record again, at rest."
        )
    values_ms = np.where(is_blocked, np.nan, intervals.values)
    # This checks the values and the flags.
    read_intervals(Column("intervals (ms)", values_ms), table, options)
    # A blocked interval is no use, but it still took its time.
    lengths_s = np.maximum(np.nan_to_num(intervals.values), 0) / 1000
    lost_s = np.zeros_like(lengths_s)
    if clock is not None:
        late_s = np.nan_to_num(np.fmax.accumulate(clock.values)) - np.cumsum(lengths_s)
        lost_s = lost_before(late_s, _SHORTEST_DROPOUT_S, _LAG_ROWS)
    ends_s = np.cumsum(lengths_s + lost_s)
    series = IBISeries(values_ms, ends_s, lost_s > 0)
    if clock and clock.zero:
        lags_s = (clock.values - ends_s)[:_LAG_ROWS]
        if np.isfinite(lags_s).any():
            # The last beat of a batch waited least.
            series = series.replace(clock_zero=clock.zero + timedelta(seconds=np.nanmin(lags_s)))
    return build_series(series, f"read {intervals.name!r} as intervals in ms, in row order{contact_note}")


HRM = Format("Polar HRM", read_hrm, matches_text=is_hrm)
SENSOR_LOG = Format("Polar sensor log", read_sensor_log, matches_text=is_sensor_log)
