"""`LSSVMClassifier`."""

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import check_random_state, gen_batches
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from stressml._engine.samples import subjects_of
from stressml._engine.steps import StoredEstimator
from stressml._engine.tables import checked_values
from stressml._engine.weights import sample_weights
from stressml._support.validation import check_value, check_whole_number
from stressml.errors import StressMLError, check_choice
from stressml.lssvm._linear import solve_linear
from stressml.lssvm._repeats import distinct_rows
from stressml.lssvm._solvers import (
    KERNEL_ENTRIES_AT_ONCE,
    Solution,
    calibration_slope,
    class_scores,
    discriminant,
    solve_exact,
    solve_nystroem,
)

KERNELS = ("rbf", "linear", "poly", "sigmoid")
# About 2 GB. A kernel that is not positive definite needs several copies of its matrix.
_MOST_EXACT_ROWS, _MOST_INDEFINITE_ROWS = 15_000, 7_000
_MOST_COMPONENTS = 4_000
_NYSTROEM_FOLDS = 10


def _subject_codes(subjects: np.ndarray | None, rows: np.ndarray) -> np.ndarray | None:
    """Number the subjects of the rows. Fewer than three are too few to hold out whole, and give None."""
    if subjects is None:
        return None
    codes = pd.factorize(subjects[rows], sort=True, use_na_sentinel=False)[0]
    if codes.max() < 2:
        return None
    return codes


