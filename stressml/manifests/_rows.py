"""`Row`, and reading the rows of a manifest."""

import csv
import io
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path, PureWindowsPath

from stressml._support.columns import COLUMNS, column_key, column_meanings, phase_of
from stressml._support.paths import as_on_disk, names_in
from stressml._support.words import compose_accents, normalize_name
from stressml.errors import StressMLError, StressMLWarning, check_choice
from stressml.io._guards import check_limit
from stressml.io._options import ReadOptions
from stressml.io.readers._registry import files_of, locate
from stressml.io.text._cells import parse_number
from stressml.io.text._decoding import open_text
from stressml.io.text._lines import clean_cell, is_comment
from stressml.manifests._cells import decode_cell
from stressml.manifests._encoding import encoding_doubts

# Words of their own, however close to a column's name.
_NOT_MISSPELT = ("state", "step", "stroop", "startle", "kid", "fss")
MAX_MANIFEST_BYTES = 2**28


@dataclass(frozen=True)
class Row:
    """One row of a manifest, as it was read or as it is to be written."""

    # Its last line in the file, or 0 if it is in no file yet.
    number: int
    path: Path
    subject: str | None
    label: str
    is_calibration: bool
    # None stands for the edge of the recording.
    start_s: float | None
    stop_s: float | None
    options: ReadOptions
    # Rows that were stored before the fields below fall back on their defaults.
    # Cells as text, by header. A row that was read has all but its path. In writing, the fields above win.
    columns: dict[str, str] | None = None
    # Why a row that was read cannot be used.
    problem: str | None = None
    # It may lack a label and a calibration. Without a label, whatever needs one leaves it out.
    is_unlabelled: bool = False

    @classmethod
    def create(
        cls,
        path: Path,
        subject: str,
        *,
        task: str = "",
        label: str | None = None,
        role: str | None = None,
        start_s: float | None = None,
        stop_s: float | None = None,
        options: ReadOptions | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> "Row":
        """Make a row that is yet to be written."""
        other_columns = {name: cell for name, cell in (columns or {}).items() if name != "task"}
        return cls(
            number=0,
            path=path,
            subject=subject,
            label=label or "",
            is_calibration=role == "calibration",
            start_s=start_s,
            stop_s=stop_s,
            options=options or ReadOptions(),
            columns={"task": task} | other_columns,
            is_unlabelled=role == "unlabelled",
        )

    @property
    def role(self) -> str | None:
        """The cell in the column role. A sample leaves it empty."""
        if self.is_calibration:
            return "calibration"
        if self.is_unlabelled:
            return "unlabelled"
        return None

    @property
    def task(self) -> str:
        return phase_of(self.columns, ["task"]) or ""

    @property
    def name(self) -> str:
        """The first of the cells task, label and role that is filled in."""
        return phase_of(self.columns) or ""


_FolderIndex = Callable[[Path], dict[str, list[Path]]]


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


def _read_cells(path: Path) -> list[tuple[int, list[str]]]:
    """Return the numbered rows of the file."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        from stressml.io.readers._excel import read_sheets

        sheets = [
            s for s in read_sheets(path).values() if any("path" in column_meanings(row) for row in s[:50])
        ]
        if len(sheets) > 1:
            raise StressMLError("has a column 'path' on several sheets. Keep one.")
        if not sheets:
            return []
        return list(enumerate(sheets[0], 1))
    with open_text(path) as file:
        text = file.read()
    for doubt in encoding_doubts(path):
        warnings.warn(doubt, StressMLWarning, stacklevel=2)
    return split_text(text)[1]


def _index_folder(folder: Path) -> dict[str, list[Path]]:
    entries = defaultdict(list)
    for entry in folder.iterdir():
        entries[normalize_name(entry.name)].append(entry)
    return entries


def _find_file(
    written: str, folder: Path, entries: _FolderIndex, names: Callable[[Path], frozenset[str]]
) -> Path:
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
            alike = [each for each in alike if compose_accents(each.name) == compose_accents(part)] or alike
        if len(alike) == 1:
            path = alike[0]
        else:
            path = path / part
    if not files_of(path := locate(path)):
        if path.is_dir():
            raise StressMLError(f"{written}: is a folder, and no device's download. Name a file in it.")
        message = f"{written}: no such file in {folder}. Paths are relative to the manifest."
        if not written.isascii():
            message += " If the name looks garbled, save the manifest as UTF-8."
        raise StressMLError(message)
    return as_on_disk(path, folder, names)


def _parse_number_cell(cells: dict[str, str], column: str) -> float | None:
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
    needed = ["path"]
    if labelled or is_calibration:
        needed.append("subject")
    if labelled and not is_calibration:
        needed.append("label")
    if empty := [column for column in needed if not cells.get(column)]:
        raise StressMLError(f"has no {' and no '.join(empty)}. Fill it in.")
    given = {column: cells[column] for column in ("kind", "channel", "unit", "rows") if cells.get(column)}
    fs = _parse_number_cell(cells, "fs")
    if fs is None:
        fs = defaults.fs
    options = replace(defaults, fs=fs, **given)
    start_s, stop_s = _parse_number_cell(cells, "start"), _parse_number_cell(cells, "stop")
    return Row(
        number=number,
        path=find(cells["path"]),
        subject=cells.get("subject") or None,
        label=cells.get("label", ""),
        is_calibration=is_calibration,
        start_s=start_s,
        stop_s=stop_s,
        options=options,
    )


def parse_header(cells: list[str], labelled: bool) -> list[str]:
    """Return the meaning of each column. Refuse one that is misspelt, doubled or missing."""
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


def _result_names(header: list[str], names: list[str], body: list[list[str]]) -> dict[int, str]:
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
    """Keep enough of a row that cannot be parsed to pair it and to report it."""
    options = ReadOptions()
    if normalize_name(cells.get("kind", "")) == "eda":
        options = ReadOptions("eda")
    return Row(
        number=number,
        path=folder / cells.get("path", ""),
        subject=cells.get("subject") or None,
        label=cells.get("label", ""),
        is_calibration=normalize_name(cells.get("role", "")) == "calibration",
        start_s=None,
        stop_s=None,
        options=options,
        problem=problem,
    )


def _is_data(cells: list[str]) -> bool:
    """Whether a line is neither blank nor a comment."""
    if not any(cells) or cells[0].startswith("# "):
        return False
    return any(cells[1:2]) or not is_comment(cells[0])


def _selection_column(names: list[str], body: list[list[str]]) -> int | None:
    """Find the column rows. One without any COLUMN=VALUE is the user's own, such as a count."""
    found = [
        i
        for i, name in enumerate(names)
        if name == "rows" and any(i < len(cells) and "=" in cells[i] for cells in body)
    ]
    if len(found) > 1:
        raise StressMLError("has two columns named 'rows'. Keep one.")
    return next(iter(found), None)


def is_left_out(role: str) -> bool:
    """Whether a row is only kept so that it can be taken back."""
    return normalize_name(role) in ("left out", "left out calibration")


def read_rows(
    path: Path, defaults: ReadOptions, labelled: bool, label_column: str = "label", *, left_out: bool = False
) -> list[Row]:
    """Return every row that is used or, with `left_out`, the others. A bad one has a `problem`."""
    check_limit(path.stat().st_size, MAX_MANIFEST_BYTES, "bytes")
    table = [(number, [clean_cell(cell) for cell in cells]) for number, cells in _read_cells(path)]
    top = next((i for i, (_, cells) in enumerate(table) if "path" in column_meanings(cells)), None)
    if top is None:
        raise StressMLError("has no header row with a column 'path'. Start it with: path,subject,label")
    written_header = [decode_cell("", cell) for cell in table[top][1]]
    written_names = column_meanings(written_header)
    header, label_column = list(map(compose_accents, written_header)), compose_accents(label_column)
    if has_other_labels := column_key(label_column) != "label":
        check_choice("column", column_key(label_column), list(map(column_key, header)), option="label_column")
        header = [
            {"label": "unused", column_key(label_column): "label"}.get(column_key(cell), cell)
            for cell in header
        ]
    names = parse_header(header, labelled)
    body = {number: cells for number, cells in table[top + 1 :] if _is_data(cells)}
    result_names = _result_names(written_header, names, list(body.values()))
    selection = _selection_column(names, list(body.values()))
    find = cache(partial(_find_file, folder=path.parent, entries=cache(_index_folder), names=cache(names_in)))
    rows = []
    spellings: dict[tuple[str, str], str] = {}
    for number, cells in body.items():
        cells = cells + [""] * (len(names) - len(cells))
        cells[: len(names)] = map(decode_cell, written_names, cells)
        named = dict(zip(names, cells)) | {"rows": ""}
        if is_left_out(named.get("role", "")) != left_out:
            continue
        if left_out:
            named["role"] = ""
        if selection is not None:
            named["rows"] = cells[selection]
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
        columns = {}
        for i, result_name in result_names.items():
            if names[i] in ("subject", "label"):
                columns[result_name] = named[names[i]]
            else:
                columns[result_name] = cells[i]
        rows.append(replace(row, columns=columns, is_unlabelled=is_unlabelled))
    return rows
