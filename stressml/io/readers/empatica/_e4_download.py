"""An Empatica E4 download: a file per sensor, put on one clock."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import check_file, wrap_read_errors
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import find_channel
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.readers._downloads import download_files_beside, names_in
from stressml.io.readers._format import Download, Format, Opening, names_matching
from stressml.io.readers._notes import with_notes
from stressml.io.readers.empatica import _e4_files as _empatica
from stressml.io.readers.empatica._names import FILE_OF_KIND, TAGS_FILE
from stressml.records import IBISeries, Recording

_SENSOR_FILE = r"(acc|bvp|eda|hr|ibi|temp)\.csv"
_CHANNELS = (
    ChannelInfo("BVP", 0, None, 64.0, "ppg"),
    ChannelInfo("EDA", 1, "µS", 4.0, "eda"),
    ChannelInfo("IBI", 2, "s", None, "ibi"),
)
_OTHER_SENSORS = {"eda": ("eda", "skin conductance"), "acc": ("movement", "movement")}


def _files_in(folder: Path) -> dict[str, Path]:
    """Return the files of a download that can be read, by kind."""
    present = {path.name.lower(): path for path in folder.iterdir()}
    return {kind: present[name.lower()] for kind, name in FILE_OF_KIND.items() if name.lower() in present}


def _kind_wanted(options: ReadOptions) -> str:
    kind = options.kind or "ppg"
    if options.channel is not None:
        kind = str(find_channel(_CHANNELS, options.channel).kind)
    if kind not in FILE_OF_KIND or options.kind not in (None, kind):
        raise StressMLError(
            "is an Empatica download, which holds a pulse wave, skin conductance and intervals. "
            f"Leave out {spell('kind')} and {spell('channel')}, or give {spell('kind', 'ppg', 'eda', 'ibi')}.",
            option="kind",
            choices=["ppg", "eda", "ibi"],
        )
    return kind


def _read_file(kind: str, path: Path, options: ReadOptions, zero: str) -> Recording | IBISeries:
    """Read one sensor's file, with times that count from the start time `zero`."""
    with wrap_read_errors(path.name):
        check_file(path)
        start_s = _empatica.seconds_between(zero, _empatica.start_time(path))
        if kind == "ibi":
            series = _empatica.read_e4_intervals(path, options)
            if start_s:
                return series.replace(times_s=series.times_s + start_s, start_s=start_s)
            return series
        if kind == "acc":
            recording = _empatica.read_e4_movement(path)
        else:
            recording = _empatica.read_e4_signal(path, options)
        return recording.replace(start_s=start_s)


def _on_clock(record: Recording | IBISeries, zero: str, folder: Path | None) -> Recording | IBISeries:
    """Add the start time, and the tags of a download's folder. Bad tags do not cost the recording."""
    record = record.replace(clock_zero=_empatica.moment_of(zero))
    if folder:
        found = sorted(path for path in folder.iterdir() if TAGS_FILE.fullmatch(path.name))
    else:
        found = []
    found = [path for path in found if path.name.lower() == "tags.csv"] or found
    try:
        if len(found) > 1:
            raise StressMLError(f"{' and '.join(path.name for path in found)} may each hold them. Keep one.")
        for path in found:
            with wrap_read_errors(path.name):
                record = record.replace(events=_empatica.read_tags(path, zero))
    except StressMLError as error:
        return with_notes(record, f"its tags were left out: {error}".rstrip("."))
    return record


def is_e4_file(opening: Opening) -> bool:
    return _empatica.is_e4_intervals(opening.text) or _empatica.is_e4_signal(opening.text)


def read_e4_file(path: Path, options: ReadOptions) -> Recording | IBISeries:
    """Read one file of a download. A renamed one may lie beside the tags of another session."""
    record: Recording | IBISeries
    if _empatica.is_e4_intervals(_empatica.opening_of(path)):
        record = _empatica.read_e4_intervals(path, options)
    else:
        record = _empatica.read_e4_signal(path, options)
    folder = None
    if path.name.lower() in map(str.lower, FILE_OF_KIND.values()):
        folder = path.parent
    return _on_clock(record, _empatica.start_time(path), folder)


