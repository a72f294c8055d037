"""`HRVFeatures`: the pipeline step from intervals to a table."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressml._engine.samples import as_series
from stressml._engine.steps import FeatureTransformer
from stressml._support.validation import check_number, check_positive, check_value, check_whole_number
from stressml.errors import check_choice
from stressml.features.catalogue._analysis import Analysis, SeriesBatch
from stressml.features.catalogue._feature import Choice, Feature, Undefined, check_wanted, choose
from stressml.features.catalogue._index import (
    FEATURES,
    GROUPS,
    LATER_NAMES,
    N_EARLY,
    derive,
    expand_all,
)
from stressml.features.measures._bands import Bands
from stressml.features.measures._spectra import HF_SHORTEST_S
from stressml.preprocessing._resample import HIGHEST_GRID_HZ, INTERPOLATIONS
from stressml.quality._inflated import warn_if_irregular
from stressml.records import IBISeries

_N_IN_FIRST_RELEASE = 120
# These do not need each beat's exact time.
RATES = ("mean_nn_ms", "median_nn_ms", "mean_hr_bpm")
_UNTIMED_GROUPS = ("eda", "arousal", "sounds", "breathing", "custom")


def _on_series(function: Callable[[Any], float]) -> Callable[[Analysis], float]:
    return lambda analysis: function(analysis.series)


class _Case(NamedTuple):
    """A series under analysis, with the facts that decide which features it can have."""

    analysis: Analysis
    covered_s: float
    untimed_reason: str | None

    @classmethod
    def of(cls, analysis: Analysis) -> "_Case":
        return cls(analysis, analysis.series.covered_s, analysis.series.untimed_reason())


def _needs_timing(feature: Feature) -> bool:
    return feature.group not in _UNTIMED_GROUPS and feature.name.removeprefix("log_") not in RATES


def _compute(feature: Feature, case: _Case) -> float:
    analysis, covered_s, untimed_reason = case
    if untimed_reason and _needs_timing(feature):
        raise Undefined(f"{untimed_reason}, which would pass for variability")
    if len(analysis.x) < feature.min_intervals:
        raise Undefined(f"needs {feature.min_intervals} intervals, and has {len(analysis.x)}")
    if covered_s < feature.min_duration_s:
        raise Undefined(f"needs {feature.min_duration_s:g} s of beats, and has {int(covered_s)}")
    value = float(feature.function(analysis))
    if math.isfinite(value):
        return value
    if not analysis.varies:
        raise Undefined("the intervals do not vary")
    raise Undefined("the series is too short, too regular or too broken by gaps")


def _value_or_nan(feature: Feature, case: _Case) -> float:
    try:
        return _compute(feature, case)
    except Undefined:
        return math.nan


class HRVFeatures(FeatureTransformer):
    """Compute heart rate variability features of each interval series.

    A feature that a series is too short or too regular for is NaN, and `describe` says why.
    If a recording's rhythm is mostly too irregular for its variability to mean anything, `transform` gives
    the values with a warning.

    Parameters
    ----------
    features : str, callable or sequence of them, default="standard"
        Names or groups from docs/reference/features.md. Any name can take the prefix "log_". A callable takes
        an `IBISeries` and returns a number.
    bands : {"adult", "infant"} or sequence of float, default="adult"
        Or the upper edges of ULF, VLF, LF and HF, Hz.
    resample_hz, interpolation, segment_s, burg_order
        See `spectrum`.
    dfa_break : int, default=11
        The largest box of α1, in beats.
    n_jobs : int, optional
        Recordings to work on at once.

    Notes
    -----
    A plain array must hold intervals in ms, and its values are checked as those of a text file are.
    Constant series, even ramps and sums of up to three sines pass. `IBISeries(values)` skips the check.

    The group "breathing" takes the size of each S1 or QRS complex. That of a QRS complex is the root of its
    energy within 64 ms, against the recording's median. The log sizes lose their trend, a Gaussian mean
    with σ = 2 s, and beats over 3.5 robust SDs from it are dropped. A periodogram is summed at the beats'
    own times, so gaps are not filled. The rate is the centre of its strongest peak, and the regularity is
    the share of the power within 3 a minute of that peak.

    The features "db2_lf_hf" to "db6_lf_hf" sum wavelet packets of 1/64 Hz over each band. Short filters
    leak between bands, so their ratio lies nearer 1 than a spectrum's.

    References
    ----------
    .. [1] Task Force of the European Society of Cardiology and the North American Society of Pacing and
       Electrophysiology. (1996). Heart rate variability: Standards of measurement, physiological
       interpretation, and clinical use. Circulation, 93(5), 1043–1065.

    Examples
    --------
    >>> from stressml import IBISeries
    >>> from stressml.features import HRVFeatures
    >>> series = IBISeries([780, 820] * 10)
    >>> step = HRVFeatures(["mean_nn_ms", "rmssd_ms", "lf_hf"])
    >>> step.fit_transform([series]).tolist()
    [[800.0, 40.0, nan]]
    >>> values, reasons = step.describe(series)
    >>> reasons
    {'lf_hf': 'needs 50 s of beats, and has 16'}
    """

    def __init__(
        self,
        features: Choice | Sequence[Choice] = "standard",
        *,
        bands: Bands = "adult",
        resample_hz: float = 4.0,
        interpolation: str = "cubic",
        segment_s: float = 300.0,
        burg_order: int = 16,
        dfa_break: int = 11,
        n_jobs: int | None = None,
    ) -> None:
        self.features = features
        self.bands = bands
        self.resample_hz = resample_hz
        self.interpolation = interpolation
        self.segment_s = segment_s
        self.burg_order = burg_order
        self.dfa_break = dfa_break
        self.n_jobs = n_jobs

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_n_in_all": len(FEATURES)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Keep "all" to the features that there were when the step was stored."""
        state = dict(state)
        state["features"] = expand_all(state.pop("_n_in_all", _N_IN_FIRST_RELEASE), state["features"])
        super().__setstate__(state)

    @property
    def _implied_settings(self) -> tuple[int, ...]:
        """For fingerprints: rows that were cached for a smaller "all" are not this step's rows."""
        asks_for_all = expand_all(N_EARLY, self.features) is not self.features
        if asks_for_all:
            return (len(FEATURES),)
        return ()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_wanted(self.features)
        self._selected_features()
        are_edges = np.iterable(self.bands) and all(isinstance(edge, Real) for edge in self.bands)
        check_value("bands", self.bands, isinstance(self.bands, str) or are_edges, "a name, or edges in Hz")
        check_positive("resample_hz", self.resample_hz, HIGHEST_GRID_HZ)
        check_choice("interpolation", self.interpolation, INTERPOLATIONS, option="interpolation")
        check_number("segment_s", self.segment_s, HF_SHORTEST_S)
        check_whole_number("burg_order", self.burg_order, 1)
        check_whole_number("dfa_break", self.dfa_break, 1)
        # An analysis checks how its settings go together.
        self._cases([IBISeries([])])

    def _selected_features(self) -> list[Feature]:
        return choose(self.features, FEATURES, GROUPS, _on_series, derive, LATER_NAMES)

    def _cases(self, samples: list[Any]) -> list[_Case]:
        batch = SeriesBatch([as_series(sample).without_doubtful() for sample in samples])
        cases = []
        for index in range(len(batch.series)):
            analysis = Analysis(
                batch,
                index,
                bands=self.bands,
                resample_hz=self.resample_hz,
                interpolation=self.interpolation,
                segment_s=self.segment_s,
                burg_order=self.burg_order,
                dfa_break=self.dfa_break,
            )
            cases.append(_Case.of(analysis))
        return cases

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the names of the columns."""
        return np.array([feature.name for feature in self._selected_features()], dtype=object)

    def describe(self, intervals: IBISeries | ArrayLike) -> tuple[dict[str, float], dict[str, str]]:
        """Compute the features of one series.

        Parameters
        ----------
        intervals : IBISeries or array-like
            An array holds intervals in ms.

        Returns
        -------
        values : dict
            By name, with NaN where undefined.
        reasons : dict
            For each NaN, why.
        """
        (case,) = self._cases([intervals])
        values, reasons = {}, {}
        for feature in self._selected_features():
            try:
                values[feature.name] = _compute(feature, case)
            except Undefined as undefined:
                values[feature.name] = math.nan
                reasons[feature.name] = str(undefined)
        return values, reasons

    def _row(self, sample: Any) -> np.ndarray:
        return np.array(list(self.describe(sample)[0].values()))

    def _rows(self, samples: list[Any]) -> np.ndarray:
        cases = self._cases(samples)
        features = self._selected_features()
        # Column by column, the same code runs many times over, which the processor does faster.
        return np.array([[_value_or_nan(feature, case) for case in cases] for feature in features]).T

    def _table(self, samples: list[Any]) -> np.ndarray:
        if any(map(_needs_timing, self._selected_features())):
            warn_if_irregular([as_series(sample) for sample in samples])
        # A subclass may describe a series in its own way.
        if type(self).describe is not _PLAIN_DESCRIBE:
            return super()._table(samples)
        return np.array(self._map_groups(self._rows, samples), dtype=float)


_PLAIN_DESCRIBE = HRVFeatures.describe
