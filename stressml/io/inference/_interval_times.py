"""Intervals on the axis of the time column beside them."""

from typing import NamedTuple

import numpy as np

from stressml.io._columns import Column, take_lines
from stressml.io.inference._arrivals import analyze_arrivals, fall_behind
from stressml.io.inference._names import SECONDS_PER

EPOCH_S = 1e8
# A longer wait says nothing of the unit of the stamps.
_LONGEST_WAIT_S = 30.0
# What stamps in ms count per second, if a strap's ticks are taken for ms.
_FALSE_RATES_HZ = (1e6 / 1024, 1e6 / 256)


class Placement(NamedTuple):
    """The rows that are beats, when each ends, and the stamps' unit and first time on that axis."""

    rows: np.ndarray
    ends_s: np.ndarray
    gap_before: np.ndarray
    s_per_unit: float
    first_s: float
    misfit_s: float = 0.0
    n_repeated: int = 0
    n_unplaced: int = 0
    n_inferred: int = 0

    @property
    def missing_share(self) -> float:
        """The share of the beats that were lost at places unknown."""
        return self.n_unplaced / (len(self.rows) + self.n_unplaced)


def stamps_per_value(values: np.ndarray, stamps: np.ndarray) -> float | None:
    """Return the ratio by which stamps advance with the values, if they do."""
    steps = np.diff(stamps)
    for lengths in (values[1:], values[:-1]):
        known = (lengths > 0) & (steps > 0)
        if known.sum() < 10:
            continue
        ratio = float(np.median(steps[known] / lengths[known]))
        misfit = np.median(np.abs(steps[known] / ratio - lengths[known]))
        if misfit < 0.25 * np.median(np.abs(lengths[known] - np.median(lengths[known]))):
            return ratio
    return None


def _scales(lengths_s: np.ndarray, time: Column, fs: float | None) -> list[float]:
    """Return the units that a time column may have, in seconds."""
    if time.is_clock:
        return [1.0]
    scales = list(SECONDS_PER.values())
    if fs:
        scales.append(1 / fs)
    # Sample indices show their rate by the intervals beside them.
    rate_hz = stamps_per_value(lengths_s, time.values) or 0
    is_known = any(abs(rate_hz * scale - 1) < 0.01 for scale in [*scales, *np.reciprocal(_FALSE_RATES_HZ)])
    if rate_hz <= 20 or is_known:
        return scales
    return [*scales, 1 / round(rate_hz)]


def _by_beat_times(lengths_s: np.ndarray, axes: dict[float, np.ndarray]) -> Placement | None:
    """Place intervals whose stamps mark the beat that ends each, or the one that starts it."""
    any_axis = next(iter(axes.values()))
    known = np.flatnonzero(np.isfinite(any_axis))
    is_repeat = np.r_[False, (np.diff(any_axis[known]) == 0) & (np.diff(lengths_s[known]) == 0)]
    rows = known[~is_repeat]
    if len(rows) < 2:
        return None
    n_repeated = int(np.count_nonzero(lengths_s[known[is_repeat]]))
    lengths_s = lengths_s[rows]
    candidates = [(scale, axis[rows] + shift) for scale, axis in axes.items() for shift in (0, lengths_s)]
    misfits = [np.abs(np.diff(ends_s) - lengths_s[1:]) for _, ends_s in candidates]
    best = min(range(len(candidates)), key=lambda i: np.minimum(misfits[i], 0.1).mean())
    scale, ends_s = candidates[best]
    if np.percentile(misfits[best], 40) > 0.006 or np.any(np.diff(ends_s)[lengths_s[1:] > 0] <= 0):
        return None
    gap_before = np.r_[False, misfits[best] > 0.15]
    return Placement(rows, ends_s, gap_before, scale, axes[scale][rows[0]], n_repeated=n_repeated)


def _by_arrival(
    lengths_s: np.ndarray, axis: np.ndarray, scale: float, lines: np.ndarray | None
) -> Placement | None:
    """Place intervals whose stamps say when their messages arrived.

    An empty message is no gap in itself, and a row without a stamp belongs to the message above it.
    """
    stamps_s = np.fmax.accumulate(axis)
    rows = np.flatnonzero((lengths_s > 0) & np.isfinite(stamps_s))
    stamps_s, lengths_s = stamps_s[rows], lengths_s[rows]
    waits_s = np.diff(stamps_s)
    usual = waits_s < _LONGEST_WAIT_S
    if not usual.any() or np.ptp(waits_s) <= 1e-6:
        return None
    if not 0.3 < waits_s[usual].sum() / lengths_s[1:][usual].sum() < 3:
        return None
    kept, lost_s, n_unplaced, misfit_s = analyze_arrivals(stamps_s, lengths_s, take_lines(lines, rows))
    ends_s = np.cumsum(lengths_s[kept] + lost_s)
    lags_s = stamps_s[kept] - ends_s
    n_first = max(1, min(60, len(kept) // 3))
    offset_s = lags_s[:n_first].min()
    # Stamps that fall behind the intervals, or keep running ahead of them, are not theirs.
    falls_behind = fall_behind(stamps_s[kept], ends_s)
    runs_ahead = (
        np.count_nonzero(lost_s) > 3 and lost_s[lost_s < _LONGEST_WAIT_S].sum() > lengths_s[kept].sum()
    )
    if falls_behind or runs_ahead:
        return None
    first_s = axis[np.isfinite(axis)][0] - min(offset_s, 0)
    return Placement(
        rows[kept],
        ends_s + max(offset_s, 0),
        lost_s > 0,
        scale,
        first_s,
        misfit_s,
        len(rows) - len(kept),
        n_unplaced,
        int(np.count_nonzero(lost_s)),
    )


def place_intervals(
    intervals_ms: np.ndarray, time: Column, fs: float | None, lines: np.ndarray | None
) -> Placement | None:
    """Place intervals by their stamps. None if those do not advance by them, in any unit."""
    lengths_s, known = np.nan_to_num(intervals_ms) / 1000, np.flatnonzero(np.isfinite(time.values))
    axes = {}
    for scale in _scales(lengths_s, time, fs):
        axis = time.values * scale
        is_absolute = axis[known[0]] > EPOCH_S or time.is_clock
        if is_absolute:
            axes[scale] = axis - axis[known[0]] + lengths_s[known[0]]
        else:
            axes[scale] = axis
    messages = None
    if lines is not None and np.any(lines[1:] == lines[:-1]):
        messages = lines
    # No phone stamps in minutes, and taking seconds for them would make any few rows fit.
    by_arrival = (
        _by_arrival(lengths_s, axis, scale, messages)
        for scale, axis in axes.items()
        if scale <= 1 or "min" in time.name.lower()
    )
    exact = _by_beat_times(lengths_s, axes)
    # Stamps of arrival can be as steady as beat times, until some come in a burst.
    if exact and not np.any(np.diff(exact.ends_s) < 0.1 * np.minimum(lengths_s[exact.rows[1:]], 1)):
        return exact
    return next(filter(None, by_arrival), exact)
