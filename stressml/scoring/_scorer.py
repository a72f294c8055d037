"""One model at work: windows, their scores, and what they add up to."""

import math
from collections import Counter
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline

from stressml._engine.extraction import select_rows, split_pipeline
from stressml._engine.scores import class_probabilities, stress_scores
from stressml._support.labels import classes_of
from stressml._support.serialization import to_jsonable
from stressml.beats._detector import detector_of, whole_recording_detector
from stressml.errors import (
    REASON_KINDS,
    Reason,
    StressMLError,
    UnusableRecordingError,
    reason_kind,
    reason_like,
)
from stressml.features._relative import baseline_of, uses_equal_blocks
from stressml.preprocessing import BalancedImputer
from stressml.quality._activity import recovery_reason
from stressml.quality._masking import kind_of_loss, mask_unusable_signals
from stressml.quality._rhythm import screen_rhythm, why_mostly_irregular
from stressml.quality._windows import exclusion_reason, own_baseline, unscorable_reason
from stressml.records import IBISeries, Record, Session
from stressml.scoring._applicability import ApplicabilityDomain, Odds, describe_model
from stressml.scoring._basis import SIGNALS, column_signals, signals_used
from stressml.scoring._blocks import CutSession, with_equal_blocks
from stressml.scoring._days import follows_the_day, with_nearby_baselines
from stressml.scoring._results import Score, Window
from stressml.scoring._thresholds import UNSURE
from stressml.windows import cut_windows

_WINDOWS_AT_ONCE = 2000


def check_lengths(window_s: float | None, step_s: float | None) -> None:
    if any(value is not None and not 0 < value < math.inf for value in (window_s, step_s)):
        raise StressMLError("the window and the step must be above 0 s.")


def _unscored(sample: Any, error: StressMLError) -> Score:
    path, subject = getattr(sample, "source", None), getattr(sample, "subject", None)
    return Score(path, subject, reason=error.reason, is_error=not isinstance(error, UnusableRecordingError))


def _odds(p_stress: float | None, probabilities: dict[str, float] | None) -> Odds:
    return p_stress, max(probabilities.values()) if probabilities else None


