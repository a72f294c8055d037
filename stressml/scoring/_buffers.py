"""The recent past of a stream, from which any span can be had as intervals."""

import math
from typing import Any

import numpy as np

from stressml._engine.samples import as_series
from stressml._support.options import spell
from stressml.beats import BeatDetector
from stressml.errors import StressMLError
from stressml.records import MAX_INTERVAL_MS, IBISeries, Recording
from stressml.records._recording import SAME_RATE

# The detectors judge a beat by those around it.
_BEFORE_S, _AFTER_S = 20.0, 3.0
_FEWEST_CHECKED, _CHECKED_AFTER_S = 5, 55.0


class SampleBuffer:
    """Samples of a waveform. A span's beats depend on its times alone, and not on how the samples came."""

    wait_s = _AFTER_S

    def __init__(self, detector: BeatDetector, kind: str, fs: float | None) -> None:
        if fs is None:
            raise StressMLError(f"there is no default sampling rate. Give {spell('fs')}, in Hz.", option="fs")
        self.detector = detector
        self.template = Recording([0.0, 0.0], fs, kind)  # type: ignore[arg-type]
        # A rate that the detector refuses should fail now, and not after a minute.
        detector.detect(self.template)
        self.pieces: list[np.ndarray] = []
        self.first = self.n_seen = 0

    @property
    def elapsed_s(self) -> float:
        return self.n_seen / self.template.fs

    def add(self, values: np.ndarray) -> None:
        self.pieces.append(values)
        self.n_seen += len(values)

    def _join_pieces(self) -> np.ndarray:
        if len(self.pieces) != 1:
            self.pieces = [np.concatenate([[], *self.pieces])]
        return self.pieces[0]

    def _sample_at(self, time_s: float) -> int:
        return max(self.first, round(time_s * self.template.fs))

    def series(self, start_s: float, stop_s: float) -> IBISeries:
        first, stop = self._sample_at(math.floor(start_s - _BEFORE_S)), self._sample_at(stop_s + _AFTER_S)
        signal = self._join_pieces()[first - self.first : stop - self.first]
        recording = self.template.replace(signal=signal, start_s=first / self.template.fs)
        return self.detector.detect(recording).crop(start_s, stop_s)

    def forget_before(self, time_s: float) -> None:
        first = min(self._sample_at(math.floor(time_s - _BEFORE_S)), self.n_seen)
        self.pieces = [self._join_pieces()[first - self.first :]]
        self.first = first


class IntervalBuffer:
    """Intervals in ms, on the time axis that a file of them has."""

    wait_s = 1e-6

    def __init__(self) -> None:
        self.intervals_ms, self.ends_ms = np.empty(0), np.empty(0)
        self.total_ms = 0.0
        self.is_checked = False

    @property
    def elapsed_s(self) -> float:
        return self.total_ms / 1000

    def add(self, values: np.ndarray) -> None:
        values = np.where(values > 0, values, np.nan)
        ends_ms = np.nancumsum(np.r_[self.total_ms, values])
        self.intervals_ms, self.ends_ms = np.r_[self.intervals_ms, values], np.r_[self.ends_ms, ends_ms[1:]]
        self.total_ms = float(ends_ms[-1])
        if not self.is_checked and len(self.intervals_ms) >= _FEWEST_CHECKED:
            # Seconds show at once. A signal's raw counts show by the time that a window would be scored.
            self.is_checked = self.elapsed_s >= _CHECKED_AFTER_S
            # Both raise for values that are no intervals.
            if self.is_checked:
                as_series(self.intervals_ms)
            else:
                IBISeries(self.intervals_ms)

    def series(self, start_s: float, stop_s: float) -> IBISeries:
        whole = IBISeries(self.intervals_ms, self.ends_ms / 1000, start_s=0, stop_s=self.elapsed_s)
        return whole.crop(start_s, stop_s)

    def forget_before(self, time_s: float) -> None:
        first = np.searchsorted(self.ends_ms, 1000 * time_s - MAX_INTERVAL_MS)
        self.intervals_ms, self.ends_ms = self.intervals_ms[first:], self.ends_ms[first:]


