"""Entropies of a series. Each is NaN where the series is too short or too regular for it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma

from stressml._support.jit import compiled
from stressml._support.validation import check_options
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
    # Adding zero turns −0 into 0.
    return float(-shares @ np.log(shares)) + 0.0


def _columns(rows: np.ndarray) -> np.ndarray:
    return np.array(rows.T, order="C")


def _check_template(m: int, r: float) -> None:
    check_options(f"m must be at least 1 and r above 0, but m={m} and r={r}.", m=m >= 1, r=r > 0)


def _sample_entropy_within(x: np.ndarray, m: int, tolerance: float, metric: int = CHEBYSHEV) -> float:
    """Return the sample entropy for an absolute tolerance."""
    columns = by_first_value(templates(x, m + 1))
    if m == 2 and metric == CHEBYSHEV:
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

    References
    ----------
    .. [1] Shannon, C. E. (1948). A mathematical theory of communication. Bell System Technical Journal, 27,
       379–423.

    Examples
    --------
    >>> from stressml.features import shannon_entropy
    >>> round(shannon_entropy(range(160), n_bins=16), 3)
    4.0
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

    References
    ----------
    .. [1] Richman, J. S., & Moorman, J. R. (2000). Physiological time-series analysis using approximate
       entropy and sample entropy. American Journal of Physiology: Heart and Circulatory Physiology, 278(6),
       H2039–H2049.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.features import sample_entropy
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(sample_entropy(noise), 1)
    2.2

    A series that repeats exactly holds no surprise.

    >>> sample_entropy([800, 850, 900] * 50)
    0.0
    """
    _check_template(m, r)
    values = drop_gaps(x)
    if not varies(values):
        return math.nan
    return _sample_entropy_within(as_vector(x), m, r * values.std())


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

    References
    ----------
    .. [1] Lake, D. E. (2006). Renyi entropy measures of heart rate Gaussianity. IEEE Transactions on
       Biomedical Engineering, 53(1), 21–27.

    Examples
    --------
    For σ = 1, ln(2σ√π) is 1.27.

    >>> import numpy as np
    >>> from stressml.features import quadratic_sample_entropy
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(quadratic_sample_entropy(noise), 1)
    1.3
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

    References
    ----------
    .. [1] Soni, A. (2024). Analysis of heart rate variability and skin conductance using signal processing
       methods [Doctoral thesis, Lovely Professional University].

    Examples
    --------
    The other two distances are stricter, so white noise gives more than its sample entropy of 2.2.

    >>> import numpy as np
    >>> from stressml.features import cdse
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(cdse(noise), 1)
    2.7
    """
    _check_template(m, r)
    values, vector = drop_gaps(x), as_vector(x)
    if not varies(values):
        return math.nan
    # A gap must break both halves.
    vector = np.repeat(vector, 1 + np.isnan(vector))
    tolerance = r * values.std()
    entropies = []
    for half in (vector[0::2], vector[1::2]):
        for metric in (CHEBYSHEV, MANHATTAN, EUCLIDEAN):
            entropies.append(_sample_entropy_within(half, m, tolerance, metric))
    return float(np.mean(entropies))


def _mean_log_share(counts: np.ndarray) -> float:
    return np.log(counts / len(counts)).sum() / len(counts)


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

    References
    ----------
    .. [1] Pincus, S. M. (1991). Approximate entropy as a measure of system complexity. Proceedings of the
       National Academy of Sciences, 88(6), 2297–2301.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.features import approximate_entropy
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(approximate_entropy(noise), 1)
    2.1
    >>> abs(approximate_entropy([800, 850, 900] * 50)) < 0.001
    True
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
    if m == 2:
        n_neighbours = count_neighbours_of_triples(columns, tolerance)
    else:
        n_neighbours = count_neighbours(columns, tolerance, CHEBYSHEV)
    # Each template also matches itself.
    counts = 1 + n_neighbours
    has_next = columns[-1] <= highest
    return float(_mean_log_share(counts[0]) - _mean_log_share(counts[1, has_next]))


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

    References
    ----------
    .. [1] Chen, W., Wang, Z., Xie, H., & Yu, W. (2007). Characterization of surface EMG signal based on
       fuzzy entropy. IEEE Transactions on Neural Systems and Rehabilitation Engineering, 15(2), 266–272.

    Examples
    --------
    Noise is less regular than a sine.

    >>> import numpy as np
    >>> from stressml.features import fuzzy_entropy
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> round(fuzzy_entropy(noise), 1)
    1.0
    >>> sine = 2 * np.sin(2 * np.pi * np.arange(1000) / 20)
    >>> round(fuzzy_entropy(sine), 1)
    0.3
    """
    _check_template(m, r)
    vector = as_vector(x)
    values = vector[~np.isnan(vector)]
    if not varies(values):
        return math.nan
    sd = math.sqrt(mean_square(values - values.sum() / len(values)))
    columns = _columns(templates(vector / sd, m + 1))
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

    References
    ----------
    .. [1] Bandt, C., & Pompe, B. (2002). Permutation entropy: A natural complexity measure for time series.
       Physical Review Letters, 88(17), 174102.

    Examples
    --------
    In white noise all six patterns are equally common, and ln 6 is 1.79.

    >>> import numpy as np
    >>> from stressml.features import permutation_entropy
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(permutation_entropy(noise), 2)
    1.79
    >>> permutation_entropy([1, 2, 3, 4, 5])
    0.0
    """
    vector = as_vector(x)
    check_options("the template length and the lag must be at least 1.", order=order >= 1, lag=lag >= 1)
    rows = templates(vector, order, lag)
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
def _neighbour_distances(values: np.ndarray, k: int) -> np.ndarray:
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

    References
    ----------
    .. [1] Kozachenko, L. F., & Leonenko, N. N. (1987). Sample estimate of the entropy of a random vector.
       Problems of Information Transmission, 23(2), 95–101.

    Examples
    --------
    For σ = 1, ½ ln(2πeσ²) is 1.42.

    >>> import numpy as np
    >>> from stressml.features import knn_entropy
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(knn_entropy(noise), 1)
    1.4
    """
    if k < 1:
        raise StressMLError(f"k must be at least 1, but is {k}.", option="k")
    values = np.sort(drop_gaps(x))
    n = len(values)
    if n <= k or not varies(values):
        return math.nan
    distances = _neighbour_distances(values, k)
    steps = values[1:] - values[:-1]
    is_new = steps > 1e-7 * (values[-1] - values[0]) / n
    if not is_new.all():
        tie = np.concatenate([[0], is_new.cumsum()])
        n_tied = np.bincount(tie)[tie]
        distances = np.maximum(distances, np.where(n_tied > k, k * steps[is_new].min() / (2 * n_tied), 0))
    return float(digamma(n) - digamma(k) + math.log(2) + np.log(distances).mean())
