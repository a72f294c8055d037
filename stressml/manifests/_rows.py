"""The rows of a manifest, checked one by one."""

import csv
import io
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path, PureWindowsPath

from stressml._support.columns import COLUMNS, column_key, column_meanings
from stressml._support.paths import as_on_disk, names_in
from stressml._support.words import composed, normalize_name
from stressml.errors import StressMLError, StressMLWarning, check_choice
from stressml.io._guards import check_limit
from stressml.io._options import ReadOptions
from stressml.io.readers._registry import files_of, locate
from stressml.io.text._cells import parse_number
from stressml.io.text._decoding import open_text
from stressml.io.text._lines import clean_cell, is_comment
from stressml.manifests._formulas import unguarded

# Words of their own, however close to a column's name.
_NOT_MISSPELT = ("state", "step", "stroop", "startle", "kid", "fss")
# Western words have few accented letters in a row, and no signs such as ³ or ¿ within them.
_GARBLED = re.compile(r"[^\0-\x7f]{3}|^[^\0-\x7f]{2}$|[a-z][¡-¦¨-¯±¹-¿][a-z]|\ufffd")
MAX_MANIFEST_BYTES = 2**28


@dataclass(frozen=True)
class Row:
    number: int
    path: Path
    subject: str | None
    label: str
    is_calibration: bool
    start_s: float | None
    stop_s: float | None
    options: ReadOptions
    # Rows that were stored before these fields fall back on the default.
    columns: dict[str, str] | None = None
    problem: str | None = None
    # It may lack a label and a calibration. Without a label, whatever needs one leaves it out.
    is_unlabelled: bool = False


Listing = Callable[[Path], dict[str, list[Path]]]


def _warn_if_garbled(path: Path, text: str) -> None:
    if cell := next(filter(_GARBLED.search, re.split(r'[,;\t|"\n]', text)), None):
        warnings.warn(
            f"{path}: does not state its encoding, and was read as Western European. "
            f"If {cell[:40]!r} is garbled, save it as CSV UTF-8.",
            StressMLWarning,
            stacklevel=2,
        )


def split_text(text: str) -> tuple[str | None, list[tuple[int, list[str]]]]:
    """Return the separator that yields a header, or None for one column, and each row by its last line."""
    for separator in ",;\t| ":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = [(reader.line_num, cells) for cells in reader]
        headers = [column_meanings(cells) for _, cells in rows[:50] if len(cells) > 1]
        # Between spaces, a title that mentions a path must not pass for the header.
        if any(
            "path" in names and (separator != " " or set(names) <= {*COLUMNS, "rows", "task"})
            for names in headers
        ):
            return separator, rows
    return None, [(number, [line.strip('"')]) for number, line in enumerate(text.split("\n"), 1)]


