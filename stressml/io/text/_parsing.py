"""From rows of text cells to columns of numbers."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np

from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._guards import MAX_LOADED_BYTES, check_limit
from stressml.io.text._cells import cell_type, parse_number
from stressml.io.text._clock import clock_seconds, unwrap_clock
from stressml.io.text._decoding import open_text
from stressml.io.text._header import (
    check_named_columns,
    check_one_person,
    column_names,
    is_spoiled_data,
    starts_data,
)
from stressml.io.text._lines import WHITESPACE, clean_cell, find_separator, is_comment, split_line

MAX_LINE_CHARACTERS = 2**26
_BLOCK_CHARACTERS = 2**20
_SNIFFED_LINES = 2000
_FEWEST_BLANKS_OF_A_GAP = 5


def _column_types(rows: Sequence[list[str]]) -> list[str]:
    """Take each column's type from the last rows, which lie below any title."""
    typed = [[cell_type(cell) for cell in row] for row in rows]
    typed = [row for row in typed if "number" in row or "clock" in row][-100:]
    if not typed:
        raise StressMLError("holds no numbers. Export the intervals or the signal as a table of numbers.")
    width = Counter(len(row) for row in reversed(typed)).most_common(1)[0][0]
    typed = [row for row in reversed(typed) if len(row) == width]
    counts = [Counter(row[i] for row in typed if row[i] != "missing") for i in range(width)]
    return [count.most_common(1)[0][0] if count else "missing" for count in counts]


def _parse_row(row: list[str], types: list[str], used: list[int], line: int) -> list[float]:
    spare = [cell for i, cell in enumerate(row) if i >= len(types) and cell_type(cell) == "number"]
    if len(row) <= used[-1] or spare:
        raise StressMLError(
            f"line {line} has {len(row)} cells where the other lines have {len(types)}. "
            "The file may be cut off or damaged; mend or remove that line."
        )
    values = []
    for i in used:
        value = clock_seconds(row[i]) if types[i] == "clock" and row[i] else parse_number(row[i])
        if value is None:
            raise StressMLError(
                f"line {line} holds {row[i][:40]!r} where a {'time' if types[i] == 'clock' else 'number'} "
                "belongs. Mend or remove it, or write NaN for a missing value."
            )
        values.append(value)
    return values


