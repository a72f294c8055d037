"""BrainVision: a header, a marker file and binary samples."""

import math
import re
import warnings
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from stressml.errors import StressMLError, StressMLWarning
from stressml.io._guards import (
    DAMAGED,
    MAX_SAMPLES,
    check_complete,
    check_limit,
    check_own_part,
    stated_count,
    stated_number,
    wrap_read_errors,
)
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._events import Marker, number_or_nan, to_events, without_placeholder_date
from stressml.io.inference._triggers import trigger_markers
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._format import Format, Header
from stressml.io.readers.bids._events import events_file_of, events_files, listed_markers
from stressml.records import LazySignal, Recording

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_MOST_TEXT_BYTES = 2**28
# Longer than any interval, so that none is counted across a break of unknown length.
_UNDATED_BREAK_S = 4.0
# A marker may come after the last sample. One that is later than this suggests that samples were lost.
_LATEST_MARKER_S = 10.0


class _Mark(NamedTuple):
    """A line of the marker file. `first` counts samples from 0, and is NaN if it cannot be read."""

    name: str
    first: float
    n_samples: float
    is_new_segment: bool
    date: datetime | None


@dataclass(frozen=True)
class _Samples:
    """Where a file's samples lie. Each segment is (first in the file, first in time, length)."""

    path: Path
    dtype: str
    shape: tuple[int, int]
    is_multiplexed: bool
    segments: tuple[tuple[int, int, int], ...]


def _read_part(samples: _Samples, number: int, resolution: float, first: int, stop: int) -> np.ndarray:
    with wrap_read_errors(samples.path):
        if samples.is_multiplexed:
            order = "C"
        else:
            order = "F"
        stored = np.memmap(samples.path, samples.dtype, "r", 0, samples.shape, order)  # type: ignore[call-overload]
        part = np.full(stop - first, np.nan)
        for source, target, length in samples.segments:
            low, high = max(first, target), min(stop, target + length)
            if low < high:
                part[low - first : high - first] = stored[source + low - target :][: high - low, number]
        return np.where(np.isfinite(part), part * resolution, np.nan)


def _entries(path: Path) -> dict[str, str]:
    """Return the keys, in lower case, of the sections that describe the data."""
    check_limit(path.stat().st_size, _MOST_TEXT_BYTES, f"bytes in {path.name}")
    content = path.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    if not re.match(r"\s*Brain ?Vision", text, re.I):
        raise StressMLError(f"{path.name} does not start as a BrainVision file does. {DAMAGED}")
    entries = {}
    section = ""
    for line in map(str.strip, text.splitlines()):
        if line.startswith("["):
            section = line.lower()
        elif "=" in line and re.match(r"\[(common|binary|channel|marker) infos", section):
            key, value = line.split("=", 1)
            entries[key.strip().lower()] = value.strip()
    return entries


def _is_part(path: Path) -> bool:
    return path.suffix.lower() in (".eeg", ".vmrk")


def _read_header(path: Path) -> dict[str, str]:
    # A part that has its header beside it never comes here.
    if _is_part(path):
        raise StressMLError(f"has no {path.stem}.vhdr beside it. Name the BrainVision header.")
    return _entries(path)


def _find_part(header: Path, written: str, suffix: str, notes: list[str]) -> Path:
    """Find a file of the record, never outside its folder. Renaming a record leaves old names in its header."""
    named = header.parent / PureWindowsPath(written.replace("$b", header.stem)).name
    if written:
        suffix = named.suffix
    renamed = header.with_suffix(suffix)
    if not named.is_file():
        if renamed.is_file():
            return renamed
        return named
    notes += check_own_part(header, named)
    return named


def _mark(line: str) -> _Mark:
    kind, text, position, size, _, date, *_ = [*map(str.strip, line.split(",")), *[""] * 5]
    when = None
    with suppress(ValueError):
        when = datetime.strptime(date, "%Y%m%d%H%M%S%f")
    first = math.nan
    if position.isdecimal():
        first = max(int(position) - 1, 0)
    name = (text or kind).replace("\\1", ",")
    return _Mark(name, first, number_or_nan(size), kind.lower() == "new segment", when)


def _marks(path: Path, notes: list[str]) -> list[_Mark]:
    try:
        entries = _entries(path)
    except (StressMLError, OSError):
        if path.is_file():
            state = "damaged"
        else:
            state = "missing"
        notes.append(
            f"its marker file {path.name} is {state}, so events and pauses in the recording cannot be seen"
        )
        return []
    return [_mark(line) for key, line in entries.items() if re.fullmatch(r"mk\d+", key)]


