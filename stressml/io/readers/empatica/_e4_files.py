"""Empatica E4 files. Each starts with its start time, as a Unix time or as a date."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._guards import MAX_LOADED_BYTES, LineError, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._intervals import build_series, check_order, read_intervals
from stressml.io.text._blocks import Block
from stressml.io.text._bulk import read_in_bulk
from stressml.io.text._decoding import open_text
from stressml.io.text._layout import Layout
from stressml.io.text._parsing import parse_lines
from stressml.io.text._timestamps import clock_seconds, clock_time
from stressml.records import Event, IBISeries, Recording

_START = r"(?:1\d{9}(?:[.,]\d+)?|1[.,]\d+E\+?0{0,2}9|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?:\d\d[\d:.+Z]*(?: [AP]M)?)"
_BETWEEN = r'[ \t",;|]'
_RATE = r"(?:1|4|32|64)(?:[.,]0*)?(?:E\+?0+)?|(?:3[.,]2|6[.,]4)0*E\+?0*1"
_INTERVALS_HEADER = re.compile(rf"\W*{_START}{_BETWEEN}+(?:IBI|{_START}){_BETWEEN}*\n", re.I)
_SIGNAL_HEADER = re.compile(
    rf"\W*(?:{_START}{_BETWEEN}*){{1,3}}\s*\n{_BETWEEN}*({_RATE})(?:{_BETWEEN}+(?:{_RATE}))*{_BETWEEN}*\n",
    re.I,
)
_NO_HEADER = "does not start with the header of an Empatica E4 file. Download it again."
_REFUSALS = {
    1: "an averaged heart rate, which has no variability",
    4: "skin temperature",
    32: "acceleration",
}
_PULSE_HZ, _ACCELERATION_HZ = 64, 32
_COUNTS_PER_G = 64
_DAY_S = 86400


def opening_of(path: Path) -> str:
    with open_text(path) as file:
        return file.read(4096)


def has_rows(path: Path) -> bool:
    """Whether anything stands below the two lines of a signal's header."""
    return path.is_file() and path.stat().st_size > 0 and len(opening_of(path).strip().splitlines()) > 2


def _rate_hz(header: re.Match[str]) -> int:
    return round(float(header[1].replace(",", ".")))


def signal_rate_hz(opening: str) -> float:
    """Return the sampling rate in the header of a sensor's file."""
    if (header := _SIGNAL_HEADER.match(opening)) is None:
        raise StressMLError(_NO_HEADER)
    return float(_rate_hz(header))


def _without_exponent(time: str) -> str:
    """Write out a Unix time that has kept its seconds."""
    is_whole = re.fullmatch(r"1[.,]\d{9,}E.*", time, re.I)
    if is_whole:
        return f"{float(time.replace(',', '.')):.6f}"
    return time


def start_time(path: Path) -> str:
    """Return a file's start time as text."""
    if (match := re.match(rf"\W*({_START})", opening_of(path), re.I)) is None:
        raise StressMLError(_NO_HEADER)
    return _without_exponent(match[1])


def seconds_between(earlier: str, later: str) -> float:
    """Return the time from one start time to another."""
    if earlier == later:
        return 0.0
    starts = earlier, later
    if all(re.fullmatch(r"\d{10}([.,]\d+)?", start) for start in starts):
        return float(later.replace(",", ".")) - float(earlier.replace(",", "."))
    first_s, second_s = map(clock_seconds, starts)
    # A spreadsheet drops the seconds of a date, and most digits of a Unix time.
    if first_s is None or second_s is None or any(start.count(":") < 2 for start in starts):
        raise StressMLError(
            f"starts at {later}, which cannot be set against {earlier}. "
            "Use the files as they were downloaded, not saved from a spreadsheet."
        )
    if all(re.match(r"\d{4}", start) for start in starts):
        return second_s - first_s
    # Other dates have two readings, so only their time of day counts.
    return (second_s - first_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2


def moment_of(start: str) -> datetime | None:
    """Return a start time as a date and time, unless a spreadsheet has cut it short."""
    if re.fullmatch(r"\d{10}([.,]\d+)?", start):
        return datetime.fromtimestamp(float(start.replace(",", ".")), UTC)
    if start.count(":") >= 2:
        return clock_time(start)
    return None


def read_tags(path: Path, zero: str) -> tuple[Event, ...]:
    """Read the presses of the button, with times that count from the start time `zero`."""
    check_limit(path.stat().st_size, 2**24, "bytes")
    if not path.stat().st_size:
        return ()
    with open_text(path) as file:
        lines = [line.strip(' \t\n",;\ufeff') for line in file]
    tags = []
    for number, line in enumerate(lines, 1):
        if not line:
            continue
        is_time = re.fullmatch(_START, line, re.I)
        if is_time:
            line = _without_exponent(line)
        if not is_time or moment_of(line) is None:
            raise LineError(
                f"line {number} holds {line[:40]!r}, which is no time to the second. Download it again.",
                number,
            )
        if (":" in line) != (":" in zero):
            raise StressMLError(f"{line} cannot be set against the start, {zero}. Download it again.")
        tags.append(Event(round(seconds_between(zero, line), 6), "tag"))
    return tuple(tags)


def _plain_rows(text: str) -> Table | None:
    """Read rows as the wristband writes them, many times faster than a table of unknown layout."""
    block = Block.of_text(text.rstrip() + "\n")
    width = block.data.count(b",", 0, block.data.find(b"\n")) + 1
    # Two columns are one with decimal commas.
    if width not in (1, 3):
        return None
    rows = read_in_bulk(block, Layout(",", ["number"] * width, width), {})
    if rows is not None:
        columns = [np.array(column) for column in rows.columns]
    else:
        columns = _few_plain_rows(block.lines())
    if not columns or not all(np.isfinite(column).all() for column in columns):
        return None
    return Table([Column("", column) for column in columns])


def _few_plain_rows(lines: list[str]) -> list[np.ndarray]:
    try:
        values = np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return []
    # An empty row may be a missing sample.
    if len(values) != len(lines):
        return []
    return list(values.T)


def _rows_below(path: Path, header: re.Pattern[str]) -> tuple[re.Match[str], Table]:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 16, "bytes")
    with open_text(path) as file:
        text = file.read()
    match = header.match(text)
    if match is None:
        raise StressMLError(_NO_HEADER)
    if not text[match.end() :].strip():
        raise StressMLError("is an Empatica export with no rows: the wristband found nothing to record.")
    if header is _SIGNAL_HEADER and (table := _plain_rows(text[match.end() :])):
        return match, table
    # Blank lines stand in for the header, so that messages count lines as the file does.
    return match, parse_lines([[""] * match[0].count("\n") + text[match.end() :].split("\n")])


