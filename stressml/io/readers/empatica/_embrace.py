"""Empatica EmbracePlus: Avro files that each hold some minutes of every sensor."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stressml._support.extras import import_extra
from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, GIB, MAX_LOADED_SAMPLES, check_file, check_limit, wrap_read_errors
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._intervals import build_series
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._format import Download, Format, names_matching
from stressml.io.readers._registry import files_of
from stressml.io.readers._wearables import BEAT_KINDS, with_device_details, with_skin_and_movement
from stressml.records import IBISeries, Recording

# Each channel's sensor, the field of its values, and its unit.
_CHANNELS = {
    "BVP": ("bvp", "values", ""),
    "EDA": ("eda", "values", "µS"),
    **{f"acc {axis}": ("accelerometer", axis, "g") for axis in "xyz"},
}
# A file that starts within this many samples of the last one's end goes on from it.
_SEAM_SAMPLES = 2


class _Piece(NamedTuple):
    start_us: int
    fs: float
    values: np.ndarray

    @property
    def stop_us(self) -> float:
        return self.start_us + 1e6 * len(self.values) / self.fs


def _sessions(path: Path) -> Iterator[dict[str, Any]]:
    fastavro = import_extra("fastavro", "embrace")
    check_file(path)
    check_limit(path.stat().st_size, GIB // 4, "bytes")
    with path.open("rb") as file:
        for session in fastavro.reader(file):
            if not isinstance(session, dict) or not isinstance(session.get("rawData"), dict):
                raise StressMLError("is Avro, but not of an EmbracePlus. Save the signal as CSV.")
            yield session


def _g_per_count(session: dict[str, Any]) -> float:
    scale = session["rawData"]["accelerometer"]["imuParams"]
    version = session.get("schemaVersion") or {}
    if "conversionFactor" in scale and (version.get("major", 6), version.get("minor", 5)) >= (6, 5):
        return scale["conversionFactor"]
    return (scale["physicalMax"] - scale["physicalMin"]) / (scale["digitalMax"] - scale["digitalMin"])


def _pieces(session: dict[str, Any]) -> Iterator[tuple[str, _Piece]]:
    for name, (sensor, field, unit) in _CHANNELS.items():
        stream = session["rawData"].get(sensor)
        # A sensor that is switched off has no values, and zeros for its start and rate.
        if stream and stream[field]:
            if not stream["samplingFrequency"] > 0:
                raise StressMLError(f"gives no sampling rate for {name}. {DAMAGED}")
            values = np.array(stream[field], float)
            if unit == "g":
                values = values * _g_per_count(session)
            yield name, _Piece(stream["timestampStart"], stream["samplingFrequency"], values)


def _join_pieces(name: str, pieces: list[_Piece], zero_us: int) -> Channel:
    """Lay a sensor's pieces on one grid, with NaN where it recorded nothing."""
    pieces = sorted(pieces, key=lambda piece: piece.start_us)
    n_samples = sum(len(piece.values) for piece in pieces)
    fs = n_samples / sum(len(piece.values) / piece.fs for piece in pieces)
    if any(abs(piece.fs / fs - 1) > 0.01 for piece in pieces):
        raise StressMLError(f"the rate of {name} changes between its files. Keep a folder for each rate.")
    first_us = pieces[0].start_us
    span = (pieces[-1].stop_us - first_us) * fs / 1e6
    if span > min(MAX_LOADED_SAMPLES, 10 * n_samples + 10**8):
        raise StressMLError("its files lie too far apart for one recording. Keep a folder for each session.")
    parts = []
    n_placed = 0
    stop_us = float(first_us)
    for piece in pieces:
        n_lost = round((piece.start_us - stop_us) * fs / 1e6)
        if n_lost > _SEAM_SAMPLES:
            parts.append(np.full(max(1, round((piece.start_us - first_us) * fs / 1e6) - n_placed), np.nan))
            n_placed += len(parts[-1])
        if n_lost < -_SEAM_SAMPLES:
            # A file that was downloaded twice adds nothing.
            parts.append(piece.values[-n_lost:])
        else:
            parts.append(piece.values)
        n_placed += len(parts[-1])
        stop_us = max(stop_us, piece.stop_us)
    return Channel(name, np.concatenate(parts), fs, _CHANNELS[name][2], (first_us - zero_us) / 1e6)


