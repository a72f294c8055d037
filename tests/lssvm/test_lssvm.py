import numpy as np
import pytest
from sklearn.datasets import load_iris, make_classification
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from stressml import ClippedScaler, LSSVMClassifier, RankSelector

KERNELS = {
    "rbf": {"gamma": 0.3},
    "linear": {},
    "poly": {"gamma": 0.3, "degree": 3, "coef0": 1},
    "sigmoid": {"gamma": 0.3, "coef0": -1},
}


@pytest.fixture
def problem():
    return make_classification(40, 5, weights=[0.65], random_state=0)


@parametrize_with_checks(
    [
        LSSVMClassifier(),
        LSSVMClassifier("linear"),
        RankSelector(),
        RankSelector("kruskal", k=1),
        ClippedScaler(),
    ]
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kernel", KERNELS)
def test_kkt_conditions(problem, kernel, rng):
    X, y = problem
    weights = rng.uniform(0.5, 2, len(y))
    model = LSSVMClassifier(kernel, C=3, gamma=0.3, class_weight={0: 1, 1: 2}).fit(
        X, y, sample_weight=weights
    )
    alpha = model.dual_coef_[0]
    decision = pairwise_kernels(X, metric=kernel, **KERNELS[kernel]) @ alpha + model.intercept_
    np.testing.assert_allclose(model.decision_function(X), decision, atol=1e-8)
    assert alpha.sum() == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(alpha, 3 * weights * (1 + y) * (2 * y - 1 - decision), atol=1e-7)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("per_group", [1, 4])
def test_held_out_values_equal_brute_force(problem, kernel, per_group):
    X, y = problem
    groups = np.arange(len(y)) // per_group
    model = LSSVMClassifier(kernel, gamma=0.3).fit(X, y, groups=groups if per_group > 1 else None)
    for group in set(groups):
        out = groups == group
        refitted = LSSVMClassifier(kernel, gamma=0.3).fit(X[~out], y[~out])
        np.testing.assert_allclose(
            model.held_out_decision_[out], refitted.decision_function(X[out]), atol=1e-7
        )


def test_a_model_that_memorises_noise_is_not_confident(rng):
    X, y = rng.normal(size=(200, 5)), rng.integers(2, size=200)
    model = LSSVMClassifier(C=1000, gamma=1).fit(X, y)
    assert model.score(X, y) == 1
    assert np.abs(model.predict_proba(rng.normal(size=(200, 5))) - 0.5).mean() < 0.08


def test_probabilities_follow_the_true_posterior(rng):
    y = np.tile([0, 1], 500)
    X = rng.normal(size=(1000, 1)) + 1.5 * (y[:, None] - 0.5)
    grid = np.linspace(-2, 2, 9)[:, None]
    found = LSSVMClassifier("linear").fit(X, y).predict_proba(grid)[:, 1]
    np.testing.assert_allclose(found, 1 / (1 + np.exp(-1.5 * grid[:, 0])), atol=0.04)


def test_three_classes():
    assert cross_val_score(LSSVMClassifier(C=10), *load_iris(return_X_y=True)).mean() > 0.95


def test_a_class_between_two_others_is_found_as_by_discriminant_analysis(rng):
    y = np.repeat([0, 1, 2], 100)
    X = rng.normal(size=(300, 2)) + 3 * y[:, None]
    masked, mended = (LSSVMClassifier("linear", C=0.01, multi_class=how).fit(X, y) for how in ("ovr", "lda"))
    assert np.mean(masked.predict(X) == 1) < 0.2
    assert np.mean(mended.predict(X) == LinearDiscriminantAnalysis().fit(X, y).predict(X)) > 0.98
    np.testing.assert_allclose(mended.decision_function(X), X @ mended.coef_.T + mended.intercept_, atol=1e-6)
