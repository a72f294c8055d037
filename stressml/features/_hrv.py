"""`HRVFeatures`: the pipeline step from intervals to a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stressml._base import FeatureTransformer, as_series
from stressml.features._feature import Choice, choose
from stressml.features._table import FEATURES


class HRVFeatures(FeatureTransformer):
    """Compute features of each interval series."""

    def __init__(self, features: Sequence[Choice] = ("lf_hf",), *, n_jobs: int | None = None) -> None:
        self.features = features
        self.n_jobs = n_jobs

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns."""
        return np.array([feature.name for feature in choose(self.features, FEATURES, {})], dtype=object)

    def _row(self, sample: Any) -> np.ndarray:
        series = as_series(sample)
        chosen = choose(self.features, FEATURES, {})
        return np.array(
            [f.function(series) if series.n_intervals >= f.min_intervals else np.nan for f in chosen]
        )
