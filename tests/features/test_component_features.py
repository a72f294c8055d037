import EntropyHub
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, spatial, special, stats

from stressml import EMDDecomposer, IBISeries, IMFFeatures, StressMLError, features

SINE = 3 * np.sin(2 * np.pi * 50 * np.arange(2000) / 2000)


def test_closed_forms_of_a_sine():
    omega = 2 * np.pi * 50 / 2000
    assert features.rms(SINE) == pytest.approx(3 / np.sqrt(2))
    assert features.aasr(SINE) == pytest.approx(9 * np.pi)
    assert features.sodp_area(SINE) == pytest.approx(
        12 * np.pi * 9 * np.sin(omega / 2) ** 2 * np.sin(omega), rel=2e-3
    )


@pytest.mark.parametrize("n", [200, 301])
def test_aasr_holds_95_percent_of_scipys_analytic_signal(rng, n):
    x = rng.normal(size=n)
    radius = np.quantile(np.abs(signal.hilbert(x)), 0.95, method="inverted_cdf")
    assert features.aasr(x) == pytest.approx(np.pi * radius**2)


def test_shannon_entropy(rng):
    x = rng.normal(size=300)
    assert features.shannon_entropy(x) == pytest.approx(stats.entropy(np.histogram(x, 16)[0], base=2))
    assert features.shannon_entropy(np.arange(64), n_bins=8) == pytest.approx(3)


@pytest.mark.parametrize(("m", "n"), [(4, 2), (2, 2), (3, 1), (2, 3)])
def test_fuzzy_entropy_equals_entropyhub(rng, m, n):
    x = stats.zscore(np.cumsum(rng.normal(size=200)))
    expected = EntropyHub.FuzzEn(x, m=m, r=(0.2, n))[0][-1]
    assert features.fuzzy_entropy(40 * x + 800, m=m, n=n) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_sample_entropy_equals_entropyhub(rng, m):
    x = np.round(rng.normal(800, 30, 600))
    assert features.sample_entropy(x, m=m) == pytest.approx(EntropyHub.SampEn(x, m=m, r=0.2 * x.std())[0][-1])


def test_permutation_entropy_equals_antropy(antropy, rng):
    x = rng.normal(size=300)
    for order, lag in (3, 1), (4, 2):
        expected = antropy.perm_entropy(x, order, lag) * np.log(2)
        assert features.permutation_entropy(x, order, lag) == pytest.approx(expected)


def test_knn_entropy_equals_a_tree_search_and_the_gaussian_value(rng):
    x = rng.normal(0, 5, 4000)
    distances = spatial.KDTree(x[:, None]).query(x[:, None], 8)[0][:, -1]
    expected = special.digamma(4000) - special.digamma(7) + np.log(2) + np.log(distances).mean()
    assert features.knn_entropy(x) == pytest.approx(expected)
    assert features.knn_entropy(x) == pytest.approx(stats.norm(0, 5).entropy(), abs=0.05)


def test_knn_entropy_of_quantised_values_is_finite(rng):
    x = rng.normal(800, 30, 300)
    assert features.knn_entropy(4 * np.round(x / 4)) == pytest.approx(features.knn_entropy(x), abs=0.15)


ENTROPIES = [
    features.sample_entropy,
    features.fuzzy_entropy,
    features.permutation_entropy,
    features.knn_entropy,
]


@pytest.mark.parametrize("function", ENTROPIES)
@pytest.mark.parametrize("x", [[], [1.0], [1.0, 2.0, 4.0], [5.0] * 50])
def test_short_or_constant_input_gives_nan(function, x):
    assert np.isnan(function(x))


@given(st.floats(0.01, 100), st.floats(-1000, 1000))
def test_entropies_ignore_gain_and_offset(gain, offset):
    x = np.random.default_rng(0).normal(size=120)
    for function in ENTROPIES[:3]:
        assert function(gain * x + offset) == pytest.approx(function(x))
    assert features.knn_entropy(gain * x + offset) == pytest.approx(
        features.knn_entropy(x) + np.log(gain), abs=1e-6
    )


def test_no_pattern_spans_a_gap():
    assert features.permutation_entropy([1, 2, 3, 4, np.nan, 1, 2, 3, 4]) == 0


def test_imf_features_count_from_the_named_end_and_never_pad(cohort):
    parts = EMDDecomposer().transform(cohort.X[:1])
    imfs = parts[0].imfs
    fast = IMFFeatures(["rms"], n_components=9).set_output(transform="pandas").transform(parts).iloc[0]
    slow = IMFFeatures(["rms"], count_from="slowest").set_output(transform="pandas").transform(parts).iloc[0]
    assert fast["rms_fast1"] == features.rms(imfs[0])
    assert slow["rms_slow1"] == features.rms(imfs[-1])
    assert fast.isna().tolist() == [False] * len(imfs) + [True] * (9 - len(imfs))
    with_residue = IMFFeatures(["rms"], count_from="slowest", include_residue=True).transform(parts)
    assert with_residue[0, 0] == pytest.approx(parts[0].residue.std())


def test_imf_features_take_a_callable_and_need_components(cohort):
    parts = EMDDecomposer().transform(cohort.X[:1])
    step = IMFFeatures([np.ptp], n_components=1)
    assert step.get_feature_names_out().tolist() == ["ptp_fast1"]
    assert step.transform(parts)[0, 0] == np.ptp(parts[0].imfs[0])
    with pytest.raises(StressMLError, match="EMDDecomposer"):
        step.transform([IBISeries([800, 810])])
