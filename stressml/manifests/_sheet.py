"""A manifest as a sheet of cells, which is edited as a whole and may hold mistakes meanwhile."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stressml._support.columns import column_meanings
from stressml.errors import StressMLError
from stressml.io._guards import check_file, wrap_read_errors
from stressml.io._options import ReadOptions
from stressml.manifests._cells import decode_cell, encode_cell
from stressml.manifests._phases import _read_text, _write_lock
from stressml.manifests._rows import _is_data, parse_header, read_rows
from stressml.manifests._text import ManifestText
from stressml.manifests._writing import STANDARD_COLUMNS


@dataclass(frozen=True)
class Sheet:
    """The header as it is written, and rows of text that are as wide as it."""

    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, table: Iterable[Mapping[str, Any]], header: Sequence[str] = STANDARD_COLUMNS) -> "Sheet":
        """Lay out rows that go by the names of their columns. Columns that `header` lacks follow it."""
        table, header = list(table), list(header)
        for name in dict.fromkeys(name for values in table for name in values):
            if name not in header and column_meanings([name])[0] not in column_meanings(header):
                header.append(name)
        names = column_meanings(header)
        rows = []
        for values in table:
            cells = [""] * len(header)
            for name, value in values.items():
                if name in header:
                    place = header.index(name)
                else:
                    place = names.index(column_meanings([name])[0])
                cells[place] = decode_cell(names[place], encode_cell(names[place], value))
            rows.append(cells)
        return cls(header, rows)

    @property
    def names(self) -> list[str]:
        """What each column means, such as "subject" for "Participant ID"."""
        return column_meanings(self.header)

    def named_rows(self) -> list[dict[str, str]]:
        names = self.names
        return [dict(zip(names, cells)) for cells in self.rows]


def version_of(manifest: Path) -> str | None:
    """Return a value that changes with the file's content, or None if there is no file."""
    with wrap_read_errors(manifest):
        if not manifest.exists():
            return None
        check_file(manifest)
        return hashlib.sha256(manifest.read_bytes()).hexdigest()


def _data_numbers(text: ManifestText) -> list[int]:
    return [number for number, cells in text.cells.items() if number > text.header_number and _is_data(cells)]


def _decoded(names: Sequence[str], cells: Sequence[str]) -> list[str]:
    padded = [*cells, *[""] * len(names)]
    return [decode_cell(name, cell) for name, cell in zip(names, padded)]


def read_sheet(manifest: Path) -> Sheet:
    """Return every row, also the bad ones and those left out. The standard columns are always there."""
    with wrap_read_errors(manifest):
        # This refuses a file that is no manifest.
        read_rows(manifest, ReadOptions(), labelled=False)
        text = _read_text(manifest)
    header = [decode_cell("", cell) for cell in text.cells[text.header_number]]
    body = [text.cells[number] for number in _data_numbers(text)]
    width = max((place + 1 for cells in body for place, cell in enumerate(cells) if cell), default=0)
    header += [""] * (width - len(header))
    header += [name for name in STANDARD_COLUMNS if name not in text.names]
    return Sheet(header, [_decoded(column_meanings(header), cells) for cells in body])


def _without_unused_columns(sheet: Sheet, n_written: int) -> Sheet:
    """Add no empty column to a file."""
    kept = [i for i in range(len(sheet.header)) if i < n_written or any(cells[i] for cells in sheet.rows)]
    return Sheet([sheet.header[i] for i in kept], [[cells[i] for i in kept] for cells in sheet.rows])


def _lines(text: ManifestText, sheet: Sheet) -> list[str]:
    """Lay out a sheet over a file. Rows that did not change keep their text, and comments their place."""
    names, numbers = sheet.names, _data_numbers(text)
    lines = [line for number, line in text.texts.items() if number < text.header_number]
    unchanged = {}
    if sheet.header == [decode_cell("", cell) for cell in text.cells[text.header_number]]:
        lines.append(text.texts[text.header_number])
        for number in numbers:
            if not any(text.cells[number][len(names) :]):
                unchanged[tuple(_decoded(names, text.cells[number]))] = text.texts[number]
    else:
        lines.append(text.join(encode_cell("", name) for name in sheet.header))
    rows = []
    for cells in filter(any, sheet.rows):
        if not _is_data(cells):
            raise StressMLError(f"a row that starts with {cells[0]!r} would be a comment. Leave out the #.")
        rows.append(unchanged.get(tuple(cells)) or text.join(map(encode_cell, names, cells)))
    data_numbers, remaining = set(numbers), iter(rows)
    for number, line in text.texts.items():
        if number in data_numbers:
            lines.append(next(remaining, ""))
        elif number > text.header_number:
            lines.append(line)
    return [line.rstrip("\r\n") + text.newline for line in [*lines, *remaining] if line]


def write_sheet(manifest: Path, sheet: Sheet, version: str | None) -> str | None:
    """Write a sheet over the `version` that it was read from, and return the new one.

    The file keeps its encoding, separator and comments. It is written whole or not at all.
    """
    with _write_lock:
        current = version_of(manifest)
        if current is not None and current != version:
            raise StressMLError(
                f"{manifest.name} was changed elsewhere, such as in Excel or in another tab.", path=manifest
            )
        with wrap_read_errors(manifest):
            text = _read_text(manifest)
            if "path" not in parse_header(sheet.header, labelled=False):
                raise StressMLError("needs a column 'path'.")
            sheet = _without_unused_columns(sheet, len(text.names))
            text.texts = dict(enumerate(_lines(text, sheet)))
            text.write(manifest)
        return version_of(manifest)
