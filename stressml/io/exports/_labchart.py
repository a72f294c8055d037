"""LabChart's text export: one or more blocks, each under a header of its own."""

import io
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, MAX_LOADED_SAMPLES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.text._cells import parse_number
from stressml.io.text._decoding import open_text
from stressml.records import Recording

_INTERVAL = re.compile(r"^\ufeff?Interval=\s*([\d.,eE+-]+) ?(s|ms|[µμu]s|min)\b", re.M)
_HEADER_LINE = re.compile(r"\ufeff?(\w+)=[\t ]?([^\n]*)\n+")
_SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0}
# Between blocks whose clock does not say how long the pause was.
_UNKNOWN_PAUSE_S = 5.0


@dataclass(frozen=True)
class _Block:
    interval_s: float
    clock_s: float
    titles: list[str]
    units: list[str]
    samples: np.ndarray


def is_labchart(opening: str) -> bool:
    return bool(_INTERVAL.search(opening) and re.search(r"^(ChannelTitle|TimeFormat)=", opening, re.M))


def _numbers(column: pd.Series, first_line: int) -> np.ndarray:
    values = pd.to_numeric(column, errors="coerce").to_numpy(float)
    if len(odd := np.flatnonzero(~np.isfinite(values) & column.notna().to_numpy())):
        raise StressMLError(
            f"line {first_line + odd[0]} holds {str(column.iloc[odd[0]])[:40]!r} where a number belongs. Mend it."
        )
    return values


def _on_grid(samples: np.ndarray, times: pd.Series, interval_s: float) -> np.ndarray:
    """Leave NaN where the time column skips rows. A time of day is not used."""
    stamps = pd.to_numeric(times, errors="coerce").to_numpy(float)
    if len(stamps) < 3 or np.isnan(stamps).any():
        return samples
    steps = np.diff(stamps) / interval_s
    usual = steps[steps < 1.6 * np.percentile(steps, 90)].mean()
    # The column may be in ms or in minutes.
    scale = next((scale for scale in (1, 1000, 1 / 60) if abs(usual / scale - 1) < 0.02), None)
    if scale is None or np.any(steps < 0):
        raise StressMLError("its time column does not advance by its header's Interval. Export it again.")
    counts = np.where(steps > 1.6 * np.percentile(steps, 90), np.round(steps / scale), 1)
    check_limit(counts.sum() * samples.shape[1], 10 * samples.size + 10**8, "samples with its gaps")
    rows = np.r_[0, np.cumsum(counts)].astype(np.int64)
    spread = np.full((rows[-1] + 1, samples.shape[1]), np.nan)
    spread[rows] = samples
    return spread


def _read_block(text: str, first_line: int) -> _Block:
    header, end = {}, 0
    while line := _HEADER_LINE.match(text, end):
        header[line[1]], end = [cell.strip() for cell in line[2].rstrip().split("\t")], line.end()
    stated = _INTERVAL.match(text)
    assert stated is not None
    interval_s = float(stated[1].replace(",", ".")) * _SECONDS.get(stated[2], 1e-6)
    if "ChannelTitle" not in header or not interval_s > 0 or not text[end:].strip():
        raise StressMLError(f"the block at line {first_line} has no channel titles or no samples. {DAMAGED}")
    titles = header["ChannelTitle"]
    # Comments follow the last channel.
    body = re.sub(r"[\t ]+#[^\n]*|[\t ]+$", "", text[end:], flags=re.M).replace(",", ".")
    table = pd.read_csv(io.StringIO(body), sep="\t", header=None, low_memory=False, skipinitialspace=True)
    if (n_leading := table.shape[1] - len(titles)) not in (0, 1, 2):
        raise StressMLError(f"has {table.shape[1]} columns for {len(titles)} channel titles. {DAMAGED}")
    first_line += text.count("\n", 0, end)
    samples = np.column_stack([_numbers(table[i], first_line) for i in table.columns[n_leading:]])
    if n_leading:
        samples = _on_grid(samples, table[0], interval_s)
    stated_units = [*header.get("UnitName", []), *["*"] * len(titles)]
    ranges = [*header.get("Range", []), *[""] * len(titles)]
    units = [
        span.partition(" ")[2] if unit == "*" else unit for unit, span, _ in zip(stated_units, ranges, titles)
    ]
    days = parse_number(header.get("ExcelDateTime", [""])[0])
    return _Block(interval_s, 86400 * (np.nan if days is None else days), titles, units, samples)


def read_labchart(path: Path, options: ReadOptions) -> Recording:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 8, "bytes")
    with open_text(path) as file:
        text = file.read()
    starts = [match.start() for match in _INTERVAL.finditer(text)]
    blocks = [
        _read_block(text[a:b], 1 + text.count("\n", 0, a)) for a, b in zip(starts, [*starts[1:], len(text)])
    ]
    first, parts = blocks[0], [blocks[0].samples]
    for earlier, block in pairwise(blocks):
        if (block.interval_s, block.titles, block.units) != (first.interval_s, first.titles, first.units):
            raise StressMLError(
                "its blocks differ in rate, channels or units. Export each to a file of its own."
            )
        pause_s = block.clock_s - earlier.clock_s - len(earlier.samples) * first.interval_s
        n_missing = round((max(pause_s, 0.5) if pause_s > 0 else _UNKNOWN_PAUSE_S) / first.interval_s)
        n_values = (n_missing + sum(map(len, parts))) * len(first.titles)
        check_limit(n_values, min(MAX_LOADED_SAMPLES, 10 * len(text) + 10**8), "samples with its pauses")
        parts += [np.full((n_missing, len(first.titles)), np.nan), block.samples]
    fs = round(1 / first.interval_s, 6)
    signals = np.vstack(parts).T
    return to_recording(
        [Channel(title, signal, fs, unit) for title, signal, unit in zip(first.titles, signals, first.units)],
        options,
    )
