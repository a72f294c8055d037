"""Screening a series by a model's criteria, as a sample, as a calibration, or before it is cut into windows."""

from dataclasses import fields

from stressml.errors import reason_kind
from stressml.quality._criteria import QualityCriteria, unmet_criterion
from stressml.quality._drops import Drops, dropped_between
from stressml.quality._masking import (
    Screened,
    Screening,
    irregular_throughout_reason,
    mask_unusable_signals,
    usable_conductance,
    without_beats,
)
from stressml.quality._rhythm import screen_rhythm
from stressml.records import IBISeries


def screen_sample(series: IBISeries, quality_criteria: QualityCriteria) -> Screening:
    """Screen a series that is to give one row of features."""
    if quality_criteria.any_signal:
        return mask_unusable_signals(series, quality_criteria.min_intervals, quality_criteria.check_rhythm)
    reason = None
    if quality_criteria.check_rhythm:
        series, reason = screen_rhythm(series)
    return Screening(series, reason=reason or unmet_criterion(series, quality_criteria))


def screen_calibration(series: IBISeries, quality_criteria: QualityCriteria) -> Screening:
    """Screen a calibration. With `any_signal`, its timing and conductance are judged later, in windows."""
    screening = screen_sample(series, quality_criteria)
    if not quality_criteria.any_signal:
        return screening
    kept = screening.series
    if not screening.no_beats_reason:
        kept = kept.replace(details=series.details)
    if not screening.reason:
        kept = Screened(**{field.name: getattr(kept, field.name) for field in fields(kept)})
    return screening._replace(series=kept)


def screen_whole_recording(series: IBISeries, quality_criteria: QualityCriteria) -> Screening:
    """Take out only what no single window could show to be unusable."""
    # Without conductance the windows are declined one by one, and then the recording is.
    if not quality_criteria.any_signal or usable_conductance(series) is None:
        return Screening(series)
    if reason := irregular_throughout_reason(series):
        return Screening(without_beats(series, reason), reason)
    return Screening(series)


def limit_beats(series: IBISeries, screening: Screening, max_beats: int | None) -> tuple[IBISeries, Drops]:
    """Return the first beats that passed the screening of a series, and what the two dropped."""
    passed = kept = screening.series
    if screening.no_beats_reason:
        return kept, Drops({}, no_beats_kind=reason_kind(screening.no_beats_reason))
    if max_beats is not None and passed.n_intervals >= max_beats:
        kept = passed.crop(passed.start_s, passed.times_s[max_beats - 2])
    return kept, Drops(dropped_between(series, passed, "irregular") | dropped_between(passed, kept, "unused"))
