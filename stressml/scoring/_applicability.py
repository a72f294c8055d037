"""What a model knows, and so when it warns and when it is unsure."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from stressml._support.options import spell
from stressml.quality._activity import (
    LONGEST_SESSION_S,
    exercise_reason,
    exercise_s,
    recovery_reason,
    shows_movement,
)
from stressml.records import IBISeries, Session
from stressml.scoring._basis import format_signals, lone_signal
from stressml.scoring._days import DistantSession, follows_the_day
from stressml.scoring._heart_rates import odd_rate_reason, odd_rest_reason, rate_bpm, resting_bpm
from stressml.scoring._thresholds import Thresholds, has_thresholds, verdict_promise
from stressml.scoring._unsure import UnsureReason

# For a model that does not record the range that it was trained on.
_SEATED_ADULT_BPM = (40.0, 120.0)
_SHORTEST_SHARE, _LONGEST_SHARE = 0.7, 1.5
# Nobody sits still and awake for longer.
_LONGEST_SITTING_S = 3600.0
_THIN_BASELINE_S = 200.0
# The probability of stress, and that of the likeliest label.
Odds = tuple[float | None, float | None]
_OWN_BASELINE = (
    "baseline own: stress here means more stressed than this person's usual in these recordings. "
    "Stress that lasts throughout does not show."
)
_DAY_WITHOUT_MOVEMENT = UnsureReason(
    "the recording lasts over four hours with no movement signal, so waking, standing and walking cannot "
    "be told from stress, and no window is called stress. Record acceleration too, or score a part in "
    f"which the person is known to sit, with {spell('start_s')} and {spell('stop_s')}.",
    "long_recording",
)
_MOST_EXERCISE_SHARE = 0.25
_AROUND_EXERCISE = UnsureReason(
    "much of it is exercise or the recovery from exercise, which look like stress. "
    "Score a part before the exercise, or from ten minutes after it.",
    "exercise",
)
_NO_STILL_HOURS = UnsureReason(
    "the surrounding hours have too few still windows to be its baseline.", "baseline"
)
_NEARBY_BASELINE = "each window's baseline is the still windows of the two hours before and after it."
_UNTESTED_DAY = "no data with daily stress labels has tested scores of a recording this long."


def _count_without_movement(series: IBISeries, scored: list[IBISeries]) -> int:
    """Count the windows of a long recording in which movement is not known."""
    if series.duration_s > LONGEST_SESSION_S:
        return sum(not shows_movement(w) for w in scored)
    return 0


@dataclass(frozen=True)
class ApplicabilityDomain:
    thresholds: Thresholds
    range_bpm: tuple[float, float]
    trained_s: float | None
    baseline: str | None
    needs_timing: bool
    # For a model that may be left with one signal: the thresholds of each, and the one that is being judged.
    thresholds_alone: dict[str, Any] | None = None
    alone: str | None = None

    @classmethod
    def of(
        cls, info: dict[str, Any], trained_s: float | None, baseline: str | None, needs_timing: bool
    ) -> Self:
        thresholds = Thresholds(**info.get("thresholds") or {})
        return cls(
            thresholds, info.get("heart_rate_bpm") or _SEATED_ADULT_BPM, trained_s, baseline, needs_timing
        )

    def resting_on(self, windows: Iterable[Collection[str]]) -> Self:
        """Return what the model knows of scores from windows with these signals."""
        if self.thresholds_alone is None or (alone := lone_signal(windows)) is None:
            return self
        return replace(self, thresholds=Thresholds(**self.thresholds_alone.get(alone, {})), alone=alone)

    def _length_s(self, series: IBISeries) -> float:
        """Gaps shorten what variability is read from. A heart rate does not mind them, nor does conductance."""
        if self.needs_timing and rate_bpm(series) > 0:
            return series.covered_s
        return series.duration_s

    def _odd_length(self, length_s: float) -> str | None:
        if not self.trained_s or _SHORTEST_SHARE <= length_s / self.trained_s <= _LONGEST_SHARE:
            return None
        return (
            f"the model was trained on {self.trained_s:.0f} s, but has {length_s:.0f} s of beats to score, "
            "so the score is less reliable."
        )

    def _resting_bpm(self, window: IBISeries) -> float:
        if self.baseline:
            return resting_bpm(window)
        return np.nan

    def _odd_rates(self, windows: list[IBISeries]) -> str | None:
        """Give the commonest cause, with the windows that have it."""
        rates = defaultdict(list)
        for window in windows:
            if cause := odd_rate_reason(window, self.range_bpm, self._resting_bpm(window)):
                rates[cause].append(window.heart_rate_bpm)
        if not rates:
            return None
        cause, odd = max(rates.items(), key=lambda pair: len(pair[1]))
        if len(windows) > 1:
            where = f" in {len(odd)} of {len(windows)} windows"
        else:
            where = ""
        return f"the heart rate{where}, about {np.median(odd):.0f} bpm, {cause}"

    def _odd_calibration(self, window: IBISeries) -> list[str]:
        if self.baseline is None or window.calibration is None:
            return []
        found = []
        rest_bpm = resting_bpm(window)
        if self.baseline == "calibration":
            rest = cast(IBISeries, window.calibration.load())
            if self._length_s(rest) < _SHORTEST_SHARE * window.duration_s:
                found.append(
                    f"the calibration has only {rest.covered_s:.0f} s of beats, so the score is less reliable."
                )
            if recovery_reason(rest):
                found.append("the calibration was recorded during or just after exercise, so it is no rest.")
        if cause := odd_rest_reason(rest_bpm, self.range_bpm):
            if self.baseline == "calibration":
                name = "calibration"
            else:
                name = "own baseline"
            found.append(f"the {name}'s {rest_bpm:.0f} bpm {cause}")
        return found

    def _out_of_domain_reason(self, window: IBISeries) -> str | None:
        """Say why the model does not know such a window, if it does not."""
        if recovery := recovery_reason(window):
            return UnsureReason(f"it {recovery}", "exercise")
        if reason := self._odd_rates([window]):
            return UnsureReason(reason, "heart_rate")
        if reason := self._odd_length(self._length_s(window)):
            return UnsureReason(reason, "length")
        if reasons := self._odd_calibration(window):
            return UnsureReason(reasons[0], "baseline")
        if isinstance(window.calibration, DistantSession):
            return _NO_STILL_HOURS
        return None

    def _low_confidence_reason(self, odds: Odds) -> str | None:
        if self.alone and not self.thresholds.is_sure(*odds):
            return UnsureReason(
                f"it rests on {format_signals([self.alone])}, and such scores were not right often enough on "
                "people that the model had not seen.",
                "single_signal",
            )
        if self.thresholds == Thresholds() or odds == (None, None):
            return UnsureReason(
                "the model holds no thresholds at which it was reliably right on held-out people.",
                "no_thresholds",
            )
        if self.thresholds.is_sure(*odds):
            return None
        return UnsureReason(
            "scores like this one were too often wrong on people that the model had not seen.", "probability"
        )

    def doubt_of_window(self, window: IBISeries, odds: Odds, stress_in_s: float = 0.0) -> str | None:
        """Say why a window's verdict is unsure, if it is.

        `stress_in_s` is the length of its recording if the window's label means stress, and else 0.
        """
        if stress_in_s > LONGEST_SESSION_S and not shows_movement(window):
            return _DAY_WITHOUT_MOVEMENT
        return self._out_of_domain_reason(window) or self._low_confidence_reason(odds)

    def doubt_of_recording(self, series: IBISeries, scored: list[IBISeries], odds: Odds) -> str | None:
        """Say why a recording's verdict is unsure, if it is."""
        if 2 * _count_without_movement(series, scored) >= len(scored):
            return _DAY_WITHOUT_MOVEMENT
        if self.baseline is None and series.duration_s > _LONGEST_SITTING_S:
            return UnsureReason(
                "the recording lasts over an hour, and the model knows nothing of sleep, posture or movement. "
                f"Read the timeline, or use {spell('baseline', 'own')}.",
                "long_recording",
            )
        recovering = sum(bool(recovery_reason(window)) for window in scored) / len(scored)
        if recovering + exercise_s(series) / series.duration_s > _MOST_EXERCISE_SHARE:
            return _AROUND_EXERCISE
        unknown = list(filter(None, map(self._out_of_domain_reason, scored)))
        if 2 * len(unknown) >= len(scored):
            return unknown[0]
        return self._low_confidence_reason(odds)

    def warnings(
        self, series: IBISeries, windows: list[IBISeries], scored: list[IBISeries], n_irregular: int
    ) -> list[str]:
        found = [
            self._odd_length(min(self._length_s(series), windows[0].duration_s)),
            self._odd_rates(scored),
            *self._odd_calibration(windows[0]),
        ]
        if n_recovering := sum(bool(recovery_reason(window)) for window in scored):
            found.append(f"{n_recovering} of {len(windows)} windows are unsure, as they follow exercise.")
        n_without_movement = _count_without_movement(series, scored)
        if 0 < 2 * n_without_movement < len(scored):
            found.append(
                f"{n_without_movement} windows have no movement signal, and cannot be called stress."
            )
        if self.baseline == "own" and follows_the_day(series):
            found.append(_NEARBY_BASELINE)
        if series.duration_s > LONGEST_SESSION_S:
            found.append(_UNTESTED_DAY)
        if isinstance(session := series.calibration, Session):
            spans_s = [own[-1].stop_s - own[0].start_s for own in session.recordings]
            if sum(spans_s) < _THIN_BASELINE_S:
                found.append(f"the person's own baseline rests on only {sum(spans_s):.0f} s.")
        if len(scored) < len(windows):
            cause = ""
            if n_irregular:
                cause += f" In {n_irregular}, the rhythm is too irregular to judge."
            if n_exercising := sum(bool(exercise_reason(window)) for window in windows):
                cause += f" In {n_exercising}, the person is exercising."
            found.append(
                f"{len(windows) - len(scored)} of {len(windows)} windows could not be scored.{cause}"
            )
        elif 0 < series.covered_s < 0.8 * series.duration_s:
            found.append(
                f"only {series.covered_s / series.duration_s:.0%} of the recording has usable beats."
            )
        return list(filter(None, found))


