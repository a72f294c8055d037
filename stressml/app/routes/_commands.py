"""The commands that the page shows beside its results."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stressml._support.display import typed_path
from stressml.app._wording import READ_FIELDS
from stressml.cli._spelling import command_line

if TYPE_CHECKING:
    from stressml.study._recordings import StudyRecording


def show_command(name: str, *paths: Path, **options: Any) -> str:
    """Write a command from its options as Python names them, with paths as they would be typed."""
    for option, value in options.items():
        if isinstance(value, Path):
            options[option] = typed_path(value)
    return command_line(name, [typed_path(path) for path in paths], options)


def read_options(recording: "StudyRecording") -> dict[str, Any]:
    """Return the options with which a command reads a recording in the same way."""
    options = recording.options
    return {name: options[name] for name in READ_FIELDS if name in options} | {"edits": recording.edits}


def group_by_options(recordings: "Iterable[StudyRecording]") -> list[tuple[list[Path], dict[str, Any]]]:
    """Group the files that one command can read together, each group with its options."""
    groups = defaultdict(list)
    for recording in recordings:
        groups[tuple(read_options(recording).items())].append(recording.path)
    return [(paths, dict(options)) for options, paths in groups.items()]
