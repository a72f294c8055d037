"""From rows of text cells to columns of numbers."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressml.errors import StressMLError
from stressml.io._columns import UNKNOWN_DAY, Column, Table, line_error
from stressml.io._guards import MAX_LOADED_BYTES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.inference._categories import Category, Coder, named_as
from stressml.io.text._blocks import Block, blocks_of, lines_of, whole_block
from stressml.io.text._bulk import Rows, read_in_bulk
from stressml.io.text._cells import cell_type, parse_number
from stressml.io.text._gathering import Gatherer
from stressml.io.text._header import (
    check_named_columns,
    column_names,
    is_spoiled_data,
    starts_data,
    with_named_categories,
)
from stressml.io.text._labels import as_rows, first_labelled, labels_in, without_arrows
from stressml.io.text._layout import Layout, column_types, layout_of, unread_time_notes
from stressml.io.text._lines import (
    WHITESPACE,
    clean_cell,
    find_separator,
    is_comment,
    split_line,
)
from stressml.io.text._messages import find_messages
from stressml.io.text._sample import SNIFFED_LINES, Sample, plain_sample
from stressml.io.text._timestamps import clock_seconds, clock_time, elapsed_seconds, unwrap_clock

# pandas is quickest on a few megabytes at a time.
_BLOCKS_READ_TOGETHER = 3
_MOST_BYTES_READ_WHOLE = 2**22
_FEWEST_BLANKS_OF_A_GAP = 5
_STOPWATCH_START = timedelta(seconds=10)


def _parse_cell(cell: str, kind: str) -> float | None:
    if kind == "number" or not cell:
        return parse_number(cell)
    if kind == "clock":
        return clock_seconds(cell)
    # Only a zero is the same in every unit.
    if parse_number(cell) == 0:
        return 0.0
    return elapsed_seconds(cell)


def _parse_row(row: list[str], layout: Layout, used: list[int], line: int) -> list[float]:
    types = layout.types
    if len(row) < layout.fewest_cells or any(cell_type(cell) == "number" for cell in row[len(types) :]):
        raise line_error(
            line,
            f"{{place}} has {len(row)} cells where the other lines have {len(types)}. "
            "The file may be cut off or damaged; mend or remove that line. "
            "If rows differ in length on purpose, add a header row that names every column.",
        )
    values = []
    for i in used:
        value: float | None = np.nan
        if i < len(row):
            value = _parse_cell(row[i], types[i])
        if value is None and i in layout.coded:
            value = np.nan
        if value is None:
            expected = "time"
            if types[i] == "number":
                expected = "number"
            raise line_error(
                line,
                f"{{place}} holds {row[i][:40]!r} where a {expected} belongs. "
                "Mend or remove it, or write NaN for a missing value.",
            )
        values.append(value)
    return values


def _delimiter(separator: str) -> str | None:
    """Return the separator as `str.split` and numpy take it."""
    if separator == WHITESPACE:
        return None
    return separator


def _parse_plain_block(lines: list[str], layout: Layout) -> np.ndarray | None:
    """Read lines the quick way. Return None unless they hold plain numbers and nothing else."""
    separator, types, n_used = layout.separator, layout.types, len(layout.used)
    if set(types[:n_used]) != {"number"} or "text" in types or not lines[0].replace(separator, "").strip():
        return None
    if "missing" in types:
        lines = [line.rstrip(separator) for line in lines]
    has_decimal_commas = separator != "," and not (layout.messages and layout.messages.splits_commas)
    if has_decimal_commas and any("," in line for line in lines[:100]):
        lines = [line.replace(",", ".") for line in lines]
    try:
        block = np.loadtxt(lines, delimiter=_delimiter(separator), comments=None, ndmin=2)
    except ValueError:
        return None
    if block.shape != (len(lines), n_used) or np.isinf(block).any():
        return None
    return block


def _parse_block(lines: list[str], first_line: int, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers in some lines, and the line number of each row."""
    block = _parse_plain_block(lines, layout)
    if block is not None:
        return block, np.arange(first_line, first_line + len(lines), dtype=np.uint32)
    used = layout.used
    rows, numbers = [], []
    for number, line in enumerate(lines, first_line):
        cells = split_line(line, layout.separator)
        # pandas writes a missing value in a single column as "".
        if (any(cells) or line.strip() == '""') and not is_comment(line):
            rows_of_line = [cells]
            if layout.messages:
                rows_of_line = layout.messages.rows(cells)
            for row in rows_of_line:
                rows.append(_parse_row(row, layout, used, number))
                numbers.append(number)
    return np.array(rows, float).reshape(-1, len(used)), np.array(numbers, np.uint32)


