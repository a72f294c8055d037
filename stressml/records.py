"""The immutable records that make up X."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from stressml.errors import StressMLError, check_choice

WAVEFORM_KINDS = ("ecg", "pcg", "eda")
KINDS = ("ecg", "pcg", "ibi", "beats", "eda")
# A longer interval is a dropout, not a heart beat.
MAX_INTERVAL_MS = 3000.0
# The median interval of any human recording, preterm infants included.
TYPICAL_INTERVAL_MS = (200.0, 2500.0)


def _frozen(values: ArrayLike, what: str, dtype: type = float) -> np.ndarray:
    # A view of a frozen array is shared, so that windows of a long signal cost no memory.
    if isinstance(values, np.ndarray) and values.dtype == dtype and not values.flags.writeable:
        array = values
    else:
        array = np.array(values, dtype=dtype)
        array.flags.writeable = False
    if array.ndim != 1:
        raise StressMLError(f"{what} must be one-dimensional, but has shape {array.shape}. Pass one channel.")
    return array


@dataclass(frozen=True)
class LazySignal:
    """Samples that stay in their file until a slice of them is asked for."""

    read: Callable[[int, int], np.ndarray]
    first: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.first

    def __getitem__(self, part: slice) -> LazySignal:
        start, stop, step = part.indices(len(self))
        if step != 1:
            raise IndexError("a signal on disk has only contiguous slices; call numpy.asarray on it first")
        return LazySignal(self.read, self.first + start, self.first + max(start, stop))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.read(self.first, self.stop) if len(self) else [], dtype=dtype or float)


Signal = np.ndarray | LazySignal


class Stretch(NamedTuple):
    """A part of a signal with its quality, from 0 to 1, and why it was rejected, if it was."""

    start_s: float
    stop_s: float
    quality: float
    reason: str | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """What every element of X carries.

    Attributes
    ----------
    subject : str, optional
        The person.
    calibration : Record, optional
        A separate rest recording of the same person.
    eda : Recording, optional
        Skin conductance on the same time axis.
    source : str, optional
        The file it came from, for messages.
    notes : tuple of str
        How the file was read, and anything else that a user should know.
    """

    subject: str | None = None
    calibration: Record | None = None
    eda: Recording | None = None
    source: str | None = None
    notes: tuple[str, ...] = ()

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, such as `subject` or `calibration`."""
        return replace(self, **changes)

    def context(self) -> dict[str, Any]:
        """Return the fields that a record derived from this one inherits."""
        return {name: getattr(self, name) for name in Record.__dataclass_fields__}

    def load(self) -> Any:
        """Return the record with its data read."""
        return self

    @property
    def name(self) -> str:
        """What messages call this record."""
        return self.source or (f"recording of {self.subject}" if self.subject else "recording")


