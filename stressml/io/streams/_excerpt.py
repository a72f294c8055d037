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
from stressml.io._guards import LineError, StampsError, with_message
from stressml.io._options import ReadOptions
from stressml.io._recording import open_recording
from stressml.io.archives._scratch import scratch_folder
from stressml.records import IBISeries, Recording

_NUMBER, _WORD = re.compile(r"-?\d+(?:\.\d+)?"), re.compile(r"[^\W\d]+")
_VALUE = re.compile(r"(?<![A-Za-z\d])[-+]?\d[\d.:eET+-]*")
_LINES_OF_A_HABIT = 200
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

    def opened(self, read: Callable[[Path], Result]) -> Result:
        if None in self.lines:
            filler = self._fillers()[self.filler]
        else:
            filler = ""
        text = "\n".join(filler if line is None else line for line in self.lines)
        with scratch_folder() as folder:
            (path := folder / self.name).write_text(text + "\n", "utf-8")
            try:
                return read(path)
            except StressMLError as error:
                raise with_message(error, str(error).removeprefix(f"{path}: ")) from error

    def _without(self, at: int) -> "Excerpt | None":
        """Take a refused line for garbled, with its like. None if the fault is not that of a line."""
        if (line := self.lines[at]) is None:
            if self.filler < 2:
                return replace(self, filler=self.filler + 1)
            return None
        before, shape = self.lines[:at], shape_of(line)
        habits = {shape_of(row) for row in before[-_LINES_OF_A_HABIT:] if row}
        if has_number(line) and (not habits or shape in habits):
            # Well-formed rows that are refused one after another, as when a clock starts again.
            if before[-2:] == [None, None]:
                return None
            return replace(self, lines=[*before, None, *self.lines[at + 1 :]])
        after = [None if row is None or shape_of(row) == shape else row for row in self.lines[at:]]
        return replace(self, lines=before + after)

    def _run_together(self, series: IBISeries) -> int | None:
        """Find a line that holds two intervals, which a file's reader takes for a long pause."""
        if series.duration_s - series.covered_s < _RUN_TOGETHER:
            return None
        values = np.array([float(line) if line and line.isdecimal() else np.nan for line in self.lines])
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
                record = excerpt.opened(lambda path: open_recording(path, options))
                if isinstance(record, Recording) or (at := excerpt._run_together(record)) is None:
                    return record, excerpt
                excerpt = replace(excerpt, lines=[*excerpt.lines[:at], None, *excerpt.lines[at + 1 :]])
            except LineError as error:
                if not error.line or error.line > len(self.lines):
                    raise
                line = error.line + self.n_dropped
                errors.append(LineError(str(error).replace(f"line {error.line}", f"line {line}", 1), line))
                if (mended := excerpt._without(error.line - 1)) is None:
                    break
                excerpt = mended
            except StampsError as error:
                if excerpt.filler or None not in excerpt.lines:
                    raise
                errors.append(error)
                excerpt = replace(excerpt, filler=2)
        raise errors[0] if errors else StressMLError("has many intervals run together. Write one a line.")

    def last(self, n_header: int, n_rows: int) -> "Excerpt":
        """Return the header and the last rows. Rows without contact show no layout, so a few others lead them."""
        rows, leading = self.lines[-n_rows:], []
        if not has_number(rows[0]):
            leading = list(filter(has_number, self.lines[n_header:-n_rows]))[-_LEADING_ROWS:]
        lines = self.lines[:n_header] + leading + rows
        n_dropped = self.n_dropped + len(self.lines) - len(lines)
        return replace(self, lines=lines, n_dropped=n_dropped, n_leading=len(leading))
