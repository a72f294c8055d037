"""`LiveScorer`."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml.errors import Reason, StressMLError, UnusableRecordingError, check_choice, reason_like
from stressml.quality._screening import screen_sample
from stressml.quality._signal_check import CHECKED_S, SignalCheck, check_recent_beats
from stressml.quality._windows import exclusion_reason
from stressml.records import IBISeries, Record, Recording
from stressml.scoring._batch import Dispatcher
from stressml.scoring._buffers import IntervalBuffer, RecordBuffer, SampleBuffer
from stressml.scoring._movement_buffer import MovementBuffer
from stressml.scoring._results import Window

_KINDS = ("ecg", "pcg", "ppg", "ibi")


class LiveScorer:
    """Score a recording while it is made, with the steps of `score_recordings`. Its memory does not grow.

    Parameters
    ----------
    model : Pipeline, str, path-like or None
        As in `score_recordings`. None is `general`, or `calibrated` with a calibration.
    kind : {"ecg", "pcg", "ppg", "ibi"}
        Intervals are in ms.
    fs : float, optional
        Sampling rate of a waveform, Hz.
    window_s, step_s : float, optional
        See `score_recordings`.
    calibration : record, optional
        A rest recording of the person.
    calibration_s : float, optional
        Take so much of the stream's start as the calibration instead. Windows begin after it. If it is
        unusable, it is returned as a window with a reason, and the next such span is tried.

    Attributes
    ----------
    model_notes : tuple of str
        How often the model is right.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml import LiveScorer
    >>> from stressml.datasets import simulate_beats
    >>> intervals_ms = 1000 * np.diff(simulate_beats(70))
    >>> live = LiveScorer(kind="ibi", window_s=60)
    >>> live.push(intervals_ms[:30])
    []
    >>> (window,) = live.push(intervals_ms[30:])
    >>> round(window.start_s), round(window.stop_s)
    (0, 60)
    """

    def __init__(
        self,
        model: BaseEstimator | PathLike | None = None,
        *,
        kind: str,
        fs: float | None = None,
        window_s: float | None = None,
        step_s: float | None = None,
        calibration: Record | None = None,
        calibration_s: float | None = None,
    ) -> None:
        check_choice("kind", kind, _KINDS, option="kind")
        has_calibration = calibration is not None or calibration_s is not None
        models = Dispatcher(model, window_s, step_s, None)
        if has_calibration:
            self._scorer = models.given or models.shipped("calibrated")
        else:
            self._scorer = models.given or models.shipped("general")
        self._check_settings(has_calibration, calibration, calibration_s)
        self.model_notes = self._scorer.notes
        self._window_s = self._scorer.window_s or 60.0
        self._step_s = step_s or self._window_s
        self._kind = kind
        self._buffer: Any
        if kind == "ibi":
            self._buffer = IntervalBuffer()
        else:
            self._buffer = SampleBuffer(self._scorer.detector, kind, fs)
        self._movement = MovementBuffer()
        self._calibration: IBISeries | None = None
        if calibration is not None:
            self._calibration = self._as_calibration(calibration)
        self._calibration_s = calibration_s
        # Where the stream starts, and where its first window does.
        self._first_s = self._origin_s = 0.0
        self._n_done = 0
        self._is_finished = False

    def _check_settings(self, has_calibration: bool, calibration: Any, calibration_s: float | None) -> None:
        criteria = self._scorer.quality_criteria
        if self._scorer.baseline == "own" or (criteria.needs_conductance and not criteria.any_signal):
            raise StressMLError(
                "this model needs a whole session or skin conductance, which a stream of heart data lacks. "
                "Use general or calibrated, or score the finished file.",
                option="model",
            )
        uses_calibration = self._scorer.baseline == "calibration"
        if has_calibration and not uses_calibration:
            raise StressMLError(
                "this model does not use a calibration. Leave it out, or use the model calibrated.",
                option="calibration",
            )
        if uses_calibration and not has_calibration:
            raise StressMLError(
                f"this model needs a calibration. Give {spell('calibration')} or {spell('calibration_s')}.",
                option="calibration",
            )
        if calibration_s is not None and (calibration is not None or not 10 <= calibration_s < math.inf):
            raise StressMLError(
                "give either a calibration, or at least 10 s of the stream's start to be one.",
                option="calibration_s",
            )

    def _as_calibration(self, record: Record) -> IBISeries:
        """Find its beats once, and refuse it now if the model would later."""
        series = self._scorer.detector._transform_whole(record)
        if reason := screen_sample(series, self._scorer.quality_criteria).reason:
            raise UnusableRecordingError(reason_like(reason, f"{series.name}: {reason}"), path=series.source)
        return series

    @property
    def elapsed_s(self) -> float:
        """The length of the signal so far."""
        return self._stop_s - self._first_s

    @property
    def _stop_s(self) -> float:
        return self._buffer.elapsed_s

    @property
    def is_calibrating(self) -> bool:
        """Whether the stream's start is still being taken as the calibration."""
        return self._calibration_s is not None and self._calibration is None

    def _start_s(self, number: int) -> float:
        return self._origin_s + number * self._step_s

    def _calibrate(self, length_s: float) -> list[Window]:
        (series,) = self._movement.given_to([self._buffer.series(self._origin_s, self._origin_s + length_s)])
        self._origin_s += length_s
        if reason := exclusion_reason(series, min(length_s, self._window_s), self._scorer.quality_criteria):
            return [
                Window(
                    series.start_s,
                    series.stop_s,
                    reason=Reason(f"cannot be the calibration, as it {reason}", "baseline"),
                )
            ]
        self._calibration = series.replace(source="the stream's start")
        return []

    def _score(self, windows: list[IBISeries]) -> list[Window]:
        windows = self._movement.given_to(windows)
        try:
            return self._scorer.timeline(
                [window.replace(calibration=self._calibration) for window in windows], self.elapsed_s
            )
        except UnusableRecordingError as error:
            return [Window(window.start_s, window.stop_s, reason=error.reason) for window in windows]

    def _score_until(self, reached_s: float) -> list[Window]:
        found, windows = [], []
        while (
            self._calibration_s and self.is_calibrating and self._origin_s + self._calibration_s <= reached_s
        ):
            found += self._calibrate(self._calibration_s)
        while not self.is_calibrating and self._start_s(self._n_done) + self._window_s <= reached_s:
            start_s = self._start_s(self._n_done)
            windows.append(self._buffer.series(start_s, start_s + self._window_s))
            self._n_done += 1
        if found or windows:
            # `finish` goes on from the last window, and `check_signal` looks back too.
            self._buffer.forget_before(min(self._start_s(max(0, self._n_done - 1)), reached_s - CHECKED_S))
        if windows:
            return found + self._score(windows)
        return found

    def _add_record(self, record: Recording | IBISeries) -> None:
        if record.kind != self._kind:
            raise StressMLError(f"this stream is of the kind {self._kind}, and the record of {record.kind}.")
        if isinstance(self._buffer, RecordBuffer):
            self._buffer.add(record)
        elif self.elapsed_s:
            raise StressMLError("this stream began with numbers. Push either numbers or records.")
        else:
            self._buffer = RecordBuffer(self._scorer.detector, record)
        self._movement.add(record.movement)
        # Until a span has been used, a later reading may still correct the start.
        if not self._n_done and self._origin_s == self._first_s:
            self._origin_s = self._first_s = self._buffer.record.start_s

    def _add_numbers(self, values: ArrayLike) -> None:
        piece = np.array(values, float, ndmin=1)
        if piece.ndim > 2 or piece.shape[1:] not in ((), (1,)):
            raise StressMLError(f"the values have shape {piece.shape}. Push one channel.")
        if isinstance(self._buffer, RecordBuffer):
            raise StressMLError("this stream began with records. Push either numbers or records.")
        self._buffer.add(np.where(np.isfinite(piece), piece, np.nan).ravel())

    def push(self, values: ArrayLike | Recording | IBISeries) -> list[Window]:
        """Add samples or intervals, and return the windows that they complete.

        Parameters
        ----------
        values : array-like, Recording or IBISeries
            Of any length. NaN marks a missing sample, or lost beats. A record, such as `io.RecordStream`
            gives, keeps its times and gaps, and replaces what was pushed from its start on.

        Returns
        -------
        list of Window
            A waveform's window comes 3 s after its end. The size of the pieces changes no score.
            Once over four hours have been pushed, a window without movement cannot get the verdict stress.
        """
        if self._is_finished:
            raise StressMLError("this stream has been finished. Make a new LiveScorer.")
        if isinstance(values, Recording | IBISeries):
            self._add_record(values)
        else:
            self._add_numbers(values)
        return self._score_until(self._stop_s - self._buffer.wait_s)

    def finish(self) -> list[Window]:
        """End the stream, and return the last windows, which `score_recordings` would cut from what is left."""
        if self._is_finished or not self.elapsed_s:
            return []
        self._is_finished = True
        found = self._score_until(self._stop_s)
        last_s = self._start_s(max(0, self._n_done - 1))
        if self.is_calibrating:
            return [
                *found,
                Window(
                    self._origin_s,
                    self._stop_s,
                    reason=Reason("ended before its calibration did.", "baseline"),
                ),
            ]
        if self._stop_s <= last_s:
            return found
        left = self._scorer.cut(self._buffer.series(last_s, self._stop_s))
        if self._n_done:
            # The first of them has been scored.
            left = left[1:]
        if left:
            return found + self._score(left)
        return found

    def check_signal(self) -> SignalCheck | None:
        """Say whether the last 8 s are usable; None before there are so many."""
        if self.elapsed_s < CHECKED_S:
            return None
        return check_recent_beats(self._buffer.series(self._stop_s - CHECKED_S, self._stop_s))
