"""Scoring one recording again and again, with only the windows that an edit changed worked out anew."""

from collections.abc import Hashable
from typing import Any

from stressml.records import IBISeries, Record
from stressml.scoring import Score
from stressml.scoring._batch import Dispatcher
from stressml.scoring._scorer import ScoredWindow, Scorer


def _content(window: IBISeries) -> Hashable:
    arrays = window.times_s, window.intervals_ms, window.gap_before
    if window.edits:
        edits = window.edits.items
    else:
        edits = ()
    return window.start_s, window.stop_s, *(array.tobytes() for array in arrays), window.stretches, edits


class _Remembering(Scorer):
    def __init__(self, scorer: Scorer, known: dict[Hashable, ScoredWindow]) -> None:
        vars(self).update(vars(scorer))
        self.known = known

    def score_windows(self, windows: list[IBISeries], recording_s: float = 0.0) -> list[ScoredWindow]:
        keys = [(recording_s, _content(window)) for window in windows]
        if new := {key: window for key, window in zip(keys, windows) if key not in self.known}:
            self.known.update(zip(new, super().score_windows(list(new.values()), recording_s)))
        return [self.known[key] for key in keys]


class Rescorer:
    """Gives what `score_recordings` gives for one recording."""

    def __init__(self, model: Any) -> None:
        self.dispatcher = Dispatcher(model, None, None, None)
        self._known: tuple[Record | None, dict[Hashable, ScoredWindow]] = None, {}

    def __call__(self, record: Record, is_whole: bool) -> Score:
        scorer, batch = self.dispatcher.scorer_for([record])
        # Against its own baseline, each window depends on all others.
        if not is_whole or scorer.baseline == "own":
            return scorer(batch)[0]
        if (known := self._known)[0] is not record.calibration:
            known = self._known = record.calibration, {}
        return _Remembering(scorer, known[1])(batch)[0]
