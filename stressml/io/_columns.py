"""Columns of numbers, whatever format they came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from stressml.io._guards import LineError
from stressml.io.inference._categories import Category
from stressml.io.inference._names import rate_in, unit_of

# The date of a stamp that gives only a time of day.
UNKNOWN_DAY = datetime(1900, 1, 1)


class RowError(LineError):
    """A row of a table is at fault. `template` is the message with "{place}" for where the row is."""

    template = ""

    def at_line(self, line: int) -> RowError:
        """Return the same error for text in which the row has another line number."""
        moved = line_error(line, self.template)
        moved.option = self.option
        moved.choices = self.choices
        return moved


def line_error(line: int, template: str) -> RowError:
    """Return the error for a line of text. "{place}" in the template stands for the line."""
    error = RowError(template.replace("{place}", f"line {line}", 1), line)
    error.template = template
    return error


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

    @property
    def unit(self) -> str | None:
        """Seconds for a clock, or else the unit of time or rate that the name states."""
        if self.is_clock:
            return "s"
        return unit_of(self.name)

    def take(self, rows: np.ndarray) -> Column:
        """Return some rows. A clock counts from the first of them, as it would in a file of their own."""
        values = self.values[rows]
        if not self.is_clock or self.values[0] != 0 or not np.isfinite(values).any():
            return replace(self, values=values)
        first_s = float(values[np.isfinite(values)][0])
        zero = self.zero
        if zero is not None:
            zero += timedelta(seconds=first_s)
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
        """Say where a row is in the file."""
        if self.lines is None:
            return f"value {row + 1}"
        return f"line {self.lines[row]}"

    def row_error(
        self, row: int, template: str, *, option: str | None = None, choices: Sequence[str] | None = None
    ) -> LineError:
        """Return the error for a row. "{place}" in the template stands for where it is."""
        if self.lines is None:
            error = LineError(template.replace("{place}", self.place(row), 1))
        else:
            error = line_error(int(self.lines[row]), template)
        error.option = option
        if choices is not None:
            error.choices = list(choices)
        return error

    def take(self, rows: np.ndarray) -> Table:
        """Return some rows, or all in another order."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=take_lines(self.lines, rows),
            categories=[replace(category, cells=category.cells[rows]) for category in self.categories],
            marks=[marks._replace(codes=marks.codes[rows]) for marks in self.marks],
        )


def take_lines(lines: np.ndarray | None, rows: np.ndarray | slice) -> np.ndarray | None:
    """Return the line numbers of some rows, if the rows have lines."""
    if lines is None:
        return None
    return lines[rows]


class Sheet(NamedTuple):
    """A table that is yet to be interpreted, and the channel that the user means in it."""

    table: Table
    channel: str | int | None
