"""LabChart's text export: one or more blocks, each under a header of its own."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, MAX_LOADED_SAMPLES, LineError, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._format import Format, Opening
from stressml.io.text._cells import parse_number
from stressml.io.text._decoding import open_text
from stressml.records import Event, Recording

if TYPE_CHECKING:
    import pandas as pd

_INTERVAL = re.compile(r"^\ufeff?Interval=\s*(\.?\d[\d.,eE+-]*) ?(s|ms|[µμu]s|min)\b", re.M)
_HEADER_LINE = re.compile(r"\ufeff?(\w+)=[\t ]?([^\n]*)\n+")
_SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0}
# Between blocks whose clock does not say how long the pause was.
_UNKNOWN_PAUSE_S = 5.0
_EXCEL_ZERO, _LATEST_CLOCK_S = datetime(1899, 12, 30), 1e10


@dataclass(frozen=True)
class _Block:
    interval_s: float
    clock_s: float
    titles: list[str]
    units: list[str]
    samples: np.ndarray
    start_s: float
    # Each with the number of its sample.
    comments: list[tuple[int, str]]

    @property
    def fs(self) -> float:
        return round(1 / self.interval_s, 6)

    def channels(self, samples: np.ndarray) -> list[Channel]:
        """Return columns of samples as channels, under this block's header."""
        described = zip(self.titles, samples.T, self.units)
        return [Channel(title, signal, self.fs, unit) for title, signal, unit in described]


def is_labchart(opening: Opening) -> bool:
    return bool(
        _INTERVAL.search(opening.text) and re.search(r"^(ChannelTitle|TimeFormat)=", opening.text, re.M)
    )


def _floats_or_nan(column: "pd.Series") -> np.ndarray:
    import pandas as pd

    return pd.to_numeric(column, errors="coerce").to_numpy(float)


def _numbers(column: "pd.Series", first_line: int) -> np.ndarray:
    values = _floats_or_nan(column)
    if len(odd := np.flatnonzero(~np.isfinite(values) & column.notna().to_numpy())):
        raise LineError(
            f"line {first_line + odd[0]} holds {str(column.iloc[odd[0]])[:40]!r} where a number belongs. Mend it.",
            int(first_line + odd[0]),
        )
    return values


def _time_scale(stamps: np.ndarray, interval_s: float) -> float | None:
    """Return a column's units per second, if it advances by the interval. It may be in s, ms or minutes."""
    steps = np.diff(stamps) / interval_s
    if len(steps) < 2 or not np.all(steps >= 0) or not (limit := 1.6 * np.percentile(steps, 90)):
        return None
    usual = steps[steps < limit].mean()
    return next((scale for scale in (1, 1000, 1 / 60) if abs(usual / scale - 1) < 0.02), None)


def _count_leading(table: "pd.DataFrame", interval_s: float) -> int:
    """Count the columns of times and dates by their content, since channels may be empty or lack a title."""
    for place in range(min(2, table.shape[1])):
        is_written_out = re.match(r"\d+(:|([-/.])\w+\2)\d", str(table[place].iloc[0]))
        stamps = _floats_or_nan(table[place])
        if not is_written_out and not _time_scale(stamps, interval_s):
            return place
    return min(2, table.shape[1])


def _sample_numbers(times: "pd.Series", interval_s: float, n_channels: int) -> tuple[np.ndarray, float]:
    """Return each row's sample number, and the time of the first, s. A time of day is not used."""
    stamps = _floats_or_nan(times)
    if len(stamps) < 3 or np.isnan(stamps).any():
        return np.arange(len(stamps)), 0.0
    steps = np.diff(stamps) / interval_s
    if (scale := _time_scale(stamps, interval_s)) is None:
        raise StressMLError("its time column does not advance by its header's Interval. Export it again.")
    counts = np.where(steps > 1.6 * np.percentile(steps, 90), np.round(steps / scale), 1)
    check_limit(counts.sum() * n_channels, 10 * len(stamps) * n_channels + 10**8, "samples with its gaps")
    return np.r_[0, np.cumsum(counts)].astype(np.int64), float(stamps[0] / scale)


def _comments(body: str, n_channels: int) -> Iterator[tuple[int, str]]:
    """Yield each comment with its row. It starts with #* or, if it is on one channel, with # and its number."""
    between = re.compile(rf"\s#(?:\*|{'|'.join(map(str, range(1, n_channels + 1)))})\s+(?=\S)")
    row, end = 0, 0
    for match in re.finditer(r"#(?<=[\t ]#)(?:\*|\d+)?([^\n]*)", body):
        passed = body[end : match.start()]
        if end == 0:
            passed = passed.lstrip("\n")
        row += len(re.findall(r"\S[\t ]*\n|^\n", passed))
        end = match.end()
        yield from ((row, text.strip() or "comment") for text in between.split(match[1]))


def _units(header: dict[str, list[str]], n_channels: int) -> list[str]:
    """Return each channel's unit. One that is given as * has the unit of its range."""
    stated = [*header.get("UnitName", []), *["*"] * n_channels]
    ranges = [*header.get("Range", []), *[""] * n_channels]
    units = []
    for unit, span in zip(stated[:n_channels], ranges):
        if unit == "*":
            units.append(span.partition(" ")[2])
        else:
            units.append(unit)
    return units


