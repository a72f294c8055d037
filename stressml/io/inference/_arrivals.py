"""Intervals against the moments at which they arrived: which were lost, and which came twice.

The lag of a row is its stamp less the sum of the intervals so far. It wanders by up to a beat, since a message
waits for its turn, and rises for a while when the phone is busy. Only a lost beat lifts its floor for good, and
only a repeat, or a wrong unit, lowers it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressml.io._columns import take_lines
from stressml.io.inference._categories import runs_of
from stressml.io.inference._sample_loss import least_ahead, least_behind

# The floor shows only over some messages.
_WINDOW = 60
# A unit that is 2.4% off moves the floor by seconds over this many rows.
_LONG_WINDOW = 150
# As shares of an interval: how far the floor must move.
_LEAST_RISE, _LEAST_FALL = 0.4, 0.3
# Rows that come closer together are one message, or one burst.
_BURST_S = 0.15
_MOST_PASSES = 5
# Equal intervals in a row.
_FEWEST_STUCK, _SURELY_STUCK = 6, 30


class Arrivals(NamedTuple):
    """The rows that are no repeats, the time lost before each, and what the stamps leave unexplained."""

    rows: np.ndarray
    lost_s: np.ndarray
    n_unplaced: int
    misfit_s: float


def _lag_bounds(stamps_s: np.ndarray, lengths_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lags, above the floor, and the lags less the next beat, which had not yet come: below it."""
    lags_s = stamps_s - np.cumsum(lengths_s)
    is_last = np.diff(stamps_s, append=np.inf) > _BURST_S
    return lags_s, np.where(is_last, lags_s - np.r_[lengths_s[1:], lengths_s[-1]], -np.inf)


def _after_silence(stamps_s: np.ndarray) -> np.ndarray:
    """Return the rows that came after a longer wait than those around them."""
    rows = 1 + np.flatnonzero(np.diff(stamps_s) > _BURST_S)
    waits_s = stamps_s[rows] - stamps_s[rows - 1]
    if not len(rows):
        return rows
    around_s = sliding_window_view(np.pad(waits_s, 10, "symmetric"), 21)
    return rows[waits_s > 1.5 * np.partition(around_s, 7)[:, 7]]