def _code_block(lines: list[str], layout: Layout, coders: dict[int, Coder]) -> list[np.ndarray]:
    """Return the cells of some columns as codes."""
    separator, messages = layout.separator, layout.messages
    delimiter = _delimiter(separator)
    rows = []
    for line in lines:
        if '"' in line or "[" in line:
            rows.append(split_line(line, separator))
        else:
            rows.append(line.split(delimiter))
    if messages and max(coders) > messages.first:
        for k, row in enumerate(rows):
            if len(row) > len(layout.types):
                rows[k] = messages.rows([clean_cell(cell) for cell in row])[0]
    return [coder.codes([row[i] if i < len(row) else "" for row in rows]) for i, coder in coders.items()]


def _clock_column(name: str, place: int, seconds: np.ndarray, body: list[list[str]]) -> Column:
    zero: datetime | None = clock_time(next((row[place] for row in body if row[place:] and row[place]), ""))
    has_dates = zero is not None and zero.year > UNKNOWN_DAY.year
    # Stamps that start at 00:00:00 are a stopwatch's.
    if zero and not has_dates and zero.replace(tzinfo=None) - UNKNOWN_DAY < _STOPWATCH_START:
        zero = None
    return Column(name, unwrap_clock(seconds, has_dates), True, zero, place)


def _parse_one_line(head: list[str]) -> Table | None:
    """Read a file that lists its values across one line."""
    filled = [line for line in head if clean_cell(line) and not is_comment(line)]
    if not filled:
        return None
    line = filled[-1].strip().strip("[]")
    separator = find_separator([line])
    cells = split_line(line.rstrip(separator), separator)
    if cells and cell_type(cells[0]) == "text":
        name = cells.pop(0)
    else:
        name = ""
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
    if any(category.role == "signal" for category in table.categories):
        return
    for column in table.columns:
        # The first rows clear most columns.
        top = np.abs(column.values[:1000])
        if column.is_clock or np.any((top > 0) & (top < 1)) or np.any((top >= 1000) & (top % 1 == 0)):
            continue
        sizes = np.abs(column.values[: 10**6])
        floors = np.floor(sizes)
        whole, broken = sizes[sizes == floors], sizes[sizes > floors]
        if named_as(column.name) or not len(whole) or not len(broken):
            continue
        if (
            broken.min() >= 1
            and broken.max() < 100
            and np.percentile(whole, 90) >= 100
            and whole.max() < 1000
        ):
            row = int(np.flatnonzero(sizes % 1 > 0)[0])
            raise table.row_error(
                row,
                f"{{place}} reads as {column.values[row]:g} among values near {np.median(whole):g}: "
                "a thousands separator, or mixed units. Save the numbers in one unit, without grouping.",
            )


def _with_blank_stretches(table: Table) -> Table:
    """Make missing values of a run of empty rows in a lone column. One or two are only layout."""
    assert table.lines is not None
    if len(table.columns) > 1:
        return table
    blanks = np.diff(table.lines.astype(np.int64)) - 1
    if not np.any(blanks >= _FEWEST_BLANKS_OF_A_GAP):
        return table
    before = np.repeat(np.arange(1, len(table.lines)), np.where(blanks >= _FEWEST_BLANKS_OF_A_GAP, blanks, 0))
    column = replace(table.columns[0], values=np.insert(table.columns[0].values, before, np.nan))
    lines = np.insert(table.lines, before, table.lines[before - 1] + 1)
    categories = [replace(c, cells=np.insert(c.cells, before, c.cells[before - 1])) for c in table.categories]
    return replace(table, columns=[column], lines=lines, categories=categories)


def _mark_once_per_message(category: Category, lines: np.ndarray) -> Category:
    """Keep a marker on the first interval of its message, so that it does not last for all of them."""
    is_further = np.r_[False, lines[1:] == lines[:-1]]
    if not is_further.any() or named_as(category.name) not in ("marker", "remark"):
        return category
    goes_on = np.r_[False, category.cells[1:] == category.cells[:-1]] & ~is_further
    is_held = np.isin(category.cells, category.cells[goes_on])
    return replace(category, cells=category.cells * (is_held | ~is_further))


def _first_data_row(rows: list[list[str]], types: list[str]) -> int:
    """Return where the data starts, counting damaged first rows as data."""
    first = next((i for i, row in enumerate(rows) if starts_data(row, types)), None)
    if first is None:
        raise StressMLError("holds no regular table of numbers. Export it with one value per row and column.")
    while first > 0:
        above = []
        if first > 1:
            above = rows[first - 2]
        if not is_spoiled_data(rows[first - 1], above, rows[first], types):
            break
        first -= 1
    return first


