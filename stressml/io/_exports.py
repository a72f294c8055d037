"""Text files: plain tables, and the layouts of devices and apps."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._clock import clock_seconds
from stressml.io._common import DAMAGED, MAX_LOADED_BYTES, MAX_LOADED_SAMPLES, ReadOptions, check_limit
from stressml.io._interpret import interpret
from stressml.io._intervals import check_order, finish, read_intervals
from stressml.io._names import meaning_of
from stressml.io._table import Column, Table, parse_lines, read_table
from stressml.io._text import clean_cell, open_text
from stressml.records import IBISeries, Recording

_POLAR_RR_MODE = "238"
_E4_RATES_HZ = (1, 4, 32, 64)
_E4_IBI_HEADER = re.compile(r'\W*1\d{9}([.,]\d+)?[\s",;|]+IBI\W*', re.I)


def _polar_hrm(path: Path, options: ReadOptions) -> IBISeries:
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


def _in_physical_units(
    name: str, counts: np.ndarray, bits: int, device: dict[str, Any]
) -> tuple[np.ndarray, str]:
    model, meaning = device.get("device", ""), meaning_of(name)
    if device.get("convertedValues"):
        return counts, "µS" if meaning == "eda" else ""
    # The makers' transfer functions: 3 mV and 25 µS at full scale.
    if meaning == "ecg" and model.startswith("bitalino"):
        return (counts / 2**bits - 0.5) * 3, "mV"
    if meaning == "eda" and model in ("bitalino_rev", "biosignalsplux"):
        return counts / 2**bits * 25, "µS"
    return counts, "converter counts"


def _opensignals(table: Table, options: ReadOptions) -> Recording:
    header = next((line for line in table.preamble if "{" in line), "")
    devices = sorted(
        json.loads(header[header.find("{") :]).values(), key=lambda device: device.get("position", 0)
    )
    if sum(len(device["column"]) for device in devices) != len(table.columns):
        raise StressMLError(f"has other columns than its OpenSignals header lists. {DAMAGED}")
    channels, columns = [], iter(table.columns)
    for device in devices:
        values = {name: next(columns).values for name in device["column"]}
        n_sensors = len(device["sensor"])
        # The sequence number shows lost samples. BITalino's has four bits.
        steps = np.diff(values["nSeq"]) % (16 if np.nanmax(values["nSeq"]) < 16 else 2**16)
        numbers = np.r_[0, np.cumsum(np.maximum(np.nan_to_num(steps), 1))].astype(np.int64)
        check_limit(numbers[-1], min(MAX_LOADED_SAMPLES, 10 * len(numbers) + 10**6), "samples with its gaps")
        described = device["sensor"], device["column"][-n_sensors:], device["resolution"][-n_sensors:]
        for sensor, column, bits in zip(*described):
            name = f"{re.sub('BIT(REV)?$', '', sensor)} {column}"
            signal = np.full(numbers[-1] + 1, np.nan)
            signal[numbers], unit = _in_physical_units(name, values[column], bits, device)
            channels.append(Channel(name, signal, device["sampling rate"], unit))
    return to_recording(channels, options)


def _e4_intervals(table: Table, options: ReadOptions) -> IBISeries:
    if options.unit not in (None, "s"):
        raise StressMLError("Empatica's intervals are in s. Leave out --unit.")
    times_s, intervals_s = (column.values for column in table.columns)
    check_order(times_s, table, strict=True)
    # This checks the values. The times, which skip beats, are the file's own.
    read_intervals(Column("IBI (s)", intervals_s), table, options)
    skipped = np.abs(np.diff(times_s, prepend=0) - intervals_s) > 0.05
    series = IBISeries(np.round(intervals_s * 1000, 6), times_s, skipped, start_s=0)
    return finish(series, "read as Empatica E4 intervals in s")


def _e4_signal(path: Path, values: np.ndarray, options: ReadOptions) -> Recording:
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


def _without_blocked(table: Table) -> Table:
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


def read_text(path: Path, options: ReadOptions) -> Recording | IBISeries:
    with open_text(path) as file:
        opening = file.read(4096)
    if "[params]" in opening.lower() or path.suffix.lower() == ".hrm":
        return _polar_hrm(path, options)
    table = read_table(path)
    if "OpenSignals Text File" in opening:
        return _opensignals(table, options)
    if len(table.columns) == 2 and any(map(_E4_IBI_HEADER.fullmatch, table.preamble)):
        return _e4_intervals(table, options)
    first = table.columns[0].values
    if len(first) > 2 and 1e9 < first[0] < 1e10 and first[1] in _E4_RATES_HZ:
        return _e4_signal(path, first, options)
    return interpret(_without_blocked(table), options)
