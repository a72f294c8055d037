"""The default cleaning: put back missed beats, take out extra ones, and move premature ones.

Sinus arrhythmia can be as deep as an artefact, so each repair needs the artefact's own pattern, and
a size that is unusual for this person at this time.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stressml.preprocessing._local_stats import BatchLocalStats, LocalStats
from stressml.records import IBISeries

_FEWEST_INTERVALS = 8
# Within this ratio of the shortest interval, none is short enough to be extra or long enough to hide a beat.
_NARROW_RANGE = 1.49
_EXTRA_TOLERANCE = 0.28


def _local_maxima(scores: np.ndarray) -> np.ndarray:
    """Of neighbouring positive scores, keep the higher."""
    padded = np.zeros(len(scores) + 2)
    own = np.fmax(scores, 0, out=padded[1:-1])
    return np.flatnonzero((own >= padded[:-2]) & (own > padded[2:]))


def _extra_scores(stats: LocalStats, tolerance: float = _EXTRA_TOLERANCE) -> np.ndarray:
    """Above 0 where an interval and the next add up to a usual one."""
    following, expected_ms = (
        stats.neighbour(1),
        (stats.local_ms + stats.plausible(-1) + stats.plausible(2)) / 3,
    )
    misfit = np.abs((stats.x + following) / expected_ms - 1)
    return np.where(np.fmin(stats.x, following) < 0.65 * expected_ms, tolerance - misfit, 0)


def _merge_extra(stats: LocalStats, tolerance: float = _EXTRA_TOLERANCE) -> tuple[IBISeries, int]:
    series, x = stats.series, stats.x
    if stats.range_ratio < _NARROW_RANGE:
        return series, 0
    first = _local_maxima(stats.mask_protected(_extra_scores(stats, tolerance), 2))
    if not len(first):
        return series, 0
    values, gaps = x.copy(), series.gap_before.copy()
    values[first + 1] += x[first]
    gaps[first + 1] = gaps[first]
    kept = np.delete(np.arange(len(x)), first)
    merged = series.replace(intervals_ms=values[kept], times_s=series.times_s[kept], gap_before=gaps[kept])
    return merged, len(first)


def _find_missed(stats: LocalStats) -> tuple[np.ndarray, np.ndarray]:
    """Mark the intervals that hide a beat, and give each one's ratio to the usual."""
    before, after = stats.sides
    ratio = stats.x / ((before + after + stats.local_ms) / 3)
    return (ratio > 1.6) & (stats.x > 1.5 * np.maximum(before, after)), ratio


def _split_missed(stats: LocalStats) -> tuple[IBISeries, int]:
    series, x = stats.series, stats.x
    if stats.range_ratio < _NARROW_RANGE:
        return series, 0
    is_missed, ratio = _find_missed(stats)
    before, after = stats.sides
    is_missed = stats.mask_protected(is_missed)
    if not is_missed.any():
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