class _Top(NamedTuple):
    """The first block of a file, as its layout is worked out from it."""

    lines: list[str]
    # The lines that are looked at, with their places in `lines`.
    filled: list[tuple[int, str]]
    separator: str | None
    labels: list[str]
    # The rest of the block, where `lines` are only a sample of it.
    body: Block | None = None
    body_start: int = 0
    # Whether `body` is the rest of the file, and only reading it in bulk will show that the sample holds.
    is_on_trial: bool = False


class _IrregularRowsError(Exception):
    """A file cannot be read in one piece."""


def _filled(lines: list[str]) -> list[tuple[int, str]]:
    return list(islice(((i, line) for i, line in enumerate(lines) if clean_cell(line)), SNIFFED_LINES))


def _sampled_top(sample: Sample) -> _Top:
    lines = sample.titles + sample.rows
    return _Top(lines, _filled(lines), sample.separator, [], sample.body, len(sample.titles))


def _top_of(block: Block | list[str], separator: str | None) -> _Top:
    if isinstance(block, Block) and not separator:
        sample = plain_sample(block)
        if sample and sample.body.shared_outline(sample.separator):
            return _sampled_top(sample)
    lines = lines_of(block)
    labels = []
    if not separator:
        labels = labels_in(lines[:SNIFFED_LINES])
    if labels:
        start = first_labelled(lines, labels)
        separator = "\t"
        lines = [*(f"# {line}" for line in lines[:start]), "\t".join(labels), *as_rows(lines[start:], labels)]
    else:
        lines = without_arrows(lines)
    return _Top(lines, _filled(lines), separator, labels)


def _rows_of_top(top: _Top, first: int) -> Block:
    """Return the first block from its line `first` on."""
    if top.body is None:
        return Block.of_text("\n".join([*top.lines[first:], ""]))
    if first == top.body_start:
        return top.body
    lines = top.lines[: top.body_start] + top.body.lines()
    return Block.of_text("\n".join([*lines[first:], ""]))


class _Part(NamedTuple):
    """What a block holds: columns of numbers and of codes, and the line number of each row."""

    columns: list[np.ndarray]
    codes: list[np.ndarray]
    numbers: np.ndarray


def _tried_in_bulk(
    blocks: Iterator[Block | list[str]], layout: Layout, coders: dict[int, Coder]
) -> Iterator[Rows | Block | list[str]]:
    """Yield the rows of the blocks that are regular, and each other block as it is."""
    while batch := list(islice(blocks, _BLOCKS_READ_TOGETHER)):
        texts = [block.data for block in batch if isinstance(block, Block)]
        if len(texts) == len(batch) > 1 and (rows := read_in_bulk(Block(b"".join(texts)), layout, coders)):
            yield rows
            continue
        for block in batch:
            if isinstance(block, Block) and (rows := read_in_bulk(block, layout, coders)):
                yield rows
            else:
                yield block


def _parse_blocks(
    top: _Top, first: int, later: Iterable[Block | list[str]], layout: Layout, coders: dict[int, Coder]
) -> Iterator[_Part]:
    """Read each block from the line `first` on: at once if its rows are regular, or else line by line."""
    line = first + 1
    blocks = chain([_rows_of_top(top, first)], later)
    tried: Iterator[Rows | Block | list[str]] = blocks
    if top.labels:
        # The header that was put in is no line of the file.
        line -= 1
    else:
        tried = _tried_in_bulk(blocks, layout, coders)
    for i, block in enumerate(tried):
        if isinstance(block, Rows):
            n_lines = len(block.columns[0])
            yield _Part(block.columns, block.codes, np.arange(line, line + n_lines, dtype=np.uint32))
            line += n_lines
            continue
        if top.is_on_trial:
            raise _IrregularRowsError
        if i == 0 and top.body is None:
            lines = top.lines[first:]
        elif top.labels:
            lines = as_rows(lines_of(block), top.labels)
        else:
            lines = without_arrows(lines_of(block))
        values, numbers = _parse_block(lines, line, layout)
        codes = []
        if coders:
            codes = _code_block([lines[k] for k in (numbers - line).tolist()], layout, coders)
        yield _Part(list(values.T), codes, numbers)
        line += len(lines)


def _expected_rows(top: _Top, n_bytes: int) -> int:
    """Estimate the rows of a plain file from its first block, with a little to spare. Else return 0."""
    if top.body is None or top.is_on_trial:
        return 0
    n_lines = top.body.outline(top.separator or WHITESPACE).count(b"\n")
    return int(1.02 * n_bytes * n_lines / len(top.body.data))


