"""The names of a manifest's columns, and how they go into a table of results."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from stressml._support.words import compose_accents

COLUMNS = ("path", "subject", "label", "role", "start", "stop", "kind", "channel", "fs", "unit")
# Columns in which a person has one value.
GROUPS = ("group", "gruppe", "cohort", "arm", "sex", "gender", "diagnosis")
SESSIONS = ("session", "ses", "visit", "wave", "day", "timepoint")
_SYNONYMS = {
    **dict.fromkeys(("file", "filename", "filepath"), "path"),
    **dict.fromkeys(("subjectid", "participant", "participantid"), "subject"),
    **dict.fromkeys(("starts", "starttime"), "start"),
    **dict.fromkeys(("stops", "stoptime", "end", "ends", "endtime"), "stop"),
    **dict.fromkeys(("fshz", "samplingrate", "samplerate"), "fs"),
    "units": "unit",
}


def column_key(cell: str) -> str:
    return re.sub(r"[\W_]", "", compose_accents(cell)).casefold()


def column_meanings(header: Iterable[str]) -> list[str]:
    """Reduce each name to the one that the code knows, such as "Participant ID" to "subject"."""
    keys = [column_key(cell) for cell in header]
    meanings = []
    for key in keys:
        # Beside a column "path", a column "file" is the user's own.
        if key in _SYNONYMS and _SYNONYMS[key] not in keys:
            meanings.append(_SYNONYMS[key])
        else:
            meanings.append(key)
    return meanings


def manifest_columns(columns: Mapping[str, str] | None, taken: Collection[str]) -> dict[str, str]:
    """Name a manifest's cells for a table of results. A name that is taken gets "manifest_" before it."""
    cells: dict[str, str] = {}
    for own, text in (columns or {}).items():
        name = own
        while name in taken or (name != own and (name in cells or name in (columns or ()))):
            name = f"manifest_{name}"
        cells[name] = text
    return cells


def phase_of(
    columns: Mapping[str, str] | None, keys: Sequence[str] = ("task", "label", "role")
) -> str | None:
    """Return the first of these cells that a manifest row has filled in."""
    cells = {column_key(name): text for name, text in reversed(dict(columns or {}).items())}
    return next(filter(None, map(cells.get, keys)), None)


def row_name(path: str | None, subject: str | None, columns: Mapping[str, str] | None) -> str:
    """Tell the rows of one file apart in messages."""
    name = path or "recording"
    details = ", ".join(filter(None, (subject, phase_of(columns))))
    if columns and details:
        return f"{name} ({details})"
    return name
