"""Rows that are a strap's messages, each with none, one or several intervals, or a packet of samples."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stressml.io.inference._names import meaning_of
from stressml.io.text._cells import cell_type

_VALUE = re.compile(r"0|0\.\d+|[1-9]\d*(\.\d+)?", re.ASCII)
_DIGITS = re.compile(r"[\d.]+")
_BETWEEN = re.compile(r"[\s,;|/:]+")
_BRACKETS = "[](){}"
_UNQUOTED = str.maketrans("", "", "'\"")
# With fewer changes in length, ragged rows are a table whose columns end at different rows.
_FEWEST_CHANGES = 6


def _is_interval(text: str) -> bool:
    """In s, or in any of the units that straps count in."""
    return bool(_VALUE.fullmatch(text)) and (60 <= float(text) < 2**16 or 0.2 <= float(text) < 10)


def _are_alike(parts: list[str], factor: float) -> bool:
    return all(map(_is_interval, parts)) and max(map(float, parts)) < factor * min(map(float, parts))


class Messages(NamedTuple):
    """The cells of a row that hold its intervals: from `first`, up to the last `n_after`."""

    first: int
    n_after: int = 0
    n_columns: int = 1
    splits_commas: bool = True
    # A packet of a waveform, whose values need not be alike.
    holds_samples: bool = False

    def parts(self, row: list[str]) -> list[str]:
        """Return the intervals or samples of a row, as text."""
        parts: list[str] = []
        for cell in row[self.first : max(0, len(row) - self.n_after)]:
            text = cell.strip(_BRACKETS).translate(_UNQUOTED)
            if cell_type(text) == "missing":
                continue
            if not self.splits_commas and text == cell:
                text = text.replace(",", ".")
            parts += filter(None, _BETWEEN.split(text))
        # Some loggers fill the unused cells with 0.
        while len(parts) > 1 and parts[-1] == "0" and self.n_columns > 1:
            parts.pop()
        return parts

    def rows(self, row: list[str]) -> list[list[str]]:
        """Return a row for each interval. A row that is no message stays as it is."""
        fewest_cells = self.first + self.n_after
        # A lone stamp may be a line that was cut off.
        if self.first < 2 or self.n_after > 0:
            fewest_cells += 1
        if len(row) < fewest_cells:
            return [row]
        parts = self.parts(row)
        if len(parts) > 1 and not self.holds_samples:
            is_message = _are_alike(parts, 50)
        else:
            is_message = all(cell_type(part) == "number" for part in parts)
        if not is_message:
            return [row]
        after = [""] * (self.n_columns - 1) + row[len(row) - self.n_after :]
        return [[*row[: self.first], part, *after] for part in parts or [""]]


def _hold_intervals(lists: list[list[str]]) -> bool:
    """Whether each part is like the one before it, as the digits after a decimal comma are not."""
    lists = [parts for parts in lists if len(parts) > 1]
    alike = [parts for parts in lists if _are_alike(parts, 3)]
    ratios = [abs(np.log(float(parts[1]) / float(parts[0]))) for parts in alike]
    return len(alike) >= 0.9 * len(lists) and (not ratios or np.median(ratios) < 0.3)


def _hold_samples(packets: Messages, rows: Sequence[list[str]]) -> bool:
    """Whether rows hold a list of samples each. Further cells may as well be columns that lack a name."""
    cells = [row[packets.first : packets.first + 1] for row in rows]
    lists = [Messages(0).parts(cell) for cell in cells]
    return 2 * sum(len(parts) > 3 and cell_type(parts[-1]) == "number" for parts in lists) > len(rows)


def _look_like_lists(messages: Messages, rows: Sequence[list[str]]) -> bool:
    """Whether rows hold lists by their look alone."""
    lists = [messages.parts(row) for row in rows]
    filled = [parts for parts in lists if parts]
    changes = sum(len(one) != len(other) for one, other in pairwise(lists))
    cells = (row[messages.first : len(row) - messages.n_after] for row in rows)
    has_holes = any(later and not cell for row in cells for cell, later in pairwise(row))
    return (
        changes >= max(_FEWEST_CHANGES, 0.03 * len(rows))
        and not has_holes
        and len({part for parts in lists for part in parts[1:]} or {parts[0] for parts in filled}) > 1
        and sum(_is_interval(parts[0]) for parts in filled) > 0.9 * len(filled)
        and _hold_intervals(lists)
    )


def _named_lists(header: list[str], places: list[int], body: Sequence[list[str]]) -> Messages | None:
    """Find the lists in the columns at `places`, which the header names as intervals."""
    n_after = len(header) - places[-1] - 1
    if len(places) > 1:
        numbered = Messages(places[0], n_after, places[-1] - places[0] + 1)
        is_one_name = len({re.sub(r"[\W\d_]", "", name) for name in header[places[0] : places[-1] + 1]}) == 1
        if is_one_name and _look_like_lists(numbered, body):
            return numbered
        return _named_lists(header, places[:1], body)
    messages = Messages(places[0], n_after)
    lists = [messages.parts(row) for row in body]
    if _hold_intervals(lists):
        # A header that lacks a name is not a list in every row.
        is_short = len({len(row) for row in body}) == 1 and len(body[0]) > len(header)
        if is_short:
            return None
        return messages
    messages = messages._replace(splits_commas=False)
    lists = [parts for row in body if len(parts := messages.parts(row)) > 1]
    if lists and _hold_intervals(lists):
        return messages
    return None


def find_messages(rows: Sequence[list[str]]) -> Messages | None:
    """Find where rows may hold several intervals: under a name for intervals, or else by their look."""
    has_data = [any(cell_type(c.strip(_BRACKETS)) in ("number", "clock") for c in row) for row in rows[:200]]
    titles = [i for i, is_data in enumerate(has_data) if not is_data and any(map(meaning_of, rows[i]))]
    if titles:
        header, body = rows[titles[-1]], rows[titles[-1] + 1 :]
    else:
        header, body = [], rows
    meanings = [meaning_of(name) for name in header]
    if not body:
        return None
    if places := [i for i, meaning in enumerate(meanings) if meaning in ("ecg", "ppg", "pcg")]:
        packets = Messages(places[0], len(header) - places[0] - 1, holds_samples=True)
        if not _hold_samples(packets, body[-20:]):
            return None
        return packets
    if places := [i for i, meaning in enumerate(meanings) if meaning == "ibi"]:
        return _named_lists(header, places, body)
    body = body[-300:]
    # As many numbers in each row are the common case, and the quickest to see.
    counts = [len(_DIGITS.findall(" ".join(row))) for row in body]
    if sum(one != other for one, other in pairwise(counts)) < _FEWEST_CHANGES:
        return None
    width = Counter(map(len, body)).most_common(1)[0][0]
    tails = [Messages(first) for first in range(min(width + 1, 8))]
    cells = [Messages(first, width - first - 1) for first in range(min(width - 1, 8))]
    return next((each for each in tails + cells if _look_like_lists(each, body)), None)
