"""The default cleaning: put back missed beats, take out extra ones, and move premature ones.

Sinus arrhythmia can be as deep as an artefact, so each repair needs the artefact's own pattern, and
a size that is unusual for this person at this time.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from stressml.preprocessing._local_stats import JoinedSurroundings, LocalStats
from stressml.records import IBISeries

_FEWEST = 8
# Within this ratio of the shortest interval, none is short enough to be extra or long enough to hide a beat.
_NARROW_RANGE = 1.49
_EXTRA_TOLERANCE = 0.28


def _apart(scores: np.ndarray) -> np.ndarray:
    """Of neighbouring positive scores, keep the higher."""
    padded = np.zeros(len(scores) + 2)
    own = np.fmax(scores, 0, out=padded[1:-1])
    return np.flatnonzero((own >= padded[:-2]) & (own > padded[2:]))


def _extra_scores(near: LocalStats, tolerance: float = _EXTRA_TOLERANCE) -> np.ndarray:
    """Above 0 where an interval and the next add up to a usual one."""
    following, expected_ms = near.neighbour(1), (near.local_ms + near.plausible(-1) + near.plausible(2)) / 3
    misfit = np.abs((near.x + following) / expected_ms - 1)
    return np.where(np.fmin(near.x, following) < 0.65 * expected_ms, tolerance - misfit, 0)


def _merge_extra(near: LocalStats, tolerance: float = _EXTRA_TOLERANCE) -> tuple[IBISeries, int]:
    series, x = near.series, near.x
    if near.range_ratio < _NARROW_RANGE:
        return series, 0
    first = _apart(near.unless_vouched_for(_extra_scores(near, tolerance), 2))
    if not len(first):
        return series, 0
    values, gaps = x.copy(), series.gap_before.copy()
    values[first + 1] += x[first]
    gaps[first + 1] = gaps[first]
    kept = np.delete(np.arange(len(x)), first)
    return series.replace(
        intervals_ms=values[kept], times_s=series.times_s[kept], gap_before=gaps[kept]
    ), len(first)


def _find_missed(near: LocalStats) -> tuple[np.ndarray, np.ndarray]:
    """Mark the intervals that hide a beat, and give each one's ratio to the usual."""
    before, after = near.sides
    ratio = near.x / ((before + after + near.local_ms) / 3)
    return (ratio > 1.6) & (near.x > 1.5 * np.maximum(before, after)), ratio


def _split_missed(near: LocalStats) -> tuple[IBISeries, int]:
    series, x = near.series, near.x
    if near.range_ratio < _NARROW_RANGE:
        return series, 0
    (is_missed, ratio), (before, after) = _find_missed(near), near.sides
    if not (is_missed := near.unless_vouched_for(is_missed)).any():
        return series, 0
    parts = np.where(is_missed, np.round(ratio), 1).astype(int)
    source = np.repeat(np.arange(len(x)), parts)
    left = np.cumsum(parts)[source] - 1 - np.arange(len(source))
    # The new intervals follow the slope from the one before to the one after.
    slope_ms = ((after - before) / (parts + 1))[source]
    values = (x / parts)[source] + slope_ms * ((parts[source] - 1) / 2 - left)
    later_ms = left * ((x / parts)[source] + slope_ms * (parts[source] - left) / 2)
    gaps = series.gap_before[source] & (left == parts[source] - 1)
    times_s = series.times_s[source] - later_ms / 1000
    # Stated beat times may leave no room for an interval of the stated length.
    if np.any(np.diff(times_s) <= 0):
        return series, 0
    return series.replace(intervals_ms=values, times_s=times_s, gap_before=gaps), len(source) - len(x)


def _with_moved_beats(series: IBISeries, values: np.ndarray, n_moved: int) -> tuple[IBISeries, int]:
    times_s = series.times_s + np.cumsum(values - series.intervals_ms).round(6) / 1000
    if not n_moved or np.any(np.diff(times_s) <= 0) or np.any(values <= 0):
        return series, 0
    return series.replace(intervals_ms=values, times_s=times_s), n_moved