def _cells(path: Path) -> list[tuple[int, list[str]]]:
    """Return the numbered rows of the file."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        from stressml.io.readers._excel import read_sheets

        sheets = [
            s for s in read_sheets(path).values() if any("path" in column_meanings(row) for row in s[:50])
        ]
        if len(sheets) > 1:
            raise StressMLError("has a column 'path' on several sheets. Keep one.")
        return list(enumerate(sheets[0] if sheets else [], 1))
    with open_text(path) as file:
        text = file.read()
    if file.encoding == "cp1252":
        _warn_if_garbled(path, text)
    return split_text(text)[1]


def _entries(folder: Path) -> dict[str, list[Path]]:
    entries = defaultdict(list)
    for entry in folder.iterdir():
        entries[normalize_name(entry.name)].append(entry)
    return entries


def _find_file(written: str, folder: Path, entries: Listing, names: Callable[[Path], frozenset[str]]) -> Path:
    """Resolve a path as typed on any system: backslashes, and letter case where it is the only difference."""
    if files_of(exact := locate(folder / written)):
        return as_on_disk(exact, folder, names)
    if PureWindowsPath(written).drive:
        raise StressMLError(f"{written}: no such file. Write the path relative to the manifest.")
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        alike = []
        if not (path / part).exists() and path.is_dir():
            alike = entries(path).get(normalize_name(part), [])
            alike = [each for each in alike if composed(each.name) == composed(part)] or alike
        if len(alike) == 1:
            path = alike[0]
        else:
            path = path / part
    if not files_of(path := locate(path)):
        if path.is_dir():
            raise StressMLError(f"{written}: is a folder, and no device's download. Name a file in it.")
        hint = " If the name looks garbled, save the manifest as UTF-8." * (not written.isascii())
        raise StressMLError(f"{written}: no such file in {folder}. Paths are relative to the manifest.{hint}")
    return as_on_disk(path, folder, names)


def _number(cells: dict[str, str], column: str) -> float | None:
    text = cells.get(column, "")
    value = parse_number(text)
    if value is None or (column == "fs" and re.fullmatch(r"\d\d?[.,]\d{3}", text)):
        raise StressMLError(f"{column} is {text!r}. Write a plain number, such as 1000 or 0.5.")
    if math.isnan(value):
        return None
    return value


def _parse_row(
    number: int, cells: dict[str, str], find: Callable[[str], Path], defaults: ReadOptions, labelled: bool
) -> Row:
    role = normalize_name(cells.get("role", ""))
    if role:
        check_choice("role", role, ("calibration", "sample", "unlabelled"))
    is_calibration = role == "calibration"
    needed = [
        "path",
        *["subject"] * (labelled or is_calibration),
        *["label"] * (labelled and not is_calibration),
    ]
    if empty := [column for column in needed if not cells.get(column)]:
        raise StressMLError(f"has no {' and no '.join(empty)}. Fill it in.")
    given = {column: cells[column] for column in ("kind", "channel", "unit", "rows") if cells.get(column)}
    fs = _number(cells, "fs")
    options = replace(defaults, fs=defaults.fs if fs is None else fs, **given)
    start_s, stop_s = _number(cells, "start"), _number(cells, "stop")
    path = find(cells["path"])
    return Row(
        number,
        path,
        cells.get("subject") or None,
        cells.get("label", ""),
        is_calibration,
        start_s,
        stop_s,
        options,
    )


def _header(cells: list[str], labelled: bool) -> list[str]:
    names = column_meanings(cells)
    for name in names:
        close = get_close_matches(name, [column for column in COLUMNS if column not in names], 1, 0.8)
        if name not in COLUMNS and close and name not in _NOT_MISSPELT:
            raise StressMLError(f"has a column {name!r}, which looks like {close[0]!r} misspelt. Rename it.")
        if name in COLUMNS and names.count(name) > 1:
            raise StressMLError(f"has two columns named {name!r}. Keep one.")
    if missing := [name for name in ("subject", "label") if labelled and name not in names]:
        raise StressMLError(
            f"has no column {' and no '.join(missing)}. A manifest needs path, subject and label."
        )
    return names


def _own_names(header: list[str], names: list[str], body: list[list[str]]) -> dict[int, str]:
    """Name the columns that results carry, by position: as written, but none twice and none blank."""
    own: dict[int, str] = {}
    for i, (written, name) in enumerate(zip(header, names)):
        if name != "path" and (written or any(any(cells[i : i + 1]) for cells in body)):
            unique, number = written or f"column_{i + 1}", 1
            while unique in own.values() or (unique != written and unique in header):
                number += 1
                unique = f"{written or 'column'}_{number}"
            own[i] = unique
    return own


def _bad_row(number: int, cells: dict[str, str], folder: Path, problem: str) -> Row:
    options = ReadOptions("eda" if normalize_name(cells.get("kind", "")) == "eda" else None)
    who = (
        cells.get("subject") or None,
        cells.get("label", ""),
        normalize_name(cells.get("role", "")) == "calibration",
    )
    return Row(number, folder / cells.get("path", ""), *who, None, None, options, problem=problem)


def read_rows(path: Path, defaults: ReadOptions, labelled: bool, label_column: str = "label") -> list[Row]:
    """Return every row. A bad one has a `problem`."""
    check_limit(path.stat().st_size, MAX_MANIFEST_BYTES, "bytes")
    table = [(number, [clean_cell(cell) for cell in cells]) for number, cells in _cells(path)]
    top = next((i for i, (_, cells) in enumerate(table) if "path" in column_meanings(cells)), None)
    if top is None:
        raise StressMLError("has no header row with a column 'path'. Start it with: path,subject,label")
    written_header = [unguarded("", cell) for cell in table[top][1]]
    written_names = column_meanings(written_header)
    header, label_column = list(map(composed, written_header)), composed(label_column)
    if has_other_labels := column_key(label_column) != "label":
        check_choice("column", column_key(label_column), list(map(column_key, header)))
        header = [
            {"label": "unused", column_key(label_column): "label"}.get(column_key(cell), cell)
            for cell in header
        ]
    names = _header(header, labelled)
    body = [
        (number, cells)
        for number, cells in table[top + 1 :]
        if any(cells) and not (is_comment(cells[0]) and not any(cells[1:2])) and not cells[0].startswith("# ")
    ]
    own_names = _own_names(written_header, names, [cells for _, cells in body])
    # A column rows without any COLUMN=VALUE is the user's own, such as a count.
    selects = [
        i
        for i, name in enumerate(names)
        if name == "rows" and any("=" in "".join(cells[i : i + 1]) for _, cells in body)
    ]
    if len(selects) > 1:
        raise StressMLError("has two columns named 'rows'. Keep one.")
    rows, find = (
        [],
        cache(partial(_find_file, folder=path.parent, entries=cache(_entries), names=cache(names_in))),
    )
    spellings: dict[tuple[str, str], str] = {}
    for number, cells in body:
        cells = cells + [""] * (len(names) - len(cells))
        cells[: len(names)] = map(unguarded, written_names, cells)
        named = dict(zip(names, cells)) | {"rows": cells[selects[0]] if selects else ""}
        if has_other_labels and "label" in named:
            named["label"] = named["label"].removeprefix("'") or named["label"]
        # "S01" and "s01", or 7 and 7.0, are one person: taking them for two would leak across folds.
        for column in ("subject", "label"):
            if text := named.get(column, ""):
                named[column] = spellings.setdefault(
                    (column, re.sub(r"(?<=\d)\.0$", "", normalize_name(text))), text
                )
        is_unlabelled = normalize_name(named.get("role", "")) == "unlabelled"
        if is_unlabelled and labelled and not named.get("label"):
            continue
        try:
            if any(cells[len(names) :]):
                raise StressMLError("has more cells than the header. Quote values that hold the separator.")
            row = _parse_row(number, named, find, defaults, labelled)
        except StressMLError as error:
            row = _bad_row(number, named, path.parent, str(error))
        columns = {
            own: named[names[i]] if names[i] in ("subject", "label") else cells[i]
            for i, own in own_names.items()
        }
        rows.append(replace(row, columns=columns, is_unlabelled=is_unlabelled))
    return rows