def is_e4_intervals(opening: str) -> bool:
    match = _INTERVALS_HEADER.match(opening)
    return match is not None and (
        "IBI" in match[0].upper() or len(set(re.findall(_START, match[0], re.I))) == 1
    )


def read_e4_intervals(path: Path, options: ReadOptions) -> IBISeries:
    if options.unit not in (None, "s"):
        raise StressMLError(f"Empatica's intervals are in s. Leave out {spell('unit')}.", option="unit")
    table = _rows_below(path, _INTERVALS_HEADER)[1]
    if len(table.columns) != 2:
        raise StressMLError("starts as Empatica's IBI.csv, but has not its two columns. Export it again.")
    times_s, intervals_s = (column.values for column in table.columns)
    check_order(times_s, table, strict=True)
    # This checks the values. The times, which skip beats, are the file's own.
    read_intervals(Column("IBI (s)", intervals_s), table, options)
    skipped = np.abs(np.diff(times_s, prepend=0) - intervals_s) > 0.05
    series = IBISeries(np.round(intervals_s * 1000, 6), times_s, skipped, start_s=0)
    return build_series(series, "read as Empatica E4 intervals in s")


def is_e4_signal(opening: str) -> bool:
    if (match := _SIGNAL_HEADER.match(opening)) is None:
        return False
    # Under a date, a 1 may be the first interval in seconds. A heart rate goes on with tens.
    return _rate_hz(match) != 1 or not re.match(r'\s*"?[0-2]\b', opening[match.end() :])


def _is_temperature(path: Path, values: np.ndarray) -> bool:
    """It has the layout and rate of skin conductance, but is in hundredths of a degree."""
    in_hundredths = np.allclose(values, values.round(2), rtol=0, atol=1e-7, equal_nan=True)
    return bool(
        re.search("(?<![a-z])temp", path.stem.lower()) or (in_hundredths and np.nanmedian(values) > 20)
    )


def read_e4_movement(path: Path) -> Recording:
    match, table = _rows_below(path, _SIGNAL_HEADER)
    if _rate_hz(match) != _ACCELERATION_HZ or len(table.columns) != 3:
        raise StressMLError("has not the three columns at 32 Hz of Empatica's ACC.csv. Download it again.")
    axes = tuple(column.values / _COUNTS_PER_G for column in table.columns)
    return Recording(np.linalg.norm(axes, axis=0), _ACCELERATION_HZ, "acc", axes=axes)


def read_e4_signal(path: Path, options: ReadOptions) -> Recording:
    match, table = _rows_below(path, _SIGNAL_HEADER)
    fs, values = _rate_hz(match), table.columns[0].values
    if fs == _PULSE_HZ:
        if options.kind not in (None, "ppg"):
            raise StressMLError(
                f"is Empatica's pulse wave, not {options.kind}. Leave out {spell('kind')}.", option="kind"
            )
        return to_recording([Channel("BVP", values, fs)], replace(options, kind="ppg"))
    if fs != 4 or _is_temperature(path, values):
        raise StressMLError(
            f"is an Empatica E4 export of {_REFUSALS[fs]}. "
            "Name the whole download, or its BVP.csv, IBI.csv or EDA.csv."
        )
    if options.kind != "eda" and "eda" not in path.stem.lower():
        raise StressMLError(
            "is an Empatica E4 export, but not named as skin conductance. For a renamed EDA.csv, give "
            f"{spell('kind', 'eda')}.",
            option="kind",
            choices=["eda"],
        )
    if options.kind not in (None, "eda"):
        raise StressMLError(
            f"is Empatica's skin conductance, not {options.kind}. Leave out {spell('kind')}.", option="kind"
        )
    return to_recording([Channel("EDA", values, fs, "µS")], options)
