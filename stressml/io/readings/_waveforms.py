"""Columns of samples: their rate and their dropouts."""

import re
from collections.abc import Sequence

import numpy as np

from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._columns import Column, Table
from stressml.io._guards import MAX_LOADED_SAMPLES, check_limit
from stressml.io._names import SECONDS_PER, meaning_of, unit_of
from stressml.io._options import ReadOptions
from stressml.io.readings._intervals import check_order
from stressml.records import Recording

_RATE_IN_TITLE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b|\bsrate\b)\W{0,4}(?:hz\W{1,4})?(\d+(?:[.,]\d+)?)\W{0,2}(k?)",
    re.I,
)
_PLAUSIBLE_HZ = {"ecg": (50, 20000), "pcg": (200, 48000), "eda": (0.5, 480), None: (50, 48000)}
_LATEST_START_S = 1e8


def _rate_in_title(table: Table) -> float | None:
    for line in table.preamble:
        if match := _RATE_IN_TITLE.search(line):
            if re.fullmatch(r"\d\d?[.,]\d{3}", match[1]) and not match[2]:
                return None  # 1,000 or 1.000 has two readings
            return float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
    return None


def _grid(stamps: np.ndarray) -> tuple[float, np.ndarray | None]:
    """Return the period of rounded time stamps, and each row's sample number if rows are missing."""
    steps = np.diff(stamps)
    if not np.any(steps > 0):
        raise StressMLError("its time column does not advance. Remove it and give --fs.")
    forward = steps[steps > 0]
    usual, slow = np.percentile(forward, [50, 95])
    is_gap = steps > 1.6 * (slow if slow <= 2.01 * usual else usual)
    period = float(steps[~is_gap].mean())
    numbers = np.r_[0, np.cumsum(np.where(is_gap, np.round(steps / period), 1))]
    drift = np.abs(stamps - stamps[0] - numbers * period).max()
    if drift > 3 * usual + 0.002 * (stamps[-1] - stamps[0]):
        raise StressMLError(
            "its time column is not evenly spaced. Resample the signal; "
            "or, if only the stamps are uneven, remove them and give --fs."
        )
    if not is_gap.any():
        return period, None
    check_limit(numbers[-1], min(MAX_LOADED_SAMPLES, 10 * len(stamps) + 10**8), "samples with its gaps")
    return period, numbers.astype(np.int64)


def _seconds_per_unit(time: Column, period: float, kind: str | None, fs: float | None) -> float:
    unit = "s" if time.is_clock else unit_of(time.name)
    if unit in SECONDS_PER:
        return SECONDS_PER[unit]
    scales = [SECONDS_PER[unit] for unit in ("s", "ms", "us", "ns")]
    if fs:
        scales += [1 / fs]
        return min(scales, key=lambda scale: abs(np.log(period * scale * fs)))
    low_hz, high_hz = _PLAUSIBLE_HZ.get(kind, _PLAUSIBLE_HZ[None])
    fitting = [scale for scale in scales if 0.999 * low_hz <= 1 / (period * scale) <= 1.001 * high_hz]
    # Steps of exactly 1 may only count rows.
    if len(fitting) != 1 or period == 1:
        raise StressMLError(
            f"its time column advances by {period:g} in an unknown unit. Give the sampling rate with --fs."
        )
    return fitting[0]


def _unit_in_name(name: str) -> str:
    match = re.search(r"[(\[]\s*([^)\]]*?)\s*[)\]]", name)
    return match[1] if match else ""


def read_waveform(
    columns: Sequence[Column], table: Table, options: ReadOptions, time: Column | None, index: Column | None
) -> Recording:
    fs, start_s, numbers = table.stated_hz or _rate_in_title(table), 0.0, None
    if (axis := time or index) is not None and len(axis.values) > 1:
        if np.isnan(axis.values).any():
            place = table.place(int(np.isnan(axis.values).argmax()))
            raise StressMLError(f"{place} has no time. Fill it in or remove the row.")
        check_order(axis.values, table, strict=False)
        period, numbers = _grid(axis.values)
        if time is not None:
            kind = options.kind or meaning_of(columns[0].name)
            scale = _seconds_per_unit(time, period, kind, options.fs or fs)
            fs = 1 / (period * scale)
            # Rounded stamps blur a whole rate by about one sample in the file.
            fs = float(round(fs)) if abs(fs - round(fs)) < fs / len(time.values) else fs
            start_s = float(time.values[0] * scale) if abs(time.values[0] * scale) < _LATEST_START_S else 0.0
    channels = []
    for column in columns:
        signal = column.values
        if numbers is not None:
            signal = np.full(numbers[-1] + 1, np.nan)
            signal[numbers] = column.values
        signal.flags.writeable = False
        channels.append(Channel(column.name, signal, fs, _unit_in_name(column.name)))
    return to_recording(channels, options, start_s=start_s)
