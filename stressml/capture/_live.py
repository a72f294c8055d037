"""Beats and verdicts while a take runs. The slow imports wait until they are needed."""

import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import stressml
from stressml.capture._feedback import GOOD, SEARCHING, advice_for
from stressml.capture._result import verdict_words, warm_up
from stressml.capture._rows import Span, calibration_of
from stressml.capture._sources import KEPT_S, Source
from stressml.errors import StressMLError, reason_kind
from stressml.records import IBISeries

_FEWEST_S, _CHECKED_S, _SEEN_S = 4.0, 8.0, 16.0
_STEP_S = 10.0


@cache
def _warming() -> threading.Thread:
    """Load the models beside the signal check, which they would hold up for seconds."""
    (thread := threading.Thread(target=warm_up, name="models", daemon=True)).start()
    return thread


def _check(source: Source) -> dict[str, Any]:
    record = source.since(source.stop_s - _SEEN_S)
    if isinstance(record, IBISeries):
        series = record
    else:
        series = stressml.BeatDetector().detect(record)
    series = series.crop(max(series.start_s, series.stop_s - _CHECKED_S), series.stop_s)
    if series.n_intervals < 2 or series.covered_s < 0.4 * series.duration_s:
        cause = next((reason_kind(part.reason) for part in reversed(series.stretches) if part.reason), None)
        is_known = series.duration_s > _CHECKED_S - 0.1
        if is_known:
            advice = advice_for(source.kind, cause)
        else:
            advice = SEARCHING
        return {
            "beats_s": [],
            "is_usable": False if is_known else None,
            "advice": advice,
            "heart_rate_bpm": None,
        }
    is_timed = series.why_untimed() is None
    return {
        "beats_s": np.unique(np.r_[series.times_s - series.intervals_ms / 1000, series.times_s].round(3)),
        "is_usable": is_timed,
        "advice": GOOD if is_timed else advice_for(source.kind, "poor_timing"),
        "heart_rate_bpm": series.heart_rate_bpm,
    }


class Live:
    """Looks at whatever a source holds by now. If it falls behind, it skips ahead."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.check: dict[str, Any] = {
            "beats_s": [],
            "is_usable": None,
            "advice": SEARCHING,
            "heart_rate_bpm": None,
        }
        self.window: dict[str, Any] | None = None
        self._scorer: Any = None
        self._rest: Any = None
        self._from_s = self._pushed_s = 0.0
        self._has_tried_rest = False

    def warm_up(self) -> None:
        if self.source.kind != "ibi":
            noise = np.random.default_rng(0).normal(size=8000)
            stressml.BeatDetector().detect(stressml.Recording(noise, 1000, self.source.kind))

    def _new_scorer(self, rest: Any) -> Any:
        fs = getattr(self.source, "fs", 100)
        return stressml.LiveScorer(kind=self.source.kind, fs=fs, step_s=_STEP_S, calibration=rest)

    def _use_rest(self, path: Path, spans: list[Span]) -> None:
        """Once the rest has ended, start again, so that no window holds any of it."""
        whole, part = next((span for span in spans if span.role), None), calibration_of(spans)
        if whole is None or part is None or whole.stop_s is None:
            return
        self._has_tried_rest = True
        for span in part, whole:
            try:
                rest = stressml.read_recording(path, start_s=span.start_s, stop_s=span.end_s)
                rest = stressml.BeatDetector().transform([rest])[0]
                self._scorer = self._new_scorer(rest)
            except StressMLError:
                continue
            self._rest, self.window = rest, None
            self._from_s = self._pushed_s = whole.stop_s
            return

    def _score(self) -> None:
        if self._scorer is None or self.source.stop_s - self._pushed_s > KEPT_S:
            self._scorer, self.window = self._new_scorer(self._rest), None
        # Beats and frames are placed anew as more come, so all that is kept is pushed, and no window has a seam.
        record = self.source.since(self._from_s)
        self._pushed_s = record.stop_s
        for window in self._scorer.push(record)[-1:]:
            is_against_rest = self._rest is not None
            self.window = window.to_dict() | {
                "against_rest": is_against_rest,
                "words": verdict_words(window.verdict, is_against_rest),
            }

    def update(self, path: Path | None, spans: list[Span]) -> None:
        if self.source.stop_s < _FEWEST_S:
            return
        self.check = _check(self.source)
        if _warming().is_alive():
            return
        if path and not self._has_tried_rest:
            self._use_rest(path, spans)
        if self.source.stop_s >= self._pushed_s + 2:
            self._score()
