"""Polar's .hrm files, and the flags of its optical sensors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stressml.errors import StressMLError
from stressml.io._columns import Table
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, check_limit
from stressml.io._names import meaning_of
from stressml.io._options import ReadOptions
from stressml.io.readings._intervals import read_intervals
from stressml.io.text._clock import clock_seconds
from stressml.io.text._decoding import open_text
from stressml.io.text._lines import clean_cell
from stressml.io.text._parsing import parse_lines
from stressml.records import IBISeries

_POLAR_RR_MODE = "238"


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
    return series


def without_blocked(table: Table) -> Table:
    """Polar's optical sensors flag the intervals that movement spoiled."""
    blocked = next((column.values > 0 for column in table.columns if column.name.lower() == "blocker"), None)
    if blocked is None:
        return table
    columns = [
        replace(column, values=np.where(blocked, np.nan, column.values))
        if meaning_of(column.name) == "ibi"
        else column
        for column in table.columns
    ]
    return replace(table, columns=columns)
