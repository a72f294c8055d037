"""Segmenting heart sounds into S1, systole, S2 and diastole.

A small convolutional network gives each 20 ms frame its state probabilities, and a hidden
semi-Markov model, whose durations follow the local heart rate, picks the likeliest sequence.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from stressml._support.jit import compiled
from stressml._support.runs import true_runs
from stressml.beats._filters import band_taps, resample, smooth
from stressml.beats._networks import Weights, dense

WORK_HZ = 1000.0
FRAME_HZ = 50.0
FRAME = round(WORK_HZ / FRAME_HZ)
BAND_EDGES_HZ = (8, 24, 45, 75, 120, 200, 400)
DILATIONS = (1, 2, 4, 8, 16, 32, 1, 4)
S1, SYSTOLE, S2, DIASTOLE, NO_HEART = range(5)
_PERIOD_FRAMES = (12, 110)
_LONGEST_FRAMES = 150
_LOCAL_FRAMES = 300
_CELL_FRAMES = 25
_FAINTEST_FRAMES = 0.15
_SWAP_CHANCE = 0.2
# Neighbouring frames are far from independent. Any less weight, and early beats are lost.
_FRAME_WEIGHT = 0.3


class Segmentation(NamedTuple):
    """The middle of each S1, s; and per frame, the confidence in the state picked, then each state's probability."""

    s1_s: np.ndarray
    confidence: np.ndarray
    probabilities: np.ndarray


def working_copy(pcg: np.ndarray, fs: float) -> np.ndarray:
    return resample(pcg, fs, WORK_HZ, min(420.0, 0.46 * fs), min(160.0, 0.1 * fs))


def envelopes(pcg: np.ndarray) -> np.ndarray:
    """Return, per frame, each band's level against its own loud moments, and against all bands'."""
    padded = np.pad(pcg, (0, -len(pcg) % FRAME), mode="edge")
    bands = (
        smooth(padded, band_taps(WORK_HZ, *BAND_EDGES_HZ[i : i + 2], 0.06))
        for i in range(len(BAND_EDGES_HZ) - 1)
    )
    level = np.sqrt(np.array([(band * band).reshape(-1, FRAME).mean(axis=1) for band in bands]))
    tops = np.maximum.reduceat(level, np.arange(0, level.shape[1], 60), axis=1)
    usual = ndimage.median_filter(tops, (1, 5), mode="mirror").repeat(60, axis=1)[:, : level.shape[1]]
    usual = ndimage.uniform_filter1d(usual, 61, axis=1)
    overall = usual.max(axis=0) + 1e-7
    # The floor keeps a band that holds next to nothing from being blown up.
    own = np.log(level / (usual + 0.003 * overall) + 0.02)
    return np.vstack([np.minimum(own, 2) / 2 + 0.7, np.minimum(np.log(level / overall + 0.002), 2) / 3 + 1]).T


def _cells(x: np.ndarray, first_lag: int, n_lags: int) -> np.ndarray:
    """Return a view of `x` by cell, frame in the cell, and lag from `first_lag` on."""
    padded = np.pad(x, (-first_lag, -len(x) % _CELL_FRAMES + first_lag + n_lags - 1))
    return np.lib.stride_tricks.sliding_window_view(padded, n_lags).reshape(-1, _CELL_FRAMES, n_lags)


