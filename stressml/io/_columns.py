"""Columns of numbers, whatever format they came from."""

from dataclasses import dataclass, field

import numpy as np

from stressml.io._names import rate_in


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
    notes: tuple[str, ...] = ()

    @property
    def title_hz(self) -> float | None:
        """The sampling rate that the text above the columns states, if it states just one."""
        rates = set(filter(None, map(rate_in, self.preamble)))
        return rates.pop() if len(rates) == 1 else None

    def place(self, row: int) -> str:
        return f"value {row + 1}" if self.lines is None else f"line {self.lines[row]}"
