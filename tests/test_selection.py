import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.metrics import roc_auc_score

from stressml import DeviationSelector, HRVFeatures, RankSelector, StressMLError
from stressml.selection import RANKINGS, rank_features


@pytest.fixture
def table(rng):
    y = np.repeat([0, 1], [25, 35])
    return np.round(rng.normal(size=(60, 4)) * (1 + 0.3 * y[:, None]) + y[:, None] * [0, 3, 0.5, 1.5], 1), y


def test_gaussian_rankings_equal_their_integrals(table):
    X, y = table
    grid = np.linspace(-20, 20, 40001)
    for column, x in enumerate(X.T):
        p, q = (stats.norm(x[y == c].mean(), x[y == c].std(ddof=1)) for c in (0, 1))
        overlap = integrate.trapezoid(np.sqrt(p.pdf(grid) * q.pdf(grid)), grid)
        divergence = integrate.trapezoid(
            (p.pdf(grid) - q.pdf(grid)) * (p.logpdf(grid) - q.logpdf(grid)), grid
        )
        assert rank_features(X, y, "bhattacharyya")[column] == pytest.approx(-np.log(overlap))
        assert rank_features(X, y, "entropy")[column] == pytest.approx(divergence)


def test_rank_statistics_equal_scipy_with_ties(table):
    X, y = table
    kruskal = RankSelector("kruskal").fit(X, y)
    for column, x in enumerate(X.T):
        p_value = stats.mannwhitneyu(x[y == 0], x[y == 1], use_continuity=False, method="asymptotic").pvalue
        assert rank_features(X, y, "wilcoxon")[column] == pytest.approx(stats.norm.isf(p_value / 2))
        assert rank_features(X, y, "roc")[column] == pytest.approx(abs(roc_auc_score(y, x) - 0.5))
        assert (kruskal.scores_[column], kruskal.pvalues_[column]) == pytest.approx(
            tuple(stats.kruskal(x[y == 0], x[y == 1]))
        )


@pytest.mark.parametrize("method", RANKINGS)
def test_rankings_ignore_units_and_constants(table, method):
    X, y = table
    selector = RankSelector(method, k=2).fit(np.c_[X * [1e6, 1e-6, 1, -3] + 5, np.ones(60)], y)
    np.testing.assert_allclose(selector.scores_, [*rank_features(X, y, method), 0], rtol=1e-6)
    assert selector.get_support(indices=True).tolist() == [1, 3]


def test_deviation_selector_needs_both_tests(rng):
    y, subjects = np.tile([0, 1], 20), np.repeat(np.arange(20), 2)
    person = rng.normal(size=20)[subjects]
    columns = {
        "both": person + 3 * y,
        "consistent_only": person + 0.01 * y,
        "significant_only": y * np.where(subjects < 15, 5, -0.1) + 0.01 * person,
    }
    table = pd.DataFrame(columns, index=pd.Index(subjects, name="subject"))
    selector = DeviationSelector().fit(table, y)
    assert selector.get_feature_names_out().tolist() == ["both"]
    assert selector.scores_.tolist() == [1, 1, 0.75]
    assert selector.pvalues_[2] < 0.05 < selector.pvalues_[1]
    assert DeviationSelector().fit(table.to_numpy()[:, 1:], y, groups=subjects).get_support().tolist() == [
        True,
        False,
    ]
    with pytest.raises(StressMLError, match="subject"):
        DeviationSelector().fit(table.to_numpy(), y)


@pytest.mark.parametrize("selector", [RankSelector(k=3), RankSelector("roc", k="all"), DeviationSelector()])
def test_a_selector_drops_what_the_default_features_leave_empty(selector, cohort):
    table = HRVFeatures().set_output(transform="pandas").transform(cohort.X)
    filled = table.dropna(axis=1, how="all")
    assert 0 < filled.shape[1] < table.shape[1]
    kept = selector.fit(table, cohort.y).get_feature_names_out().tolist()
    assert np.isfinite(selector.transform(table)).all()
    assert kept == selector.fit(filled, cohort.y).get_feature_names_out().tolist()


@pytest.mark.parametrize("method", RANKINGS)
def test_a_column_with_gaps_is_ranked_on_its_values_unless_they_are_few(method, rng):
    y = np.arange(20) % 2
    X = rng.normal(size=(20, 3)) + 3 * y[:, None]
    X[:4, 1] = X[4:, 2] = np.nan
    expected = [rank_features(X[:, :1], y, method)[0], rank_features(X[4:, 1:2], y[4:], method)[0], 0]
    np.testing.assert_allclose(RankSelector(method).fit(X, y).scores_, expected)
