"""Columns of numbers, whatever format they came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from stressml.io._guards import LineError
from stressml.io.inference._categories import Category
from stressml.io.inference._names import rate_in

# The date of a stamp that gives only a time of day.
UNKNOWN_DAY = datetime(1900, 1, 1)


class ReadNote(str):
    """The note that says how a file was read, such as "read as intervals in ms, with 3 gaps".

    `summary` is the part that files share if they were read alike: here "read as intervals in ms".
    Text that is added to the note is detail, and leaves the summary as it is.
    """

    summary: str

    def __new__(cls, text: str, summary: str | None = None) -> ReadNote:
        note = super().__new__(cls, text)
        note.summary = summary or str(text)
        return note

    def __add__(self, detail: str) -> ReadNote:
        return ReadNote(f"{self}{detail}", self.summary)


def with_device(note: str, device: str) -> ReadNote:
    """Put the name of a device or format before the note that says how its file was read."""
    summary = note
    if isinstance(note, ReadNote):
        summary = note.summary
    return ReadNote(f"{device}: {note}", f"{device}: {summary}")


@dataclass(frozen=True, eq=False)
class Column:
    """`zero` is the moment at which a clock's value is 0. `place` counts a text file's columns from 0."""

    name: str
    values: np.ndarray
    is_clock: bool = False
    zero: datetime | None = None
    place: int | None = None

    def take(self, rows: np.ndarray) -> Column:
        """Return some rows. A clock counts from the first of them, as it would in a file of their own."""
        values = self.values[rows]
        if not self.is_clock or self.values[0] != 0 or not np.isfinite(values).any():
            return replace(self, values=values)
        first_s = float(values[np.isfinite(values)][0])
        zero = self.zero and self.zero + timedelta(seconds=first_s)
        return replace(self, values=np.round(values - first_s, 6), zero=zero)


class Marks(NamedTuple):
    """A marker or a condition column, with its codes in the rows that are read."""

    category: Category
    codes: np.ndarray


@dataclass(frozen=True)
class Table:
    """Numeric columns, with the file's line number of each row and the text above them."""

    columns: list[Column]
    lines: np.ndarray | None = None
    preamble: list[str] = field(default_factory=list)
    stated_hz: float | None = None
    notes: tuple[str, ...] = ()
    categories: list[Category] = field(default_factory=list)
    marks: list[Marks] = field(default_factory=list)

    @property
    def title_hz(self) -> float | None:
        """The sampling rate that the text above the columns states, if it states just one."""
        rates = set(filter(None, map(rate_in, self.preamble)))
        if len(rates) != 1:
            return None
        return rates.pop()

    def place(self, row: int) -> str:
        if self.lines is None:
            return f"value {row + 1}"
        return f"line {self.lines[row]}"

    def fault(
        self, row: int, message: str, *, option: str | None = None, choices: Sequence[str] | None = None
    ) -> LineError:
        """Return the error for a row that is at fault."""
        error = LineError(message)
        if self.lines is not None:
            error.line = int(self.lines[row])
        error.option = option
        if choices is not None:
            error.choices = list(choices)
        return error

    def take(self, rows: np.ndarray) -> Table:
        """Return some rows, or all in another order."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=None if self.lines is None else self.lines[rows],
            categories=[replace(category, cells=category.cells[rows]) for category in self.categories],
            marks=[marks._replace(codes=marks.codes[rows]) for marks in self.marks],
        )


class Sheet(NamedTuple):
    """A table that is yet to be interpreted, and the channel that the user means in it."""

    table: Table
    channel: str | int | None
