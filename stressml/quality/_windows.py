"""Which windows can be scored, trained on or made a baseline of."""

from collections.abc import Sequence
from dataclasses import replace

from stressml.errors import Reason, StressMLError
from stressml.quality._activity import exercise_reason, recovery_reason
from stressml.quality._criteria import QualityCriteria, low_coverage_reason, unmet_criterion, walking_reason
from stressml.quality._masking import mask_unusable_signals
from stressml.quality._rhythm import screen_rhythm
from stressml.records import IBISeries, Session
from stressml.windows import FEWEST_INTERVALS, LEAST_COVERAGE, cut_windows

# The median of a lone recording's two halves says nothing of what is usual.
_FEWEST_WINDOWS_ALONE = 3
MOST_BASELINE_WINDOWS = 400


def unscorable_reason(window: IBISeries, length_s: float, quality_criteria: QualityCriteria) -> str | None:
    """Say why a window, whose beats should cover `length_s`, cannot show stress to a model with these criteria."""
    if exercise := exercise_reason(window):
        return walking_reason(window) or exercise
    if quality_criteria.any_signal:
        if window.duration_s < LEAST_COVERAGE * length_s:
            return Reason(f"lasts only {window.duration_s:.0f} s. Record for longer.", "few_beats")
        return mask_unusable_signals(window, quality_criteria.min_intervals).reason
    if quality_criteria.min_intervals < FEWEST_INTERVALS:
        quality_criteria = replace(quality_criteria, min_intervals=FEWEST_INTERVALS)
    if reason := unmet_criterion(window, quality_criteria):
        return reason
    needed_s = LEAST_COVERAGE * length_s
    if not quality_criteria.needs_timing:
        # A heart rate takes half the beats that variability does.
        needed_s /= 2
    return low_coverage_reason(window, needed_s) or screen_rhythm(window)[1]


def exclusion_reason(window: IBISeries, length_s: float, quality_criteria: QualityCriteria) -> str | None:
    """Say why a window cannot be trained on or made a baseline of. Recovery is scored, but is no rest."""
    return unscorable_reason(window, length_s, quality_criteria) or recovery_reason(window)


def own_baseline(
    recordings: Sequence[IBISeries],
    window_s: float | None,
    quality_criteria: QualityCriteria,
    fewest_alone: int = 2 * _FEWEST_WINDOWS_ALONE - 1,
) -> Session:
    """Gather the usable windows of one person's recordings. It knows nothing of their labels.

    The windows overlap by half. A lone recording must give `fewest_alone` of them.
    """
    kept = []
    total_s = sum(series.duration_s for series in recordings)
    for recording in recordings:
        series = recording.replace(calibration=None)
        if window_s is None:
            windows = [series]
        else:
            windows = cut_windows(series, window_s, max(window_s / 2, total_s / MOST_BASELINE_WINDOWS))
        length_s = window_s or min(series.duration_s, 60)
        if usable := tuple(w for w in windows if not exclusion_reason(w, length_s, quality_criteria)):
            kept.append(usable)
    is_enough_alone = window_s is not None and sum(map(len, kept)) >= fewest_alone
    if len(kept) < 2 and not is_enough_alone:
        if window_s is None:
            remedy = "Give two or more recordings of the person, or cut one into windows."
        else:
            remedy = (
                f"Give two or more recordings of the person with {window_s:.0f} s of usable beats each, "
                f"or one with {_FEWEST_WINDOWS_ALONE * window_s:.0f} s."
            )
        raise StressMLError(
            Reason(
                f"{recordings[0].name}: is too little to form the person's own baseline. {remedy}", "baseline"
            ),
            path=recordings[0].source,
        )
    return Session(tuple(kept), subject=recordings[0].subject)
