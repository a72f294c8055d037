import io
import pickle
import zipfile
from fractions import Fraction

import numpy as np
import pytest

from stressml import LSSVMClassifier, load_model, make_stress_pipeline, save_model
from stressml.errors import StressMLError
from stressml.lssvm import _linear, _repeats

# The same kernel, but solved as a system of all pairs of rows.
DUAL = {"kernel": "poly", "degree": 1, "gamma": 1, "coef0": 0}
# Each entry is rounded several times on its way into the factor.
_ROUNDINGS = 4


@pytest.mark.parametrize("seed", range(48))
def test_it_equals_the_dual_solution(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(_linear, "ENTRIES_AT_ONCE", rng.choice([200, 2**17]))
    n, n_features = [(90, 1), (120, 4), (30, 25), (20, 45 if seed % 3 else 300)][seed % 4]
    groups = [None, rng.integers(4, size=n), rng.integers(n // 2, size=n), np.arange(n) // 8][seed // 4 % 4]
    y = rng.permutation(n) % (2 + seed // 16)
    X = rng.normal(size=(n, n_features)) + y[:, None] * rng.normal(size=n_features)
    X[-3:], y[-3:] = X[:3], y[:3]
    weights = rng.uniform(0.1, 3, n) * (np.arange(n) != 5)
    options = {
        "C": 10 ** rng.uniform(-3, 2),
        "class_weight": rng.choice([None, "balanced"]),
        "multi_class": rng.choice(["ovr", "lda"]),
    }
    linear, dual = (
        LSSVMClassifier(**kernel, **options).fit(X, y, weights, groups)
        for kernel in ({"kernel": "linear"}, DUAL)
    )
    for name in ("held_out_decision_", "support_vectors_", "dual_coef_", "intercept_"):
        expected = getattr(dual, name)
        np.testing.assert_allclose(getattr(linear, name), expected, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_allclose(linear.coef_, dual.dual_coef_ @ dual.support_vectors_, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(linear.predict_proba(X + 0.3), dual.predict_proba(X + 0.3), atol=1e-6)


def _fractions(rows):
    return np.vectorize(Fraction, otypes=[object])(rows)


def _solved(system):
    """Eliminate a square system that has its right-hand sides beside it, and return the solutions."""
    for i in range(len(system)):
        pivot = system[i] / system[i, i]
        system = system - np.outer(system[:, i], pivot)
        system[i] = pivot
    return system[:, len(system) :]


def _decision_in_fractions(X, y, C, new):
    """Solve the dual system with no rounding at all."""
    X, new, n = _fractions(X), _fractions(new), len(X)
    system = np.full((n + 1, n + 2), Fraction(1))
    system[:n, :n] = X @ X.T + np.diag([1 / Fraction(C)] * n)
    system[:n, -1], system[n, n:] = (2 * y - 1).tolist(), Fraction(0)
    solution = _solved(system)[:, 0]
    return (new @ X.T @ solution[:n] + solution[n]).astype(float)


def _rounding_limit(X, y, C, out):
    """Bound, to first order, how far one rounding error in each column moves the held-out decisions.

    QR gives the exact answer to a problem min ‖Aw − b‖ whose columns are each off by about eps times their
    length, whatever their scales. That moves x·w by x·A⁺(δb − δA w) + x·(AᵀA)⁻¹ δAᵀ r, with r the residual.
    """
    # A column that is constant in the fitted rows has no weight, and must add no error.
    varying = (X - np.median(X, axis=0))[:, np.ptp(X[~out], axis=0) > 0]
    rows, root = _fractions(np.c_[np.ones(len(X)), varying]), Fraction(np.sqrt(C))
    penalty = _fractions(np.eye(rows.shape[1])[1:])
    A, b = (
        np.r_[root * rows[~out], penalty],
        root * _fractions(np.r_[2.0 * y[~out] - 1, np.zeros(len(penalty))]),
    )
    solutions = _solved(np.c_[A.T @ A, A.T @ b, rows[out].T])
    weights, influence = solutions[:, 0], solutions[:, 1:]

    def length(columns):
        return np.linalg.norm(columns.astype(float), axis=0)

    through_fit = length(A @ influence) * (length(b) + length(A) @ np.abs(weights.astype(float)))
    through_residual = length(A @ weights - b) * (length(A) @ np.abs(influence.astype(float)))
    return np.finfo(float).eps * (through_fit + through_residual)


@pytest.mark.parametrize("n_features", [4, 12])
@pytest.mark.parametrize("per_group", [1, 3])
@pytest.mark.parametrize("C", [2.0**-10, 2.0**40])
def test_badly_scaled_columns_and_a_large_cost_lose_nothing(n_features, per_group, C, rng):
    y, groups = np.arange(9) % 2, np.arange(9) // per_group
    X = rng.integers(-99, 99, (9, n_features)) * 2.0 ** rng.permutation(np.linspace(-20, 20, n_features) // 1)
    X[:, 0] += 2**20 * X[:, 0].max()
    X[1:, 1] = 0
    model = LSSVMClassifier("linear", C=C).fit(X, y, groups=groups)
    np.testing.assert_allclose(model.decision_function(X), _decision_in_fractions(X, y, C, X), atol=1e-6)
    for out in (groups == 0, groups == groups[-1]):
        expected = _decision_in_fractions(X[~out], y[~out], C, X[out])
        limit = _ROUNDINGS * _rounding_limit(X, y, C, out)
        np.testing.assert_array_less(np.abs(model.held_out_decision_[out] - expected), limit)


def test_only_other_kernels_limit_the_rows(rng):
    X = rng.normal(size=(20_000, 2))
    assert LSSVMClassifier("linear").fit(X, X[:, 0] > 0).score(X, X[:, 0] > 0) > 0.99
    LSSVMClassifier(n_components=10)._check_size(10**7)
    for kernel, most in (("rbf", 15_000), ("sigmoid", 7_000)):
        LSSVMClassifier(kernel)._check_size(most)
        with pytest.raises(StressMLError, match="linear kernel, which has no limit"):
            LSSVMClassifier(kernel)._check_size(most + 1)


@pytest.mark.parametrize("digests_collide", [False, True])
def test_repeats_are_merged_into_their_first(digests_collide, monkeypatch):
    if digests_collide:
        monkeypatch.setattr(_repeats, "_digests", lambda rows: np.zeros(len(rows)))
    X = np.asfortranarray([[2, 1], [5, 5], [0.0, 1], [2, 1], [-0.0, 1], [2, 1], [5, 5]])
    rows, weights = _repeats.distinct_rows(X, np.array([0, 0, 0, 1, 0, 0, 0]), np.arange(7.0))
    assert (rows.tolist(), weights.tolist()) == ([1, 2, 3, 5], [7, 6, 3, 5])


@pytest.mark.parametrize("n_components", [None, 20])
def test_a_stored_machine_keeps_its_scores_and_no_sample(n_components, rng):
    X, y = rng.normal(size=(60, 4)), np.arange(60) % 3
    model = LSSVMClassifier("linear", multi_class="lda", n_components=n_components).fit(X, y)
    stored = pickle.loads(pickle.dumps(model))
    assert max(np.size(value) for value in vars(stored).values()) == 12
    assert len(model.held_out_decision_) == 60
    np.testing.assert_array_equal(stored.dual_coef_ @ stored.support_vectors_, model.coef_)
    np.testing.assert_allclose(stored.predict_proba(X), model.predict_proba(X), atol=1e-12)


def test_a_model_file_holds_the_same_arrays_for_any_number_of_people(cohort, tmp_path):
    def shapes(n):
        model = make_stress_pipeline("general").fit(cohort.X[:n], cohort.y[:n])
        save_model(model, path := tmp_path / "model.skops")
        np.testing.assert_allclose(load_model(path).predict_proba(cohort.X), model.predict_proba(cohort.X))
        with zipfile.ZipFile(path) as archive:
            arrays = [archive.read(name) for name in archive.namelist() if name.endswith(".npy")]
        return sorted(np.load(io.BytesIO(array)).shape for array in arrays)

    assert shapes(10) == shapes(24)
