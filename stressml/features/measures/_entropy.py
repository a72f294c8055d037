"""Entropies of a series. Each is NaN where the series is too short or too regular for it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma

from stressml._support.jit import compiled
from stressml.errors import StressMLError
from stressml.features.measures._pairs import (
    CHEBYSHEV,
    EUCLIDEAN,
    MANHATTAN,
    by_first_value,
    count_neighbours,
    count_neighbours_of_triples,
    count_triples,
    similarity_sum,
)
from stressml.features.measures._vectors import as_vector, differ, drop_gaps, mean_square, templates, varies


def _entropy_nats(counts: np.ndarray) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares)) + 0.0


def _columns(rows: np.ndarray) -> np.ndarray:
    return np.array(rows.T, order="C")


def _check_template(m: int, r: float) -> None:
    if m < 1 or not r > 0:
        raise StressMLError(f"m must be at least 1 and r above 0, but m={m} and r={r}.")


def matched_entropy(x: np.ndarray, m: int, tolerance: float, metric: int = CHEBYSHEV) -> float:
    """Return the sample entropy for an absolute tolerance."""
    columns = by_first_value(templates(x, m + 1))
    is_usual = m == 2 and metric == CHEBYSHEV
    if is_usual:
        shorter, longer = count_triples(columns, tolerance)
    else:
        shorter, longer = count_neighbours(columns, tolerance, metric).sum(axis=1)
    if longer:
        return math.log(shorter / longer)
    return math.nan


def shannon_entropy(x: ArrayLike, n_bins: int = 16) -> float:
    """Shannon entropy of the histogram, in bits. Evenly spread values give log₂ `n_bins`.

    Parameters
    ----------
    x : array-like of shape (n,)
    n_bins : int, default=16
        Equal bins between the smallest and the largest value.

    Returns
    -------
    float
    """
    values = drop_gaps(x)
    if varies(values):
        return _entropy_nats(np.histogram(values, n_bins)[0]) / math.log(2)
    return math.nan


def sample_entropy(x: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Sample entropy (Richman and Moorman 2000).

    −ln(A / B), where B pairs of templates match over m values and A still match over m + 1.
    Gaussian white noise gives about 2.19.

    Parameters
    ----------
    x : array-like of shape (n,)
        NaN marks a gap, which no template spans.
    m : int, default=2
        Template length.
    r : float, default=0.2
        Tolerance, as a share of the standard deviation.

    Returns
    -------
    float
        NaN if the series is constant or no templates match.
    """
    _check_template(m, r)
    values = drop_gaps(x)
    if not varies(values):
        return math.nan
    return matched_entropy(as_vector(x), m, r * values.std())


