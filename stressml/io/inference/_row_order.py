"""The order in which rows were taken, and those that were written twice."""

import numpy as np

from stressml.io.inference._packets import Packets


def _gain_in_smoothness(values: np.ndarray, order: np.ndarray) -> float:
    """Return by how many standard errors a signal is smoother in another order."""
    is_new = np.diff(order) != 1
    is_cut = np.ones(len(order), bool)
    is_cut[order[:-1][~is_new]] = False
    old, new = np.abs(np.diff(values))[is_cut[:-1]], np.abs(np.diff(values[order]))[is_new]
    # Roots keep one tall R wave from deciding.
    old, new = np.sqrt(old[np.isfinite(old)]), np.sqrt(new[np.isfinite(new)])
    if not len(old) or not len(new):
        return 0.0
    spread = np.r_[old, new].std()
    if not spread:
        return 0.0
    return float((old.mean() - new.mean()) / spread / np.sqrt(1 / len(old) + 1 / len(new)))


def in_order(times_s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows in the order in which they were taken, and their stamps.

    Rows that are out of order fall into each other's holes when sorted, and the signal gets smoother.
    Stamps that are merely off collide, and sorting by them tears the signal.
    """
    rows = np.arange(len(times_s))
    if not np.any(np.diff(times_s) < 0):
        return rows, times_s
    order = np.argsort(times_s, kind="stable")
    steps_s, gain = np.diff(times_s[order]), _gain_in_smoothness(values, order)
    is_crowded = steps_s[np.diff(order) != 1] < 0.6 * np.median(steps_s[steps_s > 0])
    fits = is_crowded.mean() < 0.15
    if gain > 3 or (fits and gain > -2):
        return order, times_s[order]
    if fits:
        return rows, times_s[order]
    return rows, times_s


def repeated_rows(times_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mark rows that have both the stamp and the value of an earlier one, unless that is chance."""
    is_duplicate, steps_s = np.zeros(len(times_s), bool), np.diff(times_s, prepend=-np.inf)
    if np.all(steps_s > 0):
        return is_duplicate
    order = np.lexsort((values, times_s))
    is_shared = np.diff(times_s[order]) == 0
    is_duplicate[order[1:]] = is_shared & (np.diff(values[order]) == 0)
    if is_shared.sum() - is_duplicate.sum() < 0.01 * len(times_s) and is_duplicate.mean() < 0.6:
        return is_duplicate
    # Where different rows share stamps too, a copy starts with a step back in time.
    rows = np.arange(len(times_s))
    last_back, last_new = (np.maximum.accumulate(np.where(x, rows, -1)) for x in (steps_s < 0, ~is_duplicate))
    return np.asarray(last_back > last_new)


def repeated_packets(times_s: np.ndarray, values: np.ndarray, packets: Packets) -> np.ndarray:
    """Mark packets that hold what the one before them held, where chance cannot explain it."""
    is_copy, size = np.zeros(len(values), bool), packets.unit
    if size < 2:
        return is_copy
    ends = np.concatenate([np.arange(end, end - n + 1, -size) for end, n in zip(packets.ends, packets.sizes)])
    rows = np.sort(ends[ends >= 2 * size - 1])[:, None] - np.arange(size)
    is_same = values[rows] == values[rows - size]
    is_varying = np.mean(np.diff(values[rows]) != 0, axis=1) >= 0.5
    is_again = is_same.all(axis=1) & is_varying
    is_other = is_varying & ~is_again
    if is_again.any() and is_other.any():
        if is_same[is_other].mean() ** size * len(rows) > 0.05:
            is_again &= times_s[rows[:, 0]] == times_s[rows[:, 0] - size]
        is_copy[rows[is_again]] = True
    return is_copy
