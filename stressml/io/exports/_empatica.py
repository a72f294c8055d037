"""Empatica E4 files."""

from pathlib import Path

import numpy as np

from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._columns import Column, Table
from stressml.io._options import ReadOptions
from stressml.io.readings._intervals import check_order, finish, read_intervals
from stressml.records import IBISeries, Recording


def read_e4_intervals(table: Table, options: ReadOptions) -> IBISeries:
    if options.unit not in (None, "s"):
        raise StressMLError("Empatica's intervals are in s. Leave out --unit.")
    times_s, intervals_s = (column.values for column in table.columns)
    check_order(times_s, table, strict=True)
    # This checks the values. The times, which skip beats, are the file's own.
    read_intervals(Column("IBI (s)", intervals_s), table, options)
    skipped = np.abs(np.diff(times_s, prepend=0) - intervals_s) > 0.05
    series = IBISeries(np.round(intervals_s * 1000, 6), times_s, skipped, start_s=0)
    return finish(series, "read as Empatica E4 intervals in s")


def read_e4_signal(path: Path, values: np.ndarray, options: ReadOptions) -> Recording:
    # Temperature has the same layout and rate, so only the name can tell.
    if (
        values[1] != 4
        or "temp" in path.stem.lower()
        or (options.kind != "eda" and "eda" not in path.stem.lower())
    ):
        raise StressMLError(
            "is an Empatica E4 export, but not named as skin conductance. Use IBI.csv or EDA.csv; "
            "for a renamed EDA.csv, give --kind eda."
        )
    return to_recording([Channel("EDA", values[2:], values[1], "µS")], options)
