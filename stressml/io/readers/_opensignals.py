"""OpenSignals text files."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, stated_count, stated_number
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._clock import counted_clock
from stressml.io.inference._names import meaning_of
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._format import Format, Opening
from stressml.io.text._parsing import read_table
from stressml.io.text._timestamps import clock_time
from stressml.records import Recording


def _in_physical_units(
    name: str, counts: np.ndarray, bits: int, device: dict[str, Any]
) -> tuple[np.ndarray, str]:
    model = str(device.get("device", ""))
    meaning = meaning_of(name)
    if device.get("convertedValues"):
        if meaning == "eda":
            return counts, "µS"
        return counts, ""
    # The makers' transfer functions: 3 mV and 25 µS at full scale.
    if meaning == "ecg" and model.startswith("bitalino"):
        return (counts / 2**bits - 0.5) * 3, "mV"
    if meaning == "eda" and model in ("bitalino_rev", "biosignalsplux"):
        return counts / 2**bits * 25, "µS"
    return counts, "converter counts"


def _unwrap_counter(counter: np.ndarray) -> np.ndarray:
    """A sequence number has 4 bits, or 16, or runs on."""
    steps = np.nan_to_num(np.diff(counter), nan=1)
    if bits := next((bits for bits in (4, 16) if np.nanmax(counter) < 2**bits), None):
        steps %= 2**bits
    elif np.any(steps < 0):
        raise StressMLError("its sequence number goes back. Keep one recording per file.")
    return np.r_[0, np.cumsum(steps)]


def is_opensignals(opening: Opening) -> bool:
    return "OpenSignals Text File" in opening.text


def _check_device(device: dict[str, Any]) -> None:
    lacking = [key for key in ("column", "sensor", "resolution") if not isinstance(device.get(key), list)]
    if lacking:
        raise StressMLError(
            f"its OpenSignals header lacks the list of {' and '.join(map(repr, lacking))}. {DAMAGED}"
        )
    if not all(isinstance(name, str) for name in (*device["column"], *device["sensor"])):
        raise StressMLError(f"its OpenSignals header has a column or a sensor without a name. {DAMAGED}")
    if "nSeq" not in device["column"]:
        raise StressMLError(f"its OpenSignals header lacks the column 'nSeq'. {DAMAGED}")
    if stated_number(device.get("sampling rate"), "the sampling rate") <= 0:
        raise StressMLError(f"its OpenSignals header gives no sampling rate above 0. {DAMAGED}")


def _devices(preamble: Sequence[str]) -> list[dict[str, Any]]:
    """Return the description of each device, in the order of their columns."""
    header = next((line for line in preamble if "{" in line), "{}")
    devices = list(json.loads(header[header.find("{") :]).values())
    if not devices or not all(isinstance(device, dict) for device in devices):
        raise StressMLError(f"its OpenSignals header lacks the description of the device. {DAMAGED}")
    for device in devices:
        _check_device(device)
    return sorted(devices, key=lambda device: stated_number(device.get("position", 0), "a device's position"))


def _load(path: Path) -> tuple[list[Channel], list[dict[str, Any]]]:
    """Return the channels of all devices, and the descriptions of the devices."""
    table = read_table(path)
    devices = _devices(table.preamble)
    if sum(len(device["column"]) for device in devices) != len(table.columns):
        raise StressMLError(f"has other columns than its OpenSignals header lists. {DAMAGED}")
    channels = []
    columns = iter(table.columns)
    for device in devices:
        values = {name: next(columns).values for name in device["column"]}
        n_sensors = len(device["sensor"])
        clock = counted_clock(_unwrap_counter(values["nSeq"]), float(device["sampling rate"]))
        described = device["sensor"], device["column"][-n_sensors:], device["resolution"][-n_sensors:]
        for sensor, column, bits in zip(*described):
            name = f"{re.sub('BIT(REV)?$', '', sensor)} {column}"
            signal, unit = _in_physical_units(
                name, values[column], stated_count(bits, "a resolution"), device
            )
            channels.append(Channel(name, clock.place(signal), clock.fs, unit))
    return channels, devices


def read_opensignals(path: Path, options: ReadOptions) -> Recording:
    channels, devices = _load(path)
    # It writes 10:0:7 for 10:00:07.
    time = re.sub(r":(\d)\b", r":0\1", str(devices[0].get("time")))
    start = clock_time(f"{devices[0].get('date')} {time}")
    return to_recording(channels, options).replace(clock_zero=start)


def list_channels(path: Path) -> list[ChannelInfo]:
    channels, _ = _load(path)
    return describe_channels(channels)


FORMAT = Format("OpenSignals", read_opensignals, list_channels, matches_text=is_opensignals)
