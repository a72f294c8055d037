"""`ClippedScaler`: the pipeline step that puts features on one scale."""

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Tags

from stressml._engine.tables import familiar_values
from stressml._support.validation import check_options, check_switches
from stressml.errors import StressMLWarning


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and float(value) > 0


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
        so that the features before this step can change. A plain array has no names, and gives a warning:
        call ``set_output(transform="pandas")`` on the Pipeline.
    copy, with_mean, with_std
        As in `StandardScaler`.

    Attributes
    ----------
    factors_ : ndarray of shape (n_features,)

    Examples
    --------
    >>> from stressml.preprocessing import ClippedScaler
    >>> scaler = ClippedScaler(limit=3).fit([[60.0], [80.0]])
    >>> scaler.transform([[80.0], [200.0]]).tolist()
    [[1.0], [3.0]]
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

    def _check_parameters(self) -> None:
        emphasis = self.emphasis or {}
        check_options(
            "limit, and each factor in the table emphasis, must be a number above zero.",
            limit=_is_positive(self.limit),
            emphasis=isinstance(emphasis, Mapping) and all(map(_is_positive, emphasis.values())),
        )
        check_switches(self, "copy", "with_mean", "with_std")

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Update the means and SDs, as `StandardScaler` does."""
        if issparse(X):
            raise TypeError("ClippedScaler takes no sparse data. Convert it with X.toarray().")
        self._check_parameters()
        # A feature that no sample has stays NaN, for an imputer that follows.
        with np.errstate(invalid="ignore", divide="ignore"):
            super().partial_fit(X, y, sample_weight)
        emphasis = self.emphasis or {}
        names = self.get_feature_names_out()
        if not hasattr(self, "feature_names_in_") and (unknown := set(emphasis) - set(names)):
            warnings.warn(
                f"the emphasis on {', '.join(sorted(map(str, unknown)))} does nothing, since X has no column names. "
                'Pass a data frame, or call set_output(transform="pandas") on the Pipeline.',
                StressMLWarning,
                stacklevel=2,
            )
        self.factors_ = np.array([emphasis.get(name, 1.0) for name in names], float)
        return self

    def transform(self, X: ArrayLike, copy: bool | None = None) -> np.ndarray:
        """Return the limited z-scores, times their factors."""
        values = familiar_values(self, X, allows_nan=True)
        if values is not None and self.with_mean and self.with_std:
            scores = (values - self.mean_) / self.scale_
        else:
            scores = np.asarray(super().transform(X, copy))
        # Without both, the values are no z-scores, and the limit would mean nothing.
        if self.with_mean and self.with_std:
            scores = np.clip(scores, -self.limit, self.limit)
        return scores * self.factors_.astype(scores.dtype)

    def inverse_transform(self, X: ArrayLike, copy: bool | None = None) -> np.ndarray:
        """Undo the scaling. What was limited stays so."""
        return super().inverse_transform(np.asarray(X) / self.factors_, copy)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags
