"""Garmin FIT files."""

from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from stressml._support.extras import import_extra
from stressml.errors import StressMLError
from stressml.io._guards import check_complete
from stressml.io._options import ReadOptions
from stressml.io.inference._events import Marker, to_events
from stressml.io.inference._intervals import build_series
from stressml.io.readers._format import Format
from stressml.records import IBISeries

# Time stamps are whole seconds, and intervals are written in batches.
_SHORTEST_DROPOUT_S = 2.5
_STAMP_STEP_S = 1.0
# The jitter of writing, which can leave a second empty that a beat fell in.
_LATE_S = 0.05
_FIRST_BATCHES = 15
_EPOCH = datetime(1989, 12, 31, tzinfo=UTC)
# Smaller stamps count from when the device was switched on.
_FIRST_DATED_STAMP = 0x10000000


def _without_padding(values: Any) -> list[float | None]:
    """0xFFFF, which arrives as None, pads the end of an array. Before a value, it is a lost interval."""
    if isinstance(values, tuple | list):
        intervals_s = list(values)
    else:
        intervals_s = [values]
    while intervals_s and intervals_s[-1] is None:
        intervals_s.pop()
    return intervals_s


def _intervals_and_stamps(path: Path) -> tuple[np.ndarray, float, list[Any]]:
    """Return rows of (interval, stamp, intervals lost before it), the first record's stamp, and summaries.

    Intervals have no time of their own, so each gets that of the record before it.
    """
    fit = import_extra("fitdecode", "garmin")
    rows = []
    stamp_s = start_s = np.nan
    n_invalid = n_empty = 0
    summaries = []
    with fit.FitReader(path, check_crc=fit.CrcCheck.RAISE, error_handling=fit.ErrorHandling.IGNORE) as frames:
        for frame in frames:
            if frame.frame_type == fit.FIT_FRAME_DATA and frame.name == "record":
                stamp_s = frame.get_raw_value("timestamp", fallback=None) or stamp_s
                start_s = np.fmin(start_s, stamp_s)
            elif frame.frame_type == fit.FIT_FRAME_DATA and frame.name in ("lap", "activity"):
                summaries.append(frame)
            elif frame.frame_type == fit.FIT_FRAME_DATA and frame.name == "hrv" and frame.has_field("time"):
                values = _without_padding(frame.get_value("time"))
                # An array of one value needs no padding.
                is_lone = frame.get_field("time").field_def.size == 2
                if not values and is_lone:
                    n_invalid += 1
                elif not values:
                    n_empty += 1
                for value in values:
                    if value is None:
                        n_invalid += 1
                        continue
                    # A watch that writes every second has nothing to write while a long interval lasts.
                    if n_empty > value + _LATE_S:
                        n_invalid += n_empty
                    rows.append((value, stamp_s, n_invalid))
                    n_invalid = n_empty = 0
    return np.array(rows, float).reshape(-1, 3), start_s, summaries


def _raw_field(frame: Any, field: str) -> float:
    value = frame.get_raw_value(field, fallback=None)
    if isinstance(value, int | float):
        return value
    return np.nan


def _lap(frame: Any) -> Marker:
    """Return a lap by its stamp. Its message is written at its end, or later."""
    start_s = _raw_field(frame, "start_time")
    duration_s = _raw_field(frame, "total_elapsed_time") / 1000
    if np.isnan(start_s):
        start_s = _raw_field(frame, "timestamp") - duration_s
    return start_s, "lap", duration_s


def _clock_at(stamp_s: float, summaries: list[Any]) -> datetime | None:
    """Return a stamp's time, in the watch's time zone if the file has it, or else in UTC."""
    if not stamp_s >= _FIRST_DATED_STAMP:
        return None
    ahead_s = (_raw_field(frame, "local_timestamp") - _raw_field(frame, "timestamp") for frame in summaries)
    minutes = next((round(seconds / 60) for seconds in ahead_s if abs(seconds) <= 14 * 3600), 0)
    return (_EPOCH + timedelta(seconds=stamp_s)).astimezone(timezone(timedelta(minutes=minutes)))


def _late_start_s(stamps_s: np.ndarray, times_s: np.ndarray) -> float:
    """Return how long after the watch the strap started."""
    # Only the last of a batch is stamped near its time. Intervals stored after all records have no such stamp.
    rows = np.flatnonzero(np.diff(stamps_s) > 0)[:_FIRST_BATCHES]
    if not len(rows):
        return 0.0
    # A stamp is rounded down, by half a second on average.
    late_s = float(np.median(stamps_s[rows] - times_s[rows])) + 0.5
    if late_s >= _SHORTEST_DROPOUT_S:
        return late_s
    return 0.0


def read_fit(path: Path, options: ReadOptions) -> IBISeries:
    with path.open("rb") as file:
        header = file.read(12)
    if header[8:] == b".FIT":
        check_complete(header[0] + int.from_bytes(header[4:8], "little"), path)
    rows, start_s, summaries = _intervals_and_stamps(path)
    intervals_s, stamps_s, n_lost = rows.T
    if not len(intervals_s):
        raise StressMLError("holds no beat intervals. Record with a chest strap, and turn on HRV logging.")
    n_lost[0] = 0
    # A lost interval is taken to be as long as the next. If that is too short, the clock shows it.
    elapsed_s = np.cumsum(intervals_s + n_lost * np.minimum(intervals_s, _STAMP_STEP_S))
    # Where the clock gains on the intervals for good, beats were lost.
    lost_s = np.nan_to_num(np.diff(np.fmax.accumulate(stamps_s - elapsed_s), prepend=np.nan))
    lost_s[lost_s < np.where(n_lost > 0, _STAMP_STEP_S, _SHORTEST_DROPOUT_S)] = 0
    times_s = elapsed_s + np.cumsum(lost_s)
    times_s += _late_start_s(stamps_s - start_s, times_s)
    series = IBISeries(np.round(intervals_s * 1000, 6), times_s, (lost_s > 0) | (n_lost > 0), start_s=0)
    series = build_series(series, "read as FIT intervals")
    laps = [_lap(frame) for frame in summaries if frame.name == "lap"]
    zero_s = float(start_s)
    if laps and np.isnan(zero_s):
        # Without records, the intervals start with the first lap.
        zero_s = float(laps[0][0])
    notes = list(series.notes)
    events = to_events([(stamp_s - zero_s, name, span_s) for stamp_s, name, span_s in laps], notes)
    return series.replace(notes=tuple(notes), events=events, clock_zero=_clock_at(zero_s, summaries))


FORMAT = Format("FIT", read_fit, suffixes=(".fit",), signatures={".fit": rb"[\x0c\x0e].{7}\.FIT"})
