"""Whether a heart rate outside a model's range can be judged all the same."""

import math
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np

from stressml.quality._activity import is_still, shows_movement
from stressml.records import IBISeries, Session
from stressml.windows import FEWEST_INTERVALS

Range = tuple[float, float]
# An athlete rests as low as the first, and hardly an infant as low as the second.
_ADULT_REST_BPM = (35.0, 100.0)
# Stillness rules out exercise but not an infant, so it vouches for less than an adult's rest does.
_FASTEST_STILL_BPM, _FASTEST_ADULT_BPM = 130.0, 160.0
# Infants sleep at 115 bpm, which a model of stressed adults has seen too. So the range is no evidence there.
_FASTEST_UNAIDED_BPM = 110.0
# A model whose range starts above this was not trained on resting adults.
_ADULT_MODEL_BPM = 80.0
# Many windows share a session.
_CALM_BPM: WeakKeyDictionary[Session, float] = WeakKeyDictionary()


def rate_bpm(series: IBISeries) -> float:
    """Return the heart rate, or NaN where there are too few beats to rest anything on."""
    if series.n_intervals >= FEWEST_INTERVALS:
        return series.heart_rate_bpm
    return math.nan


def _calm_bpm(session: Session) -> float:
    """Return the lower quartile of the windows' rates, since a session holds the stress too."""
    rates = np.array([rate_bpm(window) for own in session.recordings for window in own])
    if np.isnan(rates).all():
        return math.nan
    return float(np.nanpercentile(rates, 25))


def resting_bpm(window: IBISeries) -> float:
    """Return the rate of a window's calibration or own baseline. NaN without one."""
    if isinstance(window.calibration, Session):
        if window.calibration not in _CALM_BPM:
            _CALM_BPM[window.calibration] = _calm_bpm(window.calibration)
        return _CALM_BPM[window.calibration]
    if window.calibration is None:
        return math.nan
    return rate_bpm(cast(IBISeries, window.calibration.load()))


def odd_rest_reason(rest_bpm: float, known_bpm: Range) -> str | None:
    """Say what is wrong with a rate that stillness and baselines cannot speak for."""
    low, high = known_bpm
    if low > _ADULT_MODEL_BPM:
        if rest_bpm < low or rest_bpm > high:
            return f"is outside the {low:.0f} to {high:.0f} bpm that the model knows."
        return None
    if rest_bpm > _FASTEST_UNAIDED_BPM:
        return "is too fast for an adult at rest, as in an infant, or exercise."
    if rest_bpm < (slowest := min(low, _ADULT_REST_BPM[0])):
        return f"is below {slowest:.0f} bpm, which is slow even for an athlete. Check for missed beats."
    return None


def odd_rate_reason(window: IBISeries, known_bpm: Range, rest_bpm: float) -> str | None:
    """Say why a window's heart rate cannot be judged, in words that follow the rate."""
    rate = rate_bpm(window)
    low, high = known_bpm
    high = min(high, _FASTEST_UNAIDED_BPM)
    if not rate > high or low > _ADULT_MODEL_BPM:
        return odd_rest_reason(rate, known_bpm)
    above = f"is above {high:.0f} bpm"
    if _ADULT_REST_BPM[0] <= rest_bpm <= _ADULT_REST_BPM[1]:
        if rate <= _FASTEST_ADULT_BPM:
            return None
        return f"{above}, and faster than stress alone drives an adult. Check for exercise or doubled beats."
    if is_still(window):
        if rate <= _FASTEST_STILL_BPM:
            return None
        return (
            f"{above}. The person is still, but an infant's heart is as fast. "
            "A calibration at an adult's resting rate would settle it."
        )
    if shows_movement(window):
        return f"{above}, and the person is moving or has just exercised."
    if rate > _FASTEST_ADULT_BPM or rest_bpm > _ADULT_REST_BPM[1]:
        return f"{above}, as in an infant, or exercise."
    if rate <= _FASTEST_STILL_BPM:
        remedy = "A movement signal, or a"
    else:
        remedy = "A"
    return (
        f"{above}, and nothing tells fright from an infant, or exercise. "
        f"{remedy} calibration at an adult's resting rate would."
    )