def _joined(parts: Iterator[_Part], layout: Layout, n_coded: int, n_expected: int) -> _Part:
    columns = [Gatherer(n_expected) for _ in layout.used]
    codes = [Gatherer(n_expected) for _ in range(n_coded)]
    numbers = Gatherer(n_expected)
    for part in parts:
        for gatherer, piece in zip([*columns, *codes, numbers], [*part.columns, *part.codes, part.numbers]):
            gatherer.add(piece)
    return _Part([each.finish() for each in columns], [each.finish() for each in codes], numbers.finish())


def parse_lines(
    blocks: Iterable[Block | list[str]], separator: str | None = None, options: ReadOptions | None = None
) -> Table:
    """Read a table from blocks of lines. `options` settle what the text leaves open."""
    blocks = iter(blocks)
    return _table_of(_top_of(next(blocks, []), separator), blocks, options)


def _table_of(
    top: _Top, blocks: Iterable[Block | list[str]], options: ReadOptions | None, n_bytes: int = 0
) -> Table:
    filled = top.filled
    head = [line for _, line in filled]
    if top.body is None and len(head) < 50 and (table := _parse_one_line(head)):
        _check_thousands(table)
        return table
    separator = top.separator or find_separator(head, options)
    rows = [(i, split_line(line, separator)) for i, line in filled if not is_comment(line)]
    if messages := find_messages([row for _, row in rows]):
        rows = [(i, messages.rows(row)[0]) for i, row in rows]
    types = column_types([row for _, row in rows])
    types, named = with_named_categories([row for _, row in rows], types)
    coded = tuple(i for i, name in named.items() if named_as(name) in ("marker", "person", "id", "condition"))
    measured = list(types)
    for i in coded:
        measured[i] = "text"
    if not {"number", "clock"} & set(measured):
        measured = types
        coded = ()
    at = _first_data_row([row for _, row in rows], measured)
    first = rows[at][0]
    header = []
    if at > 0:
        header = rows[at - 1][1]
    body = [row for _, row in rows[at:]]
    # Spaces do not show which cell of a short row is missing. A longer row may first come late.
    names_every_cell = []
    if separator != WHITESPACE:
        names_every_cell = header
    if names_every_cell:
        usual = len(types) - 1
        late = (line for line in top.lines[filled[-1][0] + 1 :] if line.count(separator) != usual)
        more = [split_line(line, separator) for line in late if not is_comment(line)]
        if messages:
            body += [messages.rows(row)[0] for row in more]
        else:
            body += more
    layout = layout_of(separator, types, names_every_cell, body)._replace(coded=coded, messages=messages)
    types, used = layout.types, layout.used
    check_named_columns([row for _, row in rows[:at]], types, used)
    preamble = [line for i, line in filled if i < first and any(split_line(line, separator))]

    # Only the row above the data names its columns.
    named = {i: name for i, name in named.items() if any(name in row for _, row in rows[max(0, at - 2) : at])}
    coders = {i: Coder() for i, kind in enumerate(types) if kind == "text" or i in named}
    parts = _parse_blocks(top, first, blocks, layout, coders)
    whole = _joined(parts, layout, len(coders), _expected_rows(top, n_bytes))
    names = column_names(preamble, separator, types)
    columns = []
    for i, values in zip(used, whole.columns):
        if types[i] == "clock":
            columns.append(_clock_column(names[i], i, values, body))
        else:
            columns.append(Column(names[i], values, is_clock=types[i] != "number", place=i))
    categories = [
        coder.category(named.get(i) or names[i], i, codes)
        for (i, coder), codes in zip(coders.items(), whole.codes)
    ]
    notes = unread_time_notes(header, layout, body)
    categories = [_mark_once_per_message(category, whole.numbers) for category in categories]
    table = Table(columns, whole.numbers, preamble, notes=notes, categories=categories)
    _check_thousands(table)
    return _with_blank_stretches(table)


def read_table(path: Path, options: ReadOptions | None = None) -> Table:
    n_bytes = path.stat().st_size
    check_limit(n_bytes, MAX_LOADED_BYTES, "bytes")
    if n_bytes <= _MOST_BYTES_READ_WHOLE and (sample := plain_sample(whole_block(path))):
        # Whatever is amiss, reading block by block will mend or name it.
        with suppress(_IrregularRowsError, StressMLError):
            return _table_of(_sampled_top(sample)._replace(is_on_trial=True), [], options)
    with path.open("rb") as file:
        blocks = blocks_of(file)
        return _table_of(_top_of(next(blocks, []), None), blocks, options, n_bytes)
