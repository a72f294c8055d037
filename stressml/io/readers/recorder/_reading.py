"""A file that the recorder wrote, with its details. Sound, and a table that was changed, go to their own formats."""

from pathlib import Path

from stressml.io._options import ReadOptions
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.readers._format import Content
from stressml.io.readers._notes import with_notes
from stressml.io.readers._registry import channels_in, format_of
from stressml.io.readers.recorder import FORMAT
from stressml.io.readers.recorder._details import details_file, with_details
from stressml.io.readers.recorder._tables import COLOURS, GRID_HZ, read_table
from stressml.records import Record


def read_recorded(path: Path, options: ReadOptions) -> Content:
    content: Content | None = read_table(path, options)
    if content is None:
        content = format_of(path, besides=FORMAT).read(path, options)
    if isinstance(content, Record):
        return with_details(content, path)
    return with_notes(
        content, f"it was read as a plain table, without the events in {details_file(path).name}"
    )


def list_channels(path: Path) -> list[ChannelInfo]:
    is_camera = read_table(path, ReadOptions(kind="ppg")) is not None
    if is_camera:
        return [ChannelInfo(name, number, fs=GRID_HZ, kind="ppg") for number, name in enumerate(COLOURS)]
    return channels_in(path, format_of(path, besides=FORMAT))
