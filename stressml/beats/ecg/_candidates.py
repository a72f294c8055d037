"""Every deflection of an ECG that could be a QRS complex, described without regard to gain or polarity."""

from typing import NamedTuple

import numpy as np

from stressml._support.jit import compiled_beyond, jitable
from stressml.beats._filters import gaussian_taps, resample, smooth

WORK_HZ = 125.0
_CELL = 32
_APART = 9
_SHAPE_LAGS = np.array(
    [-30, -22, -16, -12, -9, -7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7, 9, 12, 16, 22, 30, 38]
)
_SHARP_REACH = 12
_PAD = 64
# The samples and the candidates of some minutes.
_FEW_SAMPLES, _FEW_CANDIDATES = 40_000, 2000
N_OWN = len(_SHAPE_LAGS) + 12
N_CONTEXT = 20


class Candidates(NamedTuple):
    """Positions at `WORK_HZ`, log heights, unit-length QRS-band shapes, and features."""

    positions: np.ndarray
    log_heights: np.ndarray
    shapes: np.ndarray
    features: np.ndarray


def working_copy(ecg: np.ndarray, fs: float) -> np.ndarray:
    """Resample to `WORK_HZ`, without mains hum or baseline wander."""
    # At the lowest rates, 60 Hz folds down to fs - 60.
    low = resample(ecg, fs, WORK_HZ, min(38.0, max(fs - 70, 0.3 * fs)), 20.0)
    return low - smooth(low, gaussian_taps(10.0))