def _splice_samples(old: Recording | None, new: Recording, start_s: float, n_kept: int) -> Recording:
    """Put `n_kept` old samples before the new, in each channel. A channel that is new has NaN there."""
    before = np.full(n_kept, np.nan)
    old_channels: dict[int, Recording] = {}
    if old is not None:
        old_channels = dict(enumerate(old.alternatives))
        known = np.asarray(old.signal[:n_kept])
        before[: len(known)] = known
    changes: dict[str, Any] = {}
    if new.ecg and new.ecg.fs == new.fs:
        changes["ecg"] = _splice_samples(old and old.ecg, new.ecg, start_s, n_kept)
    changes["alternatives"] = tuple(
        _splice_samples(old_channels.get(i), channel, start_s, n_kept)
        for i, channel in enumerate(new.alternatives)
    )
    return new.replace(signal=np.r_[before, np.asarray(new.signal)], start_s=start_s, **changes)


def _splice_waveform(old: Recording, new: Recording) -> Recording:
    # A rate that stamps give gets better with time, and holds for the old samples too.
    if not math.isclose(old.fs, new.fs, rel_tol=SAME_RATE):
        places = np.arange(0, len(old.signal) - 1, old.fs / new.fs)
        signal = np.interp(places, np.arange(len(old.signal)), np.asarray(old.signal))
        old = Recording(signal, new.fs, new.kind, start_s=old.start_s)
    n_kept = round((new.start_s - old.start_s) * old.fs)
    if n_kept <= 0:
        return new
    return _splice_samples(old, new, new.start_s - n_kept / new.fs, n_kept)


def _splice_intervals(old: IBISeries, new: IBISeries) -> IBISeries:
    if not new.n_intervals:
        return old.replace(stop_s=max(old.stop_s, new.stop_s))
    first_s = new.times_s[0] - new.intervals_ms[0] / 1000
    if not (n_kept := np.searchsorted(old.times_s, (first_s + new.times_s[0]) / 2)):
        return new.replace(start_s=min(old.start_s, new.start_s))
    if n_kept < old.n_intervals:
        is_gap = old.gap_before[n_kept]
    else:
        is_gap = first_s - old.times_s[-1] > 1e-3
    return IBISeries(
        np.r_[old.intervals_ms[:n_kept], new.intervals_ms],
        np.r_[old.times_s[:n_kept], new.times_s],
        np.r_[old.gap_before[:n_kept], is_gap, new.gap_before[1:]],
        start_s=old.start_s,
        stop_s=new.stop_s,
    )


class RecordBuffer:
    """Records on one time axis. Each replaces what was there from its start on."""

    def __init__(self, detector: BeatDetector, record: Recording | IBISeries) -> None:
        self.detector = detector
        self.record = record
        if isinstance(record, Recording):
            self.wait_s = SampleBuffer.wait_s
        else:
            self.wait_s = IntervalBuffer.wait_s

    @property
    def elapsed_s(self) -> float:
        return self.record.stop_s

    def add(self, record: Any) -> None:
        old = self.record
        if isinstance(old, Recording):
            self.record = _splice_waveform(old, record)
        else:
            self.record = _splice_intervals(old, record)
        if old.eda is not None and record.eda is not None and old.eda.duration_s:
            self.record = self.record.replace(eda=_splice_waveform(old.eda, record.eda))
        elif self.record.eda is None:
            self.record = self.record.replace(eda=record.eda or old.eda)

    def series(self, start_s: float, stop_s: float) -> IBISeries:
        if isinstance(self.record, IBISeries):
            return self.record.crop(start_s, stop_s)
        part = self.record.crop(math.floor(start_s - _BEFORE_S), stop_s + _AFTER_S)
        return self.detector.detect(part).crop(start_s, stop_s)

    def forget_before(self, time_s: float) -> None:
        self.record = self.record.crop(math.floor(time_s - _BEFORE_S), self.record.stop_s)
