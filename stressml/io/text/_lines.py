"""Splitting lines of text into cells."""

import csv
import re
from collections.abc import Sequence

from stressml.io.text._commas import comma_separates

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
        has_two_names = bool(above) and len(split_line(above[-1], ",")) == 2
        return "," if comma_separates(numbers, has_two_names) else WHITESPACE
    spaced = sum(all(map(_COMMA_NUMBER.fullmatch, text.split())) for text in data)
    return "," if 2 * sum("," in text for text in data) > len(data) >= 2 * spaced else WHITESPACE