@dataclass(frozen=True, eq=False)
class Deferred(Record):
    """A record that is read where and when it is needed, such as on a worker."""

    loader: Callable[[], Record]

    def load(self) -> Any:
        record = self.loader().replace(source=self.source, subject=self.subject, calibration=self.calibration)
        return record if self.eda is None else record.replace(eda=self.eda.load())


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Record):
    """One evenly sampled signal.

    Parameters
    ----------
    signal : array-like of shape (n_samples,)
        NaN marks missing samples. Skin conductance is in µS; heart signals may have any unit.
    fs : float
        Sampling rate, Hz.
    kind : {"ecg", "pcg", "eda"}
    ecg : Recording, optional
        A simultaneous ECG that gates a PCG.
    start_s : float, default=0
        Time of the first sample.
    subject, calibration, eda, source, notes
        See `Record`.
    """

    signal: Signal
    fs: float
    kind: str
    ecg: Recording | None = field(default=None, kw_only=True)
    start_s: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("waveform kind", self.kind, WAVEFORM_KINDS)
        if self.fs is None or not 0 < self.fs < math.inf:
            raise StressMLError(f"the sampling rate is {self.fs}. Give fs, in Hz, above zero.")
        if not isinstance(self.signal, LazySignal):
            object.__setattr__(self, "signal", _frozen(self.signal, "a signal"))
        object.__setattr__(self, "fs", float(self.fs))

    @property
    def duration_s(self) -> float:
        return len(self.signal) / self.fs

    @property
    def stop_s(self) -> float:
        return self.start_s + self.duration_s

    def crop(self, start_s: float, stop_s: float) -> Recording:
        """Return the part between two times. The time axis is kept."""
        first, stop = (max(0, round((t - self.start_s) * self.fs)) for t in (start_s, stop_s))
        return self.replace(
            signal=self.signal[first:stop],
            start_s=self.start_s + first / self.fs,
            ecg=self.ecg and self.ecg.crop(start_s, stop_s),
            eda=self.eda and self.eda.crop(start_s, stop_s),
        )

    def __repr__(self) -> str:
        kind = "pcg with ecg" if self.ecg else self.kind
        return f"Recording({kind}, {self.duration_s:.1f} s at {self.fs:g} Hz, subject={self.subject!r})"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class IBISeries(Record):
    """Inter-beat intervals that keep their beat times and know where beats are missing.

    Parameters
    ----------
    intervals_ms : array-like of shape (n,)
        Without `times_s`, a NaN, a zero or a value above 3000 ms becomes a gap.
    times_s : array-like of shape (n,), optional
        Time of the beat that ends each interval. By default, the running sum.
    gap_before : array-like of bool, shape (n,), optional
        True where an interval does not start at the beat that ended the previous one.
    start_s, stop_s : float, optional
        The span that was recorded. By default, first beat to last.
    stretches : sequence of Stretch
        Signal quality over time, when the beats came from a waveform.
    changed_share : float
        Share of the beats that cleaning changed.
    resampled_hz : float, optional
        Set when the values lie on an even grid, and no longer one per beat.
    subject, calibration, eda, source, notes
        See `Record`.
    """

    intervals_ms: np.ndarray
    times_s: np.ndarray
    gap_before: np.ndarray
    start_s: float
    stop_s: float
    stretches: tuple[Stretch, ...]
    changed_share: float
    resampled_hz: float | None

    def __init__(
        self,
        intervals_ms: ArrayLike,
        times_s: ArrayLike | None = None,
        gap_before: ArrayLike | None = None,
        *,
        start_s: float | None = None,
        stop_s: float | None = None,
        stretches: Iterable[Stretch] = (),
        changed_share: float = 0.0,
        resampled_hz: float | None = None,
        **context: Any,
    ) -> None:
        Record.__init__(self, **context)
        intervals = _frozen(intervals_ms, "intervals_ms")
        if np.any(intervals < 0) or np.isinf(intervals).any():
            raise StressMLError("intervals must be finite and not negative. Mark a missing one with NaN.")
        real = (intervals > 0) & (intervals <= MAX_INTERVAL_MS)
        typical_ms = np.median(intervals[real]) if real.any() else TYPICAL_INTERVAL_MS[0]
        if times_s is None and typical_ms < TYPICAL_INTERVAL_MS[0]:
            raise StressMLError(f"the median interval is {typical_ms:g}, which is not in ms. Convert to ms.")
        times = np.nancumsum(intervals) / 1000 if times_s is None else _frozen(times_s, "times_s")
        gaps = np.zeros(len(intervals), bool) if gap_before is None else np.array(gap_before, bool)
        if not len(intervals) == len(times) == len(gaps):
            raise StressMLError("intervals_ms, times_s and gap_before must have the same length.")
        if not real.all():
            gaps[1:] |= ~real[:-1]
            intervals, times, gaps = intervals[real], times[real], gaps[real]
        if not np.all(np.diff(times) > 0):
            raise StressMLError("beat times must increase. Sort them and drop repeats.")
        gaps[:1] = False
        if start_s is None:
            start_s = times[0] - intervals[0] / 1000 if len(times) else 0.0
        if stop_s is None:
            stop_s = times[-1] if len(times) else start_s
        self.__dict__.update(
            intervals_ms=_frozen(intervals, "intervals_ms"),
            times_s=_frozen(times, "times_s"),
            gap_before=_frozen(gaps, "gap_before", bool),
            start_s=float(start_s),
            stop_s=float(stop_s),
            stretches=tuple(stretches),
            changed_share=changed_share,
            resampled_hz=resampled_hz,
        )

    @classmethod
    def from_beats(
        cls, beat_times_s: ArrayLike, gaps_s: Sequence[tuple[float, float]] = (), **fields: Any
    ) -> IBISeries:
        """Build a series from beat times, leaving out intervals that touch a (start, stop) gap."""
        beats = _frozen(beat_times_s, "beat_times_s")
        if not np.all(np.diff(beats) > 0):
            raise StressMLError("beat times must be finite and increase. Sort them and drop repeats.")
        # Rounding keeps intervals equal that are equal in samples.
        intervals = np.round(np.diff(beats) * 1000, 6)
        for start_s, stop_s in gaps_s:
            first = max(0, int(np.searchsorted(beats, start_s, "right")) - 1)
            intervals[first : np.searchsorted(beats, stop_s)] = np.nan
        return cls(intervals, beats[1:], **fields)

    @property
    def kind(self) -> str:
        return "ibi"

    @property
    def n_intervals(self) -> int:
        return len(self.intervals_ms)

    @property
    def duration_s(self) -> float:
        return self.stop_s - self.start_s

    @property
    def covered_s(self) -> float:
        """The time that the intervals cover: the duration less the gaps."""
        return (
            self.n_intervals / self.resampled_hz
            if self.resampled_hz
            else float(self.intervals_ms.sum() / 1000)
        )

    @property
    def heart_rate_bpm(self) -> float:
        """Beats per minute of covered time. NaN without intervals."""
        return 60000 / float(self.intervals_ms.mean()) if self.n_intervals else math.nan

    @property
    def beat_times_s(self) -> np.ndarray:
        """Every beat that starts or ends an interval."""
        firsts = np.array([run.start for run in self.runs()], int)
        return np.insert(self.times_s, firsts, self.times_s[firsts] - self.intervals_ms[firsts] / 1000)

    @property
    def quality(self) -> float:
        """Signal quality from 0 to 1, rejected time counting as 0. NaN if there was no signal."""
        if not self.stretches:
            return math.nan
        scores = [0.0 if part.reason else part.quality for part in self.stretches]
        return float(np.average(scores, weights=[part.stop_s - part.start_s for part in self.stretches]))

    def runs(self) -> list[slice]:
        """Return the unbroken runs of intervals."""
        edges = [0, *np.flatnonzero(self.gap_before).tolist(), self.n_intervals]
        return [slice(first, stop) for first, stop in pairwise(edges) if stop > first]

    def with_breaks(self, values: np.ndarray | None = None) -> np.ndarray:
        """Return the intervals, or other per-interval values, with a NaN put in at each gap."""
        values = self.intervals_ms if values is None else values
        return np.insert(values, np.flatnonzero(self.gap_before), np.nan)

    def crop(self, start_s: float, stop_s: float) -> IBISeries:
        """Return the intervals that lie wholly between two times. The time axis is kept."""
        first, stop = np.searchsorted(self.times_s, [start_s, stop_s + 1e-9], "right")
        if first < stop and self.times_s[first] - self.intervals_ms[first] / 1000 < start_s - 1e-6:
            first += 1
        return self.replace(
            intervals_ms=self.intervals_ms[first:stop],
            times_s=self.times_s[first:stop],
            gap_before=self.gap_before[first:stop],
            start_s=max(start_s, self.start_s),
            stop_s=min(stop_s, self.stop_s),
            stretches=[
                part._replace(start_s=max(part.start_s, start_s), stop_s=min(part.stop_s, stop_s))
                for part in self._stretches_between(start_s, stop_s)
            ],
            eda=self.eda and self.eda.crop(start_s, stop_s),
        )

    def _stretches_between(self, start_s: float, stop_s: float) -> tuple[Stretch, ...]:
        first = bisect_right(self.stretches, start_s, key=lambda part: part.stop_s)
        return self.stretches[first : bisect_left(self.stretches, stop_s, key=lambda part: part.start_s)]

    def __repr__(self) -> str:
        return (
            f"IBISeries({self.n_intervals} intervals, {self.duration_s:.1f} s, "
            f"{self.gap_before.sum()} gaps, subject={self.subject!r})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Session(Record):
    """Windows of all of a person's recordings, which stand in for a calibration.

    Attributes
    ----------
    recordings : tuple of tuple of IBISeries
        The windows of each recording.
    """

    recordings: tuple[tuple[Any, ...], ...]


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples with their labels and subjects.

    Attributes
    ----------
    X : ndarray of records
    y : ndarray of int
        1 for stress, 0 for the other label.
    groups : ndarray of str
        The subject of each sample, for splitting.
    labels : tuple of str
        The names of 0 and 1.
    studies : ndarray of str, optional
        The study of each sample, where several manifests were read.
    """

    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    labels: tuple[str, str] = ("rest", "stress")
    studies: np.ndarray | None = None

    @classmethod
    def from_records(
        cls, records: Sequence[Record], y: ArrayLike, labels: tuple[str, str] = ("rest", "stress")
    ) -> Dataset:
        """Build a data set from records that carry their subject."""
        subjects = np.array([record.subject for record in records], dtype=str)
        return cls(object_array(records), np.asarray(y, dtype=int), subjects, labels)

    def __repr__(self) -> str:
        return f"Dataset({len(self.y)} samples, {len(set(self.groups))} subjects, labels={self.labels})"


def object_array(items: Sequence[Any]) -> np.ndarray:
    """Pack items into a 1-D array that index arrays can split, even if the items are arrays."""
    return np.fromiter(items, dtype=object, count=len(items))
