"""The linear LS-SVM as the ridge regression that it is, in time and memory that grow as the rows do.

A row of the problem is √cost · [1, features, targets]. Rows are folded into a triangular QR factor,
since the normal equations would lose half the digits where columns nearly repeat each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from stressml.lssvm._solvers import Solution

ENTRIES_AT_ONCE = 2**17
# The closed form divides by 1 − leverage. Leverages add up to the unknowns at most, so few groups pass this.
_MOST_LEVERAGE = 0.9
# Beyond this, a table with fewer rows than columns is projected onto its rows' space. That rounds more.
_MOST_UNPROJECTED_COLUMNS = 256
_ROWS_FOR_CENTRE = 500


def _batches(rows: np.ndarray, entries_each: int) -> Iterator[np.ndarray]:
    size = max(1, ENTRIES_AT_ONCE // entries_each)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _update_factor(factor: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return linalg.lapack.dtpqrt(0, min(8, len(factor)), factor, rows)[0]


@dataclass
class _Ridge:
    X: np.ndarray
    centre: np.ndarray
    targets: np.ndarray
    costs: np.ndarray

    def __post_init__(self) -> None:
        self.n_unknowns = 1 + self.X.shape[1]
        self.width = self.n_unknowns + self.targets.shape[1]

    def _rows(self, rows: np.ndarray) -> np.ndarray:
        block = np.column_stack([np.ones(len(rows)), self.X[rows] - self.centre, self.targets[rows]])
        return block * np.sqrt(self.costs[rows])[:, None]

    def factor(self, rows: np.ndarray, penalty: float = 1.0) -> np.ndarray:
        diagonal = np.zeros(self.width)
        diagonal[1 : self.n_unknowns] = penalty
        factor = np.diag(diagonal)
        for batch in _batches(rows, min(self.width, 256)):
            factor = _update_factor(factor, self._rows(batch))
        return factor

    def condensed(self, rows: np.ndarray) -> np.ndarray:
        """Return rows that stand for these, and are no more than the columns."""
        if len(rows) <= self.width:
            return self._rows(rows)
        return self.factor(rows, penalty=0)

    def solve(self, factor: np.ndarray) -> np.ndarray:
        """Return the value at the centre, above the features' weights."""
        n = self.n_unknowns
        return linalg.blas.dtrsm(1.0, factor[:n, :n], factor[:n, n:])

    def decide(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        parts = [(self.X[batch] - self.centre) @ weights[1:] for batch in _batches(rows, self.width)]
        return np.vstack(parts) + weights[0]

    def whitened(self, rows: np.ndarray, triangle: np.ndarray) -> np.ndarray:
        """Return Q such that Q Qᵀ is these rows' block of the hat matrix."""
        return linalg.blas.dtrsm(1.0, triangle, self._rows(rows)[:, : self.n_unknowns], side=1)


def _left_out(Q: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Solve (I − Q Qᵀ) e = residuals for a stack of groups, by the smaller side of Q."""
    Qt = Q.transpose(0, 2, 1)
    if Q.shape[1] <= Q.shape[2]:
        return np.linalg.solve(np.eye(Q.shape[1]) - Q @ Qt, residuals)
    return residuals + Q @ np.linalg.solve(np.eye(Q.shape[2]) - Qt @ Q, Qt @ residuals)


def _each_without(factor: np.ndarray, blocks: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the factor with all blocks but the first, all but the second, and so on. Halves share work."""
    if len(blocks) == 1:
        yield factor
        return
    first, second = blocks[: len(blocks) // 2], blocks[len(blocks) // 2 :]
    yield from _each_without(_update_factor(factor, np.vstack(second)), first)
    yield from _each_without(_update_factor(factor, np.vstack(first)), second)


def _held_out(ridge: _Ridge, factor: np.ndarray, residuals: np.ndarray, groups: np.ndarray) -> np.ndarray:
    triangle = np.asfortranarray(factor[: ridge.n_unknowns, : ridge.n_unknowns])
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    starts = np.cumsum(sizes) - sizes
    held_out = np.empty_like(residuals)
    to_refit: list[np.ndarray] = []
    for size in np.unique(sizes):
        for rows in _batches(order[starts[sizes == size, None] + np.arange(size)], size * ridge.width):
            # A group too large for a batch is refitted, which needs no copy of it.
            if size * min(ridge.width, 256) > ENTRIES_AT_ONCE:
                to_refit.extend(rows)
                continue
            Q = ridge.whitened(rows.ravel(), triangle).reshape(*rows.shape, -1)
            has_low_leverage = np.einsum("gij,gij->g", Q, Q) <= _MOST_LEVERAGE
            to_refit.extend(rows[~has_low_leverage])
            low_leverage = rows[has_low_leverage]
            roots = np.sqrt(ridge.costs[low_leverage])[..., None]
            held_out[low_leverage] = (
                ridge.targets[low_leverage]
                - _left_out(Q[has_low_leverage], roots * residuals[low_leverage]) / roots
            )
    if to_refit:
        others = np.delete(np.arange(len(groups)), np.concatenate(to_refit))
        factors = _each_without(ridge.factor(others), [ridge.condensed(rows) for rows in to_refit])
        for rows, without in zip(to_refit, factors):
            held_out[rows] = ridge.decide(rows, ridge.solve(without))
    return held_out


def _row_space(X: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the rows. Sorting and pivoting keep small columns beside large ones."""
    order = np.argsort(-np.abs(X).max(axis=0))
    return linalg.qr(X.T[order], mode="economic", pivoting=True)[0][np.argsort(order)]


def _centre(X: np.ndarray) -> np.ndarray:
    """Return each column's median, of evenly spread rows.

    A mean would carry a held-out row into the fit without it: a column that is constant in the other rows
    would repeat the intercept, instead of being zero, and rounding would decide its weight.
    """
    step = max(1, len(X) // _ROWS_FOR_CENTRE)
    return np.median(X[::step], axis=0)


def solve_linear(
    X: np.ndarray, targets: np.ndarray, costs: np.ndarray, groups: np.ndarray | None
) -> Solution:
    """Give what `solve_exact` gives for the linear kernel, without a matrix of all pairs of rows."""
    centre = _centre(X)
    rows = np.arange(len(X))
    if groups is None:
        groups = rows
    basis = None
    if X.shape[1] > max(len(X), _MOST_UNPROJECTED_COLUMNS):
        basis = _row_space(X - centre)
        ridge = _Ridge((X - centre) @ basis, np.zeros(len(X)), targets, costs)
    else:
        ridge = _Ridge(X, centre, targets, costs)
    factor = ridge.factor(rows)
    weights = ridge.solve(factor)
    residuals = targets - ridge.decide(rows, weights)
    held_out = _held_out(ridge, factor, residuals, groups)
    coef = weights[1:]
    if basis is not None:
        coef = basis @ coef
    return Solution(X, costs[:, None] * residuals, weights[0] - centre @ coef, held_out, coef)