@jitable
def _median(values: np.ndarray, scratch: np.ndarray) -> float:
    for i in range(len(values)):
        j = i
        while j and scratch[j - 1] > values[i]:
            scratch[j] = scratch[j - 1]
            j -= 1
        scratch[j] = values[i]
    return scratch[len(values) // 2]


@compiled_beyond(_FEW_SAMPLES)
def _levels(envelope: np.ndarray) -> np.ndarray:
    """Per quarter second: the height of beats nearby and further off, and of what lies between them."""
    n = -(-len(envelope) // _CELL)
    means, tops = np.empty(n), np.empty(-(-n // 6))
    for cell in range(n):
        part = envelope[cell * _CELL : (cell + 1) * _CELL]
        total = top = np.float32(0)
        for value in part:
            total, top = total + value, max(top, value)
        means[cell] = np.float64(total) / len(part)
        tops[cell // 6] = max(tops[cell // 6] if cell % 6 else 0.0, top)
    levels, scratch = np.empty((n, 3)), np.empty(32)
    near = far = 0.0
    for cell in range(n):
        if cell % 6 == 0:
            i = cell // 6
            near, far = (
                _median(tops[max(0, i - 2) : i + 3], scratch),
                _median(tops[max(0, i - 6) : i + 7], scratch),
            )
        between = max(_median(means[max(0, cell - 3) : cell + 4], scratch), 0.01 * near)
        levels[cell, 0], levels[cell, 1], levels[cell, 2] = near, far, between
    return levels


@compiled_beyond(_FEW_SAMPLES)
def _peaks(envelope: np.ndarray, floors: np.ndarray) -> np.ndarray:
    found = np.empty(len(envelope) // _APART + 1, np.int64)
    n, i = 0, 0
    while i < len(envelope):
        if envelope[i] <= floors[i // _CELL]:
            i += 1
            continue
        j = i + 1
        while j < min(len(envelope), i + _APART + 1) and envelope[j] <= envelope[i]:
            j += 1
        if j == len(envelope) or j > i + _APART:
            is_top = True
            for k in range(max(0, i - _APART), i):
                is_top &= envelope[k] <= envelope[i]
            if is_top:
                found[n] = i
                n += 1
        i = j
    return found[:n]


@compiled_beyond(_FEW_SAMPLES)
def _describe(
    wide: np.ndarray, sharp: np.ndarray, peaks: np.ndarray, log_heights: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`wide` and `sharp` are padded by `_PAD`."""
    n, first = len(peaks), len(_SHAPE_LAGS)
    features, shapes = np.empty((n, N_OWN), np.float32), np.empty((n, 2 * _SHARP_REACH), np.float32)
    for i in range(n):
        at, row = peaks[i] + _PAD, features[i]
        centre = at
        for k in range(at - 4, at + 5):
            if abs(sharp[k]) > abs(sharp[centre]):
                centre = k
        size = norm = rough = np.float32(1e-18)
        for k in range(-_SHARP_REACH, _SHARP_REACH):
            size = max(size, abs(wide[centre + k]))
            step = sharp[at + k + 1] - sharp[at + k]
            norm, rough = norm + sharp[at + k] * sharp[at + k], rough + step * step
        if sharp[centre] > 0:
            polarity = 1
        else:
            polarity = -1
        scale = polarity / np.float64(size)
        unit = 1 / np.float64(np.sqrt(norm))
        for k in range(first):
            row[k] = min(max(wide[centre + _SHAPE_LAGS[k]] * scale, -2), 2)
        for k in range(2 * _SHARP_REACH):
            shapes[i, k] = sharp[at + k - _SHARP_REACH] * unit
        for k in range(3):
            row[first + k] = min(log_heights[i] - levels[peaks[i] // _CELL, k], 4)
        row[first + 3], row[first + 4], row[first + 5] = rough / norm, size * unit, abs(sharp[centre]) * unit
        # The tallest neighbour within 0.16, 0.32 and 0.48 s on each side.
        for k in range(first + 6, N_OWN):
            row[k] = -3
        for side in (-1, 1):
            j = i + side
            while 0 <= j < n and abs(peaks[j] - peaks[i]) < 60:
                k = first + 6 + 3 * (side > 0) + abs(peaks[j] - peaks[i]) // 20
                row[k] = max(row[k], log_heights[j] - log_heights[i])
                j += side
    return features, shapes


def find_candidates(wide: np.ndarray) -> Candidates:
    sharp = smooth(wide, gaussian_taps(0.5, 2.2))
    envelope = np.sqrt(smooth(sharp * sharp, gaussian_taps(2.5)))
    levels = np.log(_levels(envelope) + 1e-9)
    peaks = _peaks(envelope, 0.07 * np.exp(levels[:, :2].min(axis=1)) + 1e-7)
    log_heights = np.log(envelope[peaks])
    features, shapes = _describe(np.pad(wide, _PAD), np.pad(sharp, _PAD), peaks, log_heights, levels)
    return Candidates(peaks, log_heights, shapes, features)


@compiled_beyond(_FEW_CANDIDATES)
def _add_others(decay: np.ndarray, values: np.ndarray, running: np.ndarray, sums: np.ndarray) -> None:
    n, width = values.shape
    for side in (1, -1):
        for k in range(width):
            running[k] = 0
        for step in range(1, n):
            if side > 0:
                i = step
            else:
                i = n - 1 - step
            factor, previous, row = decay[min(i, i - side)], values[i - side], sums[i]
            for k in range(width):
                running[k] = factor * (running[k] + previous[k])
                row[k] += running[k]


def _others_nearby(values: np.ndarray, positions: np.ndarray, reach: float) -> np.ndarray:
    """Sum the other rows, with weights that fall off exponentially with distance."""
    decay, sums = np.exp(-np.diff(positions) / reach).astype(np.float32), np.zeros_like(values)
    _add_others(decay, values, np.empty(values.shape[1], np.float32), sums)
    return sums


def _weighted_terms(log_heights: np.ndarray, shapes: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Return what each candidate adds to the sums that `_likeness` reads."""
    n, width = shapes.shape
    values = np.zeros((n, width + 8), np.float32)
    weight = p * p
    doubt = 1 - p.astype(float)
    np.multiply(weight[:, None], shapes, out=values[:, :width])
    columns = weight, weight * log_heights, weight * log_heights**2, p, doubt, doubt * log_heights
    for k, column in enumerate(columns, width):
        values[:, k] = column
    return values


@compiled_beyond(_FEW_CANDIDATES)
def _likeness(log_heights: np.ndarray, shapes: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    """Compare each candidate with the likely beats around it."""
    n, width = shapes.shape
    for i in range(n):
        row, shape = sums[i], shapes[i]
        level = early = late = norm = np.float32(0)
        for k in range(1, width - 1):
            level += shape[k] * row[k]
            early += shape[k - 1] * row[k]
            late += shape[k + 1] * row[k]
            norm += row[k] * row[k]
        norm, weight = np.sqrt(norm) + np.float32(1e-6), row[width] + np.float32(1e-6)
        height = (row[width + 1] + 1e-6 * np.float64(log_heights[i])) / weight
        out[i, 0], out[i, 1] = max(level, early, late) / norm, norm / weight
        out[i, 2] = min(max(log_heights[i] - height, -4), 4)
        out[i, 3] = min(np.sqrt(max(row[width + 2] / weight - height * height, 0.0)), 2)
        out[i, 4] = weight / (np.float64(row[width + 3]) + 1e-3)
        others = (row[width + 5] + 0.1 * (height - 3)) / (np.float64(row[width + 4]) + 0.1)
        out[i, 5] = min(max(height - others, -1), 4)


@compiled_beyond(_FEW_CANDIDATES)
def _rhythm(
    positions: np.ndarray,
    p: np.ndarray,
    beats: np.ndarray,
    intervals: np.ndarray,
    likeness: np.ndarray,
    out: np.ndarray,
) -> None:
    """Say how each candidate would fit between the likely beats around it."""
    n = len(positions)
    periods, spreads, scratch = np.empty(len(beats) + 1), np.empty(len(beats) + 1), np.empty(16)
    for b in range(len(beats) + 1):
        if not len(intervals):
            periods[b], spreads[b] = 100.0, 1.0
            continue
        nearby = intervals[max(0, b - 6) : b + 5]
        periods[b] = _median(nearby, scratch)
        spreads[b] = min((scratch[3 * len(nearby) // 4] - scratch[len(nearby) // 4]) / periods[b], 1.0)
    b = 0
    for i in range(n):
        while b < len(beats) and beats[b] < i:
            b += 1
        after, period = b + (b < len(beats) and beats[b] == i), periods[b]
        out[i, 0], out[i, 1] = min(period / WORK_HZ, 2.5), spreads[b]
        for side, neighbour in ((-1, b - 1), (1, after)):
            k = 2 + 6 * (side > 0)
            known = 0 <= neighbour < len(beats)
            if known:
                distance = abs(positions[beats[neighbour]] - positions[i])
            else:
                distance = period
            out[i, k], out[i, k + 1] = min(distance / period, 2.5), min(distance / WORK_HZ, 0.6) * 3
            if known:
                out[i, k + 2] = p[beats[neighbour]] * likeness[beats[neighbour]]
            else:
                out[i, k + 2] = 0.5
            rival = echo = close = 0.0
            j = i + side
            while 0 <= j < n and abs(positions[j] - positions[i]) < 1.25 * min(period, 250.0):
                share = abs(positions[j] - positions[i]) / period
                echo = max(echo, p[j] * (1 - 4 * abs(share - 1)))
                rival = max(rival, p[j] if share < 0.6 else 0.0)
                close = max(close, p[j] * likeness[j] if share < 0.35 else 0.0)
                j += side
            out[i, k + 3], out[i, k + 4], out[i, k + 5] = rival, echo, close


def in_context(candidates: Candidates, logits: np.ndarray) -> np.ndarray:
    """Add to each candidate's features how it compares with the beats of an earlier round."""
    p = (0.5 + 0.5 * np.tanh(logits / 2)).astype(np.float32)
    table = np.empty((len(p), N_OWN + N_CONTEXT + 1), np.float32)
    table[:, :N_OWN], table[:, -1] = candidates.features, np.clip(logits / 4, -2, 2)
    positions, log_heights, shapes, _ = candidates
    # What numpy can do is done here: in compiled code, each of its functions adds to the wait of a first run.
    values, beats = _weighted_terms(log_heights, shapes, p), np.flatnonzero(p > 0.5)
    _likeness(log_heights, shapes, _others_nearby(values, positions, 5 * WORK_HZ), table[:, N_OWN:])
    intervals = np.diff(positions[beats]).astype(float)
    _rhythm(positions, p, beats, intervals, table[:, N_OWN], table[:, N_OWN + 6 : -1])
    return table
