"""Telling a lab's log from a recording, since its times and durations can look like beats."""

import csv
import re
from collections import Counter
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from stressml.errors import StressMLError
from stressml.io.inference._categories import HEART
from stressml.io.inference._names import meaning_of
from stressml.io.text._decoding import encoding_of

_HEAD_BYTES = 2**12
_MOST_TEXT_BYTES = 2**18
_MOST_WORKBOOK_BYTES = 2**15
_MOST_ROWS = 60
_FILE_NAME = re.compile(r"(?<![a-z])(phases?|events?|log|markers?|protocol|timings?|schedule)(?![a-z])", re.I)
_NAME = re.compile(r"(phase|event|task|condition|activity|block|stage|marker|trial)(name|type|label)?")
_START = re.compile(r"start|begin|onset|^from$")
_END = re.compile(r"stop|end(e|time|s|ms|min)?$|offset|duration|^to$")
_TIME = re.compile(r"time|clock|^sec")
_WORD = re.compile(r"[^\W\d_]{3}")


def _first_rows(path: Path) -> list[list[str]]:
    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv", ".txt") and path.stat().st_size <= _MOST_TEXT_BYTES:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        lines = head.decode(encoding_of(head), "replace").splitlines()[:_MOST_ROWS]
        separator = max("\t;,", key="".join(lines[:3]).count)
        return list(csv.reader(lines, delimiter=separator))
    if suffix in (".xlsx", ".xlsm") and path.stat().st_size <= _MOST_WORKBOOK_BYTES:
        from stressml.io.readers._excel import read_sheets

        sheets = [rows for rows in read_sheets(path).values() if rows]
        if len(sheets) == 1:
            return [list(row) for row in sheets[0][:_MOST_ROWS]]
    return []


def _names_each_row(rows: list[list[str]], place: int) -> bool:
    """Whether a column holds words that change from row to row. A recording's condition lasts many rows."""
    cells = [row[place].strip() for row in rows if place < len(row)]
    n_words = sum(bool(_WORD.match(cell)) and not re.search(r"\d:\d\d", cell) for cell in cells)
    n_changes = sum(first != second for first, second in pairwise(cells))
    return 2 * n_words > len(rows) and 2 * n_changes >= len(rows) - 1


def is_log(path: Path) -> bool:
    """Whether a table says when phases or events took place, and holds no heart signal."""
    lines: list[list[str]] = []
    # The reader says what is wrong with a file that cannot be looked at.
    with suppress(OSError, StressMLError, csv.Error, ValueError, LookupError):
        if path.is_file():
            lines = [row for row in _first_rows(path) if any(row)]
    rows = [row for row in lines if sum(bool(cell.strip()) for cell in row) > 1]
    if len(rows) < 2 or 2 * len(rows) <= len(lines):
        return False
    header, *body = rows
    keys = [_key(cell) for cell in header]
    if "path" in keys:
        return False  # a manifest
    has_start = any(map(_START.search, keys))
    has_end = any(map(_END.search, keys))
    if _FILE_NAME.search(path.stem):
        is_like_log = (has_start and has_end) or any(_names_each_row(body, i) for i in range(len(keys)))
    else:
        names = [place for place, key in enumerate(keys) if _NAME.fullmatch(key)]
        is_like_log = any(map(_is_about_time, header)) and any(_names_each_row(body, i) for i in names)
    return is_like_log and not _names_a_signal(rows)


def _names_a_signal(rows: list[list[str]]) -> bool:
    """Whether a header does, or a cell of a long table. A phase such as "ECG check" names one only once."""
    header, *body = rows
    counts = Counter(cell for row in body for cell in row)
    cells = [cell for cell in header if not _is_about_time(cell)]
    cells += [cell for cell, count in counts.items() if 4 * count >= len(body) and count > 1]
    return any(meaning_of(cell) in (*HEART, "beats", "eda") for cell in cells)


def _key(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def _is_about_time(cell: str) -> bool:
    return any(words.search(_key(cell)) for words in (_START, _END, _TIME))