def _find_displaced(near: LocalStats, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """Mark the intervals that end at a displaced beat, and say how early each beat is."""
    x, local_ms = near.x, near.local_ms
    following, before, after = near.neighbour(1), near.plausible(-1), near.plausible(2)
    early_ms = (following - x) / 2 - (after - before) / 6
    size_ms, least_ms = sign * early_ms, 0.06 * local_ms
    if not (is_large := size_ms > least_ms).any():
        return is_large, early_ms
    # Breathing steps from short intervals to long ones too, but does not step back at once.
    is_zigzag = (sign * (before - x) > 0.2 * size_ms) & (sign * (following - after) > 0.2 * size_ms)
    fits = is_large & is_zigzag & (np.abs((x + following) / (before + after) - 1) < 0.2)
    if not fits.any():
        return fits, early_ms
    limit_ms = np.minimum(
        np.maximum(3.5 * near.spread(early_ms, fits), least_ms),
        np.maximum(0.15 * local_ms, 2.0 * near.depth_ms),
    )
    return fits & (size_ms > limit_ms * (1 if sign > 0 else 1.5)), early_ms


def _move_displaced(near: LocalStats, sign: int = 1) -> tuple[IBISeries, int]:
    """A premature beat shortens one interval and lengthens the next. A late mark, sign -1, does the reverse."""
    series, x = near.series, near.x
    is_displaced, early_ms = _find_displaced(near, sign)
    if not (is_displaced := near.unless_vouched_for(is_displaced, 2)).any():
        return series, 0
    moved = _apart(np.where(is_displaced, sign * early_ms, 0))
    values = x.copy()
    values[moved] += early_ms[moved]
    values[moved + 1] -= early_ms[moved]
    return _with_moved_beats(series, values, len(moved))


def _couplet_sizes_ms(near: LocalStats) -> np.ndarray:
    """Two premature beats in a row leave a short interval, a usual one and a long one. Elsewhere, 0."""
    x = near.x
    middle, last, before, after = near.neighbour(1), near.neighbour(2), near.plausible(-1), near.plausible(3)
    size_ms = np.minimum(before - x, last - after)
    is_large = size_ms > np.maximum(0.15 * near.local_ms, 3 * near.depth_ms)
    if not is_large.any():
        return np.zeros(len(x))
    mean_ms = (x + middle + last) / 3
    fits = (np.abs(2 * mean_ms / (before + after) - 1) < 0.12) & (x < middle) & (middle < last)
    return np.where(fits & is_large, size_ms, 0)


def _move_couplets(near: LocalStats) -> tuple[IBISeries, int]:
    series, x = near.series, near.x
    if not (sizes_ms := near.unless_vouched_for(_couplet_sizes_ms(near), 3)).any():
        return series, 0
    before, after = near.plausible(-1), near.plausible(3)
    first, mean_ms = _apart(sizes_ms), (x + near.neighbour(1) + near.neighbour(2)) / 3
    first = first[np.diff(first, prepend=-3) > 2]
    values, rows = x.copy(), first[:, None] + np.arange(3)
    values[rows] = mean_ms[first, None] + (after - before)[first, None] / 4 * np.arange(-1, 2)
    return _with_moved_beats(series, values, 2 * len(first))


def _outliers(near: LocalStats) -> np.ndarray:
    """Mark what has no pattern: a lone spike, or a value far from all around it."""
    x, local_ms, (before, after) = near.x, near.local_ms, near.sides
    longer_ms = np.maximum(before, after)
    spike_ms = np.maximum(np.minimum(before, after) - x, (x - longer_ms - np.abs(after - before)) / 1.5)
    limit_ms = 0.18 * local_ms
    if (is_large := spike_ms > limit_ms).any():
        most_ms = np.maximum(0.28 * local_ms, 6 * near.depth_ms)
        limit_ms = np.clip(5 * near.spread(x - (before + after) / 2, is_large), limit_ms, most_ms)
    return (spike_ms > limit_ms) | (x < 0.5 * local_ms) | (x > 1.6 * longer_ms)


_Repair = Callable[[LocalStats], tuple[IBISeries, int]]
_MERGE_PLAIN_EXTRA = partial(_merge_extra, tolerance=0.12)
_MOVE_LATE = partial(_move_displaced, sign=-1)
# A repair changes nothing where its sign is 0 or less throughout.
_SIGNS: dict[_Repair, Callable[[LocalStats], np.ndarray]] = {
    _MERGE_PLAIN_EXTRA: partial(_extra_scores, **_MERGE_PLAIN_EXTRA.keywords),
    _merge_extra: _extra_scores,
    _split_missed: lambda near: _find_missed(near)[0],
    _move_couplets: _couplet_sizes_ms,
    _move_displaced: lambda near: _find_displaced(near, 1)[0],
    _MOVE_LATE: lambda near: _find_displaced(near, -1)[0],
}
_ROUND: tuple[_Repair, ...] = (_move_displaced, _merge_extra, _split_missed)
# A second round finds what a neighbouring artefact hid from the first.
_REPAIRS: tuple[_Repair, ...] = (_MERGE_PLAIN_EXTRA, _move_couplets, *_ROUND, *_ROUND, _MOVE_LATE)
Mended = tuple[IBISeries, int, np.ndarray]


def correct_artifacts(series: IBISeries, n_changed: int = 0, n_tried: int = 0) -> Mended:
    """Return the mended series, the number of beats changed, and the outliers that are left.

    The two counts are for going on after the first `n_tried` repairs.
    """
    near = LocalStats(series)
    fruitless: set[_Repair] = set()
    for repair in _REPAIRS[n_tried:]:
        if series.n_intervals < _FEWEST:
            return series, n_changed, np.zeros(series.n_intervals, bool)
        if repair in fruitless:
            continue
        series, count = repair(near)
        if count:
            near, n_changed, fruitless = LocalStats(series), n_changed + count, set()
        else:
            fruitless.add(repair)
    return series, n_changed, _outliers(near)


def mend_together(many: Sequence[IBISeries]) -> list[Mended]:
    """Correct each series. One look at all of them shows which repairs are worth trying on which."""
    states = {owner: (series, 0, 0) for owner, series in enumerate(many)}
    done: dict[int, Mended] = {}
    while len(owners := [i for i in states if states[i][0].n_intervals >= JoinedSurroundings.FEWEST]) > 1:
        near = JoinedSurroundings([states[owner][0] for owner in owners])
        is_worth = {repair: near.any_in_each(sign(near) > 0).tolist() for repair, sign in _SIGNS.items()}
        outliers = _outliers(near)
        for place, owner in enumerate(owners):
            series, n_changed, n_tried = states.pop(owner)
            for number, repair in enumerate(_REPAIRS[n_tried:], n_tried + 1):
                if is_worth[repair][place]:
                    mended, count = repair(near.of_part(place))
                else:
                    mended, count = series, 0
                if count:
                    states[owner] = mended, n_changed + count, number
                    break
            else:
                done[owner] = series, n_changed, outliers[near.spans[place]]
    return [done.get(owner) or correct_artifacts(*states[owner]) for owner in range(len(many))]
