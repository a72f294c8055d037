"""BIOPAC AcqKnowledge files."""

import logging
from datetime import datetime
from pathlib import Path
from typing import Any

from stressml._support.extras import import_extra
from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED, MAX_LOADED_SAMPLES, check_complete, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import Channel, to_recording
from stressml.io.inference._events import Marker, to_events, without_placeholder_date
from stressml.io.inference._triggers import trigger_markers
from stressml.io.readers._channel_info import ChannelInfo, describe_channels
from stressml.io.readers._format import Format
from stressml.records import Recording

# What zlib can do at most.
_MOST_COMPRESSION = 1032


def _markers_and_start(datafile: Any) -> tuple[list[Marker], datetime | None]:
    marks = datafile.event_markers or []
    # bioread takes the position for unsigned.
    samples = [(mark.sample_index + 2**31) % 2**32 - 2**31 for mark in marks]
    segments = [(sample, mark) for sample, mark in zip(samples, marks) if mark.type_code == "apnd"]
    opening, first = min(segments, key=lambda pair: pair[0], default=(0, None))
    # In an edited file all positions may be shifted below zero. The first segment still opens the data.
    zero = min(opening, 0)
    markers = []
    for sample, mark in zip(samples, marks):
        name = mark.text.strip()
        if not name and mark.type_code:
            name = mark.type
        markers.append(((sample - zero) / datafile.samples_per_second, name, 0.0))
    # Segments are joined without the time between them, and an edit may have cut the start.
    is_unbroken = len(segments) == 1 and opening == 0
    if first and is_unbroken:
        return markers, without_placeholder_date(first.date_created_utc)
    return markers, None


def _load(path: Path) -> Any:
    reader = import_extra("bioread.reader", "biopac").Reader
    # bioread logs a fault and goes on. Here it becomes an error.
    logger = logging.getLogger("bioread")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        headers = reader.read_headers(str(path))
        if headers.datafile is None:
            raise StressMLError(f"does not start with a whole AcqKnowledge header. {DAMAGED}")
        listed = headers.datafile.channels
        check_limit(sum(abs(channel.point_count) for channel in listed), MAX_LOADED_SAMPLES, "samples")
        n_bytes = sum(channel.data_length for channel in listed)
        if headers.is_compressed:
            n_bytes /= _MOST_COMPRESSION
        check_complete(n_bytes, path)
        datafile = reader.read(str(path)).datafile
    finally:
        logger.setLevel(level)
    if any(channel.data is None or len(channel.data) != channel.point_count for channel in datafile.channels):
        raise StressMLError(f"is truncated: a channel holds fewer samples than its header says. {DAMAGED}")
    return datafile


def _channels(datafile: Any) -> list[Channel]:
    return [Channel(c.name, c.data, c.samples_per_second, c.units) for c in datafile.channels]


def read_acq(path: Path, options: ReadOptions) -> Recording:
    datafile = _load(path)
    channels = _channels(datafile)
    recording = to_recording(channels, options)
    notes = []
    if datafile.event_markers is None:
        notes.append("its markers are damaged, so events are missing")
    markers, start = _markers_and_start(datafile)
    events = to_events(markers + trigger_markers(channels, notes), notes)
    return recording.replace(notes=(*recording.notes, *notes), events=events, clock_zero=start)


def list_channels(path: Path) -> list[ChannelInfo]:
    return describe_channels(_channels(_load(path)))


FORMAT = Format("AcqKnowledge", read_acq, list_channels, suffixes=(".acq",))