def _missing_file_error(kind: str, files: dict[str, Path]) -> StressMLError:
    message = f"is an Empatica download without {FILE_OF_KIND[kind]}. Download it again"
    others = [other for other in files if other != "acc"]
    if not others:
        return StressMLError(f"{message}.")
    hints = " or ".join(f"{spell('kind', other)} for {files[other].name}" for other in others)
    return StressMLError(f"{message}, or give {hints}.", option="kind", choices=others)


def read_download(folder: Path, options: ReadOptions) -> Recording | IBISeries:
    files = _files_in(folder)
    kind = _kind_wanted(options)
    if kind not in files:
        raise _missing_file_error(kind, files)
    # Whichever file is read, start and stop mean the same moments.
    if "ppg" in files and _empatica.has_rows(files["ppg"]):
        clock = files["ppg"]
    else:
        clock = files[kind]
    with wrap_read_errors(clock.name):
        check_file(clock)
        zero = _empatica.start_time(clock)
    record = _read_file(kind, files[kind], replace(options, kind=kind, channel=None), zero)
    record = _on_clock(record, zero, folder)
    note, *notes = record.notes
    sensors: dict[str, Recording | IBISeries] = {}
    for other, (field, what) in _OTHER_SENSORS.items():
        if other == kind:
            continue
        name = FILE_OF_KIND[other]
        if other not in files:
            notes.append(f"{name} is missing, so there is no {what}")
            continue
        if not _empatica.has_rows(files[other]):
            notes.append(f"{name} is empty, so there is no {what}")
            continue
        sensor = _read_file(other, files[other], ReadOptions("eda"), zero)
        if sensor.start_s < record.stop_s and sensor.stop_s > record.start_s:
            sensors[field] = sensor.replace(notes=())
            note += f", with {what}"
        else:
            notes.append(f"{name} was left out: by its start time, it is of another session")
    return record.replace(notes=(note, *notes), **sensors)


def list_download_channels(path: Path) -> list[ChannelInfo]:
    files = _files_in(path)
    return [channel for channel in _CHANNELS if channel.kind in files]


def list_file_channels(path: Path) -> list[ChannelInfo]:
    opening = _empatica.opening_of(path)
    if _empatica.is_e4_intervals(opening):
        return [replace(_CHANNELS[2], number=0)]
    fs = _empatica.signal_rate_hz(opening)
    # Skin temperature has the rate of skin conductance, and other sensors are not read.
    if fs == _CHANNELS[1].fs and "eda" not in path.stem.lower():
        return [ChannelInfo("", 0, fs=fs)]
    known = [replace(channel, number=0) for channel in _CHANNELS if channel.fs == fs]
    return known or [ChannelInfo("", 0, fs=fs)]


def _find_downloads(names: set[str]) -> Iterator[Download]:
    if not names_matching(r"(bvp|eda|ibi)\.csv", names):
        return
    sensors = names_matching(_SENSOR_FILE, names)
    tags = names_matching(TAGS_FILE.pattern, names)
    needed = names_matching("|".join(map(re.escape, FILE_OF_KIND.values())), names)
    has_pulse = bool(names_matching(r"bvp\.csv", names))
    is_certain = len(sensors) > 2 or (len(sensors) == 2 and has_pulse)
    yield Download(needed | tags, sensors | tags, is_certain=is_certain)


def _companions(path: Path) -> list[Path]:
    if not re.fullmatch(_SENSOR_FILE, path.name, re.I):
        return []
    # The tags are read even where the folder is no whole download.
    tags = names_matching(TAGS_FILE.pattern, names_in(path.parent))
    return sorted({*download_files_beside(path), *map(path.with_name, tags)})


DOWNLOAD = Format("Empatica E4", read_download, list_download_channels, find_downloads=_find_downloads)
SINGLE_FILE = Format(
    "Empatica E4 file", read_e4_file, list_file_channels, matches_text=is_e4_file, companions=_companions
)