class _Contents(NamedTuple):
    channels: list[Channel]
    zero_us: int
    tags_us: set[int]
    peaks_ns: set[int]
    n_files: int


def _load(path: Path) -> _Contents:
    """Join one file, or a folder of one person's files."""
    pieces: dict[str, list[_Piece]] = defaultdict(list)
    people, tags_us, peaks_ns = set(), set(), set()
    files = files_of(path)
    for file in files:
        shown = path
        if path.is_dir():
            shown = Path(file.name)
        with wrap_read_errors(shown):
            for session in _sessions(file):
                people.add(str((session.get("enrollment") or {}).get("participantID", "")))
                tags_us.update((session["rawData"].get("tags") or {}).get("tagsTimeMicros", ()))
                peaks_ns.update((session["rawData"].get("systolicPeaks") or {}).get("peaksTimeNanos", ()))
                for name, piece in _pieces(session):
                    pieces[name].append(piece)
    if len(people) > 1:
        raise StressMLError(f"holds files of {', '.join(sorted(people)[:9])}. Keep a folder for each person.")
    if not pieces:
        raise StressMLError("holds no samples of the pulse, the skin or movement. Name a file that does.")
    # Whatever is read, start and stop mean the same moments.
    zero_us = min(piece.start_us for piece in pieces.get("BVP") or next(iter(pieces.values())))
    channels = [_join_pieces(name, pieces[name], zero_us) for name in _CHANNELS if name in pieces]
    return _Contents(channels, zero_us, tags_us, peaks_ns, len(files))


def _missing_sensor_error(what: str, names: list[str]) -> StressMLError:
    return StressMLError(
        f"has no {what}, only {', '.join(names)}. "
        f"Check which sensors the study has switched on, and {spell('kind')}.",
        option="kind",
    )


def read_embrace(path: Path, options: ReadOptions) -> Recording | IBISeries:
    channels, zero_us, tags_us, peaks_ns, n_files = _load(path)
    names = [channel.name for channel in channels]
    wants_pulse = options.channel is None and options.kind in (None, "ppg")
    record: Recording | IBISeries
    if options.kind in BEAT_KINDS or (
        options.kind is None and wants_pulse and "BVP" not in names and peaks_ns
    ):
        series = IBISeries.from_beats([(peak_ns - 1000 * zero_us) / 1e9 for peak_ns in sorted(peaks_ns)])
        record = with_skin_and_movement(
            build_series(series, "read as the band's own systolic peaks"), channels
        )
    elif options.kind in ("ecg", "pcg"):
        raise StressMLError(
            f"is of an EmbracePlus, which records no {options.kind.upper()}. Leave out {spell('kind')}.",
            option="kind",
        )
    elif wants_pulse and "BVP" not in names:
        raise _missing_sensor_error("pulse wave", names)
    elif options.kind == "eda" and "EDA" not in names:
        raise _missing_sensor_error("skin conductance", names)
    else:
        record = to_recording(channels, options)
    tags = [((tag_us - zero_us) / 1e6, "tag", 0.0) for tag_us in tags_us]
    notes = []
    if n_files > 1:
        notes.append(f"its {n_files} files were joined by their start times")
    return with_device_details(record, "EmbracePlus", datetime.fromtimestamp(zero_us / 1e6, UTC), tags, notes)


def list_channels(path: Path) -> list[ChannelInfo]:
    return describe_channels(_load(path).channels)


def _find_downloads(names: set[str]) -> Iterator[Download]:
    if files := names_matching(r".*\.avro", names):
        # Empatica names each file by its participant and its start.
        people = {re.sub(r"_\d{10}\.avro", "", name) for name in files}
        yield Download(files, files, is_certain=len(people) == 1 and not people & files)


FORMAT = Format(
    "EmbracePlus",
    read_embrace,
    list_channels,
    suffixes=(".avro",),
    signatures={".avro": rb"Obj\x01"},
    find_downloads=_find_downloads,
)
