"""BIDS physiology: a table without a header, described by JSON files beside or above it."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, MAX_LOADED_BYTES, check_limit, stated_number
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, choose_channel, kind_named, to_recording
from stressml.io.inference._events import to_events
from stressml.io.inference._pulse import ecg_or_pulse, is_plainly_pulse
from stressml.io.inference._triggers import trigger_markers
from stressml.io.readers.bids._events import events_file_of, inherited, listed_markers
from stressml.records import WAVEFORM_KINDS, Recording

_MOST_JSON_BYTES = 2**24


def find_sidecars(path: Path) -> list[Path]:
    """Return the JSON files that apply, the most general first. The table of events, if any, follows them."""
    found = inherited(path, "physio.json")
    if found and (events := events_file_of(path)):
        return [*found, events]
    return found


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
    )


def read_physio(path: Path, options: ReadOptions, sidecars: list[Path]) -> Recording:
    described = _description([file for file in sidecars if file.suffix == ".json"])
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
    cardiac = [c for c in channels if "cardiac" in c.name.lower() and kind_named(c) not in WAVEFORM_KINDS]
    # Beside it may lie a column such as cardiac_trigger.
    likeliest = [channel for channel in cardiac if channel.name.lower() == "cardiac"] or cardiac
    hearts = ("ppg",) if options.kind == "ppg" else ("ecg", "pcg")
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
    markers = listed_markers(next((file for file in sidecars if file.suffix == ".tsv"), None), notes)
    placed = [replace(channel, fs=recording.fs, offset_s=start_s) for channel in channels]
    events = to_events(markers or trigger_markers(placed, notes), notes)
    return recording.replace(notes=(*recording.notes, *notes), events=events)
