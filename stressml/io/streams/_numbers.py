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
from stressml.records import TYPICAL_INTERVAL_MS

_KINDS = ("ecg", "pcg", "ppg", "ibi")
_LINES_TO_SETTLE = 5
_MOST_HEADER_LINES = 500
# Outside these, a value is a piece of a line, or two lines run together.
_INTERVAL_MS = (150.0, 30_000.0)


class NumberStream:
    r"""Turn lines of text, in pieces of any size, into one channel's samples or intervals in ms.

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

    Examples
    --------
    >>> from stressml.io import NumberStream
    >>> stream = NumberStream()
    >>> stream.feed(b"rr\n812\n790\n805\n830\n798\n8").tolist()
    [812.0, 790.0, 805.0, 830.0, 798.0]
    >>> stream.feed(b"21\n").tolist()
    [821.0]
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
        self.kind = self._options.kind
        self.fs = fs
        self.n_garbled = 0
        self._splitter = LineSplitter()
        self._header: list[str] = []
        self._rows: list[str] = []
        self._separator = ""
        self._width = 0
        self._column = 0
        self._scale = 1.0

    def _pick_column(self, columns: list[Column]) -> Column:
        if self._options.channel is not None:
            return find_channel(columns, self._options.channel)
        kinds = list(_KINDS)
        if self.kind:
            kinds = [self.kind]
        named = [c for c in columns if meaning_of(c.name) in kinds]
        # What only rises is a time or a counter.
        varying = [c for c in columns if len(columns) == 1 or not np.all(np.diff(c.values) >= 0)]
        varying = [c for c in varying if np.isfinite(c.values).any()] or columns[-1:]
        candidates = named or varying
        if len(candidates) > 1:
            raise several_channels_error(columns, candidates)
        return candidates[0]

    def _column_names(self) -> list[str]:
        if self._header:
            names = split_line(self._header[-1].lstrip("#% "), self._separator)
            if len(names) == self._width:
                return names
            if self._width == 1:
                return self._header[-1:]
        return ["" for _ in range(self._width)]

    def _infer_layout(self) -> None:
        """Find the separator, the column, its kind and its unit from the first rows."""
        self._separator = find_separator(self._header[-1:] + self._rows)
        rows = [split_line(line, self._separator) for line in self._rows]
        self._width = int(np.median([len(row) for row in rows]))
        cells = zip(*(row for row in rows if len(row) == self._width))
        values = [np.array([parse_number(cell) for cell in column], float) for column in cells]
        columns = [Column(name, column) for name, column in zip(self._column_names(), values)]
        column = self._pick_column(columns)
        self._column = columns.index(column)
        self.fs = self.fs or next(filter(None, map(rate_in, self._header)), None)
        if self.kind is None:
            named = meaning_of(column.name)
            if named in _KINDS:
                self.kind = named
            elif named is None and not self.fs:
                self.kind = "ibi"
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
        guessed_unit = "ms"
        if typical < 10:
            guessed_unit = "s"
        unit = self._options.unit or unit_of(column.name) or guessed_unit
        scale = {"s": 1000.0, "ms": 1.0, "samples": 1000 / (self.fs or math.nan)}.get(unit, math.nan)
        if not TYPICAL_INTERVAL_MS[0] <= typical * scale <= TYPICAL_INTERVAL_MS[1]:
            raise StressMLError(
                f"values near {typical:g} are not intervals in {unit}. For a waveform give {spell('kind')} "
                f"and {spell('fs')}.",
                option="kind",
                choices=["ecg", "pcg", "ppg"],
            )
        return scale

    def _value(self, line: str) -> float:
        cells = split_line(line, self._separator)
        value = None
        if len(cells) == self._width:
            value = parse_number(cells[self._column])
        if value is not None and self.kind == "ibi" and not math.isnan(value):
            value = round(value * self._scale, 6)
            if not _INTERVAL_MS[0] <= value <= _INTERVAL_MS[1]:
                value = None
        if value is None:
            self.n_garbled += 1
            return math.nan
        return value

    def _add_early_line(self, line: str) -> None:
        """Keep a line that comes before the layout is known, as a row or as part of the header."""
        last_cells = split_line(line, find_separator([line]))[-2:]
        is_row = not is_comment(line) and "number" in map(cell_type, last_cells) and not rate_in(line)
        if self._rows or is_row:
            if not is_comment(line):
                self._rows.append(line)
        elif len(self._header) < _MOST_HEADER_LINES:
            self._header.append(line)
        else:
            raise StressMLError("holds no numbers. Write one sample or interval a line, as text.")

    def feed(self, data: bytes) -> np.ndarray:
        """Take more bytes, and return the values of the lines that they end."""
        lines = [line for line in self._splitter.feed(data) if clean_cell(line)]
        while lines and not self._width:
            self._add_early_line(lines.pop(0))
            if len(self._rows) == _LINES_TO_SETTLE:
                self._infer_layout()
                lines = self._rows + lines
        return np.array([self._value(line) for line in lines if not is_comment(line)], float)

    def close(self) -> np.ndarray:
        """End the stream. A last line without its end may be half written, so it is NaN."""
        is_cut = bool(self._width and clean_cell(self._splitter.unended))
        self._splitter.unended = ""
        if not is_cut:
            return np.empty(0)
        self.n_garbled += 1
        return np.array([np.nan])
