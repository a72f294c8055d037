"""The files that `stressml.capture` writes."""

from pathlib import Path

from stressml.io.readers._format import Format, imported_on_call
from stressml.io.readers.recorder._details import details_file


def _has_details(path: Path) -> bool:
    return details_file(path).is_file()


def _details(path: Path) -> list[Path]:
    return [details_file(path)]


FORMAT = Format(
    "stressml's recorder",
    imported_on_call("recorder._reading:read_recorded"),
    imported_on_call("recorder._reading:list_channels"),
    matches_name=_has_details,
    companions=_details,
)