class LSSVMClassifier(ClassifierMixin, StoredEstimator):
    """Least-squares support vector machine (Suykens and Vandewalle 1999).

    More than two classes are fitted one against the rest. Standardise the features first.

    The linear kernel is solved in the features' space, for any number of samples. Stored or copied, it
    keeps nothing of any one sample: `support_vectors_` becomes `coef_`, `dual_coef_` the identity, and
    `held_out_decision_` is left out.

    Parameters
    ----------
    kernel : {"rbf", "linear", "poly", "sigmoid"}, default="rbf"
        exp(−γ‖u − v‖²), u·v, (γ u·v + coef0)^degree, or tanh(γ u·v + coef0).
    C : float, default=1
        Cost of a squared error. Smaller is smoother.
    gamma : float, "scale" or "auto", default="scale"
        γ, as in `SVC`. An RBF width σ is γ = 1 / (2σ²).
    degree : int, default=3
    coef0 : float, optional
        By default 1 for "poly" and −1 for "sigmoid".
    class_weight : dict or "balanced", optional
        Multiplies C by class. Probabilities then assume classes as common as their weights make them.
    n_components : int, optional
        Approximate the kernel through this many training samples (Nyström), up to 4,000. Memory then
        grows with the square of this number, and not of the samples. Without it, kernels other than
        the linear one stop at 15,000 samples.
    random_state : int or None, default=0
        Picks those samples.
    multi_class : {"ovr", "lda"}, default="ovr"
        With three or more classes, the highest of the machines wins; or linear discriminant analysis
        weighs them all. A stiff or linear machine needs "lda", or it never picks a class that lies
        between two others, such as medium between low and high.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    support_vectors_ : ndarray of shape (n_vectors, n_features)
        The distinct training samples, or those of the approximation.
    dual_coef_ : ndarray of shape (1 or n_classes, n_vectors)
    coef_ : ndarray of shape (1 or n_classes, n_features)
        The weight of each feature. Only for the linear kernel.
    intercept_ : ndarray of shape (1 or n_classes,)
    held_out_decision_ : ndarray of shape (n_distinct,) or (n_distinct, n_classes)
        Each distinct training sample's decision value from a model fitted without it, or without
        its subject where subjects are known. `predict_proba` is calibrated on these. The
        approximation holds out a tenth at a time.

    Notes
    -----
    It solves ``[[0, 1ᵀ], [1, K + diag(1/Cᵢ)]] [b; α] = [0; y]``. The same inverse gives the held-out
    decision values. `predict_proba` is a logistic curve fitted to those, with no offset, so it never
    contradicts `predict`.

    References
    ----------
    .. [1] Suykens, J. A. K., & Vandewalle, J. (1999). Least squares support vector machine classifiers.
       Neural Processing Letters, 9(3), 293–300.
    .. [2] Williams, C. K. I., & Seeger, M. (2001). Using the Nyström method to speed up kernel machines.
       Advances in Neural Information Processing Systems.

    Examples
    --------
    With two samples at ±1 and C = 1, the linear machine's weight is 2/3.

    >>> from stressml.lssvm import LSSVMClassifier
    >>> model = LSSVMClassifier("linear").fit([[-1], [1]], ["rest", "stress"])
    >>> model.coef_.round(3).tolist()
    [[0.667]]

    The RBF kernel also separates classes that no line can.

    >>> X = [[0, 0], [1, 1], [0, 1], [1, 0]]
    >>> model = LSSVMClassifier("rbf").fit(X, ["rest", "rest", "stress", "stress"])
    >>> model.predict([[0.9, 0.9], [0.1, 0.9]]).tolist()
    ['rest', 'stress']
    """

    # Only a fresh linear fit has it. A stored one holds its weights as its vectors.
    _coef: np.ndarray | None = None

    def __init__(
        self,
        kernel: str = "rbf",
        *,
        C: float = 1.0,
        gamma: float | str = "scale",
        degree: int = 3,
        coef0: float | None = None,
        class_weight: dict[Any, float] | str | None = None,
        n_components: int | None = None,
        random_state: int | None = 0,
        multi_class: str = "ovr",
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.class_weight = class_weight
        self.n_components = n_components
        self.random_state = random_state
        self.multi_class = multi_class

    def _check_parameters(self) -> None:
        check_choice("kernel", self.kernel, KERNELS, option="kernel")
        check_choice("multi_class", self.multi_class, ("ovr", "lda"), option="multi_class")
        numbers: dict[str, object] = {"C": self.C, "degree": self.degree}
        if self.gamma not in ("scale", "auto"):
            numbers["gamma"] = self.gamma
        for name, value in numbers.items():
            if not isinstance(value, Real) or not 0 < float(value) < np.inf:
                raise StressMLError(f"{name} must be a number above zero, but is {value!r}.", option=name)
        check_value("coef0", self.coef0, self.coef0 is None or isinstance(self.coef0, Real), "a number")
        is_valid = isinstance(self.class_weight, dict) or self.class_weight in (None, "balanced")
        check_value("class_weight", self.class_weight, is_valid, '"balanced", or a dict of weights by class')
        if self.n_components is not None:
            check_whole_number("n_components", self.n_components, 1)
        if self.random_state is not None and not isinstance(self.random_state, np.random.RandomState):
            check_whole_number("random_state", self.random_state, 0)

    def _kernel(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        if self.kernel == "rbf":
            # Centring keeps the expansion of the squared distance accurate far from the origin.
            A, B = A - B.mean(axis=0), B - B.mean(axis=0)
        matrix = A @ B.T
        if self.kernel == "linear":
            return matrix
        if self.kernel == "rbf":
            matrix -= (A**2).sum(axis=1)[:, None] / 2
            matrix -= (B**2).sum(axis=1) / 2
            matrix *= 2 * self.gamma_
            return np.exp(matrix, out=matrix)
        matrix *= self.gamma_
        if self.coef0 is not None:
            matrix += self.coef0
        elif self.kernel == "poly":
            matrix += 1
        else:
            matrix -= 1
        if self.kernel == "poly":
            return np.power(matrix, self.degree, out=matrix)
        return np.tanh(matrix, out=matrix)

    def _resolve_gamma(self, X: np.ndarray, weights: np.ndarray) -> float:
        if self.gamma == "auto":
            return 1 / X.shape[1]
        if self.gamma != "scale":
            return float(self.gamma)
        mean = np.average(X.mean(axis=1), weights=weights)
        squares = [((X[batch] - mean) ** 2).mean(axis=1) for batch in gen_batches(len(X), 4096)]
        variance = np.average(np.concatenate(squares), weights=weights)
        if variance > 0:
            return 1 / (X.shape[1] * variance)
        return 1.0

    def _class_weights(self, y: np.ndarray, counts: np.ndarray) -> np.ndarray:
        if self.class_weight == "balanced":
            return np.divide(
                counts.sum() / np.count_nonzero(counts), counts, out=0 * counts, where=counts > 0
            )
        return compute_class_weight(self.class_weight, classes=self.classes_, y=y)

    def _check_size(self, n_rows: int) -> None:
        """Refuse a number of training rows whose kernel matrix would not fit in memory."""
        if self.kernel == "linear" or self.n_components is not None:
            return
        is_indefinite = self.kernel == "sigmoid" or (self.kernel == "poly" and (self.coef0 or 0) < 0)
        if is_indefinite:
            max_rows = _MOST_INDEFINITE_ROWS
        else:
            max_rows = _MOST_EXACT_ROWS
        if n_rows > max_rows:
            raise StressMLError(
                f"the exact LS-SVM would need {8e-9 * n_rows**2:.1f} GB or more for {n_rows:,} samples. "
                "Set n_components, such as n_components=500, for the Nyström approximation, "
                "or take the linear kernel, which has no limit.",
                option="n_components",
            )

    def _solve(
        self, X: np.ndarray, targets: np.ndarray, costs: np.ndarray, groups: np.ndarray | None
    ) -> Solution:
        self._check_size(len(X))
        if self.n_components is None:
            if self.kernel == "linear":
                return solve_linear(X, targets, costs, groups)
            return solve_exact(self._kernel, X, targets, costs, groups)
        if not (isinstance(self.n_components, Integral) and 1 <= self.n_components <= _MOST_COMPONENTS):
            raise StressMLError(
                f"n_components must be from 1 to {_MOST_COMPONENTS}, but is {self.n_components!r}.",
                option="n_components",
            )
        order = check_random_state(self.random_state).permutation(len(X))
        if groups is None:
            folds = order % _NYSTROEM_FOLDS
        else:
            folds = groups % _NYSTROEM_FOLDS
        return solve_nystroem(self._kernel, X, targets, costs, folds, X[order[: self.n_components]])

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the machine and calibrate its probabilities.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), optional
            Multiplies C by sample.
        groups : array-like of shape (n_samples,), optional
            Subjects, held out whole for the calibration. By default the table's subject index, if any.

        Returns
        -------
        self
        """
        self._check_parameters()
        if groups is None:
            subjects = subjects_of(X)
        else:
            subjects = np.asarray(groups)
        table, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise StressMLError("the LS-SVM needs at least two classes, but y has only one class.")
        weights = sample_weights(sample_weight, len(labels))
        counts = np.bincount(codes, weights)
        self.gamma_ = self._resolve_gamma(table, weights)
        rows, weights = distinct_rows(table, codes, weights * self._class_weights(labels, counts)[codes])
        table, codes = table[rows], codes[rows]
        subject_codes = _subject_codes(subjects, rows)

        targets = np.where(codes[:, None] == np.arange(len(self.classes_)), 1.0, -1.0)
        if len(self.classes_) == 2:
            targets = targets[:, 1:]
        with np.errstate(divide="ignore", invalid="ignore"):
            solution = self._solve(table, targets, self.C * weights, subject_codes)
        if self.multi_class == "lda" and len(self.classes_) > 2:
            decision = self._decision_without_intercept(
                table, solution.vectors, solution.dual_coef, solution.coef
            )
            decision += solution.intercept
            solution = discriminant(solution, decision, codes, weights)
        self.support_vectors_ = solution.vectors
        self.dual_coef_ = solution.dual_coef.T
        if solution.coef is None:
            self._coef = None
        else:
            self._coef = np.ascontiguousarray(solution.coef.T)
        self.intercept_ = solution.intercept
        if len(self.classes_) == 2:
            self.held_out_decision_ = solution.held_out[:, 0]
        else:
            self.held_out_decision_ = solution.held_out
        self.calibration_slope_ = calibration_slope(solution.held_out, codes, weights, counts)
        return self

    @property
    def coef_(self) -> np.ndarray:
        """The weight of each feature. Only the linear kernel has them."""
        if self.kernel != "linear":
            raise AttributeError(f"coef_ exists only for the linear kernel, not for {self.kernel!r}.")
        check_is_fitted(self)
        if self._coef is None:
            return self.dual_coef_ @ self.support_vectors_
        return self._coef.copy()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        state.pop("_coef", None)
        if self.kernel == "linear" and "dual_coef_" in state:
            state.pop("held_out_decision_", None)
            state |= {"support_vectors_": self.coef_, "dual_coef_": np.eye(len(self.dual_coef_))}
        return state

    def _decision_without_intercept(
        self, X: np.ndarray, vectors: np.ndarray, dual_coef: np.ndarray, coef: np.ndarray | None
    ) -> np.ndarray:
        if coef is not None:
            return X @ coef
        batches = gen_batches(len(X), max(1, KERNEL_ENTRIES_AT_ONCE // len(vectors)))
        return np.vstack([self._kernel(X[batch], vectors) @ dual_coef for batch in batches])

    def _decide(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        X = checked_values(self, X, allows_nan=False)
        if self._coef is not None:
            return X @ self._coef.T + self.intercept_
        return (
            self._decision_without_intercept(X, self.support_vectors_, self.dual_coef_.T, None)
            + self.intercept_
        )

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Return Σ αᵢ k(x, xᵢ) + b: one value for two classes, else one per class."""
        decision = self._decide(X)
        if len(self.classes_) == 2:
            return decision[:, 0]
        return decision

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the class of each sample."""
        winners = class_scores(self._decide(X)).argmax(axis=1)
        return self.classes_[winners]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Return the probability of each class, in the order of `classes_`."""
        scores = class_scores(self._decide(X))
        return softmax(self.calibration_slope_ * scores, axis=1)
