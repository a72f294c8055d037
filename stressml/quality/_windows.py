"""Which windows can be scored, trained on or made a baseline of."""

import math
from collections.abc import Sequence

from stressml.beats._detector import BeatDetector
from stressml.errors import Reason, StressMLError
from stressml.quality._activity import exercise_reason, recovery_reason
from stressml.quality._criteria import unless_edited_out, unmet_criterion, walking_reason
from stressml.quality._masking import mask_unusable_signals
from stressml.quality._rhythm import screen_rhythm
from stressml.records import IBISeries, Session
from stressml.windows import FEWEST_INTERVALS, LEAST_COVERAGE, cut_windows

# The median of a lone recording's two halves says nothing of what is usual.
_FEWEST_WINDOWS_ALONE = 3
MOST_BASELINE_WINDOWS = 400


def unscorable_reason(window: IBISeries, length_s: float, needs: BeatDetector) -> str | None:
    """Say why a window, whose beats should cover `length_s`, cannot show stress to a model with these needs."""
    if exercise := exercise_reason(window):
        return walking_reason(window) or exercise
    if needs.any_signal:
        if window.duration_s < LEAST_COVERAGE * length_s:
            return Reason(f"lasts only {window.duration_s:.0f} s. Record for longer.", "few_beats")
        return mask_unusable_signals(window, needs.min_intervals).reason
    n_needed = max(needs.min_intervals, FEWEST_INTERVALS)
    if reason := unmet_criterion(window, n_needed, needs.needs_timing, needs.needs_conductance):
        return reason
    # A heart rate takes fewer beats than variability does.
    covered_s = window.without_ectopic().covered_s
    if covered_s < LEAST_COVERAGE * length_s * (1 if needs.needs_timing else 0.5):
        return Reason(
            f"has usable beats in only {covered_s:.0f} s of {window.duration_s:.0f} s. "
            + unless_edited_out(window, "Record again."),
            "few_beats",
        )
    return screen_rhythm(window)[1]


def exclusion_reason(window: IBISeries, length_s: float, needs: BeatDetector) -> str | None:
    """Say why a window cannot be trained on or made a baseline of. Recovery is scored, but is no rest."""
    return unscorable_reason(window, length_s, needs) or recovery_reason(window)


def own_baseline(
    recordings: Sequence[IBISeries],
    window_s: float | None,
    needs: BeatDetector,
    fewest_alone: int = 2 * _FEWEST_WINDOWS_ALONE - 1,
) -> Session:
    """Gather the usable windows of one person's recordings. It knows nothing of their labels.

    The windows overlap by half. A lone recording must give `fewest_alone` of them.
    """
    kept = []
    total_s = sum(series.duration_s for series in recordings)
    for series in (series.replace(calibration=None) for series in recordings):
        if window_s is None:
            windows = [series]
        else:
            windows = cut_windows(series, window_s, max(window_s / 2, total_s / MOST_BASELINE_WINDOWS))
        length_s = window_s or min(series.duration_s, 60)
        if usable := tuple(w for w in windows if not exclusion_reason(w, length_s, needs)):
            kept.append(usable)
    if window_s is None:
        needed = math.inf
    else:
        needed = fewest_alone
    if len(kept) < 2 and sum(map(len, kept)) < needed:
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
            )
        )
    return Session(tuple(kept), subject=recordings[0].subject)
