"""XDF, as the Lab Streaming Layer records it."""

import logging
import os
import re
import shutil
import tempfile
from collections import Counter
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from stressml._support.extras import import_extra
from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, check_complete, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._acceleration import axis_numbers
from stressml.io.inference._channels import (
    Channel,
    choose_channel,
    is_named_trigger,
    kind_named,
    movement_of,
    to_recording,
)
from stressml.io.inference._clock import Clock
from stressml.io.inference._clock_fit import apply_given_rate, fit_clock
from stressml.io.inference._events import Marker, to_events, without_placeholder_date
from stressml.io.inference._interpret import interpret
from stressml.io.inference._lights import light_numbers
from stressml.io.inference._names import meaning_of
from stressml.io.inference._triggers import code_name, onsets
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._format import Format
from stressml.records import IBISeries, Recording

_FILE_HEADER, _STREAM_HEADER, _SAMPLES = b"\1\0", b"\2\0", b"\3\0"
_LONGEST_FOOTER = 2**22
_MOST_CHANNELS = 100_000
_MARKER_STREAM = re.compile(r"marker|trigger|event", re.I)


def _check_chunks(path: Path) -> tuple[list[int], int | None]:
    """Return the ids of the streams that are not text, and where a cut chunk without samples starts.

    pyxdf would read a cut-off file as a shorter one, and reserve whatever memory a header asks for.
    """
    numeric: list[int] = []
    check_limit(path.stat().st_size, MAX_LOADED_BYTES // 4, "bytes")
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise StressMLError(f"does not start with an XDF header. {DAMAGED}")
        while width := file.read(1):
            if width[0] not in (1, 4, 8):
                raise StressMLError(f"is damaged at byte {file.tell():,}. {DAMAGED}")
            start = file.tell() + width[0]
            stop = start + int.from_bytes(file.read(width[0]), "little")
            tag = file.read(2)
            # A long chunk that is cut is a damaged length, with samples behind it.
            is_spare = tag not in (_FILE_HEADER, _STREAM_HEADER, _SAMPLES) and stop - start < _LONGEST_FOOTER
            if numeric and is_spare and max(stop, start + 2) > path.stat().st_size:
                return numeric, start - width[0] - 1
            check_complete(stop, path)
            if tag == _STREAM_HEADER:
                header = file.read(max(0, stop - start - 2))
                if not re.search(rb"<channel_format>\s*string", header):
                    numeric.append(int.from_bytes(header[:4], "little"))
                for count in re.findall(rb"<channel_count>\s*(\d+)", header):
                    check_limit(int(count), _MOST_CHANNELS, "channels")
            file.seek(stop)
    return numeric, None


def _load(pyxdf: Any, path: Path, ids: list[int] | None = None) -> tuple[list[Any], Any]:
    faults: list[str] = []

    def keep_faults(entry: logging.LogRecord) -> bool:
        if entry.levelno >= logging.ERROR:
            faults.append(entry.getMessage())
        return False

    # pyxdf logs a fault and goes on. Here it becomes an error.
    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep_faults)
    try:
        # Its own smoothing of the stamps would hide dropouts of under 500 samples.
        streams, header = pyxdf.load_xdf(str(path), select_streams=ids, dejitter_timestamps=False)
    finally:
        logger.removeFilter(keep_faults)
    if faults:
        raise StressMLError(f"is damaged ({faults[0][:100]}). {DAMAGED}")
    return [stream for stream in streams if len(stream["time_stamps"])], header


def _streams(path: Path, notes: list[str]) -> tuple[list[Any], Any]:
    """Return the streams and the file's header. Damaged text must not cost the signals."""
    pyxdf = import_extra("pyxdf", "xdf")
    numeric, cut = _check_chunks(path)
    if cut is not None:
        notes.append("its end is cut off, after the last samples that it holds")
        with tempfile.TemporaryDirectory() as folder:
            whole = shutil.copyfile(path, Path(folder, "whole.xdf"))
            os.truncate(whole, cut)
            return _streams(whole, notes)
    try:
        return _load(pyxdf, path)
    except (StressMLError, SyntaxError):
        if not numeric:
            raise
    notes.append(
        "a stream of markers is damaged, so all streams of text were left out and events are missing"
    )
    return _load(pyxdf, path, numeric)


