"""Stochastic fractal search (Salimi 2015)."""

import math
from collections.abc import Callable

import numpy as np

_DIFFUSIONS = 2


def fractal_search(
    cost: Callable[[np.ndarray], float], points: np.ndarray, n_generations: int, rng: np.random.Generator
) -> np.ndarray:
    """Move a population, one point a row, downhill. Returns it, best first. No point ever gets worse."""
    points = points.copy()
    n, size = points.shape
    costs = np.array([cost(point) for point in points])

    def accept_better(rows: np.ndarray, candidates: np.ndarray) -> None:
        for row, candidate in zip(rows, candidates):
            if (value := cost(candidate)) < costs[row]:
                points[row], costs[row] = candidate, value

    def relative_ranks() -> np.ndarray:
        """From 1 / n for the worst point to 1 for the best: the chance of being left alone."""
        return (np.argsort(np.argsort(-costs)) + 1) / n

    everyone = np.arange(n)
    for generation in range(2, n_generations + 2):
        for _ in range(_DIFFUSIONS):
            spread = np.abs(math.log(generation) / generation * (points - points[costs.argmin()]))
            accept_better(everyone, rng.normal(points, spread))
        moves = rng.random((n, size)) > relative_ranks()[:, None]
        mixed = rng.permutation(points) - rng.random((n, 1)) * (rng.permutation(points) - points)
        rows = np.flatnonzero(moves.any(axis=1))
        accept_better(rows, np.where(moves, mixed, points)[rows])
        other = rng.permutation(points)
        steps = np.where(
            rng.random((n, 1)) < 0.5, points[costs.argmin()] - other, other - rng.permutation(points)
        )
        rows = np.flatnonzero(rng.random(n) > relative_ranks())
        accept_better(rows, (points + rng.normal(size=(n, 1)) * steps)[rows])
    return points[np.argsort(costs, kind="stable")]