def _parse_block(
    lines: list[str], first_line: int, separator: str, types: list[str], used: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers in some lines, and the line number of each row."""
    if (
        set(types[: len(used)]) == {"number"}
        and "text" not in types
        and lines[0].replace(separator, "").strip()
    ):
        try:
            # The quick way, for a block that holds plain numbers and nothing else.
            plain = [line.rstrip(separator) for line in lines] if "missing" in types else lines
            if separator != "," and any("," in line for line in plain[:100]):
                plain = [line.replace(",", ".") for line in plain]
            delimiter = None if separator == WHITESPACE else separator
            block = np.loadtxt(plain, delimiter=delimiter, comments=None, ndmin=2)
            if block.shape == (len(lines), len(used)) and not np.isinf(block).any():
                return block, np.arange(first_line, first_line + len(lines), dtype=np.uint32)
        except ValueError:
            pass
    rows, numbers = [], []
    for number, line in enumerate(lines, first_line):
        cells = split_line(line, separator)
        # pandas writes a missing value in a single column as "".
        if (any(cells) or line.strip() == '""') and not is_comment(line):
            rows.append(_parse_row(cells, types, used, number))
            numbers.append(number)
    return np.array(rows, float).reshape(-1, len(used)), np.array(numbers, np.uint32)


def _blocks(file: TextIO) -> Iterator[list[str]]:
    for text in iter(partial(file.read, _BLOCK_CHARACTERS), ""):
        text += file.readline(MAX_LINE_CHARACTERS)
        check_limit(len(text) - text.rfind("\n", 0, -1), MAX_LINE_CHARACTERS, "characters in one line")
        yield text.removesuffix("\n").split("\n")


def _one_row(head: list[str]) -> Table | None:
    """Read a file that lists its values across one line."""
    filled = [line for line in head if clean_cell(line) and not is_comment(line)]
    if not filled:
        return None
    line = filled[-1].strip().strip("[]")
    separator = find_separator([line])
    cells = split_line(line.rstrip(separator), separator)
    name = cells.pop(0) if cells and cell_type(cells[0]) == "text" else ""
    values = [parse_number(cell) for cell in cells]
    above_is_data = any(
        parse_number(cell) is not None
        for text in filled[:-1]
        for cell in split_line(text, separator)[-1:]
        if cell
    )
    is_header = len(filled) > 1 and len(split_line(filled[-2], separator)) >= len(cells)
    if len(cells) < 3 or None in values or above_is_data or is_header:
        return None
    return Table([Column(name, np.array(values, float))], None, filled[:-1])


def _check_thousands(table: Table) -> None:
    """Refuse 1,023 or 1.023 among values such as 812."""
    for column in table.columns:
        sizes = np.abs(column.values[: 10**6])
        whole, broken = sizes[sizes % 1 == 0], sizes[sizes % 1 > 0]
        if column.is_clock or not len(whole) or not len(broken):
            continue
        if (
            broken.min() >= 1
            and broken.max() < 100
            and np.percentile(whole, 90) >= 100
            and whole.max() < 1000
        ):
            row = int(np.flatnonzero(sizes % 1 > 0)[0])
            raise StressMLError(
                f"{table.place(row)} reads as {column.values[row]:g} among values near {np.median(whole):g}: "
                "a thousands separator, or mixed units. Save the numbers in one unit, without grouping."
            )


def _with_blank_stretches(table: Table) -> Table:
    """In a lone column, a spreadsheet shows missing values as empty rows. One or two are only layout."""
    assert table.lines is not None
    blanks = np.diff(table.lines.astype(np.int64)) - 1
    if len(table.columns) > 1 or not np.any(blanks >= _FEWEST_BLANKS_OF_A_GAP):
        return table
    before = np.repeat(np.arange(1, len(table.lines)), np.where(blanks >= _FEWEST_BLANKS_OF_A_GAP, blanks, 0))
    column = replace(table.columns[0], values=np.insert(table.columns[0].values, before, np.nan))
    return replace(table, columns=[column], lines=np.insert(table.lines, before, table.lines[before - 1] + 1))


def parse_lines(blocks: Iterable[list[str]], separator: str | None = None) -> Table:
    """Read a table from blocks of lines."""
    blocks = iter(blocks)
    opening = next(blocks, [])
    filled = [(i, line) for i, line in enumerate(opening) if clean_cell(line)][:_SNIFFED_LINES]
    head = [line for _, line in filled]
    if len(head) < 50 and (table := _one_row(head)):
        _check_thousands(table)
        return table
    separator = separator or find_separator(head)
    rows = [(i, split_line(line, separator)) for i, line in filled if not is_comment(line)]
    types = _column_types([row for _, row in rows])
    used = [i for i, kind in enumerate(types) if kind in ("number", "clock")]
    at = next((k for k, (_, row) in enumerate(rows) if starts_data(row, types)), None)
    if at is None:
        raise StressMLError("holds no regular table of numbers. Export it with one value per row and column.")
    while at and is_spoiled_data(rows[at - 1][1], rows[at - 2][1] if at > 1 else [], rows[at][1], types):
        at -= 1
    first = rows[at][0]
    check_named_columns([row for _, row in rows[:at]], types, used)
    preamble = [line for i, line in filled if i < first and any(split_line(line, separator))]

    parts, line = [], first + 1
    for lines in chain([opening[first:]], blocks):
        parts.append(_parse_block(lines, line, separator, types, used))
        line += len(lines)
    last = split_line(next(filter(clean_cell, reversed(lines)), ""), separator)
    check_one_person(rows[at - 1][1] if at else [], [*(row for _, row in rows[at:]), last])
    names = column_names(preamble, separator, types)
    columns = []
    for position, i in enumerate(used):
        values = np.concatenate([block[:, position] for block, _ in parts])
        is_clock = types[i] == "clock"
        columns.append(Column(names[i], unwrap_clock(values) if is_clock else values, is_clock))
    table = Table(columns, np.concatenate([numbers for _, numbers in parts]), preamble)
    _check_thousands(table)
    return _with_blank_stretches(table)


def read_table(path: Path) -> Table:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES, "bytes")
    with open_text(path) as file:
        return parse_lines(_blocks(file))
