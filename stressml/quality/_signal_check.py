"""Whether the last seconds of a live signal are usable."""

from dataclasses import dataclass

from stressml.errors import Reason
from stressml.records import IBISeries

CHECKED_S = 8.0
_LEAST_COVERED_SHARE = 0.4


@dataclass(frozen=True)
class SignalCheck:
    """The state of the last few seconds.

    Attributes
    ----------
    is_usable : bool
    heart_rate_bpm : float or None
        None where there are too few beats.
    reason : str or None
        Why the signal is not usable.
    """

    is_usable: bool
    heart_rate_bpm: float | None = None
    reason: str | None = None


def check_recent_beats(series: IBISeries, length_s: float = CHECKED_S) -> SignalCheck:
    """Judge the beats that were found in the last `length_s` of a signal."""
    if series.n_intervals < 2 or series.covered_s < _LEAST_COVERED_SHARE * length_s:
        for stretch in series.stretches:
            if stretch.reason:
                return SignalCheck(False, reason=stretch.reason)
        return SignalCheck(False, reason=Reason("no beats", "no_rhythm"))
    if timing_reason := series.untimed_reason():
        return SignalCheck(False, series.heart_rate_bpm, Reason(timing_reason, "poor_timing"))
    return SignalCheck(True, series.heart_rate_bpm)
