"""Garmin FIT files."""

from pathlib import Path

import numpy as np

from stressml._support.extras import import_extra
from stressml.errors import StressMLError
from stressml.io._guards import check_complete
from stressml.io._options import ReadOptions
from stressml.io.readings._intervals import finish
from stressml.records import IBISeries

# Time stamps are whole seconds, and intervals are written in batches.
_SHORTEST_DROPOUT_S = 2.5


def _intervals_and_stamps(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Intervals have no time of their own, so each gets that of the record before it."""
    fit = import_extra("fitdecode", "garmin")
    rows, stamp_s = [], np.nan
    with fit.FitReader(path, check_crc=fit.CrcCheck.RAISE, error_handling=fit.ErrorHandling.IGNORE) as frames:
        for frame in frames:
            if frame.frame_type == fit.FIT_FRAME_DATA and frame.name == "record":
                stamp_s = frame.get_raw_value("timestamp", fallback=None) or stamp_s
            elif frame.frame_type == fit.FIT_FRAME_DATA and frame.name == "hrv":
                values = np.atleast_1d(frame.get_value("time", fallback=None))
                rows += [(value, stamp_s) for value in values if value is not None]
    intervals_s, stamps_s = np.array(rows, float).reshape(-1, 2).T
    return intervals_s, stamps_s


def read_fit(path: Path, options: ReadOptions) -> IBISeries:
    with path.open("rb") as file:
        header = file.read(12)
    if header[8:] == b".FIT":
        check_complete(header[0] + int.from_bytes(header[4:8], "little"), path)
    intervals_s, stamps_s = _intervals_and_stamps(path)
    if not len(intervals_s):
        raise StressMLError("holds no beat intervals. Record with a chest strap, and turn on HRV logging.")
    elapsed_s = np.cumsum(intervals_s)
    # Where the clock gains on the intervals for good, beats were lost.
    lost_s = np.nan_to_num(np.diff(np.fmax.accumulate(stamps_s - elapsed_s), prepend=np.nan))
    lost_s[lost_s < _SHORTEST_DROPOUT_S] = 0
    series = IBISeries(np.round(intervals_s * 1000, 6), elapsed_s + np.cumsum(lost_s), lost_s > 0)
    return finish(series, "read as FIT intervals")
