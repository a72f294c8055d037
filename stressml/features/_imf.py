"""`IMFFeatures`: the pipeline step from components to a table."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stressml._engine.steps import FeatureTransformer
from stressml._support.validation import check_switches, check_value, check_whole_number
from stressml.decomposition import Decomposition
from stressml.errors import StressMLError, check_choice
from stressml.features.catalogue._feature import Choice, Feature, check_wanted, choose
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

    References
    ----------
    .. [1] Cheema, A. (2020). Development of psychological stress detection system using bio-signals
       [Doctoral thesis, Thapar Institute of Engineering and Technology].

    Examples
    --------
    The two components are sines of 20 and 40 ms, whose RMS values are 14 and 28 ms.

    >>> import numpy as np
    >>> from stressml.decomposition import EMDDecomposer
    >>> from stressml.features import IMFFeatures
    >>> beats = np.arange(600)
    >>> intervals_ms = 800 + 20 * np.sin(beats) + 40 * np.sin(beats / 8)
    >>> components = EMDDecomposer().fit_transform([intervals_ms])
    >>> step = IMFFeatures(["rms"], n_components=2)
    >>> step.fit_transform(components).round().tolist()
    [[14.0, 28.0]]
    >>> step.get_feature_names_out().tolist()
    ['rms_fast1', 'rms_fast2']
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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.features is not None:
            check_wanted(self.features)
        check_whole_number("n_components", self.n_components, 1)
        check_whole_number("n_bins", self.n_bins, 1)
        check_switches(self, "include_residue")
        is_list = np.iterable(self.columns) and not isinstance(self.columns, str)
        check_value("columns", self.columns, self.columns is None or is_list, "a list of names")
        self._layout()

    def _layout(self) -> dict[str, tuple[Feature, int]]:
        """Map each column's name to its measure and its component's position."""
        check_choice("count_from", self.count_from, ("fastest", "slowest"), option="count_from")
        if self.n_components < 1:
            raise StressMLError(
                f"n_components must be at least 1, but is {self.n_components}.", option="n_components"
            )
        wanted = self.features
        if wanted is None:
            wanted = list(COMPONENT_FEATURES)
        layout = {
            f"{feature.name}_{self.count_from[:4]}{position + 1}": (feature, position)
            for feature in choose(wanted, COMPONENT_FEATURES, {})
            for position in range(self.n_components)
        }
        if self.columns is None:
            return layout
        for name in self.columns:
            check_choice("column", name, layout, option="columns")
        return {name: layout[name] for name in self.columns}

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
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
        if sample.series.untimed_reason():
            return []
        return components[: self.n_components]

    def _measure(self, feature: Feature, components: list[tuple[IBISeries, np.ndarray]]) -> Any:
        if feature.name == "log_aasr":
            return [log(area) for area in aasr_of_each([values for _, values in components])]
        with_gaps = [series.with_breaks(values) for series, values in components]
        if feature is COMPONENT_FEATURES["permutation_entropy"]:
            return permutation_entropy_of_each(with_gaps)
        if feature.name == "shannon_entropy":
            return [feature.function(values, n_bins=self.n_bins) for values in with_gaps]  # type: ignore[call-arg]
        return [feature.function(values) for values in with_gaps]

    def _rows(self, samples: list[Any]) -> np.ndarray:
        components = [self._components(sample) for sample in samples]
        layout = self._layout()
        cells = defaultdict(list)
        for column, (feature, position) in enumerate(layout.values()):
            for row, sample in enumerate(samples):
                if position < len(components[row]) and sample.series.n_intervals >= feature.min_intervals:
                    cells[feature.name].append((row, column, (sample.series, components[row][position])))
        table = np.full((len(samples), len(layout)), np.nan)
        features = {feature.name: feature for feature, _ in layout.values()}
        for name, feature in features.items():
            if cells[name]:
                rows, columns, measured = map(list, zip(*cells[name]))
                table[rows, columns] = self._measure(feature, measured)
        return table

    def _table(self, samples: list[Any]) -> np.ndarray:
        return np.array(self._map_groups(self._rows, samples), dtype=float)