def _child(node: Any, key: str) -> Any:
    if not isinstance(node, dict):
        return None
    return (node.get(key) or [None])[0]


def _channels(stream: Any) -> list[Channel]:
    """Name each channel by its label, and by its type or its stream where the label says nothing."""
    info = stream["info"]
    described = (_child(_child(info, "desc"), "channels") or {}).get("channel", [])
    channels = []
    for number, values in enumerate(stream["time_series"].T):
        if number < len(described):
            entry = described[number]
        else:
            entry = None
        label = _child(entry, "label") or _child(entry, "name") or ""
        hints = [label, _child(entry, "type"), _child(info, "type"), _child(info, "name")]
        hint = next((text for text in hints if text and meaning_of(text)), label or hints[-1] or "")
        if hint == label:
            name = label
        else:
            name = f"{hint} {label}".strip()
        fs = float(_child(info, "nominal_srate") or 0) or None
        channels.append(Channel(name, values, fs, _child(entry, "unit") or ""))
    return channels


def _disambiguate(
    owned: list[tuple[Channel, Any]], options: ReadOptions
) -> tuple[list[Channel], ReadOptions]:
    """Add its stream's name to a channel that has a namesake, and let `channel` name a stream."""
    names = Counter(channel.name for channel, _ in owned)
    channels = []
    wanted = []
    for number, (channel, stream) in enumerate(owned):
        title = _child(stream["info"], "name") or ""
        longer = f"{channel.name} of {title}"
        # Axes are found by their names.
        is_shared = names[channel.name] > 1 and title not in channel.name
        is_heart = meaning_of(longer) == meaning_of(channel.name) != "other"
        if is_shared and is_heart:
            channel = replace(channel, name=longer)
        channels.append(channel)
        if isinstance(options.channel, str) and options.channel.strip().casefold() == title.casefold():
            wanted.append(number)
    if wanted and not any(str(options.channel).casefold() == name.casefold() for name in names):
        chosen = choose_channel([channels[number] for number in wanted], replace(options, channel=None))
        options = replace(options, channel=next(number for number in wanted if channels[number] is chosen))
    return channels, options


def _markers(stream: Any, notes: list[str]) -> list[Marker]:
    """Return a stream's markers: each sample if it has no rate, or else each change."""
    info, values, times_s = stream["info"], stream["time_series"], stream["time_stamps"]
    has_rate = float(_child(info, "nominal_srate") or 0) > 0
    if not isinstance(values, np.ndarray):
        texts = [" ".join(row).strip() for row in values]
        return [
            (time_s, text, 0.0)
            for time_s, text, before in zip(times_s.tolist(), texts, ["", *texts])
            if not has_rate or (text and text != before)
        ]
    channels = _channels(stream)
    is_for_markers = bool(_MARKER_STREAM.search(_child(info, "type") or _child(info, "name") or ""))
    if has_rate:
        triggers = [channel for channel in channels if is_for_markers or is_named_trigger(channel.name)]
        return [marker for channel in triggers for marker in onsets(channel, notes, times_s)]
    names = [_child(info, "name") or "", *(channel.name for channel in channels)]
    are_beats = any(kind_named(channel) in ("ibi", "beats", "rate") for channel in channels)
    if are_beats or not (is_for_markers or any(map(_MARKER_STREAM.search, names))):
        return []
    return [
        (time_s, " ".join(map(code_name, row)), 0.0) for time_s, row in zip(times_s.tolist(), values.tolist())
    ]


def _start(header: Any) -> datetime | None:
    """Return when the recorder opened the file, which is just before the first sample."""
    written = _child((header or {}).get("info"), "datetime")
    try:
        return without_placeholder_date(datetime.fromisoformat(str(written).strip()))
    except ValueError:
        return None


def _clock(channel: Channel, stamps_s: np.ndarray, fs: float | None = None) -> Clock:
    return fit_clock(stamps_s, np.asarray(channel.signal), channel.fs, fs)


def _on_clock(channel: Channel, clock: Clock) -> Channel:
    signal = clock.place(np.array(channel.signal, float))
    signal[np.isinf(signal)] = np.nan
    return replace(channel, signal=signal, fs=clock.fs, offset_s=clock.start_s)


