"""The quick forms of measures, against their definitions."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from stressml.features import fuzzy_entropy, permutation_entropy
from stressml.features.measures import _pairs
from stressml.features.measures._entropy import _neighbour_distances
from stressml.features.measures._spectra import Spectrum
from stressml.features.measures._vectors import templates


def _similarities(columns, power=2.0):
    return np.exp(-(pdist(columns.T, "chebyshev") ** power) / 0.2)


@pytest.mark.parametrize("n", [2, 3, 40, 513, 1100])
@pytest.mark.parametrize(("length", "power"), [(1, 2.0), (4, 2.0), (5, 3.0), (7, 2.0)])
def test_every_pair_counts_once(rng, n, length, power):
    columns = rng.normal(0, 0.4, (length, n))
    found = _pairs.similarity_sum(columns, 0.2, power, power != 2)
    assert found == pytest.approx(_similarities(columns, power).sum(), rel=1e-10)


def test_the_estimate_keeps_to_its_standard_error(rng, monkeypatch):
    monkeypatch.setattr(_pairs, "MOST_EXACT_TEMPLATES", 200)
    errors = []
    for _ in range(40):
        # In a random walk, templates that are near in time are alike, which a choice of pairs must not favour.
        columns = templates(rng.normal(0, 0.1, 900).cumsum(), 5).T
        exact = _similarities(columns)
        error = np.log(_pairs.similarity_sum(columns, 0.2, 2.0, False) / exact.sum())
        errors.append(error * np.sqrt(200**2 / 2 * exact.mean()))
    assert 0.1 < np.sqrt(np.mean(np.square(errors))) < 1
    assert np.abs(errors).max() < 3


def test_a_long_series_gets_the_same_close_estimate_each_time(rng, monkeypatch):
    x = rng.normal(size=24_000)
    estimate = fuzzy_entropy(x)
    assert fuzzy_entropy(x) == estimate
    monkeypatch.setattr(_pairs, "MOST_EXACT_TEMPLATES", len(x))
    assert 0 < abs(estimate - fuzzy_entropy(x)) < 0.002


def test_neighbours_of_triples_are_counted_as_by_the_definition(rng):
    columns = _pairs.by_first_value(rng.integers(12, size=(200, 3)).astype(float))
    expected = [(squareform(pdist(columns[:m].T, "chebyshev")) <= 2).sum(axis=1) - 1 for m in (2, 3)]
    np.testing.assert_array_equal(_pairs.count_neighbours_of_triples(columns, 2.0), expected)


def test_the_seventh_neighbour_on_a_line(rng):
    values = np.sort(rng.normal(size=50).round(1))
    expected = np.sort(np.abs(values[:, None] - values))[:, 7]
    np.testing.assert_array_equal(_neighbour_distances(values, 7), expected)


def test_patterns_of_three_rank_ties_by_time(rng):
    x = rng.integers(3, size=200).astype(float)
    patterns = np.argsort([x[i : i + 3] for i in range(198)], kind="stable")
    shares = np.unique(patterns, axis=0, return_counts=True)[1] / 198
    assert permutation_entropy(x) == pytest.approx(-shares @ np.log(shares))


@pytest.mark.parametrize(
    ("low_hz", "high_hz", "expected"),
    [
        (0, np.inf, 30),
        (0, 1, 2),
        (0.5, 1, 0.5),
        (1.5, 2.5, 2),
        (0.5, 6, 20.5),
        (5, 9, 16),
        (8, 9, 0),
        (3, 2, 0),
    ],
)
def test_a_band_takes_each_bin_by_its_overlap(low_hz, high_hz, expected):
    spectrum = Spectrum(np.array([0.0, 2, 4, 6]), np.array([1.0, 2, 4, 8]), 60)
    assert spectrum.power(low_hz, high_hz) == pytest.approx(expected)
