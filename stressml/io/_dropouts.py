"""Finding lost samples by time stamps that jitter."""

import numpy as np
from scipy.ndimage import minimum_filter1d

_FEWEST_TO_JUDGE_JITTER = 8


def lost_before(lag: np.ndarray, least: float, window: int) -> np.ndarray:
    """Return what was lost before each item, from how far its stamp is ahead of the count so far.

    Stamps come late by varying amounts, so only a rise of over `least` that lasts for `window` items is a loss.
    """
    lost = np.zeros(len(lag))
    floor = minimum_filter1d(lag, window, mode="nearest", origin=-(window // 2))
    rises = np.diff(floor)
    usual = rises[lag[:-1] == floor[:-1]]
    if len(usual) >= _FEWEST_TO_JUDGE_JITTER:
        least = max(least, 12 * float(np.median(usual)))
    edges = [0, *(np.flatnonzero(rises > least) + 1), len(lag)]
    for previous, first, following in zip(edges, edges[1:], edges[2:]):
        before, after = (
            lag[max(previous, first - window) : first],
            lag[first : min(following, first + window)],
        )
        # One early stamp makes the floor rise too, but leaves the level where it was.
        step = np.median(after) - np.median(before)
        lost[first] = step if step > least else 0
    return lost