def _repeat_sizes(lengths_s: np.ndarray) -> np.ndarray:
    """Return for each row how many rows from it on equal those just before it."""
    sizes = np.zeros(len(lengths_s), int)
    for size in range(1, min(9, len(lengths_s) // 2 + 1)):
        equal = sliding_window_view(lengths_s[size:] == lengths_s[:-size], size)
        rows = size + np.flatnonzero(equal.all(axis=1))
        sizes[rows[sizes[rows] == 0]] = size
    return sizes


def _message_sizes(lengths_s: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Where a line is a message, only a whole line can be a repeat. Return its size at its first row."""
    sizes = np.zeros(len(lines), int)
    firsts, counts = runs_of(lines)
    alike = (counts[1:] == counts[:-1]) & (lengths_s[firsts[1:]] == lengths_s[firsts[:-1]])
    for row, size in zip(firsts[1:][alike], counts[1:][alike]):
        if np.array_equal(lengths_s[row : row + size], lengths_s[row - size : row]):
            sizes[row] = size
    return sizes


def _is_new(stamps_s: np.ndarray, lengths_s: np.ndarray, lines: np.ndarray | None) -> np.ndarray:
    """Mark the rows that are no repeats. An equal interval is a repeat if the stamps leave no time for it."""
    if lines is None:
        sizes = _repeat_sizes(lengths_s)
    else:
        sizes = _message_sizes(lengths_s, lines)
    suspects = np.flatnonzero(sizes)
    is_new = np.ones(len(sizes), bool)
    is_copy = np.r_[False, np.diff(stamps_s) == 0]
    copies = suspects[is_copy[suspects]]
    # Stamps may be coarse, but chance does not make many rows or lines that share one equal.
    if lines is None:
        are_copies = np.sum(sizes[copies] == 1) > 0.6 * is_copy.sum()
    else:
        are_copies = len(copies) > 0.2 * np.sum(is_copy[1:] & (lines[1:] != lines[:-1]))
    if are_copies:
        for row in copies:
            is_new[row : row + sizes[row]] = False
        return is_new
    lags_s, early_s = _lag_bounds(stamps_s, lengths_s)
    silences = np.r_[0, _after_silence(stamps_s)]
    # What was left out before each row.
    freed_s = np.zeros(len(sizes))
    total_s = 0.0
    done = 0
    for row in suspects.tolist():
        if row < done:
            continue
        freed_s[done:row] = total_s
        done = row
        stop = row + sizes[row]
        past = slice(max(0, row - _WINDOW), row)
        recent = slice(max(past.start, silences[np.searchsorted(silences, row) - 1]), row)
        # The highest may be a message that was held up.
        proven_s = np.sort(early_s[past] + freed_s[past])[-2:][0]
        seen_s = (lags_s[past] + freed_s[past]).min() - _LEAST_FALL * lengths_s[row]
        floor_s = min(max(proven_s, seen_s), (lags_s[recent] + freed_s[recent]).min())
        until = stop + _WINDOW
        next_suspect = np.searchsorted(suspects, stop)
        if next_suspect < len(suspects):
            until = min(until, suspects[next_suspect])
        fall_s = floor_s - (lags_s[stop - 1 : until].min() + total_s)
        length_s = lengths_s[row:stop].sum()
        least_fall_s = _LEAST_FALL * length_s
        # A copy has the stamp of its message, which makes it the likelier.
        if is_copy[row]:
            least_fall_s /= 3
        if fall_s > least_fall_s:
            total_s += length_s
            is_new[row:stop] = False
            freed_s[row:stop] = total_s
            done = stop
    return is_new


def without_repeats(stamps_s: np.ndarray, lengths_s: np.ndarray, lines: np.ndarray | None) -> np.ndarray:
    """Return the rows that are no repeats. Leaving some out can reveal more, so it takes several passes."""
    rows = np.arange(len(stamps_s))
    for _ in range(_MOST_PASSES):
        is_new = _is_new(stamps_s[rows], lengths_s[rows], take_lines(lines, rows))
        if is_new.all():
            break
        rows = rows[is_new]
    return rows


def are_stuck(stamps_s: np.ndarray, lengths_s: np.ndarray) -> np.ndarray:
    """Mark the runs in which a strap that finds no beats goes on sending its last interval.

    A paced heart also beats alike, but its intervals keep time with their stamps.
    """
    is_stuck = np.zeros(len(lengths_s), bool)
    firsts, counts = runs_of(lengths_s)
    is_long = counts >= _FEWEST_STUCK
    for first, count in zip(firsts[is_long], counts[is_long]):
        copies = slice(first + 1, first + count)
        span_s = stamps_s[copies.stop - 1] - stamps_s[first]
        is_out_of_step = abs(lengths_s[copies].sum() - span_s) > _slack_s(span_s)
        # Near 60 bpm, one copy in each second's message would keep time too.
        is_one_a_second = count >= _SURELY_STUCK and abs(span_s / (count - 1) - 1) < 0.05
        is_stuck[copies] = is_out_of_step or is_one_a_second
    return is_stuck


def _slack_s(span_s: float) -> float:
    return 1.5 + 0.04 * span_s


def fall_behind(stamps_s: np.ndarray, ends_s: np.ndarray) -> bool:
    """Whether intervals that end at `ends_s` add up to more time than their stamps leave."""
    lags_s = stamps_s - ends_s
    n_edge = max(1, min(_WINDOW, len(ends_s) // 3))
    return bool(lags_s[:n_edge].min() - lags_s[-n_edge:].min() > _slack_s(ends_s[-1]))


def _losses_in_silence(stamps_s: np.ndarray, lengths_s: np.ndarray) -> np.ndarray:
    """Return the time lost before each row. A slow heart also leaves messages empty, but the floor stays."""
    lags_s, early_s = _lag_bounds(stamps_s, lengths_s)
    lost_s = np.zeros(len(lags_s))
    start = 0
    least_s = np.inf
    for row in _after_silence(stamps_s).tolist():
        past, coming = slice(max(start, row - _WINDOW), row), slice(row, row + _WINDOW)
        floor_s = lags_s[past].min()
        # Soon after a gap the floor is not yet known, and one gap too many does less harm than one too few.
        is_floor_known = row - start > _WINDOW // 2
        proven_s = max([least_s, *np.sort(early_s[max(0, row - _WINDOW) : row])[-2:-1]])
        if is_floor_known:
            lowest_s = floor_s
        else:
            lowest_s = min(floor_s, proven_s)
        next_s = lags_s[coming].min()
        usual_s = min(lengths_s[row - 1], lengths_s[row])
        if next_s - lowest_s > _LEAST_RISE * usual_s and early_s[coming].max() > lowest_s:
            lost_s[row] = max(next_s - floor_s, 1e-3)
            start = row
            least_s = lowest_s
    return lost_s


def _other_losses(stamps_s: np.ndarray, lengths_s: np.ndarray) -> np.ndarray:
    """Return the time lost although the messages kept coming. Its place is known only roughly."""
    lags_s, early_s = _lag_bounds(stamps_s, lengths_s)
    rises_s = np.r_[0, least_ahead(lags_s, _WINDOW)[1:] - least_behind(lags_s, _WINDOW)[:-1]]
    usual_s = float(np.median(lengths_s))
    lost_s = np.zeros(len(lags_s))
    start = 0
    # At the very end, a delay cannot be told from a loss.
    for row in np.flatnonzero(rises_s[:-5] > 0.7 * usual_s).tolist():
        if row <= start:
            continue
        floor_s, coming = lags_s[max(start, row - _WINDOW) : row].min(), slice(row, row + _WINDOW)
        lows_s = early_s[coming][np.isfinite(early_s[coming])]
        is_proven = len(lows_s) > 2 and np.percentile(lows_s, 75) > floor_s + 0.1 * usual_s
        rise_s = lags_s[coming].min() - floor_s
        if is_proven and rise_s > 0.7 * usual_s:
            lost_s[row] = rise_s
            start = row
    return lost_s


def lost_before(stamps_s: np.ndarray, lengths_s: np.ndarray) -> np.ndarray:
    """Return the time lost before each of some intervals, none of which is a repeat."""
    lost_s = _losses_in_silence(stamps_s, lengths_s)
    return lost_s + _other_losses(stamps_s - np.cumsum(lost_s), lengths_s)


def analyze_arrivals(stamps_s: np.ndarray, lengths_s: np.ndarray, lines: np.ndarray | None) -> Arrivals:
    """Find the repeats and the losses among intervals, from stamps that never go back.

    `lines` numbers the message of each interval, if a line of the file is a message.
    """
    n_rows, rows = len(stamps_s), without_repeats(stamps_s, lengths_s, lines)
    stamps_s, lengths_s = stamps_s[rows], lengths_s[rows]
    lost_s = _losses_in_silence(stamps_s, lengths_s)
    stamps_s = stamps_s - np.cumsum(lost_s)
    lags_s, early_s = _lag_bounds(stamps_s, lengths_s)
    floor_s = np.minimum(least_ahead(lags_s, _LONG_WINDOW), least_behind(lags_s, _LONG_WINDOW))
    misfit_s = np.maximum(early_s - floor_s, 0)[np.isfinite(early_s)].mean()
    unplaced_s = _other_losses(stamps_s, lengths_s)
    # Chance repeats and false gaps must not make up for a wrong unit.
    misfit_s += 5 * (n_rows - len(rows) + np.count_nonzero(lost_s)) / n_rows
    return Arrivals(rows, lost_s + unplaced_s, int(np.count_nonzero(unplaced_s)), misfit_s)
