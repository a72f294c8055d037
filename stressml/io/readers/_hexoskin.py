"""Hexoskin's binary download: a WAV file for each sampled channel, and a CSV file for each list."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, check_file, wrap_read_errors
from stressml.io._options import ReadOptions
from stressml.io.inference._acceleration import _scaled
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._intervals import build_series, check_order
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._downloads import download_files_beside, download_in, names_in
from stressml.io.readers._format import Download, Format, names_matching
from stressml.io.readers._wearables import BEAT_KINDS, with_device_details, with_skin_and_movement
from stressml.io.readers.sound import FORMAT as SOUND
from stressml.io.text._parsing import read_table
from stressml.records import IBISeries, LazySignal, Recording
from stressml.records._base import UNIX_TIME_S

_LEAD_FILE = r"ecg_i{1,3}\.wav"
_READ_FILES = rf"{_LEAD_FILE}|acceleration_[xyz]\.wav|rr_interval(_quality)?\.csv|info\.json"
# Beside an ECG or intervals, any of these shows that a folder is a Hexoskin's.
_TELLING_FILES = (
    r"(respiration_\w+|breathing_rate|heart_rate|acceleration_[xyz])\.wav|rr_interval_quality\.csv|info\.json"
)
_LEADS = ("ECG_I", "ECG_II", "ECG_III")
_AXES = ("acceleration_X", "acceleration_Y", "acceleration_Z")
# Sound is read with 2**15 counts as 1, and a count is 1/256 g.
_G_PER_FULL_SCALE = 2**15 / 256
# A Hexoskin counts time in 1/256 s and an Astroskin in ms. Converted files are in s.
_TICKS_PER_S = (256, 1000, 1)
_UNRELIABLE = 128
_MOST_MISFIT_S = 0.02


def _channel(path: Path, factor: float = 1.0, unit: str = "") -> Channel:
    with wrap_read_errors(path.name):
        check_file(path)
        sound = SOUND.read(path, ReadOptions("ecg"))
    assert isinstance(sound, Recording)
    # Stored records name `_scaled` in this module too.
    signal = LazySignal(partial(_scaled, sound.signal, factor), 0, len(sound.signal))
    return Channel(path.stem, signal, sound.fs, unit)


def _timed_values(path: Path) -> tuple[np.ndarray, np.ndarray]:
    with wrap_read_errors(path.name):
        check_file(path)
        table = read_table(path)
        if len(table.columns) != 2:
            raise StressMLError(f"has not Hexoskin's two columns, a time and a value. {DAMAGED}")
        times_s, values = (column.values for column in table.columns)
        check_order(times_s, table, strict=True)
    return times_s[np.isfinite(times_s)], values[np.isfinite(times_s)]


def _intervals(files: dict[str, Path], options: ReadOptions, notes: list[str]) -> IBISeries:
    if options.unit is not None:
        raise StressMLError(
            f"Hexoskin's intervals show their unit by their times. Leave out {spell('unit')}.", option="unit"
        )
    times_s, values = _timed_values(files["rr_interval.csv"])
    steps_s = np.diff(times_s, prepend=np.nan)
    ticks = max(_TICKS_PER_S, key=lambda ticks: np.sum(np.abs(values / ticks - steps_s) < _MOST_MISFIT_S))
    follows = np.abs(values / ticks - steps_s) < _MOST_MISFIT_S
    if follows.sum() < 0.5 * (len(values) - 1):
        raise StressMLError(f"the times in RR_interval.csv do not advance by its intervals. {DAMAGED}")
    intervals_ms = np.round(1000 * values / ticks, 6)
    if quality := files.get("rr_interval_quality.csv"):
        flagged_s, flags = _timed_values(quality)
        is_unreliable = np.isin(times_s.round(3), flagged_s[flags >= _UNRELIABLE].round(3))
        intervals_ms[is_unreliable] = np.nan
        if is_unreliable.any():
            notes.append(f"{is_unreliable.sum()} intervals that the shirt marks as unreliable are gaps")
    unit = {256: "1/256 s", 1000: "ms", 1: "s"}[ticks]
    series = build_series(IBISeries(intervals_ms, times_s, ~follows), f"read as intervals in {unit}")
    if series.start_s < UNIX_TIME_S[0]:
        return series.replace(start_s=min(0.0, series.start_s))
    return series


def _start(path: Path | None, notes: list[str]) -> datetime | None:
    if path is None:
        return None
    try:
        info = json.loads(path.read_bytes())
        stamp = float(info.get("start", info.get("start_timestamp")))
        unix_s = next(
            stamp / ticks for ticks in _TICKS_PER_S if UNIX_TIME_S[0] < stamp / ticks < UNIX_TIME_S[1]
        )
    except (ValueError, TypeError, AttributeError, StopIteration):
        notes.append("info.json gives no start time")
        return None
    return datetime.fromtimestamp(unix_s, UTC)


def _files_by_name(path: Path) -> dict[str, Path]:
    """Return the files of the download that a path is, or is in, by their names in lower case."""
    if path.is_dir():
        folder = path
    else:
        folder = path.parent
    return {file.name.lower(): file for file in folder.iterdir()}


def _wav_files(names: tuple[str, ...], files: dict[str, Path]) -> list[Path]:
    wanted = [f"{name.lower()}.wav" for name in names]
    return [files[name] for name in wanted if name in files]


def _lead_files(path: Path, files: dict[str, Path]) -> list[Path]:
    if not path.is_file():
        return _wav_files(_LEADS, files)
    if path.suffix.lower() == ".wav":
        return [path]
    return []


def _axes(files: dict[str, Path], notes: list[str]) -> list[Channel]:
    try:
        return [_channel(file, _G_PER_FULL_SCALE, "g") for file in _wav_files(_AXES, files)]
    except StressMLError as error:
        notes.append(f"movement was left out: {error}".rstrip("."))
        return []


def read_hexoskin(path: Path, options: ReadOptions) -> Recording | IBISeries:
    """Read a download's folder, or its ECG or its intervals with what lies beside them."""
    files = _files_by_name(path)
    leads = _lead_files(path, files)
    notes: list[str] = []
    axes = _axes(files, notes)
    record: Recording | IBISeries
    if leads and options.kind not in BEAT_KINDS:
        if options.kind not in (None, "ecg"):
            raise StressMLError(
                f"is a Hexoskin's ECG, not {options.kind}. Leave out {spell('kind')}.", option="kind"
            )
        if options.channel is None:
            options = replace(options, channel=leads[0].stem)
        record = to_recording([*map(_channel, leads), *axes], options)
    elif "rr_interval.csv" in files:
        record = with_skin_and_movement(_intervals(files, options, notes), axes)
    else:
        raise StressMLError(
            f"is of a Hexoskin download without RR_interval.csv. Leave out {spell('kind')}.", option="kind"
        )
    zero = _start(files.get("info.json"), notes)
    return with_device_details(record, "Hexoskin", zero, notes=notes)


