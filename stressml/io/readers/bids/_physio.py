"""BIDS physiology: a table without a header, described by JSON files beside or above it."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, check_file, check_limit, stated_number
from stressml.io._options import ReadOptions
from stressml.io.archives._gzip import unpack_gzip
from stressml.io.archives._scratch import scratch_folder
from stressml.io.inference._channels import Channel, choose_channel, kind_named, to_recording
from stressml.io.inference._events import to_events
from stressml.io.inference._pulse import ecg_or_pulse, is_plainly_pulse
from stressml.io.inference._triggers import trigger_markers
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._format import Content
from stressml.io.readers._registry import channels_in, format_of
from stressml.io.readers.bids import FORMAT
from stressml.io.readers.bids._events import events_file_of, inherited_files, listed_markers
from stressml.records import WAVEFORM_KINDS, Recording

_MOST_JSON_BYTES = 2**24


def _description(sidecars: list[Path]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in sidecars:
        check_limit(file.stat().st_size, _MOST_JSON_BYTES, f"bytes in {file.name}")
        try:
            content = json.loads(file.read_bytes())
        except ValueError as error:
            raise StressMLError(f"its {file.name} is not a JSON object ({error}). Mend it.") from None
        if not isinstance(content, dict):
            raise StressMLError(f"its {file.name} is not a JSON object. Mend it.")
        merged |= content
    if not isinstance(merged.get("Columns"), list):
        raise StressMLError(f"its {sidecars[-1].name} does not list the Columns. Add them.")
    return merged


def _values(path: Path, names: list[str]) -> np.ndarray:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES, "bytes")
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        first_row = file.readline(2**20).strip()
    # Against the standard, some converters repeat the names, or part the cells with spaces.
    if "\t" in first_row:
        separator = "\t"
    else:
        separator = r"\s+"
    has_header = re.split(separator, first_row) == names
    try:
        table = pd.read_csv(
            path, sep=separator, header=None, skiprows=int(has_header), dtype=float, skip_blank_lines=False
        )
    except ValueError as error:
        raise StressMLError(f"is not a table of numbers ({str(error).strip()[:200]}). {DAMAGED}") from None
    if table.shape[1] != len(names):
        raise StressMLError(f"has {table.shape[1]} columns, but its JSON names {len(names)}. Mend Columns.")
    values = table.to_numpy().T
    return np.where(np.isfinite(values), values, np.nan)


def _judge_cardiac(channel: Channel, options: ReadOptions) -> str:
    """Return the column's kind. The standard has one name for an ECG and for a pulse wave."""
    fs = options.rate_hz(channel.fs)
    if ecg_or_pulse(channel.signal, fs) == "ecg":
        return "ecg"
    if is_plainly_pulse(channel.signal, fs):
        return "ppg"
    raise StressMLError(
        f"column {channel.name!r} may be an ECG or a pulse wave (PPG), and is plainly neither. "
        f"Give {spell('kind', 'ecg')} or {spell('kind', 'ppg')}.",
        option="kind",
        choices=["ecg", "ppg"],
    )


def _load_channels(path: Path, sidecars: list[Path]) -> tuple[list[Channel], dict[str, Any]]:
    """Return the columns as channels, and what the JSON files say."""
    described = _description(sidecars)
    names = [str(name) for name in described["Columns"]]
    fs = described.get("SamplingFrequency")
    if fs is not None:
        fs = stated_number(fs, "SamplingFrequency")
    channels = []
    for name, values in zip(names, _values(path, names)):
        if isinstance(described.get(name), dict):
            unit = described[name].get("Units", "")
        else:
            unit = ""
        channels.append(Channel(name, values, fs, str(unit)))
    return channels, described


def _read_described(
    path: Path, options: ReadOptions, sidecars: list[Path], events_file: Path | None
) -> Recording:
    channels, described = _load_channels(path, sidecars)
    names = [channel.name for channel in channels]
    cardiac = [c for c in channels if "cardiac" in c.name.lower() and kind_named(c) not in WAVEFORM_KINDS]
    # Beside it may lie a column such as cardiac_trigger.
    likeliest = [channel for channel in cardiac if channel.name.lower() == "cardiac"] or cardiac
    if options.kind == "ppg":
        hearts = ["ppg"]
    else:
        hearts = ["ecg", "pcg"]
    has_named_heart = any(kind_named(channel) in hearts for channel in channels)
    if len(likeliest) == 1 and not has_named_heart and options.channel is None and options.kind != "eda":
        options = replace(options, channel=names.index(likeliest[0].name))
    notes = []
    chosen = choose_channel(channels, options)
    is_in_doubt = kind_named(chosen) is None or any(chosen is channel for channel in cardiac)
    if is_in_doubt and options.kind is None:
        options = replace(options, kind=_judge_cardiac(chosen, options))
        if options.kind == "ecg":
            what = "an ECG"
        else:
            what = "a pulse wave"
        notes.append(f"{chosen.name!r} was judged {what} by its shape")
    elif (
        is_in_doubt and options.kind == "ecg" and is_plainly_pulse(chosen.signal, options.rate_hz(chosen.fs))
    ):
        notes.append(f"{chosen.name!r} was taken as an ECG, although it looks like a pulse wave")
    if start_s := stated_number(described.get("StartTime") or 0, "StartTime"):
        notes.append(f"starts at {start_s:g} s, by its StartTime")
    recording = to_recording(channels, options, start_s=start_s)
    markers = listed_markers(events_file, notes)
    placed = [replace(channel, fs=recording.fs, offset_s=start_s) for channel in channels]
    events = to_events(markers or trigger_markers(placed, notes), notes)
    return recording.replace(notes=(*recording.notes, *notes), events=events)


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    if path.suffix.lower() != ".gz":
        yield path
        return
    with scratch_folder() as folder:
        file = unpack_gzip(path, folder)
        check_file(file)
        yield file


def read_physio(path: Path, options: ReadOptions) -> Content:
    """Read the table, gzipped or not. Without its JSON, it is a plain table."""
    with _unpacked(path) as file:
        if sidecars := inherited_files(path, "physio.json"):
            return _read_described(file, options, sidecars, events_file_of(path))
        if options.fs is None:
            raise StressMLError(
                f"is BIDS physiology, but {file.stem}.json, which gives its rate and columns, is missing. "
                f"Put it beside the file, or give {spell('fs')}, {spell('channel')} and {spell('kind')}.",
                option="fs",
            )
        return format_of(file, besides=FORMAT).read(file, options)


def list_channels(path: Path) -> list[ChannelInfo]:
    with _unpacked(path) as file:
        if sidecars := inherited_files(path, "physio.json"):
            channels, _ = _load_channels(file, sidecars)
            return describe_channels(channels)
        return channels_in(file, format_of(file, besides=FORMAT))
