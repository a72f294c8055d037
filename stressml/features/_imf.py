"""`IMFFeatures`: the pipeline step from components to a table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stressml._engine.steps import FeatureTransformer
from stressml.decomposition import Decomposition
from stressml.errors import StressMLError, check_choice
from stressml.features.catalogue._feature import Choice, Feature, choose
from stressml.features.catalogue._standard import COMPONENT_FEATURES


class IMFFeatures(FeatureTransformer):
    """Compute features of each component that `EMDDecomposer` found.

    Columns are named like ``knn_entropy_fast1`` or ``rms_slow3``: the measure, the end that the
    components are counted from, and the number. A component that a series lacks gives NaN.

    Parameters
    ----------
    features : sequence of str or callable, optional
        From "log_aasr", "log_sodp_area", "rms", "shannon_entropy", "fuzzy_entropy",
        "permutation_entropy" and "knn_entropy"; by default all. A callable takes one component,
        with NaN at each gap, and returns a number.
    n_components : int, default=7
    count_from : {"fastest", "slowest"}, default="fastest"
    include_residue : bool, default=False
        Count the residue, less its mean, as the slowest component.
    columns : sequence of str, optional
        Compute only these columns.
    n_bins : int, default=16
        Bins of the Shannon entropy.
    n_jobs : int, optional
        Recordings to work on at once.
    """

    def __init__(
        self,
        features: Sequence[Choice] | None = None,
        *,
        n_components: int = 7,
        count_from: str = "fastest",
        include_residue: bool = False,
        columns: Sequence[str] | None = None,
        n_bins: int = 16,
        n_jobs: int | None = None,
    ) -> None:
        self.features = features
        self.n_components = n_components
        self.count_from = count_from
        self.include_residue = include_residue
        self.columns = columns
        self.n_bins = n_bins
        self.n_jobs = n_jobs

    def _layout(self) -> dict[str, tuple[Feature, int]]:
        """Map each column's name to its measure and its component's position."""
        check_choice("count_from", self.count_from, ("fastest", "slowest"))
        if self.n_components < 1:
            raise StressMLError(f"n_components must be at least 1, but is {self.n_components}.")
        wanted = list(COMPONENT_FEATURES) if self.features is None else self.features
        layout = {
            f"{feature.name}_{self.count_from[:4]}{position + 1}": (feature, position)
            for feature in choose(wanted, COMPONENT_FEATURES, {})
            for position in range(self.n_components)
        }
        for name in self.columns or ():
            check_choice("column", name, layout)
        return layout if self.columns is None else {name: layout[name] for name in self.columns}

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns."""
        return np.array(list(self._layout()), dtype=object)

    def _row(self, sample: Any) -> np.ndarray:
        if not isinstance(sample, Decomposition):
            raise StressMLError("IMFFeatures needs components. Put an EMDDecomposer before it.")
        components = list(sample.imfs)
        if self.include_residue and len(sample.residue):
            components.append(sample.residue - sample.residue.mean())
        if self.count_from == "slowest":
            components.reverse()
        components = [sample.series.with_breaks(component) for component in components[: self.n_components]]
        row, is_untimed = [], sample.series.why_untimed()
        for feature, position in self._layout().values():
            if is_untimed or position >= len(components) or sample.series.n_intervals < feature.min_intervals:
                row.append(math.nan)
            else:
                settings = {"n_bins": self.n_bins} if feature.name == "shannon_entropy" else {}
                row.append(feature.function(components[position], **settings))
        return np.array(row, float)
