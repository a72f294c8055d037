"""Timing each pulse below one sample, and the signs of whether that time can be trusted."""

import numpy as np
from scipy import ndimage

from stressml._support.jit import compiled_beyond
from stressml.beats.ppg._upstrokes import Upstrokes

_NEAR_BEATS, _USUAL_BEATS = 7, 21
# The first so many signs are of shape alone. Only they judge timing, or real variability would be doubted.
N_SHAPE_SIGNS = 11


@compiled_beyond(30_000)
def crossings(plain: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return where each upstroke has made half its rise. Its top moves with the reflected wave."""
    found = positions.astype(np.float64)
    for i, at in enumerate(positions):
        first, stop, floor = at, at + 1, np.float64(0.2) * plain[at]
        while first > 0 and at - first < 16 and plain[first - 1] > floor:
            first -= 1
        while stop < len(plain) and stop - at < 16 and plain[stop] > floor:
            stop += 1
        left = 0.0
        for k in range(first, stop):
            left += plain[k] - floor
        left *= 0.5
        for k in range(first, stop):
            if left <= plain[k] - floor:
                found[i] = k - 0.5 + left / (plain[k] - floor)
                break
            left -= plain[k] - floor
    return found


def _local_mean(values: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(values, _NEAR_BEATS, mode="mirror")


def _both_sides(between: np.ndarray) -> np.ndarray:
    return np.array([np.r_[between[0], between], np.r_[between, between[-1]]])


def _dissimilarity(likeness: np.ndarray) -> np.ndarray:
    return np.log(1.005 - np.minimum(likeness, 1)) / 2 + 1


def signs_of(upstrokes: Upstrokes, chosen: np.ndarray, times: np.ndarray, logits: np.ndarray) -> np.ndarray:
    """Describe two or more chosen pulses, one row each."""
    shapes, odd = upstrokes.shapes[chosen], _dissimilarity(upstrokes.likeness[chosen])
    to_next = _both_sides(_dissimilarity(np.einsum("ij,ij->i", shapes[1:], shapes[:-1])))
    log_size = np.clip(np.log(upstrokes.size[chosen]), -3, 3)
    swing = np.sqrt(_both_sides(np.abs(np.diff(log_size))))
    # Two ways to time one upstroke agree if it is clean.
    lead = times - upstrokes.positions[chosen]
    is_model = upstrokes.is_model[chosen]
    if is_model.any():
        usual_lead = np.median(lead[is_model])
    else:
        usual_lead = np.median(lead)
    skew = np.sqrt(np.abs(lead - usual_lead))
    # Noise must not discredit the clear pulses, nor they vouch for it.
    if is_model.all():
        usual_odd = odd.copy()
    else:
        usual_odd = ndimage.median_filter(odd, _USUAL_BEATS, mode="mirror")
    if is_model.any():
        usual_odd[is_model] = np.median(odd[is_model])
    shape_signs = [
        odd,
        _local_mean(odd),
        *np.sort(to_next, axis=0),
        _local_mean(to_next[0]),
        np.abs(log_size),
    ]
    shape_signs += [swing.min(axis=0), _local_mean(swing[0]), skew, _local_mean(skew), usual_odd]
    misfit = np.sqrt(
        _both_sides(np.abs(np.log(np.maximum(np.diff(times), 1) / upstrokes.periods[chosen][1:])))
    )
    sure = np.tanh(logits[chosen] / 4)
    rhythm_signs = [
        *np.sort(2 * misfit, axis=0),
        _local_mean(2 * misfit[0]),
        upstrokes.clarity[chosen],
        sure,
        _local_mean(sure),
    ]
    return np.column_stack(shape_signs + rhythm_signs).astype(np.float32)