def _local_correlation(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Return, by cell and lag, the mean product over the seconds around the cell."""
    products = np.einsum("cf,cfl->cl", _cells(earlier, 0, 1)[..., 0], _cells(later, 0, _PERIOD_FRAMES[1]))
    return ndimage.uniform_filter(products, (_LOCAL_FRAMES // _CELL_FRAMES, 3))


def _repetition(loudness: np.ndarray) -> np.ndarray:
    """Return, per frame, the loudness a cycle before and after, how well it repeats, and how soon.

    A heart repeats and a bump does not, but a small network cannot work that out for itself.
    """
    shortest, n_lags = _PERIOD_FRAMES
    swing = loudness - ndimage.uniform_filter1d(loudness, 75)
    correlation = _local_correlation(swing, swing)
    likeness = np.maximum(correlation / (np.abs(correlation[:, :1]) + 1e-4), 0)
    likeness[:, :shortest] = 0
    shares = likeness**3 / (np.sum(likeness**3, axis=1, keepdims=True) + 1e-6)
    before = np.einsum("cl,cfl->cf", shares[:, ::-1], _cells(swing, 1 - n_lags, n_lags))
    after = np.einsum("cl,cfl->cf", shares, _cells(swing, 0, n_lags))
    per_cell = np.c_[2 * likeness.max(axis=1) - 1, shares @ np.linspace(-1, 1, n_lags)]
    return np.c_[4 * before.ravel(), 4 * after.ravel(), per_cell.repeat(_CELL_FRAMES, axis=0)][: len(swing)]


def frame_features(pcg: np.ndarray) -> np.ndarray:
    levels = envelopes(pcg)
    # The lowest band is mostly movement, and a knock counts for little more than a heart sound.
    loudness = np.exp(np.minimum(levels[:, 1 : len(BAND_EDGES_HZ) - 1] - 0.7, 0.2)).mean(axis=1)
    return np.hstack([levels, _repetition(loudness)], dtype=np.float32)


def state_probabilities(features: np.ndarray, weights: Weights) -> np.ndarray:
    hidden = dense(features.astype(np.float32), weights, "first")
    for number, dilation in enumerate(DILATIONS):
        padded = np.pad(hidden, ((dilation, dilation), (0, 0)))
        taps = np.hstack([padded[k * dilation :][: len(hidden)] for k in range(3)])
        hidden = hidden + dense(taps, weights, f"layers.{number}")
    return special.softmax(dense(hidden, weights, "last", rectify=False), axis=1)


def _local_rhythm(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the heart's period and the time from S1 to S2 around each frame, in frames."""
    first, second = probabilities[:, S1], probabilities[:, S2]
    lags = np.arange(_PERIOD_FRAMES[1])
    to_s1 = _local_correlation(first, first)[:, _PERIOD_FRAMES[0] :]
    # Multiples of the period match as well as the period does, so the shortest good lag wins.
    period = _PERIOD_FRAMES[0] + (to_s1 * lags[_PERIOD_FRAMES[0] :] ** -0.5).argmax(axis=1)
    is_possible = (lags >= 6) & (lags < np.clip(0.65 * period[:, None], 7, 26))
    systole = np.maximum((_local_correlation(first, second) * is_possible).argmax(axis=1), 6)
    return period.repeat(_CELL_FRAMES)[: len(first)], systole.repeat(_CELL_FRAMES)[: len(first)]


@compiled
def _fill_best(
    running: np.ndarray, means: np.ndarray, spreads: np.ndarray, best: np.ndarray, lengths: np.ndarray
) -> None:
    """Fill in the score of the best path that ends each state at each frame, and how long that state lasted."""
    n = len(running) - 1
    for stop in range(1, n + 1):
        for state in range(4):
            mean, spread = means[stop - 1, state], spreads[stop - 1, state]
            best[stop, state] = -np.inf
            if state == DIASTOLE:
                longest = _LONGEST_FRAMES
            else:
                longest = int(mean + 4 * spread) + 1
            # A sound lasts two frames, unless an end of the recording cuts it.
            shortest = 1
            if state % 2 == 0 and 1 < stop < n:
                shortest = 2
            for length in range(shortest, min(longest, stop) + 1):
                score = running[stop, state] - running[stop - length, state]
                score += best[stop - length, (state + 3) % 4]
                # The duration can only cost, and its logarithm is the slow part.
                if score <= best[stop, state]:
                    continue
                z = (length - mean) / spread
                # The first and last states are cut short by the recording's ends.
                if length == stop or stop == n:
                    z = max(z, 0.0)
                # Heavy tails leave room for early beats and pauses.
                score -= 3 * np.log1p(z * z / 4)
                if score > best[stop, state]:
                    best[stop, state], lengths[stop, state] = score, length


def _viterbi(running: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Return each frame's state, from running sums of log probabilities and expected durations."""
    n = len(running) - 1
    best, lengths = np.zeros((n + 1, 4)), np.ones((n + 1, 4), np.int64)
    _fill_best(running, means, spreads, best, lengths)
    states, stop, state = np.empty(n, np.int64), n, int(np.argmax(best[n]))
    while stop:
        states[stop - lengths[stop, state] : stop] = state
        stop, state = stop - lengths[stop, state], (state + 3) % 4
    return states


def _confidence(probabilities: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Doubt about just where a faint S2 lies does no harm. Doubt about which pause is systole does."""
    agrees = np.eye(4, 5)
    agrees[S2, [SYSTOLE, DIASTOLE]] = agrees[[SYSTOLE, DIASTOLE], S2] = 1
    return (probabilities * agrees[states]).sum(axis=1)


def segment(pcg: np.ndarray, weights: Weights) -> Segmentation:
    """Segment a working copy."""
    probabilities = state_probabilities(frame_features(pcg), weights).astype(float)
    among_states = (probabilities[:, :4] + 1e-6) / (probabilities[:, :4] + 1e-6).sum(axis=1, keepdims=True)
    period, systole = _local_rhythm(among_states)
    sound = np.minimum(6, 0.45 * systole)
    means = np.c_[sound, systole - sound, 0.8 * sound, np.maximum(period - systole - 0.8 * sound, 2)]
    spreads = np.c_[np.full((len(period), 3), 1.5), 1 + 0.1 * period]
    # The network is surer of a sound than of which one it is. Left to it, S1 and S2 trade places for a while.
    evidence = (1 - _SWAP_CHANCE) * among_states + _SWAP_CHANCE * among_states[:, [S2, DIASTOLE, S1, SYSTOLE]]
    running = np.vstack([np.zeros(4), np.cumsum(_FRAME_WEIGHT * np.log(evidence + 1e-3), axis=0)])
    states = _viterbi(running, means, spreads)

    edges = true_runs(states == S1)
    frames = np.arange(len(states))
    mass, moment = (np.r_[0, np.cumsum(among_states[:, S1] * w)] for w in (1, frames + 0.5))
    first, stop = np.clip(edges + np.array([-1, 1]), 0, len(states)).T
    s1_s = (moment[stop] - moment[first]) / (mass[stop] - mass[first]) / FRAME_HZ
    # The model must keep cycling through silence too, where there is no sound to time.
    heard = np.r_[0, np.cumsum(probabilities[:, S1])]
    return Segmentation(
        s1_s[heard[stop] - heard[first] > _FAINTEST_FRAMES], _confidence(probabilities, states), probabilities
    )
