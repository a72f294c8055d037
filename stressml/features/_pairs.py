"""The loops over pairs of templates. Each takes an array of shape (length, n_templates)."""

import numpy as np

from stressml._jit import vectorized


@vectorized
def count_matches(columns: np.ndarray, r: float) -> tuple[int, int]:
    """Count the pairs within r, without and with the last coordinate."""
    length, n = columns.shape
    shorter = longer = 0
    for i in range(n):
        for j in range(i + 1, n):
            distance = 0.0
            for k in range(length - 1):
                distance = max(distance, abs(columns[k, i] - columns[k, j]))
            shorter += distance <= r
            longer += max(distance, abs(columns[-1, i] - columns[-1, j])) <= r
    return shorter, longer


@vectorized
def similarity_sum(columns: np.ndarray, r: float, power: float) -> float:
    """Sum exp(−d^power / r) over the pairs, d being the Chebyshev distance."""
    length, n = columns.shape
    total = 0.0
    for i in range(n):
        for j in range(i + 1, n):
            distance = 0.0
            for k in range(length):
                distance = max(distance, abs(columns[k, i] - columns[k, j]))
            total += np.exp(-(distance**power) / r)
    return total
