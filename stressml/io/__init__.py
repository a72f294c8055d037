"""Reading recordings: one file in, one record out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stressml.io._content import list_channels
from stressml.io._recording import read_recording
from stressml.io.edits._finding import check_edits_folder
from stressml.io.edits._saving import EditsFile, read_edits
from stressml.io.readers._channel_info import ChannelInfo
from stressml.io.streams._numbers import NumberStream
from stressml.io.streams._records import RecordStream

if TYPE_CHECKING:
    from stressml.manifests import (
        Phase,
        add_phase,
        files_behind,
        list_recordings,
        make_manifest,
        preview_pattern,
        read_manifest,
        read_phases,
        read_samples,
        remove_phase,
        set_options,
    )

__all__ = [
    "ChannelInfo",
    "EditsFile",
    "NumberStream",
    "Phase",
    "RecordStream",
    "add_phase",
    "check_edits_folder",
    "files_behind",
    "list_channels",
    "list_recordings",
    "make_manifest",
    "preview_pattern",
    "read_edits",
    "read_manifest",
    "read_phases",
    "read_recording",
    "read_samples",
    "remove_phase",
    "set_options",
]


def __getattr__(name: str) -> Any:
    # Programs also import the names of `stressml.manifests` from here. It imports this package, so they load late.
    if name in __all__:
        return getattr(import_module("stressml.manifests"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
