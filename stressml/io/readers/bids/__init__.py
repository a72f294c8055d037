"""BIDS physiology, with its table of events."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from stressml.io.readers._format import Format, imported_on_call
from stressml.io.readers.bids._events import events_files, inherited_files


def _is_physio(path: Path) -> bool:
    if not re.fullmatch(r".*_physio\.tsv(\.gz)?", path.name, re.I):
        return False
    has_standard_name = path.name.startswith("sub-") and path.suffix.lower() == ".gz"
    return has_standard_name or bool(inherited_files(path, "physio.json"))


def _sidecars(path: Path) -> list[Path]:
    if "_physio." in path.name.lower() and not path.is_dir():
        return inherited_files(path, "physio.json") + events_files(path)
    return []


def _sidecars_in_zip(member: PurePosixPath, members: Iterable[PurePosixPath]) -> set[PurePosixPath]:
    """Return all that may apply to physiology, or to an EEG. Which do is settled once they are unpacked."""
    endings = []
    if "physio.tsv" in member.name:
        endings += ["physio.json", "dataset_description.json"]
    if member.name.startswith("sub-"):
        endings.append("_events.tsv")
    if not endings:
        return set()
    return {other for other in members if other.name.endswith(tuple(endings))}


FORMAT = Format(
    "BIDS physiology",
    imported_on_call("bids._physio:read_physio"),
    imported_on_call("bids._physio:list_channels"),
    matches_name=_is_physio,
    # Its JSON files lie with the packed file, or in the folders above it.
    matches_packed=_is_physio,
    companions=_sidecars,
    companions_in_zip=_sidecars_in_zip,
)
