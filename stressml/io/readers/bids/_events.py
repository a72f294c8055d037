"""The `_events.tsv` of a BIDS recording."""

import csv
import os
import re
from pathlib import Path

from stressml.errors import StressMLError
from stressml.io._guards import GIB, check_limit
from stressml.io.inference._events import Marker, number_or_nan
from stressml.io.text._decoding import open_text

# Below the root of a data set come a subject, a session and a type of data.
_MOST_LEVELS = 3
_MOST_BYTES = GIB // 4
_NAME_COLUMNS = ("trial_type", "value", "event_type")


def _folders(path: Path) -> list[Path]:
    """Return the folders from the root of the data set down to the file."""
    above = list(path.parents)[: _MOST_LEVELS + 1]
    for level, folder in enumerate(above):
        is_above_subject = level and above[level - 1].name.startswith("sub-")
        if is_above_subject or (folder / "dataset_description.json").is_file():
            return above[level::-1]
    return above[:1]


def inherited_files(path: Path, ending: str) -> list[Path]:
    """Return the files that apply, the most general first: those whose entities the recording has too."""
    # A link may lead into a data set or out of it. A linked file's own folder comes first, as in DataLad.
    places = list(dict.fromkeys([Path(os.path.abspath(path)), path.parent.resolve() / path.name]))
    found = [
        _find_applicable(place, ending) for place in places if place.parent.resolve() == places[-1].parent
    ]
    return max(found, key=len) or _find_applicable(path.resolve(), ending)


def _find_applicable(path: Path, ending: str) -> list[Path]:
    entities = {*path.name.split("_")[:-1], Path(ending).stem}
    found = []
    for folder in _folders(path):
        applying = [file for file in folder.glob(f"*{ending}") if set(file.stem.split("_")) <= entities]
        found += sorted(applying, key=lambda file: (file.stem.count("_"), file.name))
    return found


def events_file_of(path: Path) -> Path | None:
    """Return the nearest table of events. Unlike JSON files, tables are not merged."""
    is_bids = re.fullmatch(r"(sub-.*_(i?eeg|emg)|.*_physio)\.[\w.]+", path.name, re.I)
    if not is_bids:
        return None
    return next(reversed(inherited_files(path, "events.tsv")), None)


def events_files(path: Path) -> list[Path]:
    """Return the table of events as a format declares its companions: in a list, which may be empty."""
    if table := events_file_of(path):
        return [table]
    return []


def _marker(cells: dict[str, str], decimal: str) -> Marker:
    time_s, duration_s = (
        number_or_nan(cells.get(key, "").replace(decimal, ".")) for key in ("onset", "duration")
    )
    names = (cells.get(key, "") for key in _NAME_COLUMNS)
    name = next((name for name in names if name.lower() not in ("", "n/a")), "event")
    # A column of codes that has an n/a is often saved as 1.0, 2.0.
    return time_s, re.sub(r"^(\d+)\.0+$", r"\1", name), duration_s


def _table(path: Path) -> list[Marker]:
    check_limit(path.stat().st_size, _MOST_BYTES, "bytes")
    with open_text(path) as file:
        lines = [line for line in file if line.strip()]
    # A spreadsheet may have saved it with another separator.
    separator = next((mark for mark in "\t;," if lines and mark in lines[0]), " ")
    # Line by line, so that a stray quote swallows no later event.
    rows = [[cell.strip() for cell in next(csv.reader([line], delimiter=separator))] for line in lines]
    if rows:
        header = [name.lower().replace(" ", "_") for name in rows[0]]
    else:
        header = []
    if "onset" not in header:
        raise StressMLError("has no column named onset")
    listed = [dict(zip(header, row)) for row in rows[1:] if any(row)]
    # Beside decimal points, a comma would part thousands.
    has_points = any("." in cells.get(key, "") for cells in listed for key in ("onset", "duration"))
    if has_points:
        decimal = "."
    else:
        decimal = ","
    return [_marker(cells, decimal) for cells in listed]


def listed_markers(table: Path | None, notes: list[str]) -> list[Marker]:
    """Return the rows of a table of events. A bad table gets a note."""
    if table is None:
        return []
    try:
        markers = _table(table)
    except (StressMLError, OSError, csv.Error) as error:
        notes.append(f"its {table.name} was left out: {str(error).rstrip('.')}")
        return []
    if markers:
        notes.append("its events are from its _events.tsv")
    return markers
