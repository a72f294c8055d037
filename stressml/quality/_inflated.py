"""The warning for variability that is computed from an irregular rhythm."""

import math
import warnings
from collections.abc import Sequence
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from stressml.errors import IrregularRhythmWarning
from stressml.quality._rhythm import IRREGULAR, irregular_share
from stressml.records import IBISeries

# Chance alone needs about this RMSSD, as a share of the mean interval, to fail the rhythm check at any rate.
_LEAST_RMSSD_SHARE = 0.07


class _Place(NamedTuple):
    """Where a series lies, and in whose recording."""

    source: str | None
    subject: str | None
    start_s: float
    duration_s: float

    @classmethod
    def of(cls, series: IBISeries) -> "_Place":
        return cls(series.source, series.subject, series.start_s, series.duration_s)

    def is_later_window_than(self, other: "_Place | None") -> bool:
        if other is None or (self.source, self.subject) != (other.source, other.subject):
            return False
        return self.start_s > other.start_s and math.isclose(self.duration_s, other.duration_s, rel_tol=0.01)


# A stream, or a loop of the user's, brings a recording's windows in separate calls.
_last_warned: ContextVar[_Place | None] = ContextVar("last_warned", default=None)


def _irregular_share(series: IBISeries) -> float:
    """Like `irregular_share`, but quick for the many series that vary too little to be irregular."""
    steps_ms = np.diff(series.intervals_ms)
    if not len(steps_ms):
        return 0.0
    if math.sqrt(steps_ms @ steps_ms / len(steps_ms)) < _LEAST_RMSSD_SHARE * series.intervals_ms.mean():
        return 0.0
    # Without good timing there is no variability to warn of.
    if series.untimed_reason():
        return 0.0
    return irregular_share(series)


def _recordings(many: Sequence[IBISeries]) -> list[list[IBISeries]]:
    """Put the windows of one recording together, since a healthy day has an odd minute now and then."""
    recordings: list[list[IBISeries]] = []
    for series in many:
        if recordings and _Place.of(series).is_later_window_than(_Place.of(recordings[-1][-1])):
            recordings[-1].append(series)
        else:
            recordings.append([series])
    return recordings


def warn_if_irregular(many: Sequence[IBISeries]) -> None:
    """Give one warning for all the recordings whose rhythm is mostly irregular."""
    names = []
    for windows in _recordings(many):
        if sum(map(_irregular_share, windows)) > len(windows) / 2:
            if not _Place.of(windows[0]).is_later_window_than(_last_warned.get()):
                names.append(windows[0].name)
            _last_warned.set(_Place.of(windows[-1]))
    if not names:
        return
    others = ""
    if len(names) > 1:
        others = f" (and {len(names) - 1} more)"
    warnings.warn(
        f"{names[0]}{others}: {IRREGULAR}. Its variability is given, but does not show what the nerves do. "
        "Check that these are heart beats. BeatDetector(check_rhythm=True) leaves such stretches out.",
        IrregularRhythmWarning,
        stacklevel=2,
    )