def _find_displaced(stats: LocalStats, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """Mark the intervals that end at a displaced beat, and say how early each beat is."""
    x, local_ms = stats.x, stats.local_ms
    following, before, after = stats.neighbour(1), stats.plausible(-1), stats.plausible(2)
    early_ms = (following - x) / 2 - (after - before) / 6
    size_ms = sign * early_ms
    least_ms = 0.06 * local_ms
    is_large = size_ms > least_ms
    if not is_large.any():
        return is_large, early_ms
    # Breathing steps from short intervals to long ones too, but does not step back at once.
    is_zigzag = (sign * (before - x) > 0.2 * size_ms) & (sign * (following - after) > 0.2 * size_ms)
    fits = is_large & is_zigzag & (np.abs((x + following) / (before + after) - 1) < 0.2)
    if not fits.any():
        return fits, early_ms
    limit_ms = np.minimum(
        np.maximum(3.5 * stats.spread(early_ms, fits), least_ms),
        np.maximum(0.15 * local_ms, 2.0 * stats.depth_ms),
    )
    if sign < 0:
        limit_ms = limit_ms * 1.5
    return fits & (size_ms > limit_ms), early_ms


def _move_displaced(stats: LocalStats, sign: int = 1) -> tuple[IBISeries, int]:
    """A premature beat shortens one interval and lengthens the next. A late mark, sign -1, does the reverse."""
    series, x = stats.series, stats.x
    is_displaced, early_ms = _find_displaced(stats, sign)
    is_displaced = stats.mask_protected(is_displaced, 2)
    if not is_displaced.any():
        return series, 0
    moved = _local_maxima(np.where(is_displaced, sign * early_ms, 0))
    values = x.copy()
    values[moved] += early_ms[moved]
    values[moved + 1] -= early_ms[moved]
    return _with_moved_beats(series, values, len(moved))


def _couplet_sizes_ms(stats: LocalStats) -> np.ndarray:
    """Two premature beats in a row leave a short interval, a usual one and a long one. Elsewhere, 0."""
    x = stats.x
    middle, last, before, after = (
        stats.neighbour(1),
        stats.neighbour(2),
        stats.plausible(-1),
        stats.plausible(3),
    )
    size_ms = np.minimum(before - x, last - after)
    is_large = size_ms > np.maximum(0.15 * stats.local_ms, 3 * stats.depth_ms)
    if not is_large.any():
        return np.zeros(len(x))
    mean_ms = (x + middle + last) / 3
    fits = (np.abs(2 * mean_ms / (before + after) - 1) < 0.12) & (x < middle) & (middle < last)
    return np.where(fits & is_large, size_ms, 0)


def _move_couplets(stats: LocalStats) -> tuple[IBISeries, int]:
    series, x = stats.series, stats.x
    sizes_ms = stats.mask_protected(_couplet_sizes_ms(stats), 3)
    if not sizes_ms.any():
        return series, 0
    before, after = stats.plausible(-1), stats.plausible(3)
    mean_ms = (x + stats.neighbour(1) + stats.neighbour(2)) / 3
    first = _local_maxima(sizes_ms)
    first = first[np.diff(first, prepend=-3) > 2]
    values = x.copy()
    rows = first[:, None] + np.arange(3)
    values[rows] = mean_ms[first, None] + (after - before)[first, None] / 4 * np.arange(-1, 2)
    return _with_moved_beats(series, values, 2 * len(first))


def _outliers(stats: LocalStats) -> np.ndarray:
    """Mark what has no pattern: a lone spike, or a value far from all around it."""
    x, local_ms = stats.x, stats.local_ms
    before, after = stats.sides
    longer_ms = np.maximum(before, after)
    spike_ms = np.maximum(np.minimum(before, after) - x, (x - longer_ms - np.abs(after - before)) / 1.5)
    limit_ms = 0.18 * local_ms
    is_large = spike_ms > limit_ms
    if is_large.any():
        most_ms = np.maximum(0.28 * local_ms, 6 * stats.depth_ms)
        limit_ms = np.clip(5 * stats.spread(x - (before + after) / 2, is_large), limit_ms, most_ms)
    return (spike_ms > limit_ms) | (x < 0.5 * local_ms) | (x > 1.6 * longer_ms)


_Repair = Callable[[LocalStats], tuple[IBISeries, int]]
_MERGE_PLAIN_EXTRA = partial(_merge_extra, tolerance=0.12)
_MOVE_LATE = partial(_move_displaced, sign=-1)
# A repair changes nothing where its indicator is 0 or less throughout.
_INDICATORS: dict[_Repair, Callable[[LocalStats], np.ndarray]] = {
    _MERGE_PLAIN_EXTRA: partial(_extra_scores, **_MERGE_PLAIN_EXTRA.keywords),
    _merge_extra: _extra_scores,
    _split_missed: lambda stats: _find_missed(stats)[0],
    _move_couplets: _couplet_sizes_ms,
    _move_displaced: lambda stats: _find_displaced(stats, 1)[0],
    _MOVE_LATE: lambda stats: _find_displaced(stats, -1)[0],
}
_ROUND: tuple[_Repair, ...] = (_move_displaced, _merge_extra, _split_missed)
# A second round finds what a neighbouring artefact hid from the first.
_REPAIRS: tuple[_Repair, ...] = (_MERGE_PLAIN_EXTRA, _move_couplets, *_ROUND, *_ROUND, _MOVE_LATE)


class ArtifactCorrection(NamedTuple):
    """A corrected series, the number of beats changed, and a mask of the outliers that are left."""

    series: IBISeries
    n_changed: int
    is_outlier: np.ndarray


def correct_artifacts(series: IBISeries, n_changed: int = 0, n_tried: int = 0) -> ArtifactCorrection:
    """Apply each repair in turn.

    The two counts are for going on after the first `n_tried` repairs.
    """
    stats = LocalStats(series)
    without_effect: set[_Repair] = set()
    for repair in _REPAIRS[n_tried:]:
        if series.n_intervals < _FEWEST_INTERVALS:
            return ArtifactCorrection(series, n_changed, np.zeros(series.n_intervals, bool))
        if repair in without_effect:
            continue
        series, count = repair(stats)
        if count:
            stats = LocalStats(series)
            n_changed += count
            without_effect.clear()
        else:
            without_effect.add(repair)
    return ArtifactCorrection(series, n_changed, _outliers(stats))


def correct_artifacts_batch(many: Sequence[IBISeries]) -> list[ArtifactCorrection]:
    """Correct each series. One look at all of them shows which repairs are worth trying on which."""
    # Each series that is not done, with its counts of beats changed and of repairs tried.
    pending = {index: (series, 0, 0) for index, series in enumerate(many)}
    done: dict[int, ArtifactCorrection] = {}
    while True:
        indices = [i for i in pending if pending[i][0].n_intervals >= BatchLocalStats.MIN_INTERVALS]
        if len(indices) < 2:
            break
        stats = BatchLocalStats([pending[index][0] for index in indices])
        may_apply = {
            repair: stats.any_in_each(indicator(stats) > 0).tolist()
            for repair, indicator in _INDICATORS.items()
        }
        outliers = _outliers(stats)
        for position, index in enumerate(indices):
            series, n_changed, n_tried = pending.pop(index)
            for number, repair in enumerate(_REPAIRS[n_tried:], n_tried + 1):
                if not may_apply[repair][position]:
                    continue
                corrected, count = repair(stats.for_series(position))
                if count:
                    pending[index] = corrected, n_changed + count, number
                    break
            else:
                done[index] = ArtifactCorrection(series, n_changed, outliers[stats.spans[position]])
    for index, state in pending.items():
        done[index] = correct_artifacts(*state)
    return [done[index] for index in range(len(many))]
