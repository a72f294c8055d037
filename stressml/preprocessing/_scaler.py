"""`ClippedScaler`: the pipeline step that puts features on one scale."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.preprocessing import StandardScaler

from stressml.errors import StressMLError


class ClippedScaler(StandardScaler):
    """Standardise features, limit the extremes, and let named features count for more.

    A squared loss follows outliers, and a new laboratory brings them. Under a strong penalty, a
    feature that is scaled up is shrunk less than the others.

    Parameters
    ----------
    limit : float, default=3
        The largest z-score that is kept.
    emphasis : dict, optional
        Factors by column name, applied after the limit. A name that the table lacks is passed over,
        so that the features before this step can change.
    copy, with_mean, with_std
        As in `StandardScaler`.

    Attributes
    ----------
    factors_ : ndarray of shape (n_features,)
    """

    def __init__(
        self,
        *,
        limit: float = 3.0,
        emphasis: Mapping[str, float] | None = None,
        copy: bool = True,
        with_mean: bool = True,
        with_std: bool = True,
    ) -> None:
        super().__init__(copy=copy, with_mean=with_mean, with_std=with_std)
        self.limit = limit
        self.emphasis = emphasis

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Update the means and SDs, as `StandardScaler` does."""
        if issparse(X):
            raise TypeError("ClippedScaler takes no sparse data. Convert it with X.toarray().")
        emphasis = self.emphasis or {}
        if not isinstance(emphasis, Mapping) or not all(
            isinstance(value, Real) and float(value) > 0 for value in (self.limit, *emphasis.values())
        ):
            raise StressMLError("limit, and each factor in the table emphasis, must be a number above zero.")
        # A feature that no sample has stays NaN, for an imputer that follows.
        with np.errstate(invalid="ignore", divide="ignore"):
            super().partial_fit(X, y, sample_weight)
        self.factors_ = np.array([emphasis.get(name, 1.0) for name in self.get_feature_names_out()], float)
        return self

    def transform(self, X: Any, copy: bool | None = None) -> Any:
        """Return the limited z-scores, times their factors."""
        scores = np.asarray(super().transform(X, copy))
        # Without both, the values are no z-scores, and the limit would mean nothing.
        if self.with_mean and self.with_std:
            limit = self.limit
        else:
            limit = np.inf
        return np.clip(scores, -limit, limit) * self.factors_.astype(scores.dtype)

    def inverse_transform(self, X: Any, copy: bool | None = None) -> Any:
        """Undo the scaling. What was limited stays so."""
        return super().inverse_transform(np.asarray(X) / self.factors_, copy)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags
