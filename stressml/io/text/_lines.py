"""Splitting lines of text into cells."""

import csv
import re
from collections.abc import Sequence
from itertools import repeat

from stressml.io._options import ReadOptions
from stressml.io.text._commas import comma_separates

_COMMA_NUMBER = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?")
WHITESPACE = " "
# A list as Python prints it, in a cell of its own but without quotes.
_LIST = re.compile(r"(?:^|(?<=[,;|\s]))([\[(][-\d.,;' ]*[\])])(?=$|[,;|\s])")
_ENCLOSED = re.compile(r'"[^"]*"|\[[-\d.,; ]*\]')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_ROW_START = re.compile(r"[-+]?\d[\d.:T -]*[,;\t|]")
MOST_LINES_IN_CELL = 20


def is_comment(line: str) -> bool:
    """Tell a comment from data, such as a spreadsheet's #N/A."""
    text = line.lstrip().lstrip('"')
    return text.startswith(("#", "%", "//")) and not re.match(r"#(N/A|NV|NUM!|VALUE!|DIV/0!|REF!|##+$)", text)


def clean_cell(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b\x1a").strip()


def with_whole_cells(lines: list[str]) -> list[str]:
    """Join a quoted cell that runs over several lines. Comments stand in, so that lines keep their numbers."""
    lines = list(lines)
    for i in [i for i, line in enumerate(lines) if '"' in line and line.count('"') % 2]:
        if is_comment(lines[i]) or not _OPEN_QUOTE.search(lines[i]):
            continue
        for last, line in enumerate(lines[i + 1 : i + MOST_LINES_IN_CELL], i + 1):
            # A stray quote must not swallow the rows below it.
            if _ROW_START.match(line):
                break
            if line.count('"') % 2:
                lines[i : last + 1] = [" ".join(lines[i : last + 1]), *repeat("#", last - i)]
                break
    return lines


def split_line(line: str, separator: str) -> list[str]:
    if ("[" in line or "(" in line) and '"' not in line and _LIST.search(line):
        line = _LIST.sub(r'"\1"', line)
        if separator == WHITESPACE:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if separator == WHITESPACE:
        cells = [cell.strip('"') for cell in line.split()]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(separator)
    return [clean_cell(cell) for cell in cells]


def _is_within_cells(mark: str, rows: list[str], header: str) -> bool:
    """Whether a mark comes and goes, as in a list of intervals, while another parts every row alike."""
    rows = rows[len(rows) // 4 :]
    if len({row.count(mark) for row in rows}) == 1:
        return False
    for other in ";\t|,".replace(mark, ""):
        counts = {row.count(other) for row in rows}
        if len(counts) > 1 or 0 in counts:
            continue
        is_no_decimal = other != "," or all("." in row or row.count(",") > 1 for row in rows)
        is_named = mark not in header and header.count(other) in counts
        if is_named or (is_no_decimal and sum(mark not in row for row in rows) > 2):
            return True
    return False


def find_separator(lines: Sequence[str], options: ReadOptions | None = None) -> str:
    """Find the column separator of a table of numbers from some of its lines."""
    lines = [_ENCLOSED.sub(lambda cell: re.sub(r"[,;|\t]", " ", cell[0]), line) for line in lines]
    texts = [clean_cell(line) for line in lines if not is_comment(line)]
    data = [text for text in texts if re.search(r"\d", text)][-200:]
    if not data:
        return WHITESPACE
    raw = [line for line in lines if not is_comment(line) and re.search(r"\d", line)][-200:]
    header = next((text for text in texts[::-1] if re.match(r"\W*[^\W\d]", text)), "")
    for separator in ";\t|":
        is_common = 2 * sum(separator in line for line in raw) > len(raw)
        if is_common and not _is_within_cells(separator, raw, header):
            return separator
    numbers = [text for text in texts if _COMMA_NUMBER.fullmatch(text)]
    if 2 * sum(bool(_COMMA_NUMBER.fullmatch(text)) for text in data) > len(data):
        # A sign after the comma, or a second comma, rules a decimal comma out.
        if any(re.fullmatch(r"-?\d+,(-\d+|\d*\.\d+)", text) for text in texts):
            return ","
        if sum(bool(re.fullmatch(r"[1-9]\d*(,[1-9]\d*){2,}", text)) for text in data) > 0.03 * len(data) + 2:
            return ","
        stripped = [clean_cell(line) for line in lines]
        above = [text.lstrip("#% ") for text in stripped[: stripped.index(numbers[0])] if text]
        has_two_names = bool(above) and len(split_line(above[-1], ",")) == 2
        if comma_separates(numbers, has_two_names, options or ReadOptions()):
            return ","
        return WHITESPACE
    spaced = sum(all(map(_COMMA_NUMBER.fullmatch, text.split())) for text in data)
    if 2 * sum("," in text for text in data) > len(data) >= 2 * spaced:
        return ","
    return WHITESPACE
