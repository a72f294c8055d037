"""When acceleration shows rhythmic exercise.

Pedalling hardly moves a wrist, but rocks it at one pace, which gestures do not. So the sign is a narrow
peak in the spectrum. This lies beside the records because a crop must remember the exercise before it.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

if TYPE_CHECKING:
    from stressml.records._recording import Recording

Bouts = tuple[tuple[float, float], ...]

_SEGMENT_S, _HOP_S = 16.0, 8.0
# A moment is judged by the median spectrum of the segment around it and three on each side: 64 s.
_N_BESIDE = 3
_PACE_HZ, _FLOOR_HZ = (0.8, 4.2), 1.0
# A hand that answers every second or two has overtones at a pace, but moves most in this slower band.
_GESTURES_FROM_HZ = 0.375
_LEAST_PROMINENCE = 5.0
# The pulse rocks a resting wrist just as evenly, but by under 0.001 g. Pedalling gives over 0.01 g.
_LEAST_RMS_G = 0.004
_SHORTEST_BOUT_S = 30.0
_LONGEST_RECOVERY_S, _RECOVERY_PER_S = 600.0, 3.0
# How far back exercise can matter: a full recovery, and a bout long enough to earn it.
MEMORY_S = _LONGEST_RECOVERY_S * (1 + 1 / _RECOVERY_PER_S)
_MOMENTS_AT_ONCE = 128
_JUDGED: WeakKeyDictionary[Recording, dict[int, np.ndarray]] = WeakKeyDictionary()


def recovered_at_s(start_s: float, stop_s: float) -> float:
    """Return when the recovery from a bout is taken to end."""
    return stop_s + min(_LONGEST_RECOVERY_S, _RECOVERY_PER_S * (stop_s - start_s))


def _spectra(movement: Recording, firsts: np.ndarray, width: int, n_bins: int) -> np.ndarray:
    """Return each segment's power in g², summed over the axes, so that the sensor's tilt does not matter."""
    taper, power = np.hanning(width), np.zeros((len(firsts), n_bins))
    for axis in movement.axes or (movement.signal,):
        samples = np.asarray(axis[firsts[0] : firsts[-1] + width], float)
        segments = sliding_window_view(samples, width)[firsts - firsts[0]]
        is_known = np.isfinite(segments)
        segments = np.where(is_known, segments, 0)
        means = segments.sum(axis=1, keepdims=True) / np.maximum(1, is_known.sum(axis=1, keepdims=True))
        power += np.abs(np.fft.rfft((segments - means) * is_known * taper)[:, :n_bins]) ** 2
    return 2 * power / taper.sum() ** 2


def _are_rhythmic(movement: Recording, moments: np.ndarray) -> np.ndarray:
    """Judge the moments, which count hops from the signal's start. Those near an end share a verdict."""
    width, hop = round(_SEGMENT_S * movement.fs), _HOP_S * movement.fs
    n_segments, n_pooled = int((len(movement.signal) - width) // hop) + 1, 2 * _N_BESIDE + 1
    half = round(_FLOOR_HZ * _SEGMENT_S / 2)
    low, high = math.ceil(_PACE_HZ[0] * _SEGMENT_S), min(int(_PACE_HZ[1] * _SEGMENT_S), width // 2 - half)
    # In the median of fewer than five segments, chance makes such peaks.
    if n_segments < n_pooled - 2 or high < low:
        return np.zeros(len(moments), bool)
    n_pooled = min(n_pooled, n_segments)
    pools = np.clip(moments - 1 - _N_BESIDE, 0, n_segments - n_pooled)
    firsts = (np.arange(pools[0], pools[-1] + n_pooled) * hop).astype(int)
    spectra = _spectra(movement, firsts, width, high + half + 1)
    pooled = np.median(sliding_window_view(spectra, n_pooled, axis=0), axis=2)
    floor = np.median(sliding_window_view(pooled[:, low - half :], 2 * half + 1, axis=1), axis=2)
    gestures = pooled[:, round(_GESTURES_FROM_HZ * _SEGMENT_S) : low].max(axis=1, keepdims=True)
    peaks = pooled[:, low:-half]
    is_pace = (peaks > _LEAST_PROMINENCE * floor) & (peaks > gestures) & (peaks > _LEAST_RMS_G**2)
    return is_pace.any(axis=1)[pools - pools[0]]


def _find_bouts(movement: Recording, start_s: float, stop_s: float) -> Bouts:
    """Find the bouts in a span. Only its blocks are searched, each once, so that a long file stays on disk."""
    judged, block_s = _JUDGED.setdefault(movement, {}), _MOMENTS_AT_ONCE * _HOP_S
    stop_s = min(stop_s + _SHORTEST_BOUT_S, movement.duration_s) + _HOP_S
    blocks = range(int(min(max(0, start_s), stop_s) // block_s), int(max(0, stop_s) // block_s) + 1)
    for block in blocks:
        if block not in judged:
            judged[block] = _are_rhythmic(movement, block * _MOMENTS_AT_ONCE + np.arange(_MOMENTS_AT_ONCE))
    marks = np.concatenate([[0], *(judged[block] for block in blocks), [0]])
    edges_s = blocks.start * block_s + (np.flatnonzero(np.diff(marks)) - 0.5) * _HOP_S
    bouts = np.clip(edges_s, 0, movement.duration_s).reshape(-1, 2).tolist()
    return tuple((first, last) for first, last in bouts if last - first >= _SHORTEST_BOUT_S)


def bouts_bearing_on(movement: Recording, start_s: float, stop_s: float) -> Bouts:
    """Return the start and stop of the bouts that touch a span, by themselves or by their recovery."""
    zero_s, bouts = movement.start_s, movement.exercise_s
    if bouts is None:
        bouts = _find_bouts(movement, start_s - zero_s - MEMORY_S, stop_s - zero_s)
    on_axis = ((zero_s + first, zero_s + last) for first, last in bouts)
    return tuple(bout for bout in on_axis if bout[0] < stop_s and recovered_at_s(*bout) > start_s)