def _check_not_cut(samples: _Samples, marks: list[_Mark], fs: float) -> None:
    n_samples, n_channels = samples.shape
    if late := [mark.first for mark in marks if mark.first > n_samples + _LATEST_MARKER_S * fs]:
        doubt = f"may be truncated: a marker lies at sample {late[0] + 1}, but the data ends at {n_samples}."
        # Stored one after another, the channels of a cut file would run into each other.
        if n_channels > 1 and not samples.is_multiplexed:
            raise StressMLError(
                f"{doubt} If it is whole, add DataPoints={n_samples} to its header. {DAMAGED}"
            )
        warnings.warn(f"{samples.path}: {doubt} What it holds was read.", StressMLWarning, stacklevel=2)


def _segment_dates(marks: list[_Mark], n_samples: int) -> dict[int, datetime | None]:
    """Return the first sample of each segment, with its date if it has one."""
    dates = {int(mark.first): mark.date for mark in marks if mark.is_new_segment and mark.first < n_samples}
    return dict(sorted(({0: None} | dates).items()))


def _markers(marks: list[_Mark], firsts: list[int], targets: list[int], fs: float) -> list[Marker]:
    """Move each marker with its segment. The start of the first segment is no event."""

    def time_s(sample: float) -> float:
        segment = max(bisect_right(firsts, sample) - 1, 0)
        return (sample - firsts[segment] + targets[segment]) / fs

    def duration_s(mark: _Mark) -> float:
        last = mark.first + mark.n_samples - 1
        if mark.n_samples > 1:
            return round(time_s(last) - time_s(mark.first) + 1 / fs, 9)
        return 0.0

    kept = [mark for mark in marks if mark.first or not mark.is_new_segment]
    return [(time_s(mark.first), mark.name, duration_s(mark)) for mark in kept]


def _place_segments(dates: dict[int, datetime | None], n_samples: int, fs: float) -> tuple[list[int], int]:
    """Return where in time each segment starts, and how many breaks are of unknown length."""
    firsts = list(dates)
    targets = [0]
    n_undated = 0
    for earlier, later in pairwise(firsts):
        before, after = dates[earlier], dates[later]
        if before and after:
            step = round((after - before).total_seconds() * fs)
        else:
            step = -1
        if step < later - earlier - 1:
            step = later - earlier + round(_UNDATED_BREAK_S * fs)
            n_undated += 1
        targets.append(targets[-1] + max(step, later - earlier))
    check_limit(targets[-1] + n_samples - firsts[-1], MAX_SAMPLES, "samples with its gaps")
    return targets, n_undated


def _count_samples(data: Path, n_stated: int, frame_bytes: int) -> int:
    if not data.is_file():
        raise StressMLError(f"its data file {data.name} is missing. Put it beside the header.")
    check_complete(n_stated * frame_bytes, data)
    n_samples, left_bytes = divmod(data.stat().st_size, frame_bytes)
    if left_bytes:
        raise StressMLError(f"is truncated: {data.name} ends within a sample. {DAMAGED}")
    if n_stated and n_stated != n_samples:
        raise StressMLError(f"states {n_stated:,} samples, but {data.name} holds {n_samples:,}. {DAMAGED}")
    return n_samples


def _setting(header: dict[str, str], key: str, choices: list[str]) -> str:
    """Return one of the choices. The first is the format's default."""
    value = header.get(key.lower(), choices[0]).upper()
    if value not in choices:
        raise StressMLError(
            f"its header gives {value[:40]!r} as {key}, which is not read. Export it as {' or '.join(choices)}."
        )
    return value


def _count_channels(header: dict[str, str]) -> int:
    return stated_count(header.get("numberofchannels"), "NumberOfChannels", least=1)


def _rate_hz(header: dict[str, str]) -> float:
    step_us = stated_number(header.get("samplinginterval"), "SamplingInterval")
    if step_us <= 0:
        raise StressMLError(f"its header gives {step_us:g} as SamplingInterval, which cannot be. {DAMAGED}")
    return 1e6 / step_us


