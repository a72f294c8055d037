"""One model at work: windows, their scores, and what they add up to."""

import math
from collections import Counter
from copy import copy
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from stressml._engine.declined import Declined
from stressml._engine.extraction import select_rows, split_pipeline
from stressml._engine.memory import remembered
from stressml._engine.scores import at_last_step, class_probabilities, stress_scores
from stressml._support.labels import classes_of
from stressml._support.serialization import to_jsonable
from stressml.beats._detector import quality_criteria_of, whole_recording_detector
from stressml.errors import (
    REASON_KINDS,
    Reason,
    StressMLError,
    UnusableRecordingError,
    reason_kind,
    reason_like,
)
from stressml.features._relative import baseline_of, uses_equal_blocks
from stressml.preprocessing._accounting import beats_with_account, complete_account, transform_with_drops
from stressml.preprocessing._cleaner import cleaner_of
from stressml.quality._activity import recovery_reason
from stressml.quality._drop_log import Account, Part
from stressml.quality._drops import Drops
from stressml.quality._masking import kind_of_loss, mask_unusable_signals
from stressml.quality._rhythm import mostly_irregular_reason, screen_rhythm
from stressml.quality._windows import exclusion_reason, own_baseline, unscorable_reason
from stressml.records import IBISeries, Record, Session
from stressml.scoring._applicability import ApplicabilityDomain, Odds, describe_model
from stressml.scoring._basis import SIGNALS, column_signals, signals_used
from stressml.scoring._blocks import CutSession, with_equal_blocks
from stressml.scoring._contributions import column_names, mean_contributions, training_center
from stressml.scoring._days import follows_the_day, with_nearby_baselines
from stressml.scoring._explanation import Measurements, describe_reasons
from stressml.scoring._results import Score, Window
from stressml.scoring._thresholds import UNSURE
from stressml.windows import cut_windows

_WINDOWS_AT_ONCE = 2000


def check_lengths(window_s: float | None, step_s: float | None) -> None:
    for option, length_s in ("window_s", window_s), ("step_s", step_s):
        if length_s is not None and not 0 < length_s < math.inf:
            raise StressMLError("the window and the step must be above 0 s.", option=option)


class ScoredWindow(NamedTuple):
    row: Window
    drops: Drops | None


class _Input(NamedTuple):
    """A sample that is ready to be scored, with its account so far. Bad input has no account."""

    series: IBISeries | Declined
    account: Account | None


def _declined_score(sample: Any, declined: Declined, account: Account | None) -> Score:
    return Score(
        getattr(sample, "source", None),
        getattr(sample, "subject", None),
        reason=declined.reason,
        is_error=declined.is_error,
        account=account,
    )


def _odds(p_stress: float | None, probabilities: dict[str, float] | None) -> Odds:
    if not probabilities:
        return p_stress, None
    return p_stress, max(probabilities.values())


def _no_baseline(series: IBISeries, error: StressMLError) -> Declined:
    """Decline a series without an own baseline, for its rhythm or for exercise where that is the cause."""
    if irregular := screen_rhythm(series)[1]:
        return Declined(reason_like(irregular, f"{series.name}: {irregular}"))
    if recovery_reason(series):
        cause = "has too little besides exercise and the recovery from it to form an own baseline"
        return Declined(Reason(f"{series.name}: {cause}. Add a part at rest.", "exercise"))
    return Declined.from_error(error)


