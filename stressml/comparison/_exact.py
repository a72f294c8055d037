"""Exact p values of rank tests, from every way in which the ranks could have fallen.

Tied values share a rank that may end in a half, so all ranks are doubled to whole numbers.
"""

from functools import lru_cache
from itertools import permutations

import numpy as np
from scipy import stats

_MOST_SIGNED = 50
# The most people who are counted out, by the number of labels. Each takes well under a second.
_MOST_IN_GROUPS = {2: 50, 3: 18, 4: 12}
_MOST_REPEATED = {3: 30, 4: 15, 5: 6}
_ROUNDING = 1e-12


def _doubled_ranks(values: np.ndarray) -> np.ndarray:
    return np.rint(2 * stats.rankdata(values, axis=-1)).astype(int)


def _merge(states: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep each row once, with the sum of its counts."""
    keys = np.ravel_multi_index(tuple(states.T), states.max(axis=0) + 1)
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return states[first], np.bincount(places, counts)


def _share_from(observed: float, spreads: np.ndarray, counts: np.ndarray) -> float:
    return min(1.0, float(counts[spreads >= observed * (1 - _ROUNDING)].sum() / counts.sum()))


def signed_rank_test(change: np.ndarray) -> tuple[float, float]:
    """Return Wilcoxon's W and its two-sided p. Changes of zero are left out."""
    nonzero = change[change != 0]
    if len(nonzero) > _MOST_SIGNED:
        return tuple(stats.wilcoxon(change))
    ranks = _doubled_ranks(np.abs(nonzero))
    counts = np.zeros(ranks.sum() + 1)
    counts[0] = 1
    for rank in ranks:
        counts[rank:] = counts[rank:] + counts[:-rank]
    smaller = min(ranks[nonzero > 0].sum(), ranks[nonzero < 0].sum())
    return smaller / 2, min(1.0, 2 * counts[: smaller + 1].sum() / counts.sum())


@lru_cache(64)
def _group_spreads(ranks: tuple[int, ...], sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Deal the ranks into groups in every way. A state holds each group's size so far, and then its sum."""
    k = len(sizes)
    states, counts = np.zeros((1, 2 * k), int), np.ones(1)
    for rank in ranks:
        grown, grown_counts = [], []
        for group, size in enumerate(sizes):
            has_room = states[:, group] < size
            step = np.zeros(2 * k, int)
            step[[group, k + group]] = 1, rank
            grown.append(states[has_room] + step)
            grown_counts.append(counts[has_room])
        states, counts = _merge(np.concatenate(grown), np.concatenate(grown_counts))
    return (states[:, k:] ** 2 / sizes).sum(axis=1), counts


def kruskal_test(*groups: np.ndarray) -> tuple[float, float]:
    """Return Kruskal and Wallis's H and its p. Of two groups, that is the p of Mann and Whitney's test."""
    h, p_value = stats.kruskal(*groups)
    sizes = [len(group) for group in groups]
    if sum(sizes) > _MOST_IN_GROUPS.get(len(groups), 0):
        return h, p_value
    ranks = _doubled_ranks(np.concatenate(groups))
    observed = sum(own.sum() ** 2 / len(own) for own in np.split(ranks, np.cumsum(sizes)[:-1]))
    return h, _share_from(observed, *_group_spreads(tuple(sorted(ranks)), tuple(sorted(sizes))))


@lru_cache(64)
def _label_spreads(people: tuple[tuple[int, ...], ...]) -> tuple[np.ndarray, np.ndarray]:
    """Order each person's ranks in every way. A state holds the labels' sums, sorted since labels are alike."""
    k = len(people[0])
    states, counts = np.zeros((1, k), int), np.ones(1)
    for ranks in people:
        orders = np.array(sorted(set(permutations(ranks))))
        grown = np.sort((states[:, None] + orders).reshape(-1, k), axis=1)
        states, counts = _merge(grown, np.repeat(counts, len(orders)))
    return (states**2).sum(axis=1), counts


def friedman_test(table: np.ndarray) -> tuple[float, float]:
    """Return Friedman's χ² and its p, of a table with a row a subject and a column a label."""
    chi2, p_value = stats.friedmanchisquare(*table.T)
    if len(table) > _MOST_REPEATED.get(table.shape[1], 0):
        return chi2, p_value
    ranks = _doubled_ranks(table)
    people = tuple(sorted(tuple(sorted(own)) for own in ranks))
    return chi2, _share_from(np.sum(ranks.sum(axis=0) ** 2), *_label_spreads(people))
