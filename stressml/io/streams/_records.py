"""`RecordStream`: a recording that is still being written, read as a file is."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from stressml.errors import StressMLError
from stressml.io._options import ReadOptions
from stressml.io._recording import open_recording
from stressml.io.inference._names import meaning_of
from stressml.io.streams._excerpt import Excerpt, has_number, shape_of
from stressml.io.streams._splitting import LineSplitter
from stressml.io.text._cells import cell_type
from stressml.io.text._lines import clean_cell, is_comment
from stressml.io.text._parsing import read_table
from stressml.records import IBISeries, Recording
from stressml.records._recording import SAME_RATE

_NOISE = re.compile("[\0-\x08\x0b-\x19\x1b-\x1f\ufffd]+")
_WORDS = re.compile(r'[^\d,;\t|"]+')
_MOST_OPENING_LINES = 500
_FEWEST_LINES, _SHORTEST_S = 5, 4.0
# Rows that cannot be read may only be too few, or lack contact. So many are enough to tell.
_ROWS_TO_REFUSE, _MOST_UNREAD_LINES = 1000, 2**18
_SETTLED_S = 10.0
_KEPT_INTERVAL_ROWS, _KEPT_S, _KEPT_SAMPLE_ROWS = 300, 60.0, 20_000
_MOST_COLUMNS = 16
_SHORTEST_LOSS_S = 2.0


class _Stall(NamedTuple):
    """A silence, and the intervals that came at its end."""

    first: int
    stop: int
    length_s: float


def _is_message(line: str) -> bool:
    """Whether a line among the rows is only words, such as a board prints while it has no contact."""
    return bool(_WORDS.fullmatch(line)) and not is_comment(line) and cell_type(clean_cell(line)) == "text"


def _has_same_rate(one: Any, other: Any) -> bool:
    if one.kind != other.kind:
        return False
    return one.kind == "ibi" or math.isclose(one.fs, other.fs, rel_tol=SAME_RATE)


def _shifted(record: Any, by_s: float) -> Any:
    """Move a record and its companions along the time axis, and drop its events."""
    changes = {name: _shifted(part, by_s) for name in ("eda", "movement") if (part := getattr(record, name))}
    changes |= {"start_s": record.start_s + by_s, "events": (), "clock_zero": None}
    if isinstance(record, IBISeries):
        return record.replace(times_s=record.times_s + by_s, stop_s=record.stop_s + by_s, **changes)
    others = tuple(_shifted(other, by_s) for other in record.alternatives)
    return record.replace(ecg=record.ecg and _shifted(record.ecg, by_s), alternatives=others, **changes)


def _with_stalls(series: IBISeries, stalls: list[_Stall]) -> IBISeries:
    """Make a gap of the part of each silence that the intervals after it do not make up for."""
    lost_s = np.zeros(series.n_intervals)
    for first, stop, length_s in stalls:
        if 0 < first < stop <= series.n_intervals:
            missing_s = length_s - (series.times_s[stop - 1] - series.times_s[first - 1])
            if missing_s > _SHORTEST_LOSS_S:
                lost_s[first] = missing_s
    return series.replace(
        times_s=series.times_s + np.cumsum(lost_s),
        gap_before=series.gap_before | (lost_s > 0),
        stop_s=series.stop_s + lost_s.sum(),
    )


class RecordStream:
    r"""Read text that is still being written, with the code of `read_recording`. Its memory does not grow.

    It keeps the header and the last minutes of rows, and reads them again as more come. So each record
    overlaps the one before, on the same time axis, and may correct it. `LiveScorer.push` takes them as they are.
    A line for which a file would be refused becomes a gap.

    Parameters
    ----------
    kind, channel, fs, unit : optional
        See `read_recording`.
    name : str, optional
        The name of the file, by which some exports are known.

    Attributes
    ----------
    n_garbled : int
        The lines that became gaps.
    doubt : str or None
        Why the latest rows cannot be read yet. If more rows do not settle it, it is raised.

    Notes
    -----
    Give each piece of bytes to `feed`, and push what it returns, unless that is None. At the end, do the
    same with `close`. The rows being read are kept in a temporary file. `NumberStream` is simpler, and
    gives the bare values of one column.

    Examples
    --------
    >>> from stressml.io import RecordStream
    >>> stream = RecordStream()
    >>> stream.feed(b"rr\n812\n790\n") is None
    True
    >>> stream.feed(b"805\n830\n798\n821\n")
    IBISeries(6 intervals, 4.9 s, 0 gaps, subject=None)
    """

    def __init__(
        self,
        *,
        kind: str | None = None,
        channel: str | int | None = None,
        fs: float | None = None,
        unit: str | None = None,
        name: str = "stream",
    ) -> None:
        self._options = ReadOptions(kind, channel, fs, unit)
        self.n_garbled = 0
        self.doubt: str | None = None
        self._splitter = LineSplitter()
        self._excerpt = Excerpt(PurePath(name).name, [])
        self._has_rows = self._is_settled = False
        self._waiting_line = ""
        self._n_read = self._n_header = 0
        self._has_stamps: bool | None = None
        self._latest: Any = None
        self._offset_s = self._silence_s = 0.0
        self._stalls: list[_Stall] = []

    def _add(self, lines: list[str]) -> None:
        if not lines:
            return
        kept: list[Any] = self._excerpt.lines
        new = iter(_NOISE.sub("~", "\n".join(lines)).split("\n"))
        # A board may say for any length of time that it has no contact.
        while not self._has_rows and (line := next(new, None)) is not None:
            if line.strip() and not has_number(line) and line in (self._waiting_line, *kept[-1:]):
                self._waiting_line = line
                kept[:] = [other for other in kept if other != line]
                continue
            kept.append(line)
            shapes = [shape_of(row) for row in kept[-4 * _FEWEST_LINES :]]
            is_long = len(kept) > _MOST_OPENING_LINES
            self._has_rows = has_number(line) and (is_long or shapes.count(shapes[-1]) >= _FEWEST_LINES)
            if is_long and not self._has_rows:
                kept.pop()
        for line in new:
            if self._latest is not None and _is_message(line):
                self.n_garbled += 1
                kept.append(None)
            else:
                kept.append(line)

    def _wait_or_refuse(self, error: StressMLError) -> None:
        unread = self._excerpt.lines[self._n_read :]
        n_changes = sum(one != other for one, other in pairwise(unread))
        if n_changes >= _ROWS_TO_REFUSE or len(unread) > _MOST_UNREAD_LINES:
            raise error
        self.doubt = str(error)

    def _fix_kind_and_channel(self, record: Recording) -> None:
        """Hold on to the kind and the column, which a stretch without contact would not show."""
        self._is_settled = True
        self._options = replace(self._options, kind=record.kind)
        is_lone = all(shape_of(line or "").count("0") <= 1 for line in self._excerpt.lines[-_FEWEST_LINES:])
        if is_lone or self._options.channel is not None or record.alternatives or record.ecg:
            return
        for channel in range(_MOST_COLUMNS):
            options = replace(self._options, channel=channel)
            with suppress(StressMLError):
                other: Any = self._excerpt.read_with(partial(open_recording, options=options))
                if np.array_equal(other.signal, record.signal, equal_nan=True):
                    self._options = options
                    return

    def _find_header(self) -> None:
        if self._has_stamps is not None:
            return
        self._has_stamps = False
        try:
            table = self._excerpt.read_with(read_table)
        except StressMLError:
            # An export with a reader of its own.
            shapes = [shape_of(line or "") for line in self._excerpt.lines]
            self._n_header = shapes.index(max(shapes[-100:], key=shapes[-100:].count))
            return
        if table.lines is None:
            self._n_header = 0
        else:
            self._n_header = int(table.lines[0]) - 1
        self._has_stamps = any(c.is_clock or meaning_of(c.name) == "time" for c in table.columns)

    def _on_stream_axis(self, record: Any) -> Any:
        if self._stalls:
            record = _with_stalls(record, self._stalls)
        if isinstance(record, Recording) and self._excerpt.n_leading:
            record = record.crop(record.start_s + self._excerpt.n_leading / record.fs, record.stop_s)
        if self._excerpt.n_dropped:
            return _shifted(record, self._offset_s)
        return record

    def _forget_old_rows(self) -> None:
        whole, n_rows = self._latest, _KEPT_INTERVAL_ROWS
        if isinstance(whole, Recording):
            n_rows = round(max(_SETTLED_S * whole.fs, min(_KEPT_S * whole.fs, _KEPT_SAMPLE_ROWS)))
            # A line may hold a whole packet.
            n_rows //= max(1, int(np.isfinite(whole.signal).sum()) // len(self._excerpt.lines))
        if len(self._excerpt.lines) < self._n_header + 2 * n_rows:
            return
        self._find_header()
        # Some exports give their start and rate as bare numbers, which look like rows.
        for n_header in range(self._n_header, self._n_header + 3):
            with suppress(StressMLError):
                part, excerpt = self._excerpt.last(n_header, n_rows).read(self._options)
                if _has_same_rate(part, whole):
                    self._continue_from(part, excerpt)
                    self._n_header = n_header
                    return

    def _continue_from(self, part: Any, excerpt: Excerpt) -> None:
        """Put the last rows on the time axis of all. Both records end with the same row."""
        whole = self._on_stream_axis(self._latest)
        if isinstance(part, Recording):
            self._offset_s = whole.stop_s - len(part.signal) / whole.fs - part.start_s
        else:
            n_gone = whole.n_intervals - part.n_intervals
            self._stalls = [
                _Stall(first - n_gone, stop - n_gone, length_s)
                for first, stop, length_s in self._stalls
                if first > n_gone
            ]
            self._offset_s = whole.times_s[-1] - _with_stalls(part, self._stalls).times_s[-1]
        self._latest = part
        self._excerpt = excerpt
        self._n_read = len(excerpt.lines)

    def _note_silence(self, series: IBISeries) -> None:
        if isinstance(self._latest, IBISeries) and series.n_intervals <= self._latest.n_intervals:
            return
        if self._silence_s and isinstance(self._latest, IBISeries):
            self._find_header()
            if not self._has_stamps:
                self._stalls.append(_Stall(self._latest.n_intervals, series.n_intervals, self._silence_s))
        self._silence_s = 0.0

    def _read(self, is_last: bool) -> Recording | IBISeries | None:
        record, excerpt = self._excerpt.read(self._options)
        self.doubt = None
        if record.duration_s < _SHORTEST_S and self._latest is None and not is_last:
            return None
        self.n_garbled += excerpt.lines.count(None) - self._excerpt.lines.count(None)
        self._excerpt = excerpt
        self._n_read = len(excerpt.lines)
        if isinstance(record, IBISeries):
            self._note_silence(record)
        elif not self._is_settled and record.duration_s >= _SETTLED_S and not is_last:
            self._fix_kind_and_channel(record)
        self._latest = record.replace(source=None)
        return self._on_stream_axis(self._latest)

    def feed(self, data: bytes, *, silence_s: float = 0.0) -> Recording | IBISeries | None:
        """Take more bytes. Each call reads the rows that are kept, so gather about a second of them.

        Parameters
        ----------
        data : bytes
        silence_s : float, default=0
            How long a live source had stalled before these bytes. Among intervals without stamps, it
            becomes a gap, less the time that the new intervals cover.

        Returns
        -------
        Recording, IBISeries or None
            The recent part of the recording. None if there is nothing new, or too little to read.

        Raises
        ------
        StressMLError
            If a file of these rows would be refused.
        """
        self._silence_s += silence_s
        lines = self._splitter.feed(data)
        self._add(lines)
        if not lines or not self._has_rows:
            return None
        try:
            record = self._read(is_last=False)
        except StressMLError as error:
            self._wait_or_refuse(error)
            return None
        if record is not None:
            self._forget_old_rows()
        return record

    def close(self) -> Recording | IBISeries | None:
        """End the stream, and return what `feed` has not. A short last line without its end is a gap."""
        last = self._splitter.unended
        self._splitter.unended = ""
        if not any(map(has_number, [*self._excerpt.lines, last])):
            raise StressMLError("ended before any numbers came. Check the device and its contact.")
        if last.strip():
            before = [len(line) for line in self._excerpt.lines[-_FEWEST_LINES:] if line]
            if len(last) >= min(before, default=0):
                self._add([last])
            else:
                self.n_garbled += 1
        if len(self._excerpt.lines) > self._n_read:
            return self._read(is_last=True)
        return None
