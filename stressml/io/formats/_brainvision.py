"""BrainVision: a header, a marker file and binary samples."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path, PureWindowsPath

import numpy as np

from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._guards import DAMAGED, MAX_SAMPLES, check_complete, check_limit, reading
from stressml.io._options import ReadOptions
from stressml.records import LazySignal, Recording

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_MOST_TEXT_BYTES = 2**28
# Longer than any interval, so that none is counted across a break of unknown length.
_UNDATED_BREAK_S = 4.0


@dataclass(frozen=True)
class _Samples:
    """Where a file's samples lie. Each segment is (first in the file, first in time, length)."""

    path: Path
    dtype: str
    shape: tuple[int, int]
    is_multiplexed: bool
    segments: tuple[tuple[int, int, int], ...]


def _read_part(samples: _Samples, number: int, resolution: float, first: int, stop: int) -> np.ndarray:
    with reading(samples.path):
        order = "C" if samples.is_multiplexed else "F"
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
    entries, section = {}, ""
    for line in map(str.strip, text.splitlines()):
        if line.startswith("["):
            section = line.lower()
        elif "=" in line and re.match(r"\[(common|binary|channel|marker) infos", section):
            key, value = line.split("=", 1)
            entries[key.strip().lower()] = value.strip()
    return entries


def _beside(header: Path, written: str, suffix: str) -> Path:
    """Find a file of the record, never outside its folder. Renaming a record leaves old names in its header."""
    named = header.parent / PureWindowsPath(written.replace("$b", header.stem)).name
    renamed = header.with_suffix(named.suffix if written else suffix)
    return renamed if renamed.is_file() and not named.is_file() else named


def _segment_dates(markers: Path, n_samples: int) -> dict[int, datetime | None]:
    """Return the first sample of each segment, with its date if it has one."""
    dates: dict[int, datetime | None] = {0: None}
    for key, value in (_entries(markers) if markers.is_file() else {}).items():
        kind, _, position, _, _, date, *_ = [*value.split(","), *[""] * 5]
        if not re.fullmatch(r"mk\d+", key):
            continue
        # An export of a part may keep a marker just past its end.
        if (first := max(0, int(position) - 1)) > n_samples + 1:
            raise StressMLError(
                f"is truncated: a marker lies at sample {position}, but the data ends at {n_samples}. {DAMAGED}"
            )
        if kind.strip().lower() == "new segment" and first < n_samples:
            dates[first] = datetime.strptime(date.strip(), "%Y%m%d%H%M%S%f") if date.strip("0 ") else None
    return dict(sorted(dates.items()))


def _place(dates: dict[int, datetime | None], n_samples: int, fs: float) -> tuple[list[int], int]:
    """Return where in time each segment starts, and how many breaks are of unknown length."""
    firsts, targets, n_undated = list(dates), [0], 0
    for earlier, later in pairwise(firsts):
        before, after = dates[earlier], dates[later]
        step = round((after - before).total_seconds() * fs) if before and after else -1
        if step < later - earlier - 1:
            step, n_undated = later - earlier + round(_UNDATED_BREAK_S * fs), n_undated + 1
        targets.append(targets[-1] + max(step, later - earlier))
    check_limit(targets[-1] + n_samples - firsts[-1], MAX_SAMPLES, "samples with its gaps")
    return targets, n_undated


def _count_samples(data: Path, header: dict[str, str], frame_bytes: int) -> int:
    if not data.is_file():
        raise StressMLError(f"its data file {data.name} is missing. Put it beside the header.")
    n_stated = int(header.get("datapoints") or 0)
    check_complete(n_stated * frame_bytes, data)
    n_samples, left_bytes = divmod(data.stat().st_size, frame_bytes)
    if left_bytes:
        raise StressMLError(f"is truncated: {data.name} ends within a sample. {DAMAGED}")
    if n_stated and n_stated != n_samples:
        raise StressMLError(f"states {n_stated:,} samples, but {data.name} holds {n_samples:,}. {DAMAGED}")
    return n_samples


def read_brainvision(path: Path, options: ReadOptions) -> Recording:
    header = _entries(path)
    is_plain = header.get("datatype", "TIMEDOMAIN").upper() == "TIMEDOMAIN" and not any(
        int(header.get(key) or 0) for key in ("dataoffset", "segmentheadersize", "trailersize")
    )
    if not is_plain or header.get("dataformat", "").upper() != "BINARY":
        raise StressMLError("does not describe plain binary samples over time. Export it in binary format.")
    byte_order = ">" if header.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = byte_order + _TYPES[header.get("binaryformat", "INT_16").upper()]
    n_channels, fs = int(header["numberofchannels"]), options.rate_hz(1e6 / float(header["samplinginterval"]))
    data = _beside(path, header.get("datafile", ""), ".eeg")
    n_samples = _count_samples(data, header, n_channels * np.dtype(dtype).itemsize)

    markers = _beside(path, header.get("markerfile", ""), ".vmrk")
    dates = _segment_dates(markers, n_samples)
    targets, n_undated = _place(dates, n_samples, fs)
    lengths = np.diff([*dates, n_samples]).tolist()
    is_multiplexed = {"MULTIPLEXED": True, "VECTORIZED": False}[
        header.get("dataorientation", "MULTIPLEXED").upper()
    ]
    segments = tuple(zip(dates, targets, lengths))
    samples = _Samples(data.absolute(), dtype, (n_samples, n_channels), is_multiplexed, segments)
    channels = []
    for number in range(n_channels):
        name, _, resolution, unit, *_ = [*header[f"ch{number + 1}"].split(","), "", "", ""]
        read = partial(_read_part, samples, number, float(resolution or 1))
        signal = LazySignal(read, 0, targets[-1] + lengths[-1])
        channels.append(Channel(name.replace("\\1", ","), signal, fs, unit or "µV"))

    notes = [f"has {len(segments)} segments, with the time between them as gaps"] * (len(segments) > 1)
    if n_undated:
        notes.append(
            f"breaks of unknown length count as {_UNDATED_BREAK_S:g} s, so later times are not exact"
        )
    if header.get("markerfile") and not markers.is_file():
        notes.append(f"its marker file {markers.name} is missing, so pauses in the recording cannot be seen")
    recording = to_recording(channels, options)
    return recording.replace(notes=(*recording.notes, *notes))