def _read_block(text: str, first_line: int) -> _Block:
    import pandas as pd

    header = {}
    end = 0
    while line := _HEADER_LINE.match(text, end):
        header[line[1]] = [cell.strip() for cell in line[2].rstrip().split("\t")]
        end = line.end()
    stated = _INTERVAL.match(text)
    assert stated is not None
    interval_s = float(stated[1].replace(",", ".")) * _SECONDS.get(stated[2], 1e-6)
    if "ChannelTitle" not in header or not interval_s > 0 or not text[end:].strip():
        raise StressMLError(f"the block at line {first_line} has no channel titles or no samples. {DAMAGED}")
    titles = header["ChannelTitle"]
    titles += [""] * (len(header.get("Range", [])) - len(titles))
    # Comments follow the last channel.
    body = re.sub(r"[\t ]+#[^\n]*|[\t ]+$", "", text[end:], flags=re.M).replace(",", ".")
    width = 1 + max(line.count("\t") for line in io.StringIO(body))
    if width > len(titles) + 2:
        raise StressMLError(f"has {width} columns for {len(titles)} channel titles. {DAMAGED}")
    table = pd.read_csv(
        io.StringIO(body), sep="\t", names=range(width), low_memory=False, skipinitialspace=True
    )
    n_leading = max(width - len(titles), _count_leading(table, interval_s))
    # The cells of empty last channels leave their tabs behind.
    if width < n_leading + len(titles) and not re.search(r"\t *(\t#|$)", text[end:], re.M):
        raise StressMLError(f"has {width - n_leading} channels for {len(titles)} channel titles. {DAMAGED}")
    table = table.reindex(columns=range(n_leading + len(titles)))
    first_line += text.count("\n", 0, end)
    samples = np.column_stack([_numbers(table[i], first_line) for i in table.columns[n_leading:]])
    numbers, start_s = np.arange(len(samples)), 0.0
    if n_leading:
        numbers, start_s = _sample_numbers(table[0], interval_s, len(titles))
    if numbers[-1] >= len(numbers):
        written = samples
        samples = np.full((numbers[-1] + 1, len(titles)), np.nan)
        samples[numbers] = written
    comments = [
        (int(numbers[min(row, len(numbers) - 1)]), name) for row, name in _comments(text[end:], len(titles))
    ]
    days = parse_number(header.get("ExcelDateTime", [""])[0])
    if days is None:
        days = np.nan
    return _Block(interval_s, 86400 * days, titles, _units(header, len(titles)), samples, start_s, comments)


def _read_blocks(path: Path) -> tuple[list[_Block], int]:
    """Return the blocks, and the number of characters in the file."""
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 8, "bytes")
    with open_text(path) as file:
        text = file.read()
    starts = [match.start() for match in _INTERVAL.finditer(text)]
    blocks = [
        _read_block(text[a:b], 1 + text.count("\n", 0, a)) for a, b in zip(starts, [*starts[1:], len(text)])
    ]
    return blocks, len(text)


def read_labchart(path: Path, options: ReadOptions) -> Recording:
    blocks, n_characters = _read_blocks(path)
    first = blocks[0]
    parts = [first.samples]
    comments = list(first.comments)
    for earlier, block in pairwise(blocks):
        if (block.interval_s, block.titles, block.units) != (first.interval_s, first.titles, first.units):
            raise StressMLError(
                "its blocks differ in rate, channels or units. Export each to a file of its own."
            )
        pause_s = block.clock_s - earlier.clock_s - len(earlier.samples) * first.interval_s
        if pause_s > 0:
            pause_s = max(pause_s, 0.5)
        else:
            pause_s = _UNKNOWN_PAUSE_S
        n_missing = round(pause_s / first.interval_s)
        n_values = (n_missing + sum(map(len, parts))) * len(first.titles)
        check_limit(n_values, min(MAX_LOADED_SAMPLES, 10 * n_characters + 10**8), "samples with its pauses")
        comments += [(n_values // len(first.titles) + number, name) for number, name in block.comments]
        parts += [np.full((n_missing, len(first.titles)), np.nan), block.samples]
    fs = first.fs
    recording = to_recording(first.channels(np.vstack(parts)), options, start_s=first.start_s)
    events = tuple(Event(round(first.start_s + number / fs, 6), name) for number, name in comments)
    # Where a selection was exported, the header does not say whether its date is that of the block.
    is_dated = first.start_s == 0 and 0 < first.clock_s < _LATEST_CLOCK_S
    if is_dated:
        zero = _EXCEL_ZERO + timedelta(seconds=round(first.clock_s, 4))
    else:
        zero = None
    return recording.replace(events=events, clock_zero=zero)


def list_channels(path: Path) -> list[ChannelInfo]:
    blocks, _ = _read_blocks(path)
    return describe_channels(blocks[0].channels(blocks[0].samples))


FORMAT = Format("LabChart text", read_labchart, list_channels, matches_text=is_labchart)
