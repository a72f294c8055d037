"""Columns of numbers, whatever format they came from."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: np.ndarray
    is_clock: bool = False


@dataclass(frozen=True)
class Table:
    """Numeric columns, with the file's line number of each row and the text above them."""

    columns: list[Column]
    lines: np.ndarray | None = None
    preamble: list[str] = field(default_factory=list)
    stated_hz: float | None = None

    def place(self, row: int) -> str:
        return f"value {row + 1}" if self.lines is None else f"line {self.lines[row]}"
