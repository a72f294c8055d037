"""Where a pulse is plain to see, judged from the neighbouring pulses alone, so that noise elsewhere has no say."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stressml._support.runs import true_runs
from stressml.beats.ppg._rate import WORK_HZ, Slope
from stressml.beats.ppg._upstrokes import shapes_at, steepest_points

# Even in the slowest rhythm, no ripple is further than this from a pulse.
_REACH_S = 1.3
_SHORTEST_S, _LONGEST_S = 0.28, 2.6
# Against the steepest nearby. The lower allows for breathing, and the higher for a strong second wave.
_LEAST_STEEPNESSES = (0.55, 0.75)
_LEAST_LIKENESS, _MOST_CHANGE = 0.85, 1.35
_FAINTEST_PULSE, _WEAK_LIKENESS, _SECOND_WAVE_S = 0.13, 0.4, 0.45
_FEWEST_INTERVALS, _SHORTEST_RUN_S = 5, 5.0
# The mean cube of the slope. Swaying repeats too, but falls as fast as it rises.
_LEAST_LEAN = 0.2
_NEARLY_ALL = 0.8
# Key presses repeat as slowly as the slowest hearts, but seldom stay alike for a minute or a third of a recording.
_SLOW_S, _LEAST_SLOW_S = 1.5, 60.0


class ClearPart(NamedTuple):
    """Per working sample, the period of a clear pulse, or NaN. `lean` is above 0 if that pulse is upright."""

    periods: np.ndarray
    lean: float

    @property
    def duration_s(self) -> float:
        return np.count_nonzero(self.periods > 0) / WORK_HZ


def _holds_weak_beat(
    positions: np.ndarray, steepness: np.ndarray, shapes: np.ndarray, is_top: np.ndarray
) -> np.ndarray:
    """Mark the intervals between tops that may be two, as in bigeminy. Passing those would halve the rate."""
    tops, before = np.flatnonzero(is_top), np.cumsum(is_top) - 1
    weak = np.flatnonzero(~is_top & (steepness > _FAINTEST_PULSE) & (before >= 0) & (before < len(tops) - 1))
    last, following = tops[before[weak]], tops[before[weak] + 1]
    likeness = np.einsum("ij,ij->i", shapes[weak], shapes[last])
    # The strong beats bend a weak one's shape. So less likeness will do, once the second wave is over.
    is_apart = positions[weak] - positions[last] > _SECOND_WAVE_S * WORK_HZ
    is_apart &= positions[following] - positions[weak] > _SECOND_WAVE_S * WORK_HZ
    # A band-pass rings on after each pulse, at less than half the size each time.
    is_apart &= is_top[weak - 1] | (steepness[weak - 1] < 2 * steepness[weak])
    is_beat = likeness > np.where(is_apart, _WEAK_LIKENESS, _LEAST_LIKENESS)
    return np.bincount(before[weak[is_beat]], minlength=len(tops) - 1) > 0


def _clear_part(slope: Slope, least_steepness: float) -> ClearPart:
    periods, lean = np.full(len(slope.plain), np.nan), 0.0
    positions = steepest_points(slope)
    steepest = ndimage.maximum_filter1d(slope.plain, 2 * round(_REACH_S * WORK_HZ) + 1)
    steepness = slope.plain[positions] / steepest[positions]
    is_top = steepness > least_steepness
    if np.count_nonzero(is_top) <= _FEWEST_INTERVALS:
        return ClearPart(periods, lean)
    shapes, tops = shapes_at(slope.even, positions), positions[is_top]
    intervals = np.diff(tops)
    usual = ndimage.median_filter(intervals, 5, mode="mirror")
    is_clear = np.einsum("ij,ij->i", shapes[is_top][1:], shapes[is_top][:-1]) > _LEAST_LIKENESS
    is_clear &= np.abs(np.log(intervals / usual)) < np.log(_MOST_CHANGE)
    is_clear &= (usual > _SHORTEST_S * WORK_HZ) & (usual < _LONGEST_S * WORK_HZ)
    is_clear &= ~_holds_weak_beat(positions, steepness, shapes, is_top)
    runs = [
        (first, stop)
        for first, stop in true_runs(is_clear).tolist()
        if stop - first >= _FEWEST_INTERVALS and tops[stop] - tops[first] >= _SHORTEST_RUN_S * WORK_HZ
    ]
    slow = [(first, stop) for first, stop in runs if usual[first:stop].min() > _SLOW_S * WORK_HZ]
    if sum(tops[stop] - tops[first] for first, stop in slow) < min(_LEAST_SLOW_S * WORK_HZ, len(periods) / 3):
        runs = [run for run in runs if run not in slow]
    for first, stop in runs:
        even = slope.even[tops[first] : tops[stop]]
        if (cubes := float(even @ (even * even))) > _LEAST_LEAN * len(even):
            periods[tops[first] : tops[stop]] = usual[first:stop].repeat(intervals[first:stop])
            lean += cubes
    return ClearPart(periods, lean)


def find_clear_part(slope: Slope) -> ClearPart:
    """Find the runs of like upstrokes at like distances, on the side of the wave that has more of them."""
    parts = []
    for sign, least_steepness in product((1, -1), _LEAST_STEEPNESSES):
        periods, lean = _clear_part(slope.oriented(sign > 0), least_steepness)
        parts.append(ClearPart(periods, sign * lean))
        if parts[-1].duration_s > _NEARLY_ALL * len(periods) / WORK_HZ:
            break
    return max(parts, key=lambda part: part.duration_s)
