"""Splitting lines of text into cells."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from stressml.errors import StressMLError

_COMMA_NUMBER = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?")
WHITESPACE = " "


def is_comment(line: str) -> bool:
    """Tell a comment from data, such as a spreadsheet's #N/A."""
    text = line.lstrip().lstrip('"')
    return text.startswith(("#", "%", "//")) and not re.match(r"#(N/A|NV|NUM!|VALUE!|DIV/0!|REF!|##+$)", text)


def clean_cell(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b\x1a").strip()


def split_line(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        cells = [cell.strip('"') for cell in line.split()]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(separator)
    return [clean_cell(cell) for cell in cells]


def _comma_separates(lines: Sequence[str], header: str | None) -> bool:
    """Decide whether lines such as "1,812" hold two columns or one decimal number."""
    pairs = [line.split(",") for line in lines]
    if any(len(pair) == 1 or re.match(r"0\d|.*[eE]", pair[1]) for pair in pairs):
        return False
    if header is not None and len(split_line(header, ",")) == 2:
        return True
    left, right = np.array([[float(cell.replace("−", "-")) for cell in pair] for pair in pairs]).T
    steps = np.diff(left)
    if len(steps) > 1 and any(np.array_equal(steps, fit) for fit in (right[1:], right[:-1], steps**0)):
        return True
    regular_jumps = len(steps) > 1 and steps.min() > 3 and np.median(right) >= 250
    rate_beside_interval = np.median(np.abs(left * right / 60000 - 1)) < 0.05
    both_intervals = len(steps) > 20 and np.percentile([left, right], 5) >= 300
    if regular_jumps or rate_beside_interval or both_intervals:
        raise StressMLError(
            f"a line such as {lines[0]!r} may be two columns, or one number with a decimal comma. "
            "Add a header row that names each column."
        )
    return False


def find_separator(lines: Sequence[str]) -> str:
    """Find the column separator of a table of numbers from some of its lines."""
    texts = [clean_cell(line) for line in lines if not is_comment(line)]
    data = [text for text in texts if re.search(r"\d", text)][-200:]
    if not data:
        return WHITESPACE
    raw = [line for line in lines if not is_comment(line) and re.search(r"\d", line)][-200:]
    for separator in ";\t|":
        if 2 * sum(separator in line for line in raw) > len(raw):
            return separator
    numbers = [text for text in texts if _COMMA_NUMBER.fullmatch(text)]
    if 2 * sum(bool(_COMMA_NUMBER.fullmatch(text)) for text in data) > len(data):
        # A sign after the comma, or a second comma, rules a decimal comma out.
        if any(re.fullmatch(r"-?\d+,(-\d+|\d*\.\d+)", text) for text in texts):
            return ","
        stripped = [clean_cell(line) for line in lines]
        above = [text.lstrip("#% ") for text in stripped[: stripped.index(numbers[0])] if text]
        return "," if _comma_separates(numbers, above[-1] if above else None) else WHITESPACE
    spaced = sum(all(map(_COMMA_NUMBER.fullmatch, text.split())) for text in data)
    return "," if 2 * sum("," in text for text in data) > len(data) >= 2 * spaced else WHITESPACE
