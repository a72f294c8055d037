"""Reading recordings and manifests."""

from stressml.io._recording import read_recording
from stressml.io.edits._finding import check_edits_folder
from stressml.io.edits._saving import EditsFile, read_edits
from stressml.io.manifests._listing import files_behind, list_recordings
from stressml.io.manifests._phases import Phase, add_phase, read_phases, remove_phase, set_options
from stressml.io.manifests._samples import read_samples
from stressml.io.manifests._studies import read_manifest
from stressml.io.manifests.making._make import make_manifest
from stressml.io.manifests.making._preview import preview_pattern
from stressml.io.streams._numbers import NumberStream
from stressml.io.streams._records import RecordStream

__all__ = [
    "EditsFile",
    "NumberStream",
    "Phase",
    "RecordStream",
    "add_phase",
    "check_edits_folder",
    "files_behind",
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