def list_channels(path: Path) -> list[ChannelInfo]:
    files = _files_by_name(path)
    leads = _lead_files(path, files)
    if not leads:
        return [ChannelInfo("RR_interval", 0, kind="ibi")]
    return describe_channels([*map(_channel, leads), *_axes(files, [])])


def _find_downloads(names: set[str]) -> Iterator[Download]:
    heart = names_matching(r"ecg_i\.wav|rr_interval\.csv", names)
    if len(heart) == 2 or (heart and names_matching(_TELLING_FILES, names)):
        yield Download(names_matching(_READ_FILES, names), names_matching(r".*\.(wav|csv|hxd)", names))


def _is_heart_file(path: Path) -> bool:
    """Alone, its ECG would be taken for a heart sound, and its intervals would lack their unit."""
    if path.name.lower() == "rr_interval.csv":
        download = download_in(path.parent)
        return download is not None and download.reader is FORMAT
    return bool(re.fullmatch(_LEAD_FILE, path.name, re.I))


def _companions(path: Path) -> list[Path]:
    if not re.fullmatch(rf"{_LEAD_FILE}|rr_interval\.csv", path.name, re.I):
        return []
    # These are read even where the folder is no whole download.
    names = names_matching(_READ_FILES, names_in(path.parent))
    return sorted({*download_files_beside(path), *map(path.with_name, names)})


FORMAT = Format(
    "Hexoskin",
    read_hexoskin,
    list_channels,
    matches_name=_is_heart_file,
    find_downloads=_find_downloads,
    companions=_companions,
)
