"""What the body was doing, as far as its acceleration shows."""

import numpy as np

from stressml.errors import Reason
from stressml.quality._criteria import sway_g
from stressml.records import IBISeries
from stressml.records._exercise import Bouts, bouts_bearing_on

# Nine seated minutes in ten stay under this at the wrist, speeches too.
_STILL_G = 0.12
_LEAST_EXERCISE_SHARE = 0.25
# Longer than any session in a laboratory: this is daily life.
LONGEST_SESSION_S = 4 * 3600.0


def shows_movement(window: IBISeries) -> bool:
    """Whether a working accelerometer covers most of a window. One that reads 0 g is off."""
    if window.movement is None:
        return False
    magnitudes_g = np.asarray(window.movement.signal)
    return bool(np.count_nonzero(np.abs(magnitudes_g) > 0) > 0.5 * window.duration_s * window.movement.fs)


def _bouts(window: IBISeries) -> Bouts:
    if window.movement is None:
        return ()
    return bouts_bearing_on(window.movement, window.start_s, window.stop_s)


def exercise_s(window: IBISeries) -> float:
    return sum(
        max(0, min(last, window.stop_s) - max(first, window.start_s)) for first, last in _bouts(window)
    )


def exercise_reason(window: IBISeries) -> Reason | None:
    if exercise_s(window) <= _LEAST_EXERCISE_SHARE * window.duration_s:
        return None
    return Reason(
        "has rhythmic movement, as in cycling or walking. Exercise looks like stress, so record at rest.",
        "exercise",
    )


def recovery_reason(window: IBISeries) -> Reason | None:
    if not _bouts(window):
        return None
    return Reason("falls in the recovery from exercise, when a heart looks stressed for minutes.", "exercise")


def is_still(window: IBISeries) -> bool:
    """Whether the person is seen to be still, and has not just exercised."""
    if window.movement is None or not shows_movement(window):
        return False
    return sway_g(window.movement) <= _STILL_G and not _bouts(window)