def quadratic_sample_entropy(x: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Quadratic sample entropy (Lake 2006): sample entropy + ln 2r, with r in the series' own unit.

    It hardly depends on r. Gaussian white noise gives about ln(2σ√π).

    Parameters
    ----------
    x, m, r
        See `sample_entropy`.

    Returns
    -------
    float
    """
    entropy = sample_entropy(x, m, r)
    if math.isnan(entropy):
        return entropy
    return entropy + math.log(2 * r * drop_gaps(x).std())


def cdse(x: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Composite distance sample entropy (Soni 2024).

    The mean of six sample entropies: of the odd and of the even values, each under the Chebyshev,
    Manhattan and Euclidean distance, with r from the whole series.

    Parameters
    ----------
    x, m, r
        See `sample_entropy`.

    Returns
    -------
    float
        NaN if any of the six is, which is common below 300 values.

    Notes
    -----
    The sums run over all m coordinates, which the thesis's eq. 4.9 and 4.10 misprint. Against the thesis's
    claim, it is less steady than sample entropy, as the notebook papers_comparisons shows.
    """
    _check_template(m, r)
    values, vector = drop_gaps(x), as_vector(x)
    if not varies(values):
        return math.nan
    # A gap must break both halves.
    vector = np.repeat(vector, 1 + np.isnan(vector))
    metrics, tolerance = (CHEBYSHEV, MANHATTAN, EUCLIDEAN), r * values.std()
    return float(
        np.mean(
            [
                matched_entropy(vector[first::2], m, tolerance, metric)
                for first in (0, 1)
                for metric in metrics
            ]
        )
    )


def approximate_entropy(x: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Approximate entropy (Pincus 1991).

    φᵐ − φᵐ⁺¹, where φ is the mean log share of templates that match a template, itself included.
    A periodic series gives about 0.

    Parameters
    ----------
    x : array-like of shape (n,)
        NaN marks a gap, which no template spans.
    m : int, default=2
        Template length.
    r : float, default=0.2
        Tolerance, as a share of the standard deviation.

    Returns
    -------
    float
    """
    _check_template(m, r)
    values, vector = drop_gaps(x), as_vector(x)
    if not varies(values):
        return math.nan
    tolerance, highest = r * values.std(), values.max()
    # The last template of a run has no next value. It gets one far off, and counts only as a short one.
    padded, n = np.append(vector, np.nan), max(0, len(vector) - m + 1)
    shifted = np.array([padded[first : first + n] for first in range(m + 1)])
    rows = shifted.compress(~np.isnan(shifted[:m]).any(axis=0), axis=1).T
    is_last = np.isnan(rows[:, m])
    if len(rows) - np.count_nonzero(is_last) < 2:
        return math.nan
    rows[is_last, m] = 2 * highest - values.min() + 10 * tolerance
    columns = by_first_value(rows)
    counts = 1 + (
        count_neighbours_of_triples(columns, tolerance)
        if m == 2
        else count_neighbours(columns, tolerance, CHEBYSHEV)
    )
    shorter, longer = (
        np.log(n / len(n)).sum() / len(n) for n in (counts[0], counts[1, columns[-1] <= highest])
    )
    return float(shorter - longer)


def fuzzy_entropy(x: ArrayLike, m: int = 4, r: float = 0.2, n: float = 2) -> float:
    """Fuzzy entropy (Chen et al. 2007) of the z-scored series.

    ln φᵐ − ln φᵐ⁺¹, where φ is the mean over pairs of templates of exp(−dⁿ / r). Each template
    loses its own mean, and d is the Chebyshev distance. A straight line gives 0.

    Beyond 20,000 templates, each φ is the mean over a fixed random choice of 2 × 10⁸ pairs. The
    standard error of its logarithm is then at most 1 / √(2 × 10⁸ φ).

    Parameters
    ----------
    x : array-like of shape (n_values,)
        NaN marks a gap, which no template spans.
    m : int, default=4
        Template length.
    r : float, default=0.2
        Width of the similarity function.
    n : float, default=2
        Its exponent.

    Returns
    -------
    float
    """
    _check_template(m, r)
    vector = as_vector(x)
    if not varies(values := vector[~np.isnan(vector)]):
        return math.nan
    columns = _columns(templates(vector / math.sqrt(mean_square(values - values.sum() / len(values))), m + 1))
    parts = [part - part.sum(axis=0) / len(part) for part in (columns[:m], columns)]
    shorter, longer = (similarity_sum(part, r, float(n), n != 2) for part in parts)
    if 0 < min(shorter, longer) < 1e-6:
        # The quick sum has a floor, which matters only when no pair is alike.
        shorter, longer = (similarity_sum(part, r, float(n), True) for part in parts)
    if shorter > 0 and longer > 0:
        return math.log(shorter / longer)
    return math.nan


def permutation_entropy(x: ArrayLike, order: int = 3, lag: int = 1) -> float:
    """Permutation entropy (Bandt and Pompe 2002), in nats and not normalised.

    White noise gives ln(order!), and a monotonic series 0. Equal values rank by their order in time.

    Parameters
    ----------
    x : array-like of shape (n,)
        NaN marks a gap, which no pattern spans.
    order : int, default=3
    lag : int, default=1

    Returns
    -------
    float
    """
    rows = templates(vector := as_vector(x), order, lag)
    if len(rows) < 2 or not varies(vector[~np.isnan(vector)]):
        return math.nan
    if order == 3:
        # Three comparisons name the pattern, without a sort.
        first, second, third = rows.T
        return _entropy_nats(np.bincount(4 * (first > second) + 2 * (first > third) + (second > third)))
    patterns = np.argsort(rows, axis=1, kind="stable") @ order ** np.arange(order)
    return _entropy_nats(np.unique(patterns, return_counts=True)[1])


def permutation_entropy_of_each(many: Sequence[np.ndarray]) -> np.ndarray:
    """Return `permutation_entropy` of order 3 and lag 1, counting the patterns of all series at once."""
    gap = np.array([np.nan])
    joined = np.concatenate([part for values in many for part in (values, gap)])
    sizes = np.array([len(values) + 1 for values in many])
    first, second, third = joined[:-2], joined[1:-1], joined[2:]
    patterns = 4 * (first > second) + 2 * (first > third) + (second > third)
    cells = (8 * np.arange(len(many)).repeat(sizes)[:-2] + patterns)[~np.isnan(first + second + third)]
    counts = np.bincount(cells, minlength=8 * len(many)).reshape(-1, 8)
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.maximum(totals, 1)
    entropies = 0.0 - (shares * np.log(np.where(counts, shares, 1))).sum(axis=1)
    lowest, highest = (extreme.reduceat(joined, sizes.cumsum() - sizes) for extreme in (np.fmin, np.fmax))
    return np.where((totals[:, 0] >= 2) & differ(lowest, highest), entropies, np.nan)


@compiled
def _reach_on_line(values: np.ndarray, k: int) -> np.ndarray:
    """Return the distance from each sorted value to its k-th neighbour."""
    distances = np.empty(len(values))
    for i in range(len(values)):
        # On a line, a value and its k neighbours are k + 1 values in a row.
        reach = np.inf
        for first in range(max(0, i - k), min(i + 1, len(values) - k)):
            reach = min(reach, max(values[i] - values[first], values[first + k] - values[i]))
        distances[i] = reach
    return distances


def knn_entropy(x: ArrayLike, k: int = 7) -> float:
    """Differential entropy by nearest neighbours (Kozachenko and Leonenko 1987), in nats.

    ψ(N) − ψ(k) + ln 2 + mean ln ε, where ε is the distance to the k-th neighbour. Gaussian noise
    gives ½ ln(2πeσ²). Where c > k quantised values tie, they are taken to spread evenly over the
    smallest step Δ between values, so ε = kΔ / 2c.

    Parameters
    ----------
    x : array-like of shape (n,)
    k : int, default=7

    Returns
    -------
    float
        NaN for k values or fewer.
    """
    if k < 1:
        raise StressMLError(f"k must be at least 1, but is {k}.")
    values = np.sort(drop_gaps(x))
    n = len(values)
    if n <= k or not varies(values):
        return math.nan
    distances = _reach_on_line(values, k)
    steps = values[1:] - values[:-1]
    is_new = steps > 1e-7 * (values[-1] - values[0]) / n
    if not is_new.all():
        tie = np.concatenate([[0], is_new.cumsum()])
        n_tied = np.bincount(tie)[tie]
        distances = np.maximum(distances, np.where(n_tied > k, k * steps[is_new].min() / (2 * n_tied), 0))
    return float(digamma(n) - digamma(k) + math.log(2) + np.log(distances).mean())
