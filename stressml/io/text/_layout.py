"""What each column of a text table holds, and how many cells its rows have."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stressml.errors import StressMLError
from stressml.io.inference._names import meaning_of
from stressml.io.text._cells import cell_type
from stressml.io.text._messages import Messages
from stressml.io.text._timestamps import elapsed_seconds
from stressml.records._evidence import is_increasing

# Fewer short rows than this are damage, and not the habit of a logger.
_FEWEST_UNEVEN_ROWS = 3


class Layout(NamedTuple):
    """Each column's type, and the fewest cells that a whole row has."""

    separator: str
    types: list[str]
    fewest_cells: int
    # Columns of numbers in which a word is no fault.
    coded: tuple[int, ...] = ()
    messages: Messages | None = None

    @property
    def used(self) -> list[int]:
        return [i for i, kind in enumerate(self.types) if kind in ("number", "clock", "elapsed")]


def _commonest_type(cells: Sequence[str]) -> str:
    counts = Counter(kind for kind in map(cell_type, cells) if kind != "missing")
    if counts:
        return counts.most_common(1)[0][0]
    return "missing"


def column_types(rows: Sequence[list[str]]) -> list[str]:
    """Take each column's type from the last rows, which lie below any title."""
    last: list[list[str]] = []
    for row in reversed(rows):
        if len(last) < 100 and any(cell_type(cell) in ("number", "clock") for cell in row):
            last.append(row)
    if not last:
        raise StressMLError("holds no numbers. Export the intervals or the signal as a table of numbers.")
    width = Counter(map(len, last)).most_common(1)[0][0]
    columns = list(zip(*(row for row in last if len(row) == width)))
    types = [_commonest_type(cells) for cells in columns]
    for i, cells in enumerate(columns):
        if types[i] == "text":
            seconds = [value for cell in cells[::-1] if (value := elapsed_seconds(cell)) is not None]
            # The rows of a packet share its stamp.
            never_falls = len(seconds) >= 50 and len(set(seconds)) > 1 and seconds == sorted(seconds)
            if 2 * len(seconds) > len(cells) and (never_falls or is_increasing(np.array(seconds))):
                types[i] = "elapsed"
    return types


def layout_of(separator: str, types: list[str], header: list[str], rows: Sequence[list[str]]) -> Layout:
    """Let rows end early where a header names every cell, so that none is dropped or misplaced."""
    even = Layout(separator, types, 0)
    even = even._replace(fewest_cells=even.used[-1] + 1)
    widths = Counter(len(row) for row in rows if any(row))
    if len(widths) < 2 or not any(map(meaning_of, header)) or max(widths) > len(header):
        return even
    usual_widths = [width for width, count in widths.items() if count >= _FEWEST_UNEVEN_ROWS and width > 1]
    types = types + ["missing"] * (max(widths) - len(types))
    for i in [i for i, kind in enumerate(types) if kind == "missing"]:
        types[i] = _commonest_type([row[i] for row in rows if len(row) > i])
    return Layout(separator, types, min([*usual_widths, even.fewest_cells]))


def unread_time_notes(header: list[str], layout: Layout, rows: Sequence[list[str]]) -> tuple[str, ...]:
    """Say so when the only time column is spelled in a way that is not understood."""
    named = [i for i, name in enumerate(header[: len(layout.types)]) if meaning_of(name) == "time"]
    if any(i in layout.used for i in named):
        return ()
    for i in named:
        cells = {row[i] for row in rows if len(row) > i and re.search(r"\d", row[i])}
        if len(cells) > 2:
            return (
                f"left out column {header[i]!r}, so missing rows do not show: {min(cells)[:40]!r} is not a "
                "known way to write a time. Use seconds or ISO dates",
            )
    return ()
