"""Beats and scores while a recording runs. The slow imports wait until they are needed."""

import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import stressml
from stressml.capture._feedback import GOOD, SEARCHING, advice_for
from stressml.capture._result import warm_up
from stressml.capture._rows import Span, calibration_candidates
from stressml.capture._sources import KEPT_S, Source
from stressml.errors import StressMLError, reason_kind
from stressml.quality._signal_check import CHECKED_S, check_recent_beats
from stressml.records import IBISeries

_FIRST_CHECK_S = 4.0
# Beats are searched for in more signal than is checked.
_SEARCHED_S = 16.0
_STEP_S = 10.0


@cache
def _model_loader() -> threading.Thread:
    """Load the models beside the signal check, which they would hold up for seconds."""
    thread = threading.Thread(target=warm_up, name="models", daemon=True)
    thread.start()
    return thread


def _without_beats(is_usable: bool | None, advice: str) -> dict[str, Any]:
    return {"beats_s": [], "is_usable": is_usable, "advice": advice, "heart_rate_bpm": None}


def _recent_beats(source: Source) -> IBISeries:
    record = source.since(source.stop_s - _SEARCHED_S)
    if isinstance(record, IBISeries):
        series = record
    else:
        series = stressml.BeatDetector().detect(record)
    return series.crop(max(series.start_s, series.stop_s - CHECKED_S), series.stop_s)


def _latest_fault(series: IBISeries) -> str | None:
    """Return the kind of the last rejected stretch, since advice must fit what is wrong now."""
    for stretch in reversed(series.stretches):
        if stretch.reason:
            return reason_kind(stretch.reason)
    return None


def _signal_state(source: Source) -> dict[str, Any]:
    """Check the last seconds, and add the beats to draw and the advice to show."""
    series = _recent_beats(source)
    check = check_recent_beats(series, series.duration_s)
    if check.heart_rate_bpm is None:
        if series.duration_s > CHECKED_S - 0.1:
            return _without_beats(False, advice_for(source.kind, _latest_fault(series)))
        return _without_beats(None, SEARCHING)
    if check.is_usable:
        advice = GOOD
    else:
        advice = advice_for(source.kind, reason_kind(check.reason))
    return {
        "beats_s": np.unique(np.r_[series.times_s - series.intervals_ms / 1000, series.times_s].round(3)),
        "is_usable": check.is_usable,
        "advice": advice,
        "heart_rate_bpm": check.heart_rate_bpm,
    }


def _window_words(window: Any, is_against_rest: bool) -> str:
    from stressml.scoring._titles import title_of

    if window.label is None:
        return "There is too little good signal for a level of stress."
    if is_against_rest and window.level:
        return f"{title_of(window)}, against your rest."
    return str(window.headline)


class LiveAnalysis:
    """Looks at whatever a source holds by now. If it falls behind, it skips ahead."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.check = _without_beats(None, SEARCHING)
        self.window: dict[str, Any] | None = None
        self._scorer: Any = None
        self._calibration: Any = None
        self._from_s = self._pushed_s = 0.0
        self._has_tried_calibration = False

    def warm_up(self) -> None:
        if self.source.kind != "ibi":
            noise = np.random.default_rng(0).normal(size=8000)
            stressml.BeatDetector().detect(stressml.Recording(noise, 1000, self.source.kind))

    def _new_scorer(self, rest: Any) -> Any:
        fs = getattr(self.source, "fs", 100)
        return stressml.LiveScorer(kind=self.source.kind, fs=fs, step_s=_STEP_S, calibration=rest)

    def _start_calibrated(self, path: Path, spans: list[Span]) -> None:
        """Once the rest has ended, start again, so that no window holds any of it."""
        candidates = calibration_candidates(spans)
        if not candidates:
            return
        rest_stop_s = candidates[-1].stop_s
        if rest_stop_s is None:
            return
        self._has_tried_calibration = True
        for span in candidates:
            try:
                rest = stressml.read_recording(path, start_s=span.start_s, stop_s=span.end_s)
                rest = stressml.BeatDetector().transform([rest])[0]
                self._scorer = self._new_scorer(rest)
            except StressMLError:
                continue
            self._calibration, self.window = rest, None
            self._from_s = self._pushed_s = rest_stop_s
            return

    def _score(self) -> None:
        if self._scorer is None or self.source.stop_s - self._pushed_s > KEPT_S:
            self._scorer, self.window = self._new_scorer(self._calibration), None
        # Beats and frames are placed anew as more come, so all that is kept is pushed, and no window has a seam.
        record = self.source.since(self._from_s)
        self._pushed_s = record.stop_s
        windows = self._scorer.push(record)
        if windows:
            window = windows[-1]
            is_against_rest = self._calibration is not None
            self.window = window.to_dict() | {
                "against_rest": is_against_rest,
                "words": _window_words(window, is_against_rest),
            }

    def update(self, path: Path | None, spans: list[Span]) -> None:
        if self.source.stop_s < _FIRST_CHECK_S:
            return
        self.check = _signal_state(self.source)
        if _model_loader().is_alive():
            return
        if path and not self._has_tried_calibration:
            self._start_calibrated(path, spans)
        if self.source.stop_s >= self._pushed_s + 2:
            self._score()
