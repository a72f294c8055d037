"""Inter-beat intervals, with their gaps and the quality of their signal."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from stressml.errors import StressMLError
from stressml.records._base import Record, frozen
from stressml.records._beats import BeatDetails
from stressml.records._edits import SAME_S, overlapping

# A longer interval is a dropout, not a heart beat.
MAX_INTERVAL_MS = 3000.0
# The median interval of any human recording, preterm infants included.
TYPICAL_INTERVAL_MS = (200.0, 2500.0)
# With more beats in doubt, those that are left are too few, and too likely to be wrong as well.
_MOST_DOUBTFUL_SHARE = 0.2
# WFDB's labels of beats that the sinus node starts: normal, or with a bundle branch block.
_NORMAL_PAIRS = [first + second for first in "NLRB" for second in "NLRB"]
# Fields that are stored as they are given, so that a change in them needs no new look at the beats.
_UNCHECKED_FIELDS = {"changed_share", *Record.__dataclass_fields__}


class Stretch(NamedTuple):
    """A part of a signal with its quality, from 0 to 1, and why it was rejected, if it was.

    Examples
    --------
    >>> from stressml.records import IBISeries, Stretch
    >>> stretches = [Stretch(0, 30, 1.0), Stretch(30, 40, 0.2, "too noisy")]
    >>> IBISeries([1000] * 30, stop_s=40, stretches=stretches).quality
    0.75
    """

    start_s: float
    stop_s: float
    quality: float
    reason: str | None = None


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
    beat_labels : array-like of str, shape (n,), optional
        WFDB's labels of the beats that start and end each interval, such as "NN" or "NV".
    details : BeatDetails, optional
        Confidence, size and second sound of each beat, when the beats came from a waveform.
    subject, calibration, eda, source, notes, movement, events, clock_zero
        See `Record`.

    Examples
    --------
    A NaN marks a lost beat, and leaves a gap.

    >>> from stressml import IBISeries
    >>> series = IBISeries([800, 820, float("nan"), 780, 800], subject="P01")
    >>> series
    IBISeries(4 intervals, 3.2 s, 1 gaps, subject='P01')
    >>> series.heart_rate_bpm
    75.0
    >>> IBISeries.from_beats([0.5, 1.3, 2.2]).intervals_ms.tolist()
    [800.0, 900.0]
    """

    intervals_ms: np.ndarray
    times_s: np.ndarray
    gap_before: np.ndarray
    start_s: float
    stop_s: float
    stretches: tuple[Stretch, ...]
    changed_share: float
    resampled_hz: float | None
    # Series that were stored before these fields fall back on the default.
    beat_labels: np.ndarray | None = None
    details: BeatDetails | None = None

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
        beat_labels: ArrayLike | None = None,
        details: BeatDetails | None = None,
        **context: Any,
    ) -> None:
        Record.__init__(self, **context)
        intervals = frozen(intervals_ms, "intervals_ms")
        real = (intervals > 0) & (intervals <= MAX_INTERVAL_MS)
        are_all_real = real.all()
        if not are_all_real and (np.any(intervals < 0) or np.isinf(intervals).any()):
            raise StressMLError("intervals must be finite and not negative. Mark a missing one with NaN.")
        could_be_seconds = times_s is None and (real & (intervals < TYPICAL_INTERVAL_MS[0])).any()
        if could_be_seconds and (typical_ms := np.median(intervals[real])) < TYPICAL_INTERVAL_MS[0]:
            raise StressMLError(f"the median interval is {typical_ms:g}, which is not in ms. Convert to ms.")
        if times_s is None:
            times = np.nancumsum(intervals) / 1000
        else:
            times = frozen(times_s, "times_s")
        if gap_before is None:
            gaps = np.zeros(len(intervals), bool)
        else:
            gaps = np.array(gap_before, bool)
        if not len(intervals) == len(times) == len(gaps):
            raise StressMLError("intervals_ms, times_s and gap_before must have the same length.")
        labels = None
        if beat_labels is not None:
            labels = frozen(beat_labels, "beat_labels", str)
        if labels is not None and (len(labels) != len(intervals) or np.any(np.char.str_len(labels) != 2)):
            raise StressMLError('beat_labels must hold two letters for each interval, such as "NV".')
        if not are_all_real:
            if labels is not None:
                labels = frozen(labels[real], "beat_labels", str)
            gaps[1:] |= ~real[:-1]
            intervals, times, gaps = intervals[real], times[real], gaps[real]
        if not (times[1:] > times[:-1]).all():
            raise StressMLError("beat times must increase. Sort them and drop repeats.")
        gaps[:1] = False
        if start_s is None:
            if len(times):
                start_s = times[0] - intervals[0] / 1000
            else:
                start_s = 0.0
        if stop_s is None:
            if len(times):
                stop_s = times[-1]
            else:
                stop_s = start_s
        self.__dict__.update(
            intervals_ms=frozen(intervals, "intervals_ms"),
            times_s=frozen(times, "times_s"),
            gap_before=frozen(gaps, "gap_before", bool),
            start_s=float(start_s),
            stop_s=float(stop_s),
            stretches=tuple(stretches),
            changed_share=changed_share,
            resampled_hz=resampled_hz,
            beat_labels=labels,
            details=details,
        )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. Labels stay with their beats, unless new beats come."""
        if changes.keys() <= _UNCHECKED_FIELDS:
            copy = object.__new__(type(self))
            copy.__dict__.update(self.__dict__, **changes)
            return copy
        times_s = changes.get("times_s", self.times_s)
        if self.beat_labels is not None and (times_s is not None and len(times_s) != self.n_intervals):
            kept = None
            if np.isin(times_s, self.times_s).all():
                kept = self.beat_labels[np.searchsorted(self.times_s, times_s)]
            changes = {"beat_labels": kept} | changes
        return super().replace(**changes)

    @classmethod
    def from_beats(
        cls, beat_times_s: ArrayLike, gaps_s: Sequence[tuple[float, float]] = (), **fields: Any
    ) -> IBISeries:
        """Build a series from beat times, leaving out intervals that touch a (start, stop) gap."""
        beats = frozen(beat_times_s, "beat_times_s")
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
        """Always "ibi"."""
        return "ibi"

    @property
    def n_intervals(self) -> int:
        """The number of intervals."""
        return len(self.intervals_ms)

    @property
    def duration_s(self) -> float:
        """The time from `start_s` to `stop_s`, gaps included."""
        return self.stop_s - self.start_s

    @property
    def covered_s(self) -> float:
        """The time that the intervals cover: the duration less the gaps."""
        if self.resampled_hz:
            return self.n_intervals / self.resampled_hz
        return float(self.intervals_ms.sum() / 1000)

    @property
    def heart_rate_bpm(self) -> float:
        """Beats per minute of covered time. NaN without intervals."""
        if self.n_intervals:
            return 60000 / float(self.intervals_ms.mean())
        return math.nan

    @property
    def beat_times_s(self) -> np.ndarray:
        """Every beat that starts or ends an interval."""
        firsts = np.array([run.start for run in self.runs()], int)
        return np.insert(self.times_s, firsts, self.times_s[firsts] - self.intervals_ms[firsts] / 1000)

    @property
    def is_normal(self) -> np.ndarray:
        """Whether each interval is normal-to-normal by its labels. Without labels, all are."""
        if self.beat_labels is None:
            return np.ones(self.n_intervals, bool)
        return np.isin(self.beat_labels, _NORMAL_PAIRS)

    def untimed_reason(self) -> str | None:
        """Say why the beats give a heart rate but no variability, if that is so."""
        if self.details is None or not len(self.details.times_s):
            return None
        share = self.details.is_doubtful.mean()
        if share > _MOST_DOUBTFUL_SHARE:
            return f"the timing of {share:.0%} of the beats is in doubt"
        return None

    def why_untimed(self) -> str | None:
        """Another name for `untimed_reason`."""
        return self.untimed_reason()

    def _starts_s(self) -> np.ndarray:
        """Return when each interval starts: at the beat that ended the one before, unless a gap lies between."""
        starts_s = self.times_s - self.intervals_ms / 1000
        starts_s[1:] = np.where(self.gap_before[1:], starts_s[1:], self.times_s[:-1])
        return starts_s

    def _touching(self, *kinds: str) -> np.ndarray:
        """Mark the intervals that touch an edit of these kinds."""
        if self.edits:
            spans_s = self.edits.spans_s(*kinds)
        else:
            spans_s = []
        return overlapping(self._starts_s(), self.times_s, spans_s, SAME_S)

    @property
    def is_vouched_for(self) -> np.ndarray:
        """Whether each interval has a beat that a person added, or reaches into a span that they accepted."""
        return self._touching("add", "accept")

    def without_ectopic(self) -> IBISeries:
        """Leave a gap at each beat that a person marked as ectopic."""
        if self.edits is None or self.resampled_hz:
            return self
        is_lost = self._touching("ectopic")
        if not is_lost.any():
            return self
        return self.replace(intervals_ms=np.where(is_lost, np.nan, self.intervals_ms))

    def without_doubtful(self) -> IBISeries:
        """Leave a gap at each beat whose time is in doubt. If too many are, all stay, for the heart rate.

        A beat that a person marked as ectopic always leaves one.
        """
        return self.without_ectopic()._without_untimed()

    def _without_untimed(self) -> IBISeries:
        if (
            self.details is None
            or not self.details.is_doubtful.any()
            or self.untimed_reason()
            or self.resampled_hz
        ):
            return self
        ends_s = np.array([self.times_s - self.intervals_ms / 1000, self.times_s])
        nearest = self.details.at(ends_s)
        is_lost = (nearest.is_doubtful & (np.abs(nearest.times_s - ends_s) < 1e-4)).any(axis=0)
        if is_lost.any():
            return self.replace(intervals_ms=np.where(is_lost, np.nan, self.intervals_ms))
        return self

    @property
    def quality(self) -> float:
        """Signal quality from 0 to 1, rejected time counting as 0. NaN if there was no signal."""
        if not self.stretches:
            return math.nan
        scores = []
        for part in self.stretches:
            if part.reason:
                scores.append(0.0)
            else:
                scores.append(part.quality)
        return float(np.average(scores, weights=[part.stop_s - part.start_s for part in self.stretches]))

    def runs(self) -> list[slice]:
        """Return the unbroken runs of intervals."""
        edges = [0, *self.gap_before.nonzero()[0].tolist(), self.n_intervals]
        return [slice(first, stop) for first, stop in pairwise(edges) if stop > first]

    def with_breaks(self, values: np.ndarray | None = None) -> np.ndarray:
        """Return the intervals, or other per-interval values, with a NaN put in at each gap."""
        if values is None:
            values = self.intervals_ms
        if not self.gap_before.any():
            return np.array(values)
        return np.insert(values, np.flatnonzero(self.gap_before), np.nan)

    def crop(self, start_s: float, stop_s: float) -> IBISeries:
        """Return the intervals that lie wholly between two times. The time axis is kept."""
        first, stop = np.searchsorted(self.times_s, [start_s, stop_s + 1e-9], "right")
        if first < stop and self.times_s[first] - self.intervals_ms[first] / 1000 < start_s - 1e-6:
            first += 1
        labels = self.beat_labels
        if labels is not None:
            labels = labels[first:stop]
        return self.replace(
            intervals_ms=self.intervals_ms[first:stop],
            times_s=self.times_s[first:stop],
            gap_before=self.gap_before[first:stop],
            beat_labels=labels,
            details=self.details and self.details.between(start_s, stop_s),
            start_s=max(start_s, self.start_s),
            stop_s=min(stop_s, self.stop_s),
            stretches=[
                part._replace(start_s=max(part.start_s, start_s), stop_s=min(part.stop_s, stop_s))
                for part in self._stretches_between(start_s, stop_s)
            ],
            **self._companions_between(start_s, stop_s),
        )

    def _stretches_between(self, start_s: float, stop_s: float) -> tuple[Stretch, ...]:
        first = bisect_right(self.stretches, start_s, key=lambda part: part.stop_s)
        return self.stretches[first : bisect_left(self.stretches, stop_s, key=lambda part: part.start_s)]

    def __repr__(self) -> str:
        return (
            f"IBISeries({self.n_intervals} intervals, {self.duration_s:.1f} s, "
            f"{self.gap_before.sum()} gaps, subject={self.subject!r})"
        )