def _channels_with_streams(streams: list[Any]) -> list[tuple[Channel, Any]]:
    numeric = [stream for stream in streams if isinstance(stream["time_series"], np.ndarray)]
    if not numeric:
        raise StressMLError("holds no stream of numbers. Record it again with the heart's stream selected.")
    return [(channel, stream) for stream in numeric for channel in _channels(stream)]


def read_xdf(path: Path, options: ReadOptions) -> Recording | IBISeries:
    notes: list[str] = []
    streams, header = _streams(path, notes)
    owned = _channels_with_streams(streams)
    zero_s = min(stream["time_stamps"][0] for stream in streams)
    channels, options = _disambiguate(owned, options)
    owned = [(channel, stream) for channel, (_, stream) in zip(channels, owned)]
    kinds = set(map(kind_named, channels))
    wants_intervals = options.kind is None and "ibi" in kinds and not kinds & {"ecg", "pcg"}
    if wants_intervals:
        chosen = choose_channel(channels, replace(options, kind="ibi"))
    else:
        chosen = choose_channel(channels, options)
    source = next(stream for channel, stream in owned if channel is chosen)
    if "footer" not in source:
        notes.append("its stream has no closing part, so the recording may be cut short")
    names = [channel.name for channel in channels]
    axes = [number for number in axis_numbers(names) if channels[number] is not chosen]
    is_intervals = (options.kind or kind_named(chosen)) == "ibi"
    lights = [number for number in light_numbers(names) if owned[number][1] is source]
    if is_intervals:
        fitted = Clock(None)
    else:
        fitted = _clock(chosen, source["time_stamps"] - zero_s, options.fs)
    clock = apply_given_rate(fitted, options.fs)
    # Where `fs` overrules the stamps, the other streams and the markers keep their place among the samples.
    if fitted.fs and clock.fs:
        stretch = fitted.fs / clock.fs
    else:
        stretch = 1.0
    for stream in streams:
        stream["time_stamps"] = clock.start_s + (stream["time_stamps"] - zero_s - clock.start_s) * stretch
    for number, (channel, stream) in enumerate(owned):
        is_used = channel is chosen or number in lights or kind_named(channel) in ("ecg", "eda")
        if (number in axes or (is_used and not is_intervals)) and len(channel.signal) > 1:
            try:
                if stream is source and not is_intervals:
                    channels[number] = _on_clock(channel, clock)
                else:
                    channels[number] = _on_clock(channel, _clock(channel, stream["time_stamps"]))
            except StressMLError:
                notes.append(f"{channel.name!r} was left out: no steady clock fits its time stamps")
                channels[number] = replace(channel, name="", unit="")
    if is_intervals:
        if chosen.unit:
            name = f"{chosen.name} ({chosen.unit})"
        else:
            name = chosen.name
        columns = [
            Column("time (s)", source["time_stamps"]),
            Column(name, np.array(chosen.signal, float)),
        ]
        record = interpret(Table(columns), replace(options, kind="ibi", channel=1))
        record = record.replace(movement=movement_of([channels[i] for i in axes], None, 0.0, notes))
    else:
        if clock.is_estimate:
            record = to_recording(channels, replace(options, fs=None))
        else:
            record = to_recording(channels, options)
        notes += clock.notes
        if clock.numbers is not None:
            notes.append(
                f"{(clock.numbers[-1] + 1 - len(clock.numbers)) / record.fs:.3g} s of samples are lost"
            )
        if chosen.fs and not options.fs and abs(record.fs / chosen.fs - 1) > 0.01:
            notes.append(f"its stream states {chosen.fs:g} Hz, but the rate of its time stamps was taken")
    events = to_events([marker for stream in streams for marker in _markers(stream, notes)], notes)
    return record.replace(notes=(*record.notes, *notes), events=events, clock_zero=_start(header))


def list_channels(path: Path) -> list[ChannelInfo]:
    streams, _ = _streams(path, [])
    channels, _ = _disambiguate(_channels_with_streams(streams), ReadOptions())
    return describe_channels(channels)


FORMAT = Format(
    "XDF",
    read_xdf,
    list_channels,
    suffixes=(".xdf",),
    signatures={".xdf": rb"XDF:[\x01\x04\x08]"},
    gzip_suffix=".xdfz",
)
