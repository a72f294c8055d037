"""The default cleaning: put back missed beats, take out extra ones, and move premature ones.

Sinus arrhythmia can be as deep as an artefact, so each repair needs the artefact's own pattern, and
a size that is unusual for this person at this time.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from stressml.records import IBISeries

_LOCAL_BEATS = 11
_SPREAD_BEATS = 91
_FEWEST = 8


def _local_ms(x: np.ndarray) -> np.ndarray:
    return ndimage.median_filter(x, min(_LOCAL_BEATS, len(x) - 1 | 1), mode="mirror")


def _spread(residuals: np.ndarray) -> np.ndarray:
    """Return the local SD of residuals, as far as it is not due to outliers."""
    size = np.abs(residuals)
    size[np.isnan(size)] = np.nanmedian(size) if np.isfinite(size).any() else 0
    return ndimage.percentile_filter(size, 68, min(_SPREAD_BEATS, len(size)), mode="mirror")


def _neighbour(series: IBISeries, offset: int) -> np.ndarray:
    """Return the interval `offset` beats on, or NaN past a gap or an end."""
    run, other = np.cumsum(series.gap_before), np.arange(series.n_intervals) + offset
    inside = np.clip(other, 0, series.n_intervals - 1)
    return np.where((other == inside) & (run[inside] == run), series.intervals_ms[inside], np.nan)


def _depth_ms(series: IBISeries, local_ms: np.ndarray) -> np.ndarray:
    """Measure sinus arrhythmia on pairs of intervals, in which a premature beat cancels."""
    return _spread((series.intervals_ms + _neighbour(series, 1)) / 2 - local_ms)


def _plausible(series: IBISeries, local_ms: np.ndarray, *offsets: int) -> list[np.ndarray]:
    """Return neighbours, with the local median in place of one that is missing or itself suspect."""
    reach_ms = np.clip(5 * _depth_ms(series, local_ms), 0.12 * local_ms, 0.6 * local_ms)
    neighbours = (_neighbour(series, offset) for offset in offsets)
    return [np.where(np.abs(values - local_ms) < reach_ms, values, local_ms) for values in neighbours]


def _sides(series: IBISeries, local_ms: np.ndarray) -> list[np.ndarray]:
    """Return both neighbours, doubting only gross ones: after a sigh, intervals stay long for a while."""
    neighbours = (_neighbour(series, offset) for offset in (-1, 1))
    return [
        np.where((values > 0.7 * local_ms) & (values < 1.65 * local_ms), values, local_ms)
        for values in neighbours
    ]


def _apart(scores: np.ndarray) -> np.ndarray:
    """Of neighbouring positive scores, keep the higher."""
    padded = np.pad(np.nan_to_num(scores), 1)
    return np.flatnonzero((padded[1:-1] > 0) & (padded[1:-1] >= padded[:-2]) & (padded[1:-1] > padded[2:]))


def _merge_extra(series: IBISeries, tolerance: float = 0.28) -> tuple[IBISeries, int]:
    x, following, local_ms = series.intervals_ms, _neighbour(series, 1), _local_ms(series.intervals_ms)
    expected_ms = sum(_plausible(series, local_ms, -1, 2), local_ms) / 3
    misfit = np.abs((x + following) / expected_ms - 1)
    first = _apart(np.where(np.fmin(x, following) < 0.65 * expected_ms, tolerance - misfit, 0))
    values, gaps = x.copy(), series.gap_before.copy()
    values[first + 1] += x[first]
    gaps[first + 1] = gaps[first]
    kept = np.delete(np.arange(len(x)), first)
    return series.replace(
        intervals_ms=values[kept], times_s=series.times_s[kept], gap_before=gaps[kept]
    ), len(first)


def _split_missed(series: IBISeries) -> tuple[IBISeries, int]:
    x, local_ms = series.intervals_ms, _local_ms(series.intervals_ms)
    before, after = _sides(series, local_ms)
    ratio = x / ((before + after + local_ms) / 3)
    is_missed = (ratio > 1.6) & (x > 1.5 * np.maximum(before, after))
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


def _move_displaced(series: IBISeries, sign: int = 1) -> tuple[IBISeries, int]:
    """A premature beat shortens one interval and lengthens the next. A late mark, sign -1, does the reverse."""
    x, local_ms = series.intervals_ms, _local_ms(series.intervals_ms)
    following, (before, after) = _neighbour(series, 1), _plausible(series, local_ms, -1, 2)
    early_ms = (following - x) / 2 - (after - before) / 6
    limit_ms = np.clip(
        3.5 * _spread(early_ms),
        0.06 * local_ms,
        np.maximum(0.15 * local_ms, 2.0 * _depth_ms(series, local_ms)),
    )
    size_ms = sign * early_ms
    # Breathing steps from short intervals to long ones too, but does not step back at once.
    is_zigzag = (sign * (before - x) > 0.2 * size_ms) & (sign * (following - after) > 0.2 * size_ms)
    is_pair = np.abs((x + following) / (before + after) - 1) < 0.2
    moved = _apart(
        np.where(is_zigzag & is_pair & (size_ms > limit_ms * (1 if sign > 0 else 1.5)), size_ms, 0)
    )
    values = x.copy()
    values[moved] += early_ms[moved]
    values[moved + 1] -= early_ms[moved]
    return _with_moved_beats(series, values, len(moved))


def _move_couplets(series: IBISeries) -> tuple[IBISeries, int]:
    """Two premature beats in a row leave a short interval, a usual one and a long one."""
    x, local_ms = series.intervals_ms, _local_ms(series.intervals_ms)
    middle, last, (before, after) = (
        _neighbour(series, 1),
        _neighbour(series, 2),
        _plausible(series, local_ms, -1, 3),
    )
    mean_ms, size_ms = (x + middle + last) / 3, np.minimum(before - x, last - after)
    fits = (np.abs(2 * mean_ms / (before + after) - 1) < 0.12) & (x < middle) & (middle < last)
    first = _apart(
        np.where(fits & (size_ms > np.maximum(0.15 * local_ms, 3 * _depth_ms(series, local_ms))), size_ms, 0)
    )
    first = first[np.diff(first, prepend=-3) > 2]
    values, rows = x.copy(), first[:, None] + np.arange(3)
    values[rows] = mean_ms[first, None] + (after - before)[first, None] / 4 * np.arange(-1, 2)
    return _with_moved_beats(series, values, 2 * len(first))


def _outliers(series: IBISeries) -> np.ndarray:
    """Mark what has no pattern: a lone spike, or a value far from all around it."""
    x, local_ms = series.intervals_ms, _local_ms(series.intervals_ms)
    before, after = _sides(series, local_ms)
    spike_ms = np.maximum(
        np.minimum(before, after) - x, (x - np.maximum(before, after) - np.abs(after - before)) / 1.5
    )
    deep_ms = 6 * _depth_ms(series, local_ms)
    limit_ms = np.clip(
        5 * _spread(x - (before + after) / 2), 0.18 * local_ms, np.maximum(0.28 * local_ms, deep_ms)
    )
    return (spike_ms > limit_ms) | (x < 0.5 * local_ms) | (x > 1.6 * np.maximum(before, after))


def mend(series: IBISeries) -> tuple[IBISeries, int, np.ndarray]:
    """Return the mended series, the number of beats changed, and the outliers that are left."""
    n_changed = 0
    # A second round finds what a neighbouring artefact hid from the first.
    rounds: list[Any] = [_move_displaced, _merge_extra, _split_missed] * 2
    for repair in (
        partial(_merge_extra, tolerance=0.12),
        _move_couplets,
        *rounds,
        partial(_move_displaced, sign=-1),
    ):
        if series.n_intervals < _FEWEST:
            return series, n_changed, np.zeros(series.n_intervals, bool)
        series, count = repair(series)
        n_changed += count
    return series, n_changed, _outliers(series)
