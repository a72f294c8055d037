"""Scoring one recording again and again, with only the windows that an edit changed worked out anew."""

from collections.abc import Hashable
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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


class _Known(NamedTuple):
    scored: ScoredWindow
    # The table that holds its features, and its row there. A window without a label has none.
    table: Any = None
    row: int = 0


class _Remembering(Scorer):
    def __init__(self, scorer: Scorer, known: dict[Hashable, _Known]) -> None:
        vars(self).update(vars(scorer))
        self.known = known

    def _remember(self, new: dict[Hashable, IBISeries], recording_s: float) -> None:
        found, table = super()._score_with_features(list(new.values()), recording_s)
        rows = count()
        for key, scored in zip(new, found):
            if scored.row.label is None:
                self.known[key] = _Known(scored)
            else:
                self.known[key] = _Known(scored, table, next(rows))

    def _score_with_features(
        self, windows: list[IBISeries], recording_s: float
    ) -> tuple[list[ScoredWindow], Any]:
        keys: list[Hashable] = [(recording_s, _content(window)) for window in windows]
        if new := {key: window for key, window in zip(keys, windows) if key not in self.known}:
            self._remember(new, recording_s)
        known = [self.known[key] for key in keys]
        return [each.scored for each in known], _joined_rows(
            [each for each in known if each.table is not None]
        )


def _joined_rows(known: list[_Known]) -> Any:
    if not known:
        return None
    values = np.array([np.asarray(each.table)[each.row] for each in known])
    if isinstance(known[0].table, pd.DataFrame):
        return pd.DataFrame(values, columns=known[0].table.columns)
    return values


class Rescorer:
    """Gives what `score_recordings` gives for one recording."""

    def __init__(self, model: Any, baseline: str | None = None) -> None:
        self.dispatcher = Dispatcher(model, None, None, baseline)
        self._known: tuple[Record | None, dict[Hashable, _Known]] = None, {}

    def __call__(self, record: Record, is_whole: bool) -> Score:
        scorer, batch = self.dispatcher.scorer_for([record])
        # Against its own baseline, each window depends on all others.
        if not is_whole or scorer.baseline == "own":
            return scorer(batch)[0]
        if (known := self._known)[0] is not record.calibration:
            known = self._known = record.calibration, {}
        return _Remembering(scorer, known[1])(batch)[0]
