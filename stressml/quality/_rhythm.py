"""Whether a rhythm is regular enough to read stress from.

Breathing can swing the intervals as widely as a disturbed rhythm does, but it swings them in waves, and
only at a slow rate. So a jump counts for less the smoother and the slower the rhythm is.
"""

import math
from typing import NamedTuple
from weakref import WeakSet

import numpy as np

from stressml.errors import Reason
from stressml.records import IBISeries

IRREGULAR = "has a rhythm too irregular to judge"
_REMEDY = "Check the sensor's contact, or record again later."
_REMEDY_IF_ACCEPTED = (
    "Accepting beats does not change that. Mark the early ones as ectopic, if there are any."
)
_WINDOW_S = 60.0
_FEWEST_STEPS = 7
# A window's jump is the shortening that this share of its beats reaches.
_JUMP_SHARE = 0.12
# One premature beat shortens the interval twice: as it comes, and after its pause.
_FEWEST_JUMPS = 3
# Keeps the logarithm finite for a rhythm that does not vary.
_SMALLEST_JUMP = 0.01
# At faster rates timing noise outweighs breathing, and at slower ones the vagus has no more to give.
_RATE_RANGE_S = (0.5, 1.1)
_FAULT_TOLERANCE = 0.2
_MOST_FAULT_SHARE = 0.17
# Two doubled beats in a row leave four short intervals.
_SHORTEST_RUN = 5
_RACING_MS = 500.0
_RACING_RATIO = 0.72
_RACING_SHARE = 0.15
# A window is screened before it is scored, and again by the model's first step. A series cannot change.
_PASSED: WeakSet[IBISeries] = WeakSet()


class JumpLimit(NamedTuple):
    """A jump passes up to `base * exp(smoothness_weight * smoothness) * interval_s ** rate_power`."""

    base: float
    smoothness_weight: float
    rate_power: float


# Fitted by `python -m benchmarks.rhythm`.
JUMP_LIMIT = JumpLimit(0.187, 0.268, 1.11)


class Rhythm(NamedTuple):
    """The measures of one window."""

    jump: float
    smoothness: float
    interval_s: float
    races: bool

    def jumps(self, limit: JumpLimit = JUMP_LIMIT) -> bool:
        allowance = math.exp(limit.smoothness_weight * self.smoothness) * self.interval_s**limit.rate_power
        return self.jump > limit.base * allowance

    def is_irregular(self, limit: JumpLimit = JUMP_LIMIT) -> bool:
        return self.races or self.jumps(limit)


