"""`IMFFeatures`: the pipeline step from components to a table."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from stressml._engine.steps import FeatureTransformer
from stressml.decomposition import Decomposition
from stressml.errors import StressMLError, check_choice
from stressml.features.catalogue._feature import Choice, Feature, choose
from stressml.features.catalogue._standard import COMPONENT_FEATURES, log
from stressml.features.measures._component import aasr_of_each
from stressml.features.measures._entropy import permutation_entropy_of_each
from stressml.records import IBISeries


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
        if self.columns is None:
            return layout
        return {name: layout[name] for name in self.columns}

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns."""
        return np.array(list(self._layout()), dtype=object)

    def _components(self, sample: Any) -> list[np.ndarray]:
        if not isinstance(sample, Decomposition):
            raise StressMLError("IMFFeatures needs components. Put an EMDDecomposer before it.")
        components = list(sample.imfs)
        if self.include_residue and len(sample.residue):
            components.append(sample.residue - sample.residue.mean())
        if self.count_from == "slowest":
            components.reverse()
        if sample.series.why_untimed():
            return []
        return components[: self.n_components]

    def _measure(self, feature: Feature, components: list[tuple[IBISeries, np.ndarray]]) -> Any:
        if feature.name == "log_aasr":
            return [log(area) for area in aasr_of_each([values for _, values in components])]
        broken = [series.with_breaks(values) for series, values in components]
        if feature is COMPONENT_FEATURES["permutation_entropy"]:
            return permutation_entropy_of_each(broken)
        if feature.name == "shannon_entropy":
            settings = {"n_bins": self.n_bins}
        else:
            settings = {}
        return [feature.function(values, **settings) for values in broken]

    def _rows(self, samples: list[Any]) -> np.ndarray:
        components, layout = [self._components(sample) for sample in samples], self._layout()
        cells = defaultdict(list)
        for column, (feature, position) in enumerate(layout.values()):
            for row, sample in enumerate(samples):
                if position < len(components[row]) and sample.series.n_intervals >= feature.min_intervals:
                    cells[feature.name].append((row, column, (sample.series, components[row][position])))
        table = np.full((len(samples), len(layout)), np.nan)
        for name, feature in {feature.name: feature for feature, _ in layout.values()}.items():
            if cells[name]:
                rows, columns, measured = map(list, zip(*cells[name]))
                table[rows, columns] = self._measure(feature, measured)
        return table

    def _table(self, samples: list[Any]) -> np.ndarray:
        return np.array(self._map_groups(self._rows, samples), dtype=float)
