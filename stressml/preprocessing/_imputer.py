"""`BalancedImputer`: the pipeline step after which a missing feature counts for nothing."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from stressml._engine.steps import StoredEstimator
from stressml._engine.tables import checked_values
from stressml._engine.weights import sample_weights
from stressml._support.validation import check_options, check_switches
from stressml.errors import check_choice

_STRATEGIES = ("mean", "median", "most_frequent", "constant")


def balances(settings: dict[str, Any]) -> bool:
    """Say whether a `BalancedImputer` with these parameters is more than a `SimpleImputer`."""
    is_plain = settings["keep_empty_features"] and not settings["add_indicator"]
    return bool(is_plain and settings["strategy"] == "mean" and pd.isna(settings.get("missing_values")))


class BalancedImputer(OneToOneFeatureMixin, TransformerMixin, StoredEstimator):
    """Fill each missing value with its feature's mean, taken with every label weighing the same.

    Talking spoils a pulse, so that a feature is missing may give the label away. No column flags it.
    Put this step after the scaler, and before a linear `LSSVMClassifier` with balanced classes. That
    machine's decision is zero at these very means, so a filled value moves it neither way. Another
    kernel, or a tree, could still learn to spot the filled value.

    Parameters
    ----------
    missing_values, strategy, fill_value, copy, add_indicator, keep_empty_features
        As in `SimpleImputer`. With another marker or strategy, an indicator, or without the empty
        features, this step is a plain `SimpleImputer`, and balances nothing.

    Attributes
    ----------
    means_ : ndarray of shape (n_features,)
        0 for a feature that no training sample has.
    is_known_ : ndarray of bool, shape (n_features,)
        Whether any training sample has the feature. If none does, it is always filled.

    Examples
    --------
    The one stressed sample weighs as much as the three at rest, so the mean is 80 and not 70.

    >>> import numpy as np
    >>> from stressml.preprocessing import BalancedImputer
    >>> X = [[60], [60], [60], [100]]
    >>> imputer = BalancedImputer().fit(X, ["rest", "rest", "rest", "stress"])
    >>> imputer.transform([[np.nan], [75]]).round().tolist()
    [[80.0], [75.0]]
    """

    def __init__(
        self,
        *,
        missing_values: float | str | None = np.nan,
        strategy: str = "mean",
        fill_value: float | str | None = None,
        copy: bool = True,
        add_indicator: bool = False,
        keep_empty_features: bool = True,
    ) -> None:
        self.missing_values = missing_values
        self.strategy = strategy
        self.fill_value = fill_value
        self.copy = copy
        self.add_indicator = add_indicator
        self.keep_empty_features = keep_empty_features

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the means.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), optional
            How the samples of one label weigh against each other.

        Returns
        -------
        self
        """
        if not callable(self.strategy):
            check_choice("strategy", self.strategy, _STRATEGIES, option="strategy")
        check_switches(self, "copy", "add_indicator", "keep_empty_features")
        # The table holds numbers, so text can neither mark nor fill a gap.
        check_options(
            "missing_values and fill_value must be numbers.",
            missing_values=not isinstance(self.missing_values, str),
            fill_value=self.strategy != "constant" or not isinstance(self.fill_value, str),
        )
        if balances(self.get_params()):
            self._simple = None
        else:
            # Its import brings in a good part of scikit-learn, which a table of features does not need.
            from sklearn.impute import SimpleImputer

            self._simple = SimpleImputer(**self.get_params()).fit(X)
        table, labels = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        weights = sample_weights(sample_weight, len(labels))
        codes = np.unique(labels, return_inverse=True)[1]
        totals = np.bincount(codes, weights)[codes]
        weights = np.divide(weights, totals, out=np.zeros(len(labels)), where=totals > 0)
        # Labels are balanced over all their samples, as in the classifier, and not over those with a value.
        known = weights @ ~np.isnan(table)
        self.is_known_ = known > 0
        self.means_ = weights @ np.nan_to_num(table) / np.where(self.is_known_, known, 1)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return the table with its missing values filled."""
        check_is_fitted(self)
        if self._simple is not None:
            return np.asarray(self._simple.transform(X))
        table = checked_values(self, X, allows_nan=True)
        return np.where(np.isnan(table) | ~self.is_known_, self.means_, table)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the names of the columns."""
        check_is_fitted(self)
        if self._simple is not None:
            return self._simple.get_feature_names_out(input_features)
        return super().get_feature_names_out(input_features)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags
