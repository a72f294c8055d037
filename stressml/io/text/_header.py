"""Where the data of a text table starts, and what its columns are called."""

import re
import unicodedata

from stressml.errors import StressMLError
from stressml.io.inference._categories import HEART, named_as
from stressml.io.inference._names import meaning_of, rate_in, unit_of
from stressml.io.text._cells import cell_type, parse_number
from stressml.io.text._lines import WHITESPACE, is_comment, split_line

_MOST_TITLE_ROWS = 50
_SPOILED = re.compile(
    r"[-+]?inf\w*|err(or)?|ovf|#[A-Z/0]+[!?]|[-+]?\d[\d.,]* ?([muµ]?[sv]|bpm|\W?)"
    r"|[-+]?\d[\d.]*([a-z]|[^\w\s:/-]{1,3})[\d.]*\d|[?~\ufffd]+-?\d[\d.]*",
    re.I,
)


def starts_data(row: list[str], types: list[str]) -> bool:
    """Whether a row fits the types of the columns, and so is the first of the data."""
    # pandas heads unnamed columns ",0,1".
    if len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]:
        return False
    found = [(cell_type(cell), wanted) for cell, wanted in zip(row, types) if wanted in ("number", "clock")]
    fits = all(kind in (wanted, "missing") for kind, wanted in found)
    title_text = any(cell_type(cell) == "text" for cell in row[len(types) :])
    return fits and not title_text and any(kind != "missing" for kind, _ in found)


def is_spoiled_data(row: list[str], above: list[str], below: list[str], types: list[str]) -> bool:
    """Whether the line over the data is a damaged first row, which must not pass for a header."""
    used = [i for i, kind in enumerate(types) if kind in ("number", "clock")]
    if min(len(row), len(below)) <= used[-1] or row[:2] == ["", "0"]:
        return False
    cells = [unicodedata.normalize("NFKC", row[i]) for i in used]
    fits = [cell_type(row[i]) == types[i] for i in used]
    if all(cell_type(row[i]) != "text" for i in used):
        return False
    if all(fit or _SPOILED.fullmatch(cell) for fit, cell in zip(fits, cells)):
        return True
    inside, usual = re.findall(r"\d+(?:\.\d+)?", " ".join(row)), parse_number(below[used[-1]]) or 0
    is_near = len(inside) == 1 and usual / 3 <= float(inside[0]) <= 3 * usual
    if len(used) > 1 and fits[-1] and len(inside) == len(used):
        return usual / 1.5 <= (parse_number(row[used[-1]]) or 0) <= 1.5 * usual or any(map(meaning_of, above))
    return any(map(meaning_of, above)) and (any(fits) or is_near)


def check_named_columns(above: list[list[str]], types: list[str], used: list[int]) -> None:
    """Refuse a table whose heart column is unreadable, or its time column would pass for beats."""
    header: list[str] = next((row for row in above[::-1] if any(map(meaning_of, row))), [])
    if len(header) != len(types):
        return
    for name, kind in zip(header, types):
        is_lost = kind in ("missing", "text") and meaning_of(name) in HEART
        if is_lost and not any(meaning_of(header[i]) in HEART for i in used):
            raise StressMLError(f"column {name!r} holds no values. Export it as plain numbers, or remove it.")


def _is_remark(cells: list[str]) -> bool:
    """Whether a row gives a key and its value, as "Subject: Ann" does, and names no columns."""
    return len(cells) > 1 and cells[0].endswith((":", "=")) and not cells[-1].endswith(":")


def _header_cells(line: str, separator: str, width: int) -> list[str] | None:
    line = line.lstrip("#%/ ")
    cells = split_line(line, separator)
    if separator == WHITESPACE:
        spellings = [line.strip()], re.split(r"\s{2,}", line.strip()), re.split(r"\s+(?![(\[])", line.strip())
        cells = next((cells for cells in spellings if len(cells) == width), [])
        # A sentence above a single column is a title, and its words say nothing of the data.
        cells = [cell.strip('"') for cell in cells if len(cell.split()) <= 4]
    is_header = len(cells) >= width and not _is_remark(cells)
    if not is_header:
        return None
    return [cell.strip("'") for cell in cells[:width]]


def column_names(preamble: list[str], separator: str, types: list[str]) -> list[str]:
    """Return the names in the lines above the data, with the units of a second header row."""
    width = max(i for i, kind in enumerate(types) if kind != "missing") + 1
    # In "Sample rate: 250", the words do not name a column.
    preamble = [line for line in preamble if not rate_in(line) or meaning_of(line) not in (None, "index")]
    plain = [line for line in preamble if not is_comment(line)]
    rows = [cells for line in (plain or preamble) if (cells := _header_cells(line, separator, width))]
    if not rows:
        return [""] * width
    is_unit = [bool(re.fullmatch(r"[(\[]?([muµμn]?[vs]|secs?|bpm|)[)\]]?", cell, re.I)) for cell in rows[-1]]
    if len(rows) > 1 and (all(is_unit) or (any(is_unit) and any(map(unit_of, rows[-1])) and rows[-1][0])):
        return [f"{name} {unit}".strip() for name, unit in zip(rows[-2], rows[-1])]
    return rows[-1]


def with_named_categories(rows: list[list[str]], types: list[str]) -> tuple[list[str], dict[int, str]]:
    """Find the columns that a header names as ids, conditions or markers. Rows may end before them."""
    named: dict[int, str] = {}
    for row in rows[:_MOST_TITLE_ROWS]:
        if len(row) < len(types) or any(cell_type(cell) in ("number", "clock") for cell in row):
            continue
        found = {i: cell.strip("'") for i, cell in enumerate(row) if named_as(cell)}
        # Two words above one column are a title, even if the first is "Subject".
        is_title = _is_remark(row) or (len(row) > len(types) == 1 and 0 in found)
        # A header further down makes a title of this one.
        if (found and not is_title) or (not found and any(meaning_of(cell) in HEART for cell in row)):
            named = found
    return types + ["missing"] * (max(named, default=0) + 1 - len(types)), named
