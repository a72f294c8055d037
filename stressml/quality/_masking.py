"""What is left to read of a series, for a model that takes each signal where there is one."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from stressml.errors import Reason, reason_kind, reason_like
from stressml.quality._criteria import (
    LEAST_CONDUCTANCE_US,
    unless_edited_out,
    unmet_criterion,
    walking_reason,
)
from stressml.quality._rhythm import _judge_minutes, screen_rhythm, why_mostly_irregular
from stressml.records import BeatDetails, IBISeries, Recording
from stressml.records._intervals import Stretch
from stressml.windows import FEWEST_INTERVALS, LEAST_COVERAGE

# A longer series may be mostly gaps, as long as it holds what a minute must.
_JUDGED_S = 60.0


class Screened(IBISeries):
    """A calibration whose windows are each still to be cut down to their readable signals."""


class Readable(NamedTuple):
    series: IBISeries
    # Why its beats were taken out, if they were.
    why_no_beats: str | None
    # Why nothing is left, if so.
    reason: str | None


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


def why_irregular_throughout(series: IBISeries) -> str | None:
    """Say so if most minutes with beats are irregular. The others may then pass by chance alone."""
    counts, verdicts = _judge_minutes(series)
    return why_mostly_irregular(
        verdicts.count(True) / max(1, int(np.sum(counts >= FEWEST_INTERVALS))), series
    )


def _why_no_rate(series: IBISeries, min_intervals: int) -> str | None:
    series = series.without_ectopic()
    if why := unmet_criterion(
        series.replace(movement=None, eda=None), max(min_intervals, FEWEST_INTERVALS), False, False
    ):
        return why
    # A heart rate takes half the beats that variability does.
    if series.covered_s < _needed_s(series) / 2:
        return Reason(
            f"has usable beats in only {series.covered_s:.0f} s of {series.duration_s:.0f} s. "
            + unless_edited_out(series, "Record again."),
            "few_beats",
        )
    return None


def mask_unusable_signals(
    series: IBISeries, min_intervals: int = FEWEST_INTERVALS, check_rhythm: bool = True
) -> Readable:
    """Take out of a series each signal that cannot show stress. Walking spoils them all."""
    if walking := walking_reason(series):
        return Readable(without_beats(series).replace(eda=None), walking, walking)
    had_conductance = series.eda is not None
    if check_rhythm:
        series, why = screen_rhythm(series)
    else:
        series, why = series, None
    series = series.replace(eda=usable_conductance(series))
    if why := why or _why_no_rate(series, min_intervals):
        if series.eda is not None:
            return Readable(without_beats(series), why, None)
        also = " Its skin conductance is unusable too. Check the electrodes." * had_conductance
        return Readable(without_beats(series), why, reason_like(why, why + also))
    if series.why_untimed() or series.without_ectopic().covered_s < _needed_s(series):
        series = _rate_only(series)
    return Readable(series, None, None)


def kind_of_loss(series: IBISeries, min_intervals: int) -> str:
    """Return the kind of reason for which a series has no heart rate. Too few beats are blamed on what took them."""
    kind = reason_kind(mask_unusable_signals(series, min_intervals).why_no_beats) or "other"
    lost_s: Counter[Any] = Counter()
    for part in series.stretches:
        lost_s.update({reason_kind(part.reason): part.stop_s - part.start_s} if part.reason else {})
    if lost_s and kind == "few_beats":
        return lost_s.most_common(1)[0][0]
    return kind