def _median(values: np.ndarray) -> float:
    """On a minute of values, numpy's own median takes ten times as long."""
    return float(np.sort(values)[len(values) // 2])


def _without_faults(x_ms: np.ndarray) -> np.ndarray:
    """Put NaN in place of missed and doubled beats, which leave the beats around them on time."""
    typical_ms = _median(x_ms[~np.isnan(x_ms)])
    # A neighbour this far from the typical interval may be a fault itself, so the next one stands in.
    trusted_ms = np.where((x_ms > typical_ms / 1.5) & (x_ms < 1.5 * typical_ms), x_ms, np.nan)
    padded_ms = np.concatenate([[np.nan] * 2, trusted_ms, [np.nan] * 2])

    def first_trusted_ms(near_ms: np.ndarray, far_ms: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(near_ms), np.where(np.isnan(far_ms), typical_ms, far_ms), near_ms)

    before_ms = first_trusted_ms(padded_ms[1:-3], padded_ms[:-4])
    after_ms = first_trusted_ms(padded_ms[3:-1], padded_ms[4:])
    around_ms, pairs_ms = (before_ms + after_ms) / 2, x_ms[:-1] + x_ms[1:]
    is_missed = x_ms > 2 * (1 - _FAULT_TOLERANCE) * np.maximum(around_ms, 0.85 * typical_ms)
    # The pause after a premature beat is long too, but the two add up to two intervals, not three.
    is_missed[1:] &= ~(pairs_ms < 2.4 * around_ms[1:])
    if is_missed.any():
        # Missed beats leave whole multiples, as nearly as the rhythm is steady. A heart's pauses do not.
        multiples = x_ms[is_missed] / around_ms[is_missed]
        unsteadiness = _median(np.abs(after_ms - before_ms)) / typical_ms
        is_missed &= _median(np.abs(multiples - multiples.round())) < 0.08 + 2 * unsteadiness
    is_doubled = np.abs(2 * pairs_ms / (before_ms[:-1] + after_ms[1:]) - 1) < _FAULT_TOLERANCE
    if is_doubled.any():
        # In a run at twice the rate, any two intervals add up to a usual one as well.
        run = np.ones(_SHORTEST_RUN)
        starts_run = np.convolve(x_ms < _RACING_RATIO * typical_ms, run, "valid") == _SHORTEST_RUN
        is_doubled &= np.convolve(starts_run, run)[:-1] == 0
    is_fault = is_missed.copy()
    is_fault[:-1] |= is_doubled
    is_fault[1:] |= is_doubled
    n_doubled = math.ceil((np.count_nonzero(is_fault) - np.count_nonzero(is_missed)) / 2)
    # So many are a pattern of the heart's own, such as extra beats between the usual ones.
    if np.count_nonzero(is_missed) + n_doubled > max(1, _MOST_FAULT_SHARE * len(x_ms)):
        return x_ms
    return np.where(is_fault, np.nan, x_ms)


def _races(x_ms: np.ndarray) -> bool:
    """Find fast runs that start or stop within a beat. The sinus node takes several beats to get there."""
    is_fast, is_slow = x_ms < _RACING_MS, x_ms >= _RACING_MS
    n_fast, n_slow = np.count_nonzero(is_fast), np.count_nonzero(is_slow)
    if min(n_fast, n_slow) < max(_FEWEST_JUMPS, _RACING_SHARE * (n_fast + n_slow)):
        return False
    if _median(x_ms[is_fast]) > _RACING_RATIO * _median(x_ms[is_slow]):
        return False
    in_run = is_fast[:-2] & is_fast[1:-1] & is_fast[2:]
    starts = in_run[1:] & (x_ms[1:-2] < _RACING_RATIO * x_ms[:-3])
    stops = in_run[:-1] & (x_ms[2:-1] < _RACING_RATIO * x_ms[3:])
    return bool(starts.any() or stops.any())


def _smoothness(earlier: np.ndarray, later: np.ndarray) -> float:
    """Correlate neighbouring intervals: near 1 for waves, 0 for chance, and below 0 for short-long pairs."""
    sums = earlier + later
    # Mean deviations, where variances would let a few outliers decide.
    along, across = np.abs(sums - _median(sums)).sum() ** 2, np.abs(later - earlier).sum() ** 2
    if along + across:
        return float((along - across) / (along + across))
    return 1.0


def measure_rhythm(x_ms: np.ndarray) -> Rhythm | None:
    """Measure one window of intervals with a NaN at each gap. None if it is too short to tell."""
    if np.count_nonzero(~np.isnan(x_ms[1:] - x_ms[:-1])) < _FEWEST_STEPS:
        return None
    x_ms = _without_faults(x_ms)
    logs = np.log(x_ms)
    is_pair = ~np.isnan(logs[1:] - logs[:-1])
    earlier, later = logs[:-1][is_pair], logs[1:][is_pair]
    if len(later) < _FEWEST_STEPS:
        return None
    # Only shortenings count: the vagus can lengthen an interval at once, but lets go more slowly.
    shortenings = np.sort(earlier - later)
    jump = float(shortenings[-max(_FEWEST_JUMPS, math.ceil(_JUMP_SHARE * len(later)))])
    interval_s = min(max(math.exp(later.sum() / len(later)) / 1000, _RATE_RANGE_S[0]), _RATE_RANGE_S[1])
    return Rhythm(max(jump, _SMALLEST_JUMP), _smoothness(earlier, later), interval_s, _races(x_ms))


def _is_plainly_regular(x_ms: np.ndarray) -> bool:
    """Pass a window that would pass whatever its faults and its smoothness are. Most windows do."""
    ordered = np.sort(x_ms[:-1] / x_ms[1:])
    # NaN sorts last.
    if (n_steps := int(ordered.searchsorted(np.inf))) < _FEWEST_STEPS:
        return True
    shortest_ms = float(np.fmin.reduce(x_ms))
    if shortest_ms < _RACING_MS and _RACING_RATIO * np.fmax.reduce(x_ms) >= shortest_ms:
        return False
    interval_s = min(max(shortest_ms / 1000, _RATE_RANGE_S[0]), _RATE_RANGE_S[1])
    return not Rhythm(math.log(ordered[n_steps - _FEWEST_JUMPS]), -1.0, interval_s, False).jumps()


def _irregular(detail: str, series: IBISeries) -> Reason:
    remedy = _REMEDY
    if series.edits is not None and series.edits.spans_s("accept"):
        remedy = _REMEDY_IF_ACCEPTED
    return Reason(f"{IRREGULAR}{detail}. {remedy}", "irregular")


def irregular_reason(series: IBISeries) -> str | None:
    """Say why one window of uncleaned intervals is too irregular to judge, if it is."""
    if series.resampled_hz:
        return None
    rhythm = measure_rhythm(series.with_breaks())
    if rhythm is None or not rhythm.is_irregular():
        return None
    if rhythm.jumps():
        sign = "its intervals jump from beat to beat more than breathing explains"
    else:
        sign = "its rate switches abruptly between slow and fast"
    return _irregular(f": {sign}", series)


def _judge_minute(x_ms: np.ndarray, series: IBISeries) -> bool | None:
    """Say whether one minute of a series is too irregular. None if it cannot be judged."""
    if series.resampled_hz:
        return None
    rhythm = measure_rhythm(x_ms)
    if rhythm is None:
        return None
    return rhythm.is_irregular()


def _judge_minutes(series: IBISeries) -> tuple[np.ndarray, list[bool | None]]:
    """Return each minute's number of intervals, and whether it is too irregular; None if it cannot tell.

    Beats that a person marked as ectopic reach no feature, so they do not count. Accepted ones do: that
    their times are right does not make the rhythm one that a model knows.
    """
    n_windows = max(1, int(series.duration_s / _WINDOW_S + 0.5))
    # A wrong time is not an irregular heart.
    values_ms = series.intervals_ms
    if series.details is not None and series.n_intervals:
        ends_s = np.array([series.times_s - values_ms / 1000, series.times_s])
        values_ms = np.where(series.details.at(ends_s).is_doubtful.any(axis=0), np.nan, values_ms)
    if series.edits is not None:
        values_ms = np.where(series._touching("ectopic"), np.nan, values_ms)
    if n_windows == 1:
        x_ms = series.with_breaks(values_ms)
        counts = np.array([series.n_intervals])
        if _is_plainly_regular(x_ms):
            return counts, [None]
        return counts, [_judge_minute(x_ms, series)]
    edges_s = np.linspace(series.start_s, series.stop_s, n_windows + 1)[1:-1]
    firsts = np.searchsorted(series.times_s, edges_s, "right")
    # Each gap before an edge has put one NaN in.
    minutes = np.split(
        series.with_breaks(values_ms), firsts + np.searchsorted(np.flatnonzero(series.gap_before), firsts)
    )
    return np.diff([0, *firsts, series.n_intervals]), [_judge_minute(minute, series) for minute in minutes]


def _share(verdicts: list[bool | None]) -> float:
    return verdicts.count(True) / max(1, len(verdicts) - verdicts.count(None))


def irregular_share(series: IBISeries) -> float:
    """Return the share of the judged minutes that are too irregular, or 0 if none can be judged."""
    return _share(_judge_minutes(series)[1])


def mostly_irregular_reason(share: float, series: IBISeries) -> str | None:
    """Decline a whole recording by its share of irregular windows: the rest may pass by chance alone."""
    if share > 0.5:
        return _irregular(f" in {share:.0%} of its length", series)
    return None


def screen_rhythm(series: IBISeries) -> tuple[IBISeries, str | None]:
    """Make gaps of the irregular minutes. If most are irregular, say so instead."""
    if series in _PASSED:
        return series, None
    counts, verdicts = _judge_minutes(series)
    if not any(verdicts):
        _PASSED.add(series)
        return series, None
    if len(verdicts) == 1:
        reason: str | None = irregular_reason(series.without_doubtful()) or _irregular("", series)
    else:
        reason = mostly_irregular_reason(_share(verdicts), series)
    is_lost = np.repeat([bool(verdict) for verdict in verdicts], counts)
    return series.replace(intervals_ms=np.where(is_lost, np.nan, series.intervals_ms)), reason