def _channel_entry(header: dict[str, str], number: int) -> tuple[str, float, str]:
    """Return a channel's name, resolution and unit."""
    key = f"ch{number + 1}"
    if key not in header:
        raise StressMLError(
            f"its header lacks Ch{number + 1}, of {_count_channels(header)} channels. {DAMAGED}"
        )
    name, _, written, unit, *_ = [*header[key].split(","), "", "", ""]
    resolution = stated_number(written or 1, f"the resolution of {name}")
    return name.replace("\\1", ","), resolution, unit or "µV"


def read_brainvision(path: Path, options: ReadOptions) -> Recording:
    header = _read_header(path)
    is_plain = header.get("datatype", "TIMEDOMAIN").upper() == "TIMEDOMAIN" and not any(
        stated_count(header.get(key.lower()) or 0, key)
        for key in ("DataOffset", "SegmentHeaderSize", "TrailerSize")
    )
    if not is_plain or header.get("dataformat", "").upper() != "BINARY":
        raise StressMLError("does not describe plain binary samples over time. Export it in binary format.")
    if header.get("usebigendianorder", "").upper() == "YES":
        byte_order = ">"
    else:
        byte_order = "<"
    dtype = byte_order + _TYPES[_setting(header, "BinaryFormat", list(_TYPES))]
    n_channels = _count_channels(header)
    fs = options.rate_hz(_rate_hz(header))
    n_stated = stated_count(header.get("datapoints") or 0, "DataPoints")
    notes: list[str] = []
    data = _find_part(path, header.get("datafile", ""), ".eeg", notes)
    n_samples = _count_samples(data, n_stated, n_channels * np.dtype(dtype).itemsize)

    markers = _find_part(path, header.get("markerfile", ""), ".vmrk", notes)
    if header.get("markerfile") or markers.is_file():
        marks = _marks(markers, notes)
    else:
        marks = []
    dates = _segment_dates(marks, n_samples)
    targets, n_undated = _place_segments(dates, n_samples, fs)
    lengths = np.diff([*dates, n_samples]).tolist()
    is_multiplexed = _setting(header, "DataOrientation", ["MULTIPLEXED", "VECTORIZED"]) == "MULTIPLEXED"
    segments = tuple(zip(dates, targets, lengths))
    samples = _Samples(data.absolute(), dtype, (n_samples, n_channels), is_multiplexed, segments)
    if not n_stated:
        _check_not_cut(samples, marks, fs)
    channels = []
    for number in range(n_channels):
        name, resolution, unit = _channel_entry(header, number)
        read = partial(_read_part, samples, number, resolution)
        channels.append(Channel(name, LazySignal(read, 0, targets[-1] + lengths[-1]), fs, unit))

    if len(segments) > 1:
        notes.append(f"has {len(segments)} segments, with the time between them as gaps")
    if n_undated:
        notes.append(
            f"breaks of unknown length count as {_UNDATED_BREAK_S:g} s, so later times are not exact"
        )
    recording = to_recording(channels, options)
    listed = listed_markers(events_file_of(path), notes)
    if listed:
        # Onsets count stored samples, as the positions in the marker file do.
        marks = [_Mark(name, round(at_s * fs, 6), span_s * fs, False, None) for at_s, name, span_s in listed]
    found = _markers(marks, list(dates), targets, fs)
    if not listed:
        found += trigger_markers(channels, notes)
    start = None
    if not n_undated:
        start = without_placeholder_date(dates[0])
    events = to_events(found, notes)
    return recording.replace(notes=(*recording.notes, *notes), events=events, clock_zero=start)


def list_channels(path: Path) -> list[ChannelInfo]:
    header = _read_header(path)
    channels = []
    for number in range(_count_channels(header)):
        name, _, unit = _channel_entry(header, number)
        channels.append(Channel(name, np.empty(0), _rate_hz(header), unit))
    return describe_channels(channels)


def _names_in_header(content: bytes, stem: str) -> list[str]:
    texts = [content.decode(encoding, "ignore") for encoding in ("utf-8", "cp1252", "utf-16")]
    written = re.findall(r"(?im)^\s*(?:data|marker)file\s*=(.*)$", "\n".join(texts).replace("\r", "\n"))
    return [PureWindowsPath(name.strip().replace("$b", stem)).name for name in written]


FORMAT = Format(
    "BrainVision",
    read_brainvision,
    list_channels,
    suffixes=(".vhdr",),
    matches_name=_is_part,
    header=Header(".vhdr", parts=(".eeg", ".dat", ".vmrk"), names_in=_names_in_header),
    companions=events_files,
)
