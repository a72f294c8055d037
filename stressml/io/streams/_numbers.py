"""`NumberStream`: numbers from text that is still being written."""

import math

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Column
from stressml.io._options import ReadOptions
from stressml.io.inference._channels import find_channel, several_channels_error
from stressml.io.inference._names import meaning_of, rate_in, unit_of
from stressml.io.streams._splitting import LineSplitter
from stressml.io.text._cells import cell_type, parse_number
from stressml.io.text._lines import clean_cell, find_separator, is_comment, split_line

_KINDS = ("ecg", "pcg", "ppg", "ibi")
_LINES_TO_SETTLE = 5
_MOST_HEADER_LINES = 500
# Outside these, a value is a piece of a line, or two lines run together.
_INTERVAL_MS = (150.0, 30_000.0)


class NumberStream:
    """Turn lines of text, in pieces of any size, into one channel's samples or intervals in ms.

    The first five rows settle the layout. After them, a line that does not fit it becomes NaN. A time
    column is not read, so every sample must have its row. `RecordStream` reads all that a file may hold.

    Parameters
    ----------
    kind, channel, fs, unit : optional
        See `read_recording`. Without a rate or a header that says otherwise, the values are intervals.

    Attributes
    ----------
    kind, fs
        Settled once `feed` has returned any values.
    n_garbled : int
        The lines that became NaN.
    """

    def __init__(
        self,
        *,
        kind: str | None = None,
        channel: str | int | None = None,
        fs: float | None = None,
        unit: str | None = None,
    ) -> None:
        self._options = ReadOptions(kind, channel, fs, unit)
        self.kind, self.fs, self.n_garbled = self._options.kind, fs, 0
        self._splitter = LineSplitter()
        self._header: list[str] = []
        self._rows: list[str] = []
        self._separator, self._width, self._column, self._scale = "", 0, 0, 1.0

    def _pick_column(self, columns: list[Column]) -> Column:
        if self._options.channel is not None:
            return find_channel(columns, self._options.channel)
        named = [c for c in columns if meaning_of(c.name) in ([self.kind] if self.kind else _KINDS)]
        # What only rises is a time or a counter.
        varying = [c for c in columns if len(columns) == 1 or not np.all(np.diff(c.values) >= 0)]
        varying = [c for c in varying if np.isfinite(c.values).any()] or columns[-1:]
        if len(candidates := named or varying) > 1:
            raise several_channels_error(columns, candidates)
        return candidates[0]

    def _settle(self) -> None:
        self._separator = find_separator(self._header[-1:] + self._rows)
        rows = [split_line(line, self._separator) for line in self._rows]
        self._width = int(np.median([len(row) for row in rows]))
        if self._header:
            names = split_line(self._header[-1].lstrip("#% "), self._separator)
        else:
            names = []
        if len(names) != self._width:
            names = self._header[-1:] if self._width == 1 else []
        cells = zip(*(row for row in rows if len(row) == self._width))
        values = [np.array([parse_number(cell) for cell in column], float) for column in cells]
        columns = [Column(name, column) for name, column in zip(names or [""] * self._width, values)]
        column = self._pick_column(columns)
        self._column, named = columns.index(column), meaning_of(column.name)
        self.fs = self.fs or next(filter(None, map(rate_in, self._header)), None)
        self.kind = self.kind or (named if named in _KINDS else None if self.fs or named else "ibi")
        if self.kind not in _KINDS:
            raise StressMLError(
                f"does not say that it is a heart signal. Give {spell('kind', 'ecg', 'pcg', 'ppg', 'ibi')}.",
                option="kind",
                choices=["ecg", "pcg", "ppg", "ibi"],
            )
        if self.kind == "ibi":
            self._scale = self._ms_per_unit(column)

    def _ms_per_unit(self, column: Column) -> float:
        typical = float(np.nanmedian(column.values))
        unit = self._options.unit or unit_of(column.name) or ("s" if typical < 10 else "ms")
        scale = {"s": 1000.0, "ms": 1.0, "samples": 1000 / (self.fs or math.nan)}.get(unit, math.nan)
        if not 200 <= typical * scale <= 2500:
            raise StressMLError(
                f"values near {typical:g} are not intervals in {unit}. For a waveform give {spell('kind')} "
                f"and {spell('fs')}.",
                option="kind",
                choices=["ecg", "pcg", "ppg"],
            )
        return scale

    def _value(self, line: str) -> float:
        cells = split_line(line, self._separator)
        if len(cells) == self._width:
            value = parse_number(cells[self._column])
        else:
            value = None
        if value is not None and self.kind == "ibi" and not math.isnan(value):
            value = round(value * self._scale, 6)
            value = value if _INTERVAL_MS[0] <= value <= _INTERVAL_MS[1] else None
        self.n_garbled += value is None
        if value is None:
            return math.nan
        return value

    def _take_opening(self, line: str) -> None:
        last_cells = split_line(line, find_separator([line]))[-2:]
        if self._rows or (
            not is_comment(line) and "number" in map(cell_type, last_cells) and not rate_in(line)
        ):
            self._rows += [line] * (not is_comment(line))
        elif len(self._header) < _MOST_HEADER_LINES:
            self._header.append(line)
        else:
            raise StressMLError("holds no numbers. Write one sample or interval a line, as text.")

    def feed(self, data: bytes) -> np.ndarray:
        """Take more bytes, and return the values of the lines that they end."""
        lines = [line for line in self._splitter.feed(data) if clean_cell(line)]
        while lines and not self._width:
            self._take_opening(lines.pop(0))
            if len(self._rows) == _LINES_TO_SETTLE:
                self._settle()
                lines = self._rows + lines
        return np.array([self._value(line) for line in lines if not is_comment(line)], float)

    def close(self) -> np.ndarray:
        """End the stream. A last line without its end may be half written, so it is NaN."""
        is_cut = bool(self._width and clean_cell(self._splitter.unended))
        self.n_garbled, self._splitter.unended = self.n_garbled + is_cut, ""
        return np.full(int(is_cut), np.nan)
