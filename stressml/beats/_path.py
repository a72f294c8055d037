"""Choosing one of a few possible times for each beat. No time is moved, so nothing is smoothed."""

import numpy as np

from stressml._support.jit import compiled_beyond

_STEADIEST_MS = 6.0


@compiled_beyond(100_000)
def _sweep(steps: np.ndarray, likelihoods: np.ndarray, forward: np.ndarray, backward: np.ndarray) -> None:
    # Plain loops: whole-array operations here would take seconds to compile.
    n, k = likelihoods.shape
    for i in range(n - 2):
        j, ahead, behind = n - 3 - i, 0.0, 0.0
        for a in range(k):
            for b in range(k):
                for c in range(k):
                    to_next = forward[i, a, b] * steps[i, a, b, c] * likelihoods[i + 2, c]
                    to_last = backward[j + 1, b, c] * steps[j, a, b, c] * likelihoods[j + 2, c]
                    forward[i + 1, b, c] += to_next
                    backward[j, a, b] += to_last
                    ahead, behind = ahead + to_next, behind + to_last
        for a in range(k):
            for b in range(k):
                forward[i + 1, a, b] /= ahead
                backward[j, a, b] /= behind


def _marginals(steps: np.ndarray, likelihoods: np.ndarray) -> np.ndarray:
    """Sum over all paths. `steps[i, a, b, c]` weighs choices a, b and c of the beats i, i + 1 and i + 2."""
    n, k = likelihoods.shape
    forward, backward = np.zeros((2, n - 1, k, k))
    forward[0], backward[-1] = np.outer(likelihoods[0], likelihoods[1]), 1.0
    _sweep(steps, likelihoods, forward, backward)
    return forward * backward


def _posteriors(
    times_ms: np.ndarray, likelihoods: np.ndarray, scale_ms: float, firmness: float
) -> np.ndarray:
    bends_ms = times_ms[:-2, :, None, None] - 2 * times_ms[1:-1, None, :, None] + times_ms[2:, None, None, :]
    # Heavy tails: an early beat or a sigh costs little more than a slip does.
    pairs = _marginals((1 + (bends_ms / scale_ms) ** 2 / 3) ** -firmness, likelihoods)
    probabilities = np.vstack([pairs.sum(axis=2), pairs[-1:].sum(axis=1)])
    return probabilities / probabilities.sum(axis=1, keepdims=True)


def choose_times(times_ms: np.ndarray, scores: np.ndarray, firmness: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each beat's choice and its probability, from log scores and a mild cost on second differences."""
    rows = np.arange(len(scores))
    likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True)).astype(float)
    probabilities = likelihoods / likelihoods.sum(axis=1, keepdims=True)
    if len(rows) <= 3:
        return probabilities.argmax(axis=1), probabilities.max(axis=1)
    # The heart's own variability sets the scale, so it is measured again once the slips are out.
    for _ in range(2):
        bends_ms = np.abs(np.diff(times_ms[rows, probabilities.argmax(axis=1)], 2))
        probabilities = _posteriors(
            times_ms, likelihoods, max(1.48 * float(np.median(bends_ms)), _STEADIEST_MS), firmness
        )
    return probabilities.argmax(axis=1), probabilities.max(axis=1)
