"""The loops over pairs of templates. Each takes an array of shape (length, n_templates)."""

import numpy as np

from stressml._support.jit import vectorized

CHEBYSHEV, MANHATTAN, EUCLIDEAN = range(3)
# exp(-64) is far below the rounding of any sum that it is part of.
_FAINTEST = 64.0


def by_first_value(rows: np.ndarray) -> np.ndarray:
    """Sort templates, so that those within r of one lie right after it, and transpose them."""
    return np.ascontiguousarray(rows[np.argsort(rows[:, 0], kind="stable")].T)


@vectorized
def _widen(distances: np.ndarray, others: np.ndarray, own: float, metric: int) -> None:
    """Take one more coordinate into the distances. Euclidean ones are kept squared."""
    if metric == CHEBYSHEV:
        for j in range(len(distances)):
            distances[j] = max(distances[j], abs(others[j] - own))
    elif metric == MANHATTAN:
        for j in range(len(distances)):
            distances[j] += abs(others[j] - own)
    else:
        for j in range(len(distances)):
            distances[j] += (others[j] - own) ** 2


@vectorized
def _tally(distances: np.ndarray, limit: float, counts: np.ndarray) -> int:
    total = 0
    for j in range(len(distances)):
        is_near = int(distances[j] <= limit)
        counts[j] += is_near
        total += is_near
    return total


@vectorized
def count_neighbours(columns: np.ndarray, r: float, metric: int) -> np.ndarray:
    """Count each sorted template's neighbours within r: without the last coordinate, and with it."""
    length, n = columns.shape
    counts, scratch = np.zeros((2, n), np.int64), np.empty(512)
    limit, stop = r * r if metric == EUCLIDEAN else r, 0
    for i in range(n):
        while stop < n and columns[0, stop] - columns[0, i] <= r:
            stop += 1
        # Short pieces stay in the cache while every coordinate passes over them.
        for first in range(i + 1, stop, len(scratch)):
            distances = scratch[: min(len(scratch), stop - first)]
            distances[:] = 0
            for k in range(length):
                if k or metric != CHEBYSHEV:
                    _widen(distances, columns[k, first:], columns[k, i], metric)
                if k >= length - 2:
                    row = counts[k - length + 2]
                    row[i] += _tally(distances, limit, row[first:])
    return counts


@vectorized
def count_triples(columns: np.ndarray, r: float) -> tuple[int, int]:
    """The sums of `count_neighbours`, halved, in one pass for the usual case: Chebyshev and m = 2."""
    shorter = longer = stop = 0
    for i in range(columns.shape[1]):
        while stop < columns.shape[1] and columns[0, stop] - columns[0, i] <= r:
            stop += 1
        second, third, own_second, own_third = (
            columns[1, i + 1 : stop],
            columns[2, i + 1 : stop],
            columns[1, i],
            columns[2, i],
        )
        for j in range(len(second)):
            is_near = int(abs(second[j] - own_second) <= r)
            shorter += is_near
            longer += is_near & int(abs(third[j] - own_third) <= r)
    return shorter, longer


@vectorized
def _decay_sum(distances: np.ndarray, r: float) -> float:
    """Sum exp(−d² / r) as exp(−d² / 1024r)¹⁰²⁴ by its series, which unlike exp runs in SIMD lanes."""
    total = 0.0
    for j in range(len(distances)):
        t = min(distances[j] * distances[j] / r, _FAINTEST) / -1024
        y = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720 + t / 5040))))))
        for _ in range(10):
            y *= y
        total += y
    return total


@vectorized
def similarity_sum(columns: np.ndarray, r: float, power: float, is_exact: bool) -> float:
    """Sum exp(−d^power / r) over the pairs, d being the Chebyshev distance."""
    length, n = columns.shape
    total, scratch = 0.0, np.empty(512)
    for i in range(n):
        for first in range(i + 1, n, len(scratch)):
            distances = scratch[: min(len(scratch), n - first)]
            distances[:] = 0
            for k in range(length):
                _widen(distances, columns[k, first:], columns[k, i], CHEBYSHEV)
            if is_exact:
                for distance in distances:
                    total += np.exp(-(distance**power) / r)
            else:
                total += _decay_sum(distances, r)
    return total