class Scorer:
    """A model, parted so that beats are found once per recording and features once per window."""

    def __init__(
        self, model: Any, window_s: float | None = None, step_s: float | None = None, name: str | None = None
    ) -> None:
        model = getattr(model, "best_estimator_", model)
        extractor, self.classifier = split_pipeline(model)
        if extractor is None:
            raise StressMLError("this model takes a table, not recordings. Use one from stressml train.")
        self.extractor: Pipeline = extractor
        self.detector, self.needs = whole_recording_detector(model), detector_of(model)
        self.baseline, self.uses_equal_blocks = baseline_of(model), uses_equal_blocks(model)
        info = getattr(model, "info_", {})
        self.name, self.notes = name, describe_model(name, info, self.baseline)
        self.classes = classes_of(model.classes_.tolist(), info.get("stressed_class"))
        self.stressed_class = self.classes.stressed_class
        self.labels = list(info.get("labels") or self.classes.names())
        self.stressed = [self.labels[self.classes.values.index(value)] for value in self.classes.stressed]
        trained_s = info.get("window_s") or getattr(self.extractor[0], "window_s_", None)
        needs_timing = self.needs.needs_timing and not self.needs.any_signal
        self.competence = ApplicabilityDomain.of(info, trained_s, self.baseline, needs_timing)
        if self.needs.any_signal:
            self.competence = replace(self.competence, thresholds_alone=info.get("thresholds_alone") or {})
        self.window_s, self.step_s = trained_s if window_s is None else window_s, step_s

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A stored `LiveScorer` may hold these under their earlier names.
        for old, new in ("front", "extractor"), ("rest", "classifier"):
            if old in state:
                state[new] = state.pop(old)
        vars(self).update(state)

    @property
    def adds_conductance(self) -> bool:
        """Whether the model takes skin conductance where there is some, and does without it elsewhere."""
        return self.needs.any_signal and "conductance" in column_signals(self.extractor, 1)

    def cut(self, series: IBISeries) -> list[IBISeries]:
        if isinstance(series.calibration, CutSession):
            return list(series.calibration.windows)
        if self.window_s is None or (self.step_s is None and series.duration_s < 1.5 * self.window_s):
            return [series]
        if self.step_s is not None:
            return cut_windows(series, self.window_s, self.step_s)
        windows = cut_windows(series, self.window_s)
        # The last window reaches back, so that no more than half a window goes unscored.
        if series.stop_s - windows[-1].stop_s >= self.window_s / 2:
            windows.append(series.crop(series.stop_s - self.window_s, series.stop_s))
        return windows

    def timeline(self, windows: list[IBISeries], recording_s: float = 0.0) -> list[Window]:
        rows = zip(self._score_windows(windows, recording_s), windows)
        return [row.with_details(quality=to_jsonable(window.quality)) for row, window in rows]

    def _score_windows(self, windows: list[IBISeries], recording_s: float) -> list[Window]:
        # A lone window may be mostly gaps, as long as what is left is long enough.
        reasons = [unscorable_reason(w, min(w.duration_s, self.window_s or 60), self.needs) for w in windows]
        timeline = [Window(w.start_s, w.stop_s, reason=reason) for w, reason in zip(windows, reasons)]
        usable = np.flatnonzero([reason is None for reason in reasons])
        if not len(usable):
            return timeline
        table = self.extractor.transform([windows[i] for i in usable])
        signals = dict(zip(usable, signals_used(self.extractor, self.classifier, table)))
        blank = np.isnan(np.asarray(table, float)).all(axis=1)
        if self.needs.any_signal:
            blank |= [not own for own in signals.values()]
        for i in usable[blank]:
            timeline[i] = timeline[i]._replace(
                reason=Reason("is too short or too regular for the model's features.", "few_beats")
            )
        if not blank.all():
            table = select_rows(table, np.flatnonzero(~blank))
            _, p_stress = stress_scores(self.classifier, table, self.stressed_class)
            columns = class_probabilities(self.classifier, table, self.classes.values)
            for i, p, row, called in zip(
                usable[~blank], to_jsonable(p_stress), to_jsonable(columns), self.classifier.predict(table)
            ):
                window, label = self._as_read(windows[i]), self.labels[self.classes.values.index(called)]
                if None in row:
                    probabilities = None
                else:
                    probabilities = dict(zip(self.labels, row))
                if label in self.stressed:
                    stress_in_s = recording_s
                else:
                    stress_in_s = 0.0
                competence = self.competence.resting_on([signals[i]])
                doubt = competence.doubt_of_window(window, _odds(p, probabilities), stress_in_s)
                scored = Window(window.start_s, window.stop_s, label, p, to_jsonable(window.heart_rate_bpm))
                timeline[i] = scored.with_details(
                    verdict=UNSURE if doubt else label,
                    probabilities=probabilities,
                    unsure_reason=doubt,
                    rested_on=signals[i],
                )
        return timeline

    def _as_read(self, window: IBISeries) -> IBISeries:
        """Take out the beats that the model did not trust, so that no heart rate is told or judged by them."""
        if not self.needs.any_signal:
            return window
        return mask_unusable_signals(window, self.needs.min_intervals, self.needs.check_rhythm).series

    def _rate_bpm(self, series: IBISeries, used: list[IBISeries]) -> float | None:
        if not self.needs.any_signal:
            return series.heart_rate_bpm
        intervals_ms = np.concatenate([window.intervals_ms for window in used])
        if not len(intervals_ms):
            return None
        return 60000 / float(intervals_ms.mean())

    def _lost_hearts(self, windows: list[IBISeries], timeline: list[Window]) -> list[str]:
        """Warn of the windows that were scored without their beats, with the commonest cause."""
        lost = [window for window, row in zip(windows, timeline) if row.label and row.heart_rate_bpm is None]
        if not lost:
            return []
        kinds = Counter(kind_of_loss(window, self.needs.min_intervals) for window in lost)
        return [
            f"{len(lost)} of {len(windows)} windows rest on skin conductance alone. Their heart signal was "
            f"lost to {REASON_KINDS[kinds.most_common(1)[0][0]]}."
        ]

    def _overall(self, scored: list[Window]) -> tuple[str, dict[str, float] | None]:
        """Return the likeliest label by the windows' mean probabilities, or else by their vote."""
        rows = [list(window.probabilities.values()) for window in scored if window.probabilities]
        if rows:
            means = dict(zip(self.labels, np.mean(rows, axis=0).tolist()))
        else:
            means = None
        tally: Any = means if means and len(scored) > 1 else Counter(window.label for window in scored)
        return max(self.labels, key=tally.__getitem__), means

    def _score_series(self, series: IBISeries) -> Score:
        windows = self.cut(series)
        timeline = []
        for first in range(0, len(windows), _WINDOWS_AT_ONCE):
            timeline += self.timeline(windows[first : first + _WINDOWS_AT_ONCE], series.duration_s)
        scored = [window for window in timeline if window.label is not None]
        n_irregular = sum(reason_kind(window.reason) == "irregular" for window in timeline)
        if len(timeline) > 1 and (
            why := why_mostly_irregular(n_irregular / max(1, n_irregular + len(scored)), series)
        ):
            reason = reason_like(why, f"{series.name}: {why}")
            return Score(
                series.source, series.subject, reason=reason, duration_s=series.duration_s, timeline=timeline
            )
        if not scored:
            if len(timeline) == 1:
                which = ""
            else:
                which = "no window could be scored. The first "
            raise UnusableRecordingError(
                reason_like(timeline[0].reason, f"{series.name}: {which}{timeline[0].reason}")
            )
        if self.stressed:
            share = float(np.mean([window.label in self.stressed for window in scored]))
        else:
            share = None
        p_stress = to_jsonable(np.array([window.p_stress for window in scored], float).mean())
        label, probabilities = self._overall(scored)
        used = [self._as_read(window) for window, row in zip(windows, timeline) if row.label is not None]
        doubt = self.competence.resting_on(row.rested_on for row in scored).doubt_of_recording(
            series, used, _odds(p_stress, probabilities)
        )
        return Score(
            series.source,
            series.subject,
            label,
            p_stress,
            warnings=self.competence.warnings(series, windows, used, n_irregular)
            + self._lost_hearts(windows, timeline),
            duration_s=series.duration_s,
            heart_rate_bpm=self._rate_bpm(series, used),
            quality=to_jsonable(series.quality),
            stressed_share=share,
            timeline=timeline,
            verdict=UNSURE if doubt else label,
            unsure_reason=doubt,
            baseline=self.baseline,
            probabilities=probabilities,
            rested_on=tuple(name for name in SIGNALS if any(name in row.rested_on for row in scored)),
        )

    def contributions(self, windows: list[IBISeries]) -> pd.Series | None:
        """Return how far each feature moved the probability, against the value that a missing one gets."""
        if (
            not self.classes.stressed
            or not hasattr(self.classifier, "predict_proba")
            or not any(isinstance(step, SimpleImputer | BalancedImputer) for step in self.classifier)
        ):
            return None
        table = self.extractor.transform(windows[:: len(windows) // _WINDOWS_AT_ONCE + 1])
        if not isinstance(table, pd.DataFrame):
            return None
        tables = [table, *(table.assign(**{name: np.nan}) for name in table)]
        whole, *without = (
            stress_scores(self.classifier, part, self.stressed_class)[1].mean() for part in tables
        )
        return whole - pd.Series(without, table.columns)

    def series_of(self, samples: list[Any]) -> list[IBISeries | Score]:
        """Find each sample's beats and give it its baseline. A Score stands for one where that fails."""
        found: list[Any] = []
        for sample in samples:
            try:
                if self.baseline != "calibration" and isinstance(sample, Record):
                    sample = sample.replace(calibration=None)
                found.append(self.detector.transform([sample])[0])
            except StressMLError as error:
                found.append(_unscored(sample, error))
        usable = [series for series in found if isinstance(series, IBISeries)]
        if self.baseline != "own" or not usable:
            return found
        try:
            session = own_baseline(usable, self.window_s, self.needs)
        except StressMLError as error:
            return [
                item if isinstance(item, Score) else self._without_baseline(item, error) for item in found
            ]
        usable = [series.replace(calibration=session) for series in usable]
        ready = iter(self._in_equal_blocks(usable, session) if self.uses_equal_blocks else usable)
        return [
            item if isinstance(item, Score) else self._by_the_hour(next(ready), session) for item in found
        ]

    def _is_example(self, window: IBISeries) -> bool:
        return not exclusion_reason(window, self.window_s or min(window.duration_s, 60), self.needs)

    def _by_the_hour(self, series: IBISeries, session: Session) -> IBISeries:
        if not follows_the_day(series):
            return series
        windows = with_nearby_baselines(self.cut(series), session, self._is_example)
        return series.replace(calibration=CutSession(session.recordings, tuple(windows)))

    def _in_equal_blocks(self, recordings: list[IBISeries], session: Session) -> list[IBISeries]:
        cuts = [self.cut(series) for series in recordings]
        # As in training, a scrap of a recording is no part of a baseline, and so cannot shrink the blocks.
        usable = [list(filter(self._is_example, own)) for own in cuts]
        given = dict(zip(chain(*usable), chain(*with_equal_blocks(usable))))
        return [
            series.replace(calibration=CutSession(session.recordings, tuple(given.get(w, w) for w in own)))
            for series, own in zip(recordings, cuts)
        ]

    def _without_baseline(self, series: IBISeries, error: StressMLError) -> Score:
        """Blame the rhythm or exercise where that is why there is no baseline."""
        if irregular := screen_rhythm(series)[1]:
            error = UnusableRecordingError(reason_like(irregular, f"{series.name}: {irregular}"))
        elif recovery_reason(series):
            cause = "has too little besides exercise and the recovery from it to form an own baseline"
            error = UnusableRecordingError(Reason(f"{series.name}: {cause}. Add a part at rest.", "exercise"))
        return _unscored(series, error)

    def __call__(self, samples: list[Any]) -> list[Score]:
        """Score one sample or, against their own baseline, all of one person's."""
        scores = []
        for item in self.series_of(samples):
            try:
                scores.append(item if isinstance(item, Score) else self._score_series(item))
            except StressMLError as error:
                scores.append(_unscored(item, error))
        return [replace(score, model=self.name, model_notes=self.notes) for score in scores]
