"""Telling loss from jitter: a late stamp is made up for, and a lost sample never is."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

_SURE_ERRORS = 4.0


class Steps(NamedTuple):
    """The first item after each lasting change of a lag, its size and its standard error; and the jitter."""

    firsts: np.ndarray
    sizes: np.ndarray
    errors: np.ndarray
    jitter: float
    # The lag without its stalls.
    calm: np.ndarray


def least_ahead(values: np.ndarray, size: int) -> np.ndarray:
    """Return the least of each value and those after it."""
    return minimum_filter1d(values, size, mode="nearest", origin=-(size // 2))


def least_behind(values: np.ndarray, size: int) -> np.ndarray:
    return least_ahead(values[::-1], size)[::-1]


def jitter_of(lag: np.ndarray) -> float:
    """Return the spread of a lag, judged by its falls alone, since no loss makes it fall."""
    falls = np.maximum(-np.diff(lag), 0)
    if len(falls) < 2:
        return 0.0
    return float(np.sqrt(np.mean(np.minimum(falls, np.percentile(falls, 97, method="lower")) ** 2)))


def lasting_steps(
    lag: np.ndarray, least_rise: float | np.ndarray, window: int, least_fall: float = np.inf
) -> Steps:
    """Find where `lag`, how far each stamp is ahead of the count so far, moves and stays for `window` items."""
    window = max(1, min(window, len(lag)))
    jitter = jitter_of(lag)
    ahead, behind = least_ahead(lag, window), least_behind(lag, window)
    least = np.broadcast_to(least_rise, lag.shape)
    firsts = 1 + np.flatnonzero((np.diff(ahead) > least[1:] / 2) | (np.diff(behind) < -least_fall / 2))
    calm = np.minimum(lag, np.maximum(ahead, behind) + 3 * jitter)
    sums = np.r_[0, np.cumsum(calm)]
    while True:
        edges = np.r_[0, firsts, len(lag)]
        before, after = np.minimum(firsts - edges[:-2], window), np.minimum(edges[2:] - firsts, window)
        sizes = (sums[firsts + after] - sums[firsts]) / after
        sizes -= (sums[firsts] - sums[firsts - before]) / before
        errors = jitter * np.sqrt(1 / before + 1 / after)
        needed = np.maximum(np.where(sizes > 0, least[firsts], least_fall), _SURE_ERRORS * errors)
        strength = np.r_[np.inf, np.abs(sizes) / needed, np.inf]
        # The weakest go first, which lets their neighbours be judged on more stamps.
        is_weak = (strength[1:-1] < 1) & (strength[1:-1] <= np.minimum(strength[:-2], strength[2:]))
        if not is_weak.any():
            return Steps(firsts, sizes, errors, jitter, calm)
        firsts = firsts[~is_weak]


def lost_before(lag: np.ndarray, least: float, window: int) -> np.ndarray:
    """Return what was lost before each item: the lasting rises of its lag that exceed `least`."""
    lost, steps = np.zeros(len(lag)), lasting_steps(lag, least, window)
    lost[steps.firsts] = steps.sizes
    return lost
