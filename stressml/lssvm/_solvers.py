"""The LS-SVM's linear system, and its held-out decision values in closed form."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

KERNEL_ENTRIES_AT_ONCE = 2**23
Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Solution(NamedTuple):
    vectors: np.ndarray
    dual_coef: np.ndarray
    intercept: np.ndarray
    held_out: np.ndarray
    # For the linear kernel, the features' weights. Summing them from the vectors would lose digits.
    coef: np.ndarray | None = None


def _rows_by_group(groups: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def _inverse(system: Callable[[], np.ndarray]) -> np.ndarray:
    # Cholesky works in place, which halves the memory, but needs a positive definite kernel.
    factor, failed = linalg.lapack.dpotrf(system().T, overwrite_a=True)
    if failed:
        del factor
        return linalg.pinvh(system())
    inverse, _ = linalg.lapack.dpotri(factor, overwrite_c=True)
    for i in range(len(inverse)):
        inverse[i + 1 :, i] = inverse[i, i + 1 :]
    return inverse


def solve_exact(
    kernel: Kernel, X: np.ndarray, targets: np.ndarray, costs: np.ndarray, groups: np.ndarray | None
) -> Solution:
    """Solve [[0, 1ᵀ], [1, K + diag(1 / costs)]] [b; α] = [0; targets]."""

    def system() -> np.ndarray:
        matrix = kernel(X, X)
        matrix[np.diag_indices(len(X))] += 1 / costs
        return matrix

    inverse = _inverse(system)
    row_sums = inverse.sum(axis=1)
    total = row_sums.sum()
    intercept = row_sums @ targets / total
    dual_coef = inverse @ targets - np.outer(row_sums, intercept)
    # The residuals of rows left out together are their α, divided by their block of the bordered inverse.
    if groups is None:
        residuals = dual_coef / (inverse.diagonal() - row_sums**2 / total)[:, None]
    else:
        residuals = np.empty_like(dual_coef)
        for rows in _rows_by_group(groups):
            block = inverse[np.ix_(rows, rows)] - np.outer(row_sums[rows], row_sums[rows]) / total
            residuals[rows] = np.linalg.solve(block, dual_coef[rows])
    return Solution(X, dual_coef, intercept, targets - residuals)


def solve_nystroem(
    kernel: Kernel,
    X: np.ndarray,
    targets: np.ndarray,
    costs: np.ndarray,
    folds: np.ndarray,
    landmarks: np.ndarray,
) -> Solution:
    """Solve in the span of the landmarks, as a ridge regression whose sums are taken batch by batch."""
    scales, directions = np.linalg.eigh(kernel(landmarks, landmarks))
    kept = np.abs(scales) >= 1e-10 * np.abs(scales).max(initial=1e-300)
    basis = directions[:, kept] / np.sqrt(np.abs(scales[kept]))
    size = basis.shape[1] + 1
    rows_by_fold = _rows_by_group(folds)

    def batches(rows: np.ndarray) -> list[np.ndarray]:
        return np.array_split(rows, len(rows) * len(landmarks) // KERNEL_ENTRIES_AT_ONCE + 1)

    grams, moments = (
        np.zeros((len(rows_by_fold), size, size)),
        np.zeros((len(rows_by_fold), size, targets.shape[1])),
    )
    for fold, rows in enumerate(rows_by_fold):
        for batch in batches(rows):
            root = np.sqrt(costs[batch])[:, None]
            features = np.c_[kernel(X[batch], landmarks) @ basis, np.ones(len(batch))] * root
            grams[fold] += features.T @ features
            moments[fold] += features.T @ (targets[batch] * root)
    # The intercept, which comes last, is not penalised.
    gram, moment = grams.sum(axis=0) + np.diag(np.r_[np.ones(size - 1), 1e-12]), moments.sum(axis=0)
    held_out = np.empty_like(targets)
    for fold, rows in enumerate(rows_by_fold):
        weights = np.linalg.solve(gram - grams[fold], moment - moments[fold])
        for batch in batches(rows):
            held_out[batch] = kernel(X[batch], landmarks) @ (basis @ weights[:-1]) + weights[-1]
    weights = np.linalg.solve(gram, moment)
    return Solution(landmarks, basis @ weights[:-1], weights[-1], held_out)


def discriminant(
    solution: Solution, decision: np.ndarray, codes: np.ndarray, weights: np.ndarray
) -> Solution:
    """Fold a linear discriminant analysis of the training rows' decision values into the solution."""
    members = (codes[:, None] == np.arange(decision.shape[1])) * weights[:, None]
    shares = np.maximum(members.sum(axis=0) / weights.sum(), 1e-300)
    centre = np.average(decision, axis=0, weights=weights)
    means = members.T @ (decision - centre) / (shares * weights.sum())[:, None]
    within = decision - centre - means[codes]
    scatter = within.T @ (within * weights[:, None]) / weights.sum()
    # The decision values add up to a constant, and may fit the classes perfectly.
    ridge = 1e-4 * (np.trace(scatter) + shares @ (means**2).sum(axis=1)) + 1e-300
    mixing = np.linalg.solve(scatter + ridge * np.eye(len(scatter)), means.T)
    offsets = np.log(shares) - (means * mixing.T).sum(axis=1) / 2 - centre @ mixing
    coef = solution.coef
    if coef is not None:
        coef = coef @ mixing
    return Solution(
        solution.vectors,
        solution.dual_coef @ mixing,
        solution.intercept @ mixing + offsets,
        solution.held_out @ mixing + offsets,
        coef,
    )


def class_scores(decision: np.ndarray) -> np.ndarray:
    """Give a two-class decision, of shape (n, 1), one column per class."""
    if decision.shape[1] == 1:
        return np.hstack([-decision, decision]) / 2
    return decision


def calibration_slope(
    held_out: np.ndarray, codes: np.ndarray, weights: np.ndarray, counts: np.ndarray
) -> float:
    """Fit the a in softmax(a · decision) by likelihood, with Platt's softened targets.

    With no offset and a above zero, the likeliest class is always the predicted one.
    """
    scores = class_scores(np.nan_to_num(held_out, posinf=0, neginf=0))
    smoothing = 1 / (counts[codes] + 2)
    targets = np.repeat(smoothing[:, None] / (len(counts) - 1), len(counts), axis=1)
    targets[np.arange(len(codes)), codes] = 1 - smoothing

    def gradient(slope: float) -> float:
        return weights @ ((special.softmax(slope * scores, axis=1) - targets) * scores).sum(axis=1)

    spread = np.sqrt(np.average((scores**2).mean(axis=1), weights=weights)) or 1.0
    lowest, highest = 0.005 / spread, 50 / spread
    if gradient(lowest) >= 0:
        return float(lowest)
    if gradient(highest) <= 0:
        return float(highest)
    return float(optimize.brentq(gradient, lowest, highest, xtol=1e-13))