class Scorer:
    """A model, parted so that beats are found once per recording and features once per window."""

    # A stored `LiveScorer` may lack these.
    level_evidence: dict[str, dict[str, Any]] | None = None
    level_evidence_source: str | None = None

    def __init__(
        self, model: Any, window_s: float | None = None, step_s: float | None = None, name: str | None = None
    ) -> None:
        model = getattr(model, "best_estimator_", model)
        extractor, self.classifier = split_pipeline(model)
        if extractor is None:
            raise StressMLError("this model takes a table, not recordings. Use one from stressml train.")
        self.extractor: Pipeline = extractor
        self.detector = whole_recording_detector(model)
        self.quality_criteria = quality_criteria_of(model)
        self.baseline = baseline_of(model)
        self.uses_equal_blocks = uses_equal_blocks(model)
        info = getattr(model, "info_", {})
        self.name = name
        self.notes = describe_model(name, info, self.baseline)
        self.level_evidence = info.get("level_evidence")
        self.level_evidence_source = info.get("level_evidence_source")
        self.classes = classes_of(model.classes_.tolist(), info.get("stressed_class"))
        self.stressed_class = self.classes.stressed_class
        self.labels = list(info.get("labels") or self.classes.names())
        self.stressed = [self.labels[self.classes.values.index(value)] for value in self.classes.stressed]
        trained_s = info.get("window_s") or getattr(self.extractor[0], "window_s_", None)
        needs_timing = self.quality_criteria.needs_timing and not self.quality_criteria.any_signal
        self.domain = ApplicabilityDomain.of(info, trained_s, self.baseline, needs_timing)
        if self.quality_criteria.any_signal:
            self.domain = replace(self.domain, thresholds_alone=info.get("thresholds_alone") or {})
        self.window_s = window_s or trained_s
        self.step_s = step_s

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A stored `LiveScorer` may hold these under their earlier names.
        for old, new in ("front", "extractor"), ("rest", "classifier"), ("competence", "domain"):
            if old in state:
                state[new] = state.pop(old)
        if "needs" in state:
            state["quality_criteria"] = state.pop("needs")._quality_criteria
        vars(self).update(state)

    @property
    def adds_conductance(self) -> bool:
        """Whether the model takes skin conductance where there is some, and does without it elsewhere."""
        return self.quality_criteria.any_signal and "conductance" in column_signals(self.extractor, 1)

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
        return [scored.row for scored in self.score_windows(windows, recording_s)]

    def score_windows(self, windows: list[IBISeries], recording_s: float = 0.0) -> list[ScoredWindow]:
        """Score the windows of a recording of `recording_s`, and say what the steps dropped of each."""
        return self._score_with_features(windows, recording_s)[0]

    def _score_with_features(
        self, windows: list[IBISeries], recording_s: float
    ) -> tuple[list[ScoredWindow], Any]:
        """Also return the table of the windows that got a label, or None if none was usable."""
        table = None
        rows = []
        for window in windows:
            # A lone window may be mostly gaps, as long as what is left is long enough.
            length_s = min(window.duration_s, self.window_s or 60)
            reason = unscorable_reason(window, length_s, self.quality_criteria)
            rows.append(Window(window.start_s, window.stop_s, reason=reason))
        drops = {}
        if positions := [i for i, row in enumerate(rows) if row.reason is None]:
            usable = [windows[i] for i in positions]
            table, usable_drops = transform_with_drops(self.extractor, usable)
            drops = dict(zip(positions, usable_drops))
            for i, row in zip(positions, self._classify(usable, table, recording_s)):
                rows[i] = row
            table = select_rows(table, np.flatnonzero([rows[i].label is not None for i in positions]))
        scored = [
            ScoredWindow(row.with_details(quality=to_jsonable(window.quality)), drops.get(i))
            for i, (row, window) in enumerate(zip(rows, windows))
        ]
        return scored, table

    def _classify(self, windows: list[IBISeries], table: Any, recording_s: float) -> list[Window]:
        """Score windows from their table of features."""
        signals = signals_used(self.extractor, self.classifier, table)
        is_blank = np.isnan(np.asarray(table, float)).all(axis=1)
        if self.quality_criteria.any_signal:
            is_blank |= [not own for own in signals]
        rows = {}
        for i in np.flatnonzero(is_blank):
            reason = Reason("is too short or too regular for the model's features.", "few_beats")
            rows[i] = Window(windows[i].start_s, windows[i].stop_s, reason=reason)
        if len(positions := np.flatnonzero(~is_blank)):
            last_step, inputs = at_last_step(self.classifier, select_rows(table, positions))
            p_stress = to_jsonable(stress_scores(last_step, inputs, self.stressed_class)[1])
            columns = to_jsonable(class_probabilities(last_step, inputs, self.classes.values))
            for i, p, by_class, predicted in zip(positions, p_stress, columns, last_step.predict(inputs)):
                label = self.labels[self.classes.values.index(predicted)]
                rows[i] = self._judge_window(windows[i], label, p, by_class, signals[i], recording_s)
        return [rows[i] for i in sorted(rows)]

    def _judge_window(
        self,
        window: IBISeries,
        label: str,
        p_stress: float | None,
        by_class: list[Any],
        signals: tuple[str, ...],
        recording_s: float,
    ) -> Window:
        """Give a classified window its verdict."""
        window = self._mask_signals(window)
        probabilities = None
        if None not in by_class:
            probabilities = dict(zip(self.labels, by_class))
        stress_in_s = 0.0
        if label in self.stressed:
            stress_in_s = recording_s
        domain = self.domain.resting_on([signals])
        doubt = domain.doubt_of_window(window, _odds(p_stress, probabilities), stress_in_s)
        row = Window(window.start_s, window.stop_s, label, p_stress, to_jsonable(window.heart_rate_bpm))
        return row.with_details(
            verdict=UNSURE if doubt else label,
            probabilities=probabilities,
            unsure_reason=doubt,
            rested_on=signals,
        )

    def _mask_signals(self, window: IBISeries) -> IBISeries:
        """Take out the beats that the model did not trust, so that no heart rate is reported or judged by them."""
        if not self.quality_criteria.any_signal:
            return window
        criteria = self.quality_criteria
        return mask_unusable_signals(window, criteria.min_intervals, criteria.check_rhythm).series

    def _rate_bpm(self, series: IBISeries, used: list[IBISeries]) -> float | None:
        if not self.quality_criteria.any_signal:
            return series.heart_rate_bpm
        intervals_ms = np.concatenate([window.intervals_ms for window in used])
        if not len(intervals_ms):
            return None
        return 60000 / float(intervals_ms.mean())

    def _conductance_only_warnings(self, windows: list[IBISeries], timeline: list[Window]) -> list[str]:
        """Warn of the windows that were scored without their beats, with the commonest cause."""
        lost = [window for window, row in zip(windows, timeline) if row.label and row.heart_rate_bpm is None]
        if not lost:
            return []
        kinds = Counter(kind_of_loss(window, self.quality_criteria.min_intervals) for window in lost)
        return [
            f"{len(lost)} of {len(windows)} windows rest on skin conductance alone. Their heart signal was "
            f"lost to {REASON_KINDS[kinds.most_common(1)[0][0]]}."
        ]

    def _overall(self, scored: list[Window]) -> tuple[str, dict[str, float] | None]:
        """Return the likeliest label by the windows' mean probabilities, or else by their vote."""
        rows = [list(window.probabilities.values()) for window in scored if window.probabilities]
        means = None
        if rows:
            means = dict(zip(self.labels, np.mean(rows, axis=0).tolist()))
        if means and len(scored) > 1:
            return max(self.labels, key=means.__getitem__), means
        votes = Counter(window.label for window in scored)
        return max(self.labels, key=votes.__getitem__), means

    def complete_account(
        self, account: Account, series: IBISeries, parts: list[Part], reason: str | None
    ) -> Account:
        """Add what became of a series' windows. `reason` is why it got no score, if it got none."""
        parts = parts or [Part(series, reason)]
        account = complete_account(account, series, parts, cleaner_of(self.extractor), self.quality_criteria)
        return account.declined(reason)

    def _score_series(self, series: IBISeries, account: Account, explains: bool) -> Score:
        try:
            windows = self.cut(series)
            scored, tables = [], []
            for first in range(0, len(windows), _WINDOWS_AT_ONCE):
                found, table = self._score_with_features(
                    windows[first : first + _WINDOWS_AT_ONCE], series.duration_s
                )
                scored += found
                if table is not None:
                    tables.append(table)
            score = self._summarize(series, windows, [row for row, _ in scored])
            if explains:
                score = self._with_contributions(score, tables)
            parts = [Part(window, row.reason, drops) for window, (row, drops) in zip(windows, scored)]
        except StressMLError as error:
            score = _declined_score(series, Declined.from_error(error), None)
            parts = []
        return replace(score, account=self.complete_account(account, series, parts, score.reason))

    def _summarize(self, series: IBISeries, windows: list[IBISeries], timeline: list[Window]) -> Score:
        """Make a recording's score from those of its windows."""
        scored = [window for window in timeline if window.label is not None]
        n_irregular = sum(reason_kind(window.reason) == "irregular" for window in timeline)
        irregular = mostly_irregular_reason(n_irregular / max(1, n_irregular + len(scored)), series)
        if irregular and len(timeline) > 1:
            reason = reason_like(irregular, f"{series.name}: {irregular}")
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
        share = None
        if self.stressed:
            share = float(np.mean([window.label in self.stressed for window in scored]))
        p_stress = to_jsonable(np.array([window.p_stress for window in scored], float).mean())
        label, probabilities = self._overall(scored)
        used = [self._mask_signals(window) for window, row in zip(windows, timeline) if row.label is not None]
        doubt = self.domain.resting_on(row.rested_on for row in scored).doubt_of_recording(
            series, used, _odds(p_stress, probabilities)
        )
        score = Score(
            series.source,
            series.subject,
            label,
            p_stress,
            warnings=self.domain.warnings(series, windows, used, n_irregular)
            + self._conductance_only_warnings(windows, timeline),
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
        return self._with_evidence(score)

    def _with_contributions(self, score: Score, tables: list[Any]) -> Score:
        """Add what moved a score, from the features of its scored windows."""
        if score.label is None or not self.classes.stressed:
            return score
        table: Any
        if isinstance(tables[0], pd.DataFrame):
            table = pd.concat(tables)
        else:
            table = np.vstack(tables)
        values = mean_contributions(self.classifier, table, self.stressed_class)
        if values is None:
            return score
        names = column_names(self.extractor, table)
        contributions = dict(zip(names, values.tolist()))
        center = {}
        if (usual := training_center(self.classifier, len(names))) is not None:
            center = dict(zip(names, usual.tolist()))
        measured = Measurements(
            dict(zip(names, np.asarray(table, float).T)),
            np.array([window.heart_rate_bpm for window in score.timeline if window.label is not None], float),
            center,
            self.baseline,
        )
        explanation = None
        if score.level:
            explanation = describe_reasons(score.level, contributions, measured)
        return replace(
            score,
            contributions=contributions,
            explanation=explanation,
            rate_change_bpm=measured.rate_change_bpm,
        )

    def _with_evidence(self, score: Score) -> Score:
        if score.level is None or not self.level_evidence:
            return score
        evidence = self.level_evidence.get(score.level)
        return replace(score, level_evidence=copy(evidence), level_evidence_source=self.level_evidence_source)

    def series_of(self, samples: list[Any]) -> list[IBISeries | Declined]:
        """Find each sample's beats and give it its baseline."""
        return [item.series for item in self._prepare(samples)]

    def _find_beats(self, sample: Any) -> _Input:
        if isinstance(sample, Declined):
            return _Input(sample, None)
        if self.baseline != "calibration" and isinstance(sample, Record):
            sample = sample.replace(calibration=None)
        try:
            series, account = beats_with_account(self.detector, sample)
        except StressMLError as error:
            return _Input(Declined.from_error(error), None)
        return _Input(series, replace(account, scored_lengths_s=(self.window_s, self.step_s)))

    def _prepare(self, samples: list[Any]) -> list[_Input]:
        inputs = [self._find_beats(sample) for sample in samples]
        usable = {i: item.series for i, item in enumerate(inputs) if isinstance(item.series, IBISeries)}
        if self.baseline != "own" or not usable:
            return inputs
        try:
            session = own_baseline(list(usable.values()), self.window_s, self.quality_criteria)
        except StressMLError as error:
            for i, series in usable.items():
                declined = _no_baseline(series, error)
                account = self.complete_account(inputs[i].account or Account(), series, [], declined.reason)
                inputs[i] = _Input(declined, account)
            return inputs
        recordings = [series.replace(calibration=session) for series in usable.values()]
        if self.uses_equal_blocks:
            recordings = self._in_equal_blocks(recordings, session)
        for i, series in zip(usable, recordings):
            inputs[i] = inputs[i]._replace(series=self._with_nearby_baselines(series, session))
        return inputs

    def _suits_baseline(self, window: IBISeries) -> bool:
        return not exclusion_reason(
            window, self.window_s or min(window.duration_s, 60), self.quality_criteria
        )

    def _with_nearby_baselines(self, series: IBISeries, session: Session) -> IBISeries:
        if not follows_the_day(series):
            return series
        windows = with_nearby_baselines(self.cut(series), session, self._suits_baseline)
        return series.replace(calibration=CutSession(session.recordings, tuple(windows)))

    def _in_equal_blocks(self, recordings: list[IBISeries], session: Session) -> list[IBISeries]:
        cuts = [self.cut(series) for series in recordings]
        # As in training, a scrap of a recording is no part of a baseline, and so cannot shrink the blocks.
        usable = [list(filter(self._suits_baseline, own)) for own in cuts]
        given = dict(zip(chain(*usable), chain(*with_equal_blocks(usable))))
        return [
            series.replace(calibration=CutSession(session.recordings, tuple(given.get(w, w) for w in own)))
            for series, own in zip(recordings, cuts)
        ]

    def __call__(self, samples: list[Any], *, explains: bool = True) -> list[Score]:
        """Score one sample or, against their own baseline, all of one person's.

        Without `explains`, the scores do not say what moved them.
        """
        scores = []
        for sample, (series, account) in zip(samples, self._prepare(samples)):
            if isinstance(series, Declined):
                scores.append(_declined_score(sample, series, account))
            else:
                scores.append(remembered(self._score_series, series, account or Account(), explains))
        return [replace(score, model=self.name, model_notes=self.notes) for score in scores]
