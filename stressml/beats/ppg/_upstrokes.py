"""Every upstroke that could be a pulse, and the choice among them."""

import math
from typing import NamedTuple

import numpy as np

from stressml._support.jit import compiled_beyond
from stressml.beats.ppg._rate import WORK_HZ, Slope, track_rate

_BEFORE, _AFTER = 14, 22
_SHORTEST_S, _LONGEST_S = 0.25, 3.0
_FIRMNESS, _USUAL_SPREAD, _MOST_COST = 1.2, 0.12, 3.5


class Upstrokes(NamedTuple):
    """One row each. `likeness` is to the usual pulse, and `size` the rise against the usual rise.

    What is usual is taken from those marked `is_model`.
    """

    positions: np.ndarray
    periods: np.ndarray
    clarity: np.ndarray
    likeness: np.ndarray
    size: np.ndarray
    shapes: np.ndarray
    features: np.ndarray
    is_model: np.ndarray


@compiled_beyond(30_000)
def _rises(plain: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return how far, and for how many samples, the wave rises around each steepest point."""
    found = np.zeros((len(positions), 2))
    for i, at in enumerate(positions):
        first, stop = at, at + 1
        while first > 0 and 0 < plain[first - 1] <= plain[first]:
            first -= 1
        while stop < len(plain) and 0 < plain[stop] <= plain[stop - 1]:
            stop += 1
        rise = np.float32(0)
        for k in range(first, stop):
            rise += plain[k]
        found[i, 0], found[i, 1] = rise, stop - first
    return found


@compiled_beyond(2000)
def _context(positions: np.ndarray, periods: np.ndarray, merits: np.ndarray) -> np.ndarray:
    """For each merit, return the best of the rivals just before and after, and of those a period away."""
    found = np.zeros((len(positions), 4, merits.shape[1]))
    for i in range(len(positions)):
        for side in range(2):
            step = 2 * side - 1
            j = i + step
            while 0 <= j < len(positions) and abs(positions[j] - positions[i]) < 1.2 * periods[i]:
                cycles = abs(positions[j] - positions[i]) / periods[i]
                if cycles < 0.6 or cycles > 0.8:
                    if cycles < 0.6:
                        slot = side
                    else:
                        slot = 2 + side
                    for m in range(merits.shape[1]):
                        found[i, slot, m] = max(found[i, slot, m], merits[j, m])
                j += step
    return found


def shapes_at(even: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the slope around each position, at unit length."""
    padded = np.pad(even.astype(np.float32, copy=False), (_BEFORE, _AFTER))
    shapes = np.lib.stride_tricks.sliding_window_view(padded, _BEFORE + _AFTER)[positions]
    shapes /= np.sqrt(np.einsum("ij,ij->i", shapes, shapes) + np.float32(1e-12))[:, None]
    return shapes


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) + 1e-12)


def steepest_points(slope: Slope) -> np.ndarray:
    middle = slope.plain[1:-1]
    return 1 + np.flatnonzero(
        (middle > slope.plain[:-2]) & (middle >= slope.plain[2:]) & (slope.even[1:-1] > 0.1)
    )


def find_upstrokes(slope: Slope, known_periods: np.ndarray | None = None) -> Upstrokes | None:
    """With `known_periods`, one a sample, only the pulses where it is not NaN say what is usual."""
    even, positions = slope.even, steepest_points(slope)
    if len(positions) < 2:
        return None
    periods, clarity = track_rate(slope, positions, known_periods)
    if known_periods is None:
        is_model = np.ones(len(positions), bool)
    else:
        is_model = known_periods[positions] > 0
    (rise, width), steepness = _rises(slope.plain, positions).T, even[positions]
    shapes, height = shapes_at(even, positions), rise / slope.level[positions] / 10
    # The steepest upstroke of each cycle shows the usual pulse, the more so where the wave repeats.
    is_top = steepness >= _context(positions, periods, steepness[:, None].astype(float))[:, :2, 0].max(axis=1)
    weights = (is_top & is_model) * np.maximum(clarity, 0.05) ** 4
    likeness = shapes @ _unit(weights.astype(np.float32) @ shapes)
    size = rise / np.exp(np.average(np.log(rise), weights=weights))
    merits = np.column_stack([steepness / 3, height, likeness]).astype(float)
    around = _context(positions, periods, merits).reshape(len(positions), -1)
    features = np.column_stack(
        [merits, around, np.clip(np.log(size), -3, 3) / 2, width / 12, clarity, periods / WORK_HZ]
    )
    return Upstrokes(
        positions, periods, clarity, likeness, size, shapes, features.astype(np.float32), is_model
    )


@compiled_beyond(2000)
def choose_pulses(positions: np.ndarray, periods: np.ndarray, logits: np.ndarray) -> np.ndarray:
    """Return the likeliest sequence. An odd interval costs a bounded amount, so a clear early pulse stays."""
    n = len(positions)
    total, came_from = logits.copy(), np.full(n, -1)
    far, best_far = 0, -1
    for i in range(n):
        while positions[i] - positions[far] > _LONGEST_S * WORK_HZ:
            if best_far < 0 or total[far] > total[best_far]:
                best_far = far
            far += 1
        if best_far >= 0 and total[best_far] > _MOST_COST:
            total[i], came_from[i] = total[best_far] + logits[i] - _MOST_COST, best_far
        for j in range(far, i):
            if positions[i] - positions[j] < _SHORTEST_S * WORK_HZ:
                break
            z = math.log((positions[i] - positions[j]) / periods[i]) / _USUAL_SPREAD
            score = total[j] + logits[i] - min(_FIRMNESS * math.log1p(z * z / 2), _MOST_COST) + 0.5
            if score > total[i]:
                total[i], came_from[i] = score, j
    chosen, at = np.zeros(n, np.bool_), total.argmax()
    while at >= 0:
        chosen[at] = True
        at = came_from[at]
    return np.flatnonzero(chosen)
