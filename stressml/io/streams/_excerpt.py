"""The lines that are kept of a stream, read as the file that they would be."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from stressml.errors import StressMLError
from stressml.io._columns import RowError
from stressml.io._guards import LineError, StampsError, with_message
from stressml.io._options import ReadOptions
from stressml.io._recording import open_recording
from stressml.io.archives._scratch import scratch_folder
from stressml.records import IBISeries, Recording

_NUMBER, _WORD = re.compile(r"-?\d+(?:\.\d+)?"), re.compile(r"[^\W\d]+")
_VALUE = re.compile(r"(?<![A-Za-z\d])[-+]?\d[\d.:eET+-]*")
_LINES_COMPARED = 200
_FEW_REPAIRS = 25
_LEADING_ROWS = 250
# Two intervals on one line, as in 850860, are at least so many times the usual one.
_RUN_TOGETHER = 100
Result = TypeVar("Result")


def shape_of(line: str) -> str:
    """Return a line with 0 for each number, and a for each word."""
    return _WORD.sub("a", _NUMBER.sub("0", line))


def has_number(line: str | None) -> bool:
    return bool(line and _NUMBER.search(line))


def _in_stream(error: LineError, n_dropped: int) -> StressMLError:
    """Return the error with its line counted from the start of the stream, and not of the excerpt."""
    if not n_dropped or error.line is None:
        return error
    line = error.line + n_dropped
    if isinstance(error, RowError):
        return error.at_line(line)
    return LineError(f"{error} Counted from the start of the stream, that is line {line}.", line)


@dataclass(frozen=True)
class Excerpt:
    """None stands for a garbled line. `n_dropped` lines, below the header, have been forgotten."""

    name: str
    lines: list[str | None]
    n_dropped: int = 0
    # Which of `_fillers` the reader takes for a missing row.
    filler: int = 0
    # Rows below the header that are older than those after them.
    n_leading: int = 0

    def _fillers(self) -> list[str]:
        """Return ways to write a missing row. A table with stamps takes only the last, and shows the gap itself."""
        rows = list(islice((line for line in reversed(self.lines) if line and has_number(line)), 50))
        counts = Counter(map(shape_of, rows))
        usual = max(rows, key=lambda row: counts[shape_of(row)], default="0")
        return [_VALUE.sub("nan", usual), "nan", ""]

    def read_with(self, read: Callable[[Path], Result]) -> Result:
        """Write the lines to a temporary file, and call `read` on it."""
        filler = ""
        if None in self.lines:
            filler = self._fillers()[self.filler]
        text = "\n".join(filler if line is None else line for line in self.lines)
        try:
            with scratch_folder() as folder:
                path = folder / self.name
                path.write_text(text + "\n", "utf-8")
                return read(path)
        except StressMLError as error:
            # The temporary file means nothing to the user.
            unnamed = with_message(error, str(error).removeprefix(f"{self.name}: "))
            unnamed.path = None
            raise unnamed from error.__cause__

    def _with_gap(self, at: int) -> "Excerpt":
        return replace(self, lines=[*self.lines[:at], None, *self.lines[at + 1 :]])

    def _without_line(self, at: int) -> "Excerpt | None":
        """Mark a refused line as garbled, and later ones of its shape. None if the fault is not that of a line."""
        line = self.lines[at]
        if line is None:
            if self.filler < 2:
                return replace(self, filler=self.filler + 1)
            return None
        before, shape = self.lines[:at], shape_of(line)
        known_shapes = {shape_of(row) for row in before[-_LINES_COMPARED:] if row}
        if has_number(line) and (not known_shapes or shape in known_shapes):
            # Well-formed rows that are refused one after another, as when a clock starts again.
            if before[-2:] == [None, None]:
                return None
            return self._with_gap(at)
        lines = list(self.lines)
        for i, row in enumerate(self.lines[at:], at):
            if row is not None and shape_of(row) == shape:
                lines[i] = None
        return replace(self, lines=lines)

    def _find_merged_line(self, series: IBISeries) -> int | None:
        """Find a line that holds two intervals, which a file's reader takes for a long pause."""
        if series.duration_s - series.covered_s < _RUN_TOGETHER:
            return None
        values = np.full(len(self.lines), np.nan)
        for i, line in enumerate(self.lines):
            if line and line.isdecimal():
                values[i] = float(line)
        if np.isnan(values).mean() > 0.5:
            return None
        found = np.flatnonzero(values > _RUN_TOGETHER * np.nanmedian(values[values > 0]))
        if not len(found):
            return None
        return int(found[0])

    def read(self, options: ReadOptions) -> "tuple[Recording | IBISeries, Excerpt]":
        """Return the record, and the lines that gave it. Where a file is refused for a line, that line is a gap."""
        excerpt = self
        errors: list[StressMLError] = []
        for _ in range(_FEW_REPAIRS + len(self.lines) // 100):
            try:
                record = excerpt.read_with(lambda path: open_recording(path, options))
                if isinstance(record, Recording):
                    return record, excerpt
                at = excerpt._find_merged_line(record)
                if at is None:
                    return record, excerpt
                excerpt = excerpt._with_gap(at)
            except LineError as error:
                if not error.line or error.line > len(self.lines):
                    raise
                errors.append(_in_stream(error, self.n_dropped))
                repaired = excerpt._without_line(error.line - 1)
                if repaired is None:
                    break
                excerpt = repaired
            except StampsError as error:
                if excerpt.filler or None not in excerpt.lines:
                    raise
                errors.append(error)
                excerpt = replace(excerpt, filler=2)
        if errors:
            raise errors[0]
        raise StressMLError("has many intervals run together. Write one a line.")

    def last(self, n_header: int, n_rows: int) -> "Excerpt":
        """Return the header and the last rows. Rows without contact show no layout, so a few others lead them."""
        rows = self.lines[-n_rows:]
        leading = []
        if not has_number(rows[0]):
            leading = list(filter(has_number, self.lines[n_header:-n_rows]))[-_LEADING_ROWS:]
        lines = self.lines[:n_header] + leading + rows
        n_dropped = self.n_dropped + len(self.lines) - len(lines)
        return replace(self, lines=lines, n_dropped=n_dropped, n_leading=len(leading))
