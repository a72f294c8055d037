"""A few lines that show the layout of a plain table of numbers as well as thousands would."""

import re
from typing import NamedTuple

from stressml.io.inference._names import meaning_of
from stressml.io.text._blocks import Block
from stressml.io.text._lines import WHITESPACE, split_line

SNIFFED_LINES = 2000
_MOST_TITLES = 40
_ZEROS = bytes.maketrans(b"123456789E", b"000000000e")
_ROW = re.compile(r"-?\d[-+\d.,;\t eE]*", re.ASCII)
_NUMBER = re.compile(r"-?0{1,40}([.,]0+)?(e[-+]?00?)?")
_DECIMAL_COMMA = re.compile(r"-?0+,0+(e[-+]?0+)?")


class Sample(NamedTuple):
    """The lines above the numbers, some rows from the top, and all the rows of the block."""

    separator: str
    titles: list[str]
    rows: list[str]
    body: Block


def _is_plain_title(line: str, separator: str) -> bool:
    """Whether a line leaves the reading of the rows below it alone. Intervals may come as lists."""
    if line.count('"') % 2 or "->" in line or (re.search(r"\d", line) and not re.search("[A-Za-z]", line)):
        return False
    return all(meaning_of(cell) != "ibi" for cell in split_line(line, separator))


def _hold_plain_numbers(lines: list[bytes], separator: str) -> bool:
    """Whether lines, with zeros for their digits, hold numbers that can be read in one way only."""
    shapes = [shape.decode() for shape in set(lines)]
    # Where the count of numbers seems to vary, or a comma may be a decimal one, the values decide.
    if len({len(re.findall("[0.]+", shape)) for shape in shapes}) > 1:
        return False
    if any(map(_DECIMAL_COMMA.fullmatch, shapes)):
        return False
    return all(map(_NUMBER.fullmatch, set(separator.join(shapes).split(separator))))


def plain_sample(block: Block) -> Sample | None:
    """Return a sample of a file's first block, or None if more lines could tell more.

    The sample holds only if all rows of the body have the same cells, which the caller must find out.
    """
    titles: list[str] = []
    start = 0
    while True:
        end = block.data.find(b"\n", start)
        if end < 0 or len(titles) > _MOST_TITLES:
            return None
        line = block.data[start:end].decode()
        if _ROW.fullmatch(line):
            break
        titles.append(line)
        start = end + 1
    separator = next((mark for mark in ";\t," if mark in line), WHITESPACE)
    if not all(_is_plain_title(title, separator) for title in titles):
        return None
    # Later lines may be longer than the first.
    head = block.data[start : start + SNIFFED_LINES * (2 * len(line) + 10)]
    shapes = head.translate(_ZEROS).split(b"\n", SNIFFED_LINES)
    if len(shapes) <= SNIFFED_LINES or not _hold_plain_numbers(shapes[:-1], separator):
        return None
    if separator == WHITESPACE and b"," in head:
        return None
    # The rows must outvote any numbers in the titles.
    n_rows = 4 + 2 * len(titles)
    rows = head.decode(errors="replace").split("\n", n_rows)[:-1]
    return Sample(separator, titles, rows, Block(block.data[start:]))
