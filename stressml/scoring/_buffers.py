"""The recent past of a stream, from which any span can be had as intervals."""

import math

import numpy as np

from stressml._engine.samples import as_series
from stressml.beats import BeatDetector
from stressml.errors import StressMLError
from stressml.records import MAX_INTERVAL_MS, IBISeries, Recording

# The detectors judge a beat by those around it.
_BEFORE_S, _AFTER_S = 20.0, 3.0
_FEWEST_CHECKED, _CHECKED_AFTER_S = 5, 55.0


class SampleBuffer:
    """Samples of a waveform. A span's beats depend on its times alone, and not on how the samples came."""

    wait_s = _AFTER_S

    def __init__(self, detector: BeatDetector, kind: str, fs: float | None) -> None:
        if fs is None:
            raise StressMLError("there is no default sampling rate. Give --fs (fs= in Python), in Hz.")
        self.detector, self.template = detector, Recording([0.0, 0.0], fs, kind)  # type: ignore[arg-type]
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

    def _joined(self) -> np.ndarray:
        self.pieces = [np.concatenate([[], *self.pieces])] if len(self.pieces) != 1 else self.pieces
        return self.pieces[0]

    def _sample_at(self, time_s: float) -> int:
        return max(self.first, round(time_s * self.template.fs))

    def series(self, start_s: float, stop_s: float) -> IBISeries:
        first, stop = self._sample_at(math.floor(start_s - _BEFORE_S)), self._sample_at(stop_s + _AFTER_S)
        signal = self._joined()[first - self.first : stop - self.first]
        recording = self.template.replace(signal=signal, start_s=first / self.template.fs)
        return self.detector.detect(recording).crop(start_s, stop_s)

    def forget_before(self, time_s: float) -> None:
        first = min(self._sample_at(math.floor(time_s - _BEFORE_S)), self.n_seen)
        self.pieces, self.first = [self._joined()[first - self.first :]], first


class IntervalBuffer:
    """Intervals in ms, on the time axis that a file of them has."""

    wait_s = 1e-6

    def __init__(self) -> None:
        self.intervals_ms, self.ends_ms = np.empty(0), np.empty(0)
        self.total_ms, self.is_checked = 0.0, False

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
            (as_series if self.is_checked else IBISeries)(self.intervals_ms)

    def series(self, start_s: float, stop_s: float) -> IBISeries:
        whole = IBISeries(self.intervals_ms, self.ends_ms / 1000, start_s=0, stop_s=self.elapsed_s)
        return whole.crop(start_s, stop_s)

    def forget_before(self, time_s: float) -> None:
        first = np.searchsorted(self.ends_ms, 1000 * time_s - MAX_INTERVAL_MS)
        self.intervals_ms, self.ends_ms = self.intervals_ms[first:], self.ends_ms[first:]
