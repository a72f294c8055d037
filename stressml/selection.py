"""Feature rankings, and the selectors built on them."""

from itertools import combinations
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from stressml._engine.samples import subjects_of
from stressml._engine.steps import StoredEstimator
from stressml._engine.weights import sample_weights
from stressml._support.validation import check_number
from stressml.errors import StressMLError, check_choice

__all__ = ["RANKINGS", "DeviationSelector", "RankSelector", "rank_features"]

RANKINGS = ("entropy", "bhattacharyya", "roc", "wilcoxon", "kruskal")


def _moments(X: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's weighted mean and variance."""
    mean = np.average(X, axis=0, weights=weights)
    degrees_of_freedom = weights.sum()
    if degrees_of_freedom > 1 + 1e-9:
        degrees_of_freedom -= 1
    return mean, weights @ (X - mean) ** 2 / degrees_of_freedom


def _gaussian_distance(X: np.ndarray, inside: np.ndarray, weights: np.ndarray, method: str) -> np.ndarray:
    m1, v1 = _moments(X[inside], weights[inside])
    m0, v0 = _moments(X[~inside], weights[~inside])
    # The floor keeps the score finite for a feature that is constant in one class.
    v1, v0 = np.maximum([v1, v0], 1e-12 * X.var(axis=0))
    squared_shift = (m1 - m0) ** 2
    if method == "entropy":
        return (v1 / v0 + v0 / v1 - 2) / 2 + squared_shift * (1 / v1 + 1 / v0) / 2
    return squared_shift / (4 * (v1 + v0)) + np.log((v1 + v0) / (2 * np.sqrt(v1) * np.sqrt(v0))) / 2


def _centred_ranks(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    codes = np.unique(values, return_inverse=True)[1]
    tied = np.bincount(codes, weights)
    return (np.cumsum(tied) - tied / 2 - tied.sum() / 2)[codes]


def _rank_statistic(X: np.ndarray, members: list[np.ndarray], weights: np.ndarray, method: str) -> np.ndarray:
    n = weights.sum()
    ranks = np.column_stack([_centred_ranks(values, weights) for values in X.T])
    sums = np.array([weights[inside] @ ranks[inside] for inside in members])
    sizes = np.array([[weights[inside].sum()] for inside in members])
    # The ranks' own variance is the correction for ties.
    variance = _moments(ranks, weights)[1]
    if method == "kruskal":
        return (sums**2 / sizes).sum(axis=0) / variance
    pairs = sizes * (n - sizes)
    if method == "roc":
        return (np.abs(sums) / pairs).mean(axis=0)
    return (np.abs(sums) / np.sqrt(pairs * variance / n)).mean(axis=0)


def rank_features(
    X: ArrayLike, y: ArrayLike, method: str = "bhattacharyya", sample_weight: ArrayLike | None = None
) -> np.ndarray:
    """Score how well each feature separates the classes. No score depends on a feature's unit.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
        With more than two classes, a score is the mean over each class against the rest;
        "kruskal" takes them all at once.
    method : {"entropy", "bhattacharyya", "roc", "wilcoxon", "kruskal"}, default="bhattacharyya"
    sample_weight : array-like of shape (n_samples,), optional
        A weight of 2 counts as two rows.

    Returns
    -------
    ndarray of shape (n_features,)
        Higher is better. A constant feature scores 0.

    References
    ----------
    .. [1] Kailath, T. (1967). The divergence and Bhattacharyya distance measures in signal selection. IEEE
       Transactions on Communication Technology, 15(1), 52–60.
    .. [2] Mann, H. B., & Whitney, D. R. (1947). On a test of whether one of two random variables is
       stochastically larger than the other. The Annals of Mathematical Statistics, 18, 50–60.
    .. [3] Kruskal, W. H., & Wallis, W. A. (1952). Use of ranks in one-criterion variance analysis. Journal
       of the American Statistical Association, 47(260), 583–621.
    .. [4] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].

    Examples
    --------
    The first feature separates the classes fully, and the second not at all. With D = 20 and both
    variances 4, the Bhattacharyya distance is 20² / 32.

    >>> from stressml.selection import rank_features
    >>> X = [[60, 1], [62, 3], [64, 2], [80, 2], [82, 1], [84, 3]]
    >>> y = ["rest"] * 3 + ["stress"] * 3
    >>> rank_features(X, y).round(2).tolist()
    [12.5, 0.0]
    >>> rank_features(X, y, "roc").round(2).tolist()
    [0.5, 0.0]
    """
    check_choice("ranking", method, RANKINGS, option="method")
    table, labels = np.asarray(X, float), np.asarray(y)
    if not np.isfinite(table).all():
        raise StressMLError("the table holds NaN or infinity. Fill them first, with SimpleImputer.")
    weights = sample_weights(sample_weight, len(labels))
    table, labels, weights = table[weights > 0], labels[weights > 0], weights[weights > 0]
    members = [labels == label for label in np.unique(labels)]
    if len(members) < 2:
        raise StressMLError("ranking needs at least two classes, but y has only one class.")
    varying = np.ptp(table, axis=0) > 0
    scores = np.zeros(table.shape[1])
    if method in ("entropy", "bhattacharyya"):
        scores[varying] = np.mean(
            [_gaussian_distance(table[:, varying], m, weights, method) for m in members], axis=0
        )
    elif varying.any():
        scores[varying] = _rank_statistic(table[:, varying], members, weights, method)
    return scores


def _rank_with_gaps(
    table: np.ndarray, labels: np.ndarray, method: str, sample_weight: ArrayLike | None = None
) -> np.ndarray:
    """Like `rank_features`, but score a column with NaN on the rows that have it."""
    weights = sample_weights(sample_weight, len(labels))
    is_known = ~np.isnan(table)
    is_whole = is_known.all(axis=0)
    scores = np.zeros(table.shape[1])
    scores[is_whole] = rank_features(table[:, is_whole], labels, method, weights)
    codes = np.unique(labels, return_inverse=True)[1]
    totals = np.bincount(codes, weights)
    for column in np.flatnonzero(~is_whole):
        known_weights = weights * is_known[:, column]
        # A few values can separate the classes by chance.
        if (np.bincount(codes, known_weights) >= totals / 2).all():
            values = np.nan_to_num(table[:, [column]])
            scores[column] = rank_features(values, labels, method, known_weights)[0]
    return scores


def _empty_columns(table: np.ndarray) -> np.ndarray:
    is_empty = np.isnan(table).all(axis=0)
    if is_empty.all():
        raise StressMLError("every feature is empty. HRVFeatures.describe says why a recording lacks one.")
    return is_empty


class _Selector(SelectorMixin, StoredEstimator):
    support_: np.ndarray

    def _validate(self, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        X, y = validate_data(self, X, y, ensure_all_finite="allow-nan")
        check_classification_targets(y)
        return X, y

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags


class RankSelector(_Selector):
    """Keep the k features that best separate the classes.

    An empty column is never kept. One with some NaN is scored on its values, or gets 0 if most of a class
    lacks it. NaN is passed on, for an imputer to fill.

    Parameters
    ----------
    method : {"entropy", "bhattacharyya", "roc", "wilcoxon", "kruskal"}, default="bhattacharyya"
        See `rank_features`.
    k : int or "all", default=5
        A table with fewer columns keeps them all.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
    ranking_ : ndarray of shape (n_features,)
        1 for the best feature. Equal scores keep the columns' order.
    pvalues_ : ndarray of shape (n_features,) or None
        For "kruskal".

    Notes
    -----
    With class means m, variances v and D = m₁ − m₀, the scores are:

    - "entropy": (v₁/v₀ + v₀/v₁ − 2)/2 + D² (1/v₁ + 1/v₀)/2
    - "bhattacharyya": D² / 4(v₁ + v₀) + ½ ln((v₁ + v₀) / 2√(v₁v₀))
    - "roc": the distance of the AUC from 0.5
    - "wilcoxon": the size of the rank-sum z, corrected for ties
    - "kruskal": the H statistic

    References
    ----------
    .. [1] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].

    Examples
    --------
    >>> from stressml.selection import RankSelector
    >>> X = [[60, 1], [62, 3], [64, 2], [80, 2], [82, 1], [84, 3]]
    >>> y = ["rest"] * 3 + ["stress"] * 3
    >>> RankSelector(k=1).fit(X, y).get_support().tolist()
    [True, False]
    """

    def __init__(self, method: str = "bhattacharyya", *, k: int | str = 5) -> None:
        self.method = method
        self.k = k

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Rank the columns of X."""
        if self.k != "all" and not (isinstance(self.k, Integral) and int(self.k) >= 1):
            raise StressMLError(f'k must be "all" or a whole number from 1, but is {self.k!r}.', option="k")
        check_choice("ranking", self.method, RANKINGS, option="method")
        X, y = self._validate(X, y)
        is_empty = _empty_columns(X)
        self.scores_ = _rank_with_gaps(X, y, self.method, sample_weight)
        if self.method == "kruskal":
            self.pvalues_ = stats.chi2.sf(self.scores_, len(np.unique(y)) - 1)
        else:
            self.pvalues_ = None
        self.ranking_ = np.argsort(np.lexsort((-self.scores_, is_empty))) + 1
        self.support_ = ~is_empty
        if self.k != "all":
            self.support_ &= self.ranking_ <= int(self.k)
        return self


class DeviationSelector(_Selector):
    """Keep the features that move the same way in most people and differ between the classes.

    It needs each row's subject. Feature tables carry it as their index once the Pipeline has had
    ``set_output(transform="pandas")``; for any other table, pass `groups` to `fit`.

    An empty column is never kept, and a person who lacks a feature counts as not moving in it. NaN is
    passed on, for an imputer to fill.

    Parameters
    ----------
    min_consistency : float, default=0.8
        The share of subjects whose feature must move the same way from one class to the other;
        of more classes, in the pair where it does so most.
    alpha : float, default=0.05
        Level of the Kruskal-Wallis test, on each subject's mean per class.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        The share of subjects that move the commoner way. If no feature passes both tests,
        the highest is kept.
    pvalues_ : ndarray of shape (n_features,)

    References
    ----------
    .. [1] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].
    .. [2] Kruskal, W. H., & Wallis, W. A. (1952). Use of ranks in one-criterion variance analysis. Journal
       of the American Statistical Association, 47(260), 583–621.

    Examples
    --------
    The first feature rises in all four people, and the second in two of them.

    >>> from stressml.selection import DeviationSelector
    >>> rest = [[60, 1], [62, 2], [64, 3], [66, 4]]
    >>> stress = [[70, 2], [72, 1], [74, 4], [76, 3]]
    >>> y = ["rest"] * 4 + ["stress"] * 4
    >>> selector = DeviationSelector().fit(rest + stress, y, groups=[1, 2, 3, 4, 1, 2, 3, 4])
    >>> selector.scores_.tolist(), selector.get_support().tolist()
    ([1.0, 0.5], [True, False])
    """

    def __init__(self, *, min_consistency: float = 0.8, alpha: float = 0.05) -> None:
        self.min_consistency = min_consistency
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Test the columns of X. `groups` gives the subjects where X does not carry them."""
        check_number("min_consistency", self.min_consistency, 0, 1)
        check_number("alpha", self.alpha, 0, 1)
        if groups is None:
            subjects = subjects_of(X)
        else:
            subjects = np.asarray(groups)
        if subjects is None:
            raise StressMLError(
                "DeviationSelector needs each row's subject. Give the records a subject and call "
                'set_output(transform="pandas") on the Pipeline, or pass groups to fit.',
                option="groups",
            )
        table, labels = self._validate(X, y)
        is_empty = _empty_columns(table)
        means = []
        for label in np.unique(labels):
            inside = labels == label
            means.append(pd.DataFrame(table[inside]).groupby(subjects[inside]).mean())
        if len(means) < 2:
            raise StressMLError("DeviationSelector needs at least two classes, but y has only one class.")
        pairs = [(second - first).dropna(how="all").to_numpy() for first, second in combinations(means, 2)]
        pairs = [changes for changes in pairs if len(changes)]
        if not pairs:
            raise StressMLError(
                "DeviationSelector needs people recorded in both conditions, and there are none. "
                "Use RankSelector, as method2 does."
            )
        # Two people who have a rare pair of classes agree by chance.
        pairs = [changes for changes in pairs if 2 * len(changes) >= max(map(len, pairs))]
        self.scores_ = np.max(
            [(sign * changes > 0).mean(axis=0) for changes in pairs for sign in (1, -1)], axis=0
        )
        codes = np.repeat(np.arange(len(means)), list(map(len, means)))
        self.pvalues_ = stats.chi2.sf(_rank_with_gaps(np.vstack(means), codes, "kruskal"), len(means) - 1)
        self.support_ = (self.scores_ >= self.min_consistency) & (self.pvalues_ < self.alpha)
        if not self.support_.any():
            self.support_[np.lexsort((self.pvalues_, -self.scores_, is_empty))[0]] = True
        return self
