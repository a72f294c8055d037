"""The loops over pairs of templates. Each takes an array of shape (length, n_templates)."""

import numpy as np

from stressml._support.jit import vectorized

CHEBYSHEV, MANHATTAN, EUCLIDEAN = range(3)
# exp(-64) is far below the rounding of any sum that it is part of.
_FAINTEST = 64.0
# Up to this many templates, `similarity_sum` takes every pair. Beyond, it takes as many pairs as these have.
MOST_EXACT_TEMPLATES = 20_000
_PIECE = 512


def by_first_value(rows: np.ndarray) -> np.ndarray:
    """Sort templates, so that those within r of one lie right after it, and transpose them."""
    return np.ascontiguousarray(rows.T.take(rows[:, 0].argsort(kind="stable"), axis=1))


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
    if metric == EUCLIDEAN:
        limit = r * r
    else:
        limit = r
    stop = 0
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
def count_neighbours_of_triples(columns: np.ndarray, r: float) -> np.ndarray:
    """`count_neighbours` in one pass, for that same usual case."""
    n, stop = columns.shape[1], 0
    counts = np.zeros((2, n), np.int64)
    for i in range(n):
        while stop < n and columns[0, stop] - columns[0, i] <= r:
            stop += 1
        own_second, own_third, shorter, longer = columns[1, i], columns[2, i], 0, 0
        for j in range(np.uint64(i + 1), np.uint64(stop)):
            is_near = int(abs(columns[1, j] - own_second) <= r)
            stays_near = is_near & int(abs(columns[2, j] - own_third) <= r)
            counts[0, j] += is_near
            counts[1, j] += stays_near
            shorter, longer = shorter + is_near, longer + stays_near
        counts[0, i] += shorter
        counts[1, i] += longer
    return counts


@vectorized
def _decay_sum(distances: np.ndarray, n: int, r: float) -> float:
    """Sum exp(−d² / r) as exp(−d² / 1024r)¹⁰²⁴ by its series, which unlike exp runs in SIMD lanes."""
    # In two passes, the chains of dependent steps are short enough for the processor to overlap them.
    for j in range(n):
        t = min(distances[j] * distances[j] / r, _FAINTEST) / -1024
        square = t * t
        high = 1 / 24 + t * (1 / 120) + square * (1 / 720 + t * (1 / 5040))
        distances[j] = 1 + t + square * (1 / 2 + t * (1 / 6) + square * high)
    total = 0.0
    for j in range(n):
        y = distances[j]
        for _ in range(10):
            y *= y
        total += y
    return total


@vectorized
def _exact_sum(distances: np.ndarray, n: int, r: float, power: float) -> float:
    total = 0.0
    for j in range(n):
        total += np.exp(-(distances[j] ** power) / r)
    return total


@vectorized
def _ring_sum(ring: np.ndarray, n: int, n_lags: int, r: float, power: float, is_exact: bool) -> float:
    """Sum over the pairs that lie up to `n_lags` apart on a ring of n templates, whose start is repeated."""
    total, distances, n_waiting, last = 0.0, np.empty(3 * _PIECE), 0, len(ring) - 1
    # Short pieces stay in the cache while every lag passes over them.
    for first in range(0, n, _PIECE):
        for lag in range(1, n_lags + 1):
            # Half way round, each pair would come up from both its ends.
            size = max(0, min(_PIECE, (lag if 2 * lag == n else n) - first))
            # Unsigned indices need no test for counting from the end, which would prevent SIMD.
            own, other, out = np.uint64(first), np.uint64(first + lag), np.uint64(n_waiting)
            for k in range(0, len(ring), 5):
                b, c, d, e = min(k + 1, last), min(k + 2, last), min(k + 3, last), min(k + 4, last)
                for j in range(np.uint64(size)):
                    distance = max(
                        abs(ring[k, own + j] - ring[k, other + j]),
                        abs(ring[b, own + j] - ring[b, other + j]),
                        abs(ring[c, own + j] - ring[c, other + j]),
                        abs(ring[d, own + j] - ring[d, other + j]),
                        abs(ring[e, own + j] - ring[e, other + j]),
                    )
                    if k:
                        distances[out + j] = max(distances[out + j], distance)
                    else:
                        distances[out + j] = distance
            n_waiting += size
            if n_waiting >= 2 * _PIECE or lag == n_lags:
                if is_exact:
                    total += _exact_sum(distances, n_waiting, r, power)
                else:
                    total += _decay_sum(distances, n_waiting, r)
                n_waiting = 0
    return total


def similarity_sum(columns: np.ndarray, r: float, power: float, is_exact: bool) -> float:
    """Sum exp(−d^power / r) over the pairs, d being the Chebyshev distance. A long series gets an estimate.

    The estimate shuffles the templates, always in the same way, and pairs each with the next so many.
    All are then in equally many pairs, so it is no worse than one from independent random pairs.
    """
    n = columns.shape[1]
    n_lags, scale = n // 2, 1.0
    if n > MOST_EXACT_TEMPLATES:
        n_lags = min(-(-(MOST_EXACT_TEMPLATES**2) // (2 * n)), (n - 1) // 2)
        # Unlike a Generator's, this stream is the same in every version of numpy.
        columns = columns[:, np.random.RandomState(0).permutation(n)]
        scale = (n - 1) / (2 * n_lags)
    ring = np.ascontiguousarray(np.concatenate([columns, columns[:, :n_lags]], axis=1))
    return scale * _ring_sum(ring, n, n_lags, r, power, is_exact)
