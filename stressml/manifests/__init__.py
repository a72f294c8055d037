"""Manifests: the tables that list a study's recordings, with their people, phases and labels."""

from stressml.manifests._listing import files_behind, list_recordings
from stressml.manifests._moving import move_phase
from stressml.manifests._phases import Phase, add_phase, read_phases, remove_phase, set_options
from stressml.manifests._samples import read_samples
from stressml.manifests._studies import read_manifest
from stressml.manifests.builder._make import make_manifest
from stressml.manifests.builder._preview import preview_pattern

__all__ = [
    "Phase",
    "add_phase",
    "files_behind",
    "list_recordings",
    "make_manifest",
    "move_phase",
    "preview_pattern",
    "read_manifest",
    "read_phases",
    "read_samples",
    "remove_phase",
    "set_options",
]
