"""The JSON of an edits file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import naming_file
from stressml.io._options import Rows, parse_rows
from stressml.records import Edit, Edits

FORMAT_VERSION = 1


def _unusable_file_error(problem: str) -> StressMLError:
    return StressMLError(
        f"{problem}. Mend or delete it, or ignore it with {spell('edits', False)}.", option="edits"
    )


@dataclass(frozen=True)
class Section:
    """The edits of one of the recordings that a file holds, and the JSON object that they came from."""

    edits: Edits
    rows: Rows
    stored: dict[str, Any]


@dataclass(frozen=True)
class Document:
    """An edits file: its bytes, its JSON, and a section for each recording that it has edits of."""

    path: Path
    content: bytes
    stored: dict[str, Any]
    # The first is the file's top level.
    sections: tuple[Section, ...]


def _parse_edit(number: int, item: Any) -> Edit:
    try:
        if not isinstance(item, dict) or "do" not in item:
            raise StressMLError('has no "do". Write it like {"do": "add", "time_s": 48.3}.')
        if scope := [key for key in ("rows", "channel", "kind") if key in item]:
            raise StressMLError(f'has its own "{scope[0]}", which belongs beside "edits". Move it there.')
        return Edit(item["do"], item.get("time_s"), item.get("start_s"), item.get("stop_s"))
    except (StressMLError, OverflowError) as error:
        raise StressMLError(f"edit {number}: {error}") from None


def _parse_stored_rows(stored: str | dict[str, Any]) -> Rows:
    try:
        return parse_rows(stored)
    except StressMLError as error:
        # The fault is in the file, so the option `rows` would not settle it.
        raise StressMLError(str(error)) from None


def _parse_section(stored: Any) -> Section:
    if not isinstance(stored, dict) or not isinstance(stored.get("edits"), list):
        raise _unusable_file_error('has no list "edits"')
    reviewed = stored.get("reviewed", False)
    if not isinstance(reviewed, bool):
        raise StressMLError(f'"reviewed" is {reviewed!r}. Write true or false.')
    rows = stored.get("rows", "")
    if not isinstance(rows, str | dict):
        raise StressMLError(f'"rows" is {rows!r}. Write it like "id=P01".')
    fs = stored.get("fs")
    if fs is not None and (not isinstance(fs, int | float) or not 0 < fs < 1e9):
        raise StressMLError(f'"fs" is {fs!r}. Write the sampling rate as a number, such as 250.')
    edits = tuple(_parse_edit(number, item) for number, item in enumerate(stored["edits"], 1))
    return Section(Edits(edits, reviewed), _parse_stored_rows(rows), stored)


def _parse_json(content: bytes) -> dict[str, Any]:
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise _unusable_file_error(f"is not valid JSON ({error})") from None
    version = None
    if isinstance(stored, dict):
        version = stored.get("format_version")
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise _unusable_file_error('does not start like {"format_version": 1, "edits": [')
    if version > FORMAT_VERSION:
        raise StressMLError(
            f"has format_version {version}, but this stressml reads {FORMAT_VERSION}. "
            f"Upgrade stressml, or ignore the file with {spell('edits', False)}.",
            option="edits",
        )
    if not isinstance(stored.get("others", []), list):
        raise _unusable_file_error('"others" is not a list')
    return stored


def read_document(path: Path) -> Document:
    try:
        if not path.is_file():
            raise _unusable_file_error("is not a regular file")
        content = path.read_bytes()
        stored = _parse_json(content)
        return Document(
            path, content, stored, tuple(map(_parse_section, [stored, *stored.get("others", [])]))
        )
    except OSError as error:
        raise StressMLError(
            f"{path}: cannot be read ({error.strerror}). Check its permissions.", path=path
        ) from error
    except StressMLError as error:
        raise naming_file(error, path) from None