def _accuracy(info: dict[str, Any]) -> str:
    """Say how often a model is right, first of all in a laboratory that it was not trained on."""
    if (new := info.get("new_study")) and new["balanced_accuracy"] is not None:
        figures = [figure for figure in new["per_study"].values() if figure is not None]
        if "heart_rate_alone" in new:
            beside = f"; heart rate alone {new['heart_rate_alone']:.0%}"
        else:
            beside = ""
        return (
            f"right {new['balanced_accuracy']:.0%} of the time in a laboratory that it was not trained "
            f"on ({min(figures):.0%} to {max(figures):.0%} in {len(figures)} studies{beside})."
        )
    if not (cv := info.get("cv")):
        return "its accuracy was not recorded."
    low, high = cv["intervals"]["accuracy"]
    return (
        f"right {cv['accuracy']:.0%} of the time ({low:.0%} to {high:.0%}) on {cv['n_subjects']} "
        "people, cross-validated. It was not tested in another laboratory, where it will do worse."
    )


class VerdictNote(str):
    """A model's note about `verdict`. Pages that show only levels leave it out."""


def _promise(info: dict[str, Any]) -> str:
    if info.get("precision") and info.get("label_mix"):
        return verdict_promise(info["precision"], info["label_mix"])
    return "sure verdicts assume that the labels are about equally common. That of a rarer label is right less often."


def describe_model(name: str | None, info: dict[str, Any], baseline: str | None) -> tuple[str, ...]:
    if name:
        notes = [f"model {name}: {_accuracy(info)}"]
    else:
        notes = [f"the model: {_accuracy(info)}"]
    if baseline == "own":
        notes.append(_OWN_BASELINE)
    if has_thresholds(info.get("thresholds")):
        notes.append(VerdictNote(_promise(info)))
    return tuple(notes)
