"""95% intervals over people, for figures that come out of cross-validation."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

# People who all agree prove little, so one is added who deviates by this variance.
_PRIOR_OF_SHARE, _PRIOR_OF_DIFFERENCE = 0.1, 0.25
# Each person trains the others' models. Without an effect, two people who agree by luck help each other,
# which adds this much of the variance again, as benchmarks/error_rates shows.
_ADDED_TO_COUNTS, _ADDED_TO_DIFFERENCES, _ADDED_TO_RANKS = 0.85, 1.2, 1.4
# That fades as the effect stands clear of chance, to half at this many standard errors.
_HALF_FADED = 4.0


class Estimate(NamedTuple):
    """A figure, with each person's influence on it (these add up to 0) and share in it (these add up to 1)."""

    value: float
    influences: np.ndarray
    shares: np.ndarray

    @classmethod
    def ratio(cls, parts: np.ndarray, wholes: np.ndarray) -> Self:
        """Divide two sums over people. NaN if the second is 0."""
        total = wholes.sum() or np.nan
        value = parts.sum() / total
        return cls(float(value), (parts - value * wholes) / total, wholes / total)

    @classmethod
    def mean(cls, estimates: Sequence[Self]) -> Self:
        values, influences, shares = (np.mean(part, axis=0) for part in zip(*estimates))
        return cls(float(values), influences, shares)

    def minus(self, other: Self) -> Self:
        return self._replace(value=self.value - other.value, influences=self.influences - other.influences)

    @property
    def n_people(self) -> float:
        """How many people of equal weight it is worth."""
        return float(1 / (self.shares @ self.shares))

    def variance(self, prior_variance: float = _PRIOR_OF_SHARE) -> float:
        """Return what it would be if people were independent."""
        n = self.n_people
        return float(self.influences @ self.influences + prior_variance / n**2) * n / max(n - 1, 1)

    def _critical_value(self, inflation: float) -> float:
        return float(stdtrit(max(self.n_people - 1, 1), 0.975) * np.sqrt(inflation))

    def share_interval(self, dependence: float, of_ranks: bool) -> tuple[float, float]:
        """Return Wilson's interval, on as many independent cases as would give this variance."""
        if not np.isfinite(self.value):
            return np.nan, np.nan
        p = min(max(self.value, 0.0), 1.0)
        n = self.n_people
        if of_ranks:
            inflation = 1 + dependence * _ADDED_TO_RANKS
        else:
            inflation = 1 + dependence * _ADDED_TO_COUNTS
        k = self._critical_value(inflation) ** 2 * self.variance() / (p * (1 - p) + _PRIOR_OF_SHARE / n)
        centre = (p + k / 2) / (1 + k)
        half_width = float(np.sqrt(k * p * (1 - p) + k**2 / 4)) / (1 + k)
        return max(min(centre - half_width, p), 0.0), min(max(centre + half_width, p), 1.0)

    def difference_interval(self, dependence: float) -> tuple[float, float]:
        half_width = self._critical_value(1 + dependence * _ADDED_TO_DIFFERENCES) * np.sqrt(
            self.variance(_PRIOR_OF_DIFFERENCE)
        )
        low, high = np.clip([self.value - half_width, self.value + half_width], -1, 1).tolist()
        return low, high


def fold_dependence(balanced_accuracy: Estimate, n_labels: int) -> float:
    """Return how far people's results hang together through the folds: 1 at chance, and 0 far above it."""
    if not np.isfinite(balanced_accuracy.value):
        return 1.0
    chance = 1 / n_labels
    z = max(balanced_accuracy.value - chance, 0) / np.sqrt(balanced_accuracy.variance())
    return float(1 / (1 + (z / _HALF_FADED) ** 2))
