"""Taking the unusable signals out of a series, for a model that takes each signal where there is one."""

from collections import Counter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from stressml.errors import reason_kind, reason_like
from stressml.quality._criteria import (
    LEAST_CONDUCTANCE_US,
    QualityCriteria,
    low_coverage_reason,
    unmet_criterion,
    walking_reason,
)
from stressml.quality._rhythm import _judge_minutes, mostly_irregular_reason, screen_rhythm
from stressml.records import BeatDetails, IBISeries, Recording
from stressml.records._intervals import Stretch
from stressml.windows import FEWEST_INTERVALS, LEAST_COVERAGE

# A longer series may be mostly gaps, as long as it holds what a minute must.
_JUDGED_S = 60.0


class Screened(IBISeries):
    """A calibration whose windows are each still to have their unusable signals taken out."""


class Screening(NamedTuple):
    """The usable part of a series."""

    series: IBISeries
    # Why all its beats were taken out, if they were.
    no_beats_reason: str | None = None
    # Why too little is left, if so.
    reason: str | None = None


# The scorer, the detector and the verdict each ask about every window. A screening holds a copy of its series.
_SCREENINGS: WeakKeyDictionary[IBISeries, dict[tuple[int, bool], Screening]] = WeakKeyDictionary()


def _needed_s(series: IBISeries) -> float:
    return LEAST_COVERAGE * min(series.duration_s, _JUDGED_S)


def usable_conductance(series: IBISeries) -> Recording | None:
    """Return the conductance, missing where the electrode was off. None if too little is left."""
    if series.eda is None:
        return None
    eda = series.eda.crop(series.start_s, series.stop_s)
    is_on = np.asarray(eda.signal) > LEAST_CONDUCTANCE_US
    if np.count_nonzero(is_on) <= _needed_s(series) * eda.fs:
        return None
    if is_on.all():
        return eda
    return eda.replace(signal=np.where(is_on, eda.signal, np.nan))


def without_beats(series: IBISeries, reason: str | None = None) -> IBISeries:
    """Take out every beat. With a reason, the stretches that had been accepted are rejected for it."""
    stretches = series.stretches
    if reason:
        whole = stretches or (Stretch(series.start_s, series.stop_s, 0.0),)
        stretches = tuple(part._replace(reason=part.reason or reason) for part in whole)
    return series.replace(intervals_ms=[], times_s=[], gap_before=[], details=None, stretches=stretches)


def _rate_only(series: IBISeries) -> IBISeries:
    """Put every beat's time in doubt, which leaves a heart rate and nothing else."""
    times_s = series.beat_times_s
    return series.replace(details=BeatDetails.of(times_s, confidence=np.zeros(len(times_s))))


def irregular_throughout_reason(series: IBISeries) -> str | None:
    """Say so if most minutes with beats are irregular. The others may then pass by chance alone."""
    counts, verdicts = _judge_minutes(series)
    n_with_beats = int(np.sum(counts >= FEWEST_INTERVALS))
    return mostly_irregular_reason(verdicts.count(True) / max(1, n_with_beats), series)


def _no_rate_reason(series: IBISeries, min_intervals: int) -> str | None:
    criteria = QualityCriteria(max(min_intervals, FEWEST_INTERVALS), needs_timing=False)
    series = series.without_ectopic()
    if reason := unmet_criterion(series.replace(movement=None, eda=None), criteria):
        return reason
    # A heart rate takes half the beats that variability does.
    return low_coverage_reason(series, _needed_s(series) / 2)


def mask_unusable_signals(
    series: IBISeries, min_intervals: int = FEWEST_INTERVALS, check_rhythm: bool = True
) -> Screening:
    """Take out of a series each signal that cannot show stress. Walking spoils them all."""
    known = _SCREENINGS.setdefault(series, {})
    if (min_intervals, check_rhythm) not in known:
        known[min_intervals, check_rhythm] = _screen_signals(series, min_intervals, check_rhythm)
    return known[min_intervals, check_rhythm]


def _screen_signals(series: IBISeries, min_intervals: int, check_rhythm: bool) -> Screening:
    if walking := walking_reason(series):
        return Screening(without_beats(series).replace(eda=None), walking, walking)
    had_conductance = series.eda is not None
    reason = None
    if check_rhythm:
        series, reason = screen_rhythm(series)
    series = series.replace(eda=usable_conductance(series))
    reason = reason or _no_rate_reason(series, min_intervals)
    if reason:
        if series.eda is not None:
            return Screening(without_beats(series), reason, None)
        text = reason
        if had_conductance:
            text += " Its skin conductance is unusable too. Check the electrodes."
        return Screening(without_beats(series), reason, reason_like(reason, text))
    if series.untimed_reason() or series.without_ectopic().covered_s < _needed_s(series):
        series = _rate_only(series)
    return Screening(series, None, None)


def kind_of_loss(series: IBISeries, min_intervals: int) -> str:
    """Return the kind of reason for which a series has no heart rate. Too few beats are blamed on what took them."""
    kind = reason_kind(mask_unusable_signals(series, min_intervals).no_beats_reason) or "other"
    lost_s: Counter[Any] = Counter()
    for part in series.stretches:
        if part.reason:
            lost_s.update({reason_kind(part.reason): part.stop_s - part.start_s})
    if lost_s and kind == "few_beats":
        return lost_s.most_common(1)[0][0]
    return kind
