"""`BaselineRelative`: features as changes from a person's rest, or from what is usual for them."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from stressml._engine.extraction import is_stateless
from stressml._engine.steps import FeatureTransformer, RecordStep, Samples, steps_of
from stressml._support.options import spell
from stressml._support.validation import check_switches, check_value
from stressml.decomposition import Decomposition
from stressml.errors import Reason, StressMLError, UnusableRecordingError, check_choice
from stressml.quality._masking import Screened, mask_unusable_signals
from stressml.records import Record, Session
from stressml.windows import FEWEST_INTERVALS, LEAST_COVERAGE, cut_windows

_MOST_WINDOWS = 200
_BASELINES = ("calibration", "own")


def _name_of(sample: Any) -> str:
    return getattr(sample, "name", "a plain array")


def _load(sample: Any) -> Any:
    if isinstance(sample, Record):
        return sample.load()
    return sample


def _check_calibrations(samples: list[Any]) -> None:
    for sample in samples:
        if getattr(sample, "calibration", None) is None:
            raise StressMLError(
                f"{_name_of(sample)}: has no calibration. Give a rest recording of the person: a manifest row "
                f"with the role calibration, or {spell('calibration')} when you score.",
                option="calibration",
            )


def _decomposed_like(sample: Any, windows: list[Any]) -> list[Any]:
    """Decompose the windows as the sample was, if it was."""
    if isinstance(sample, Decomposition):
        return [sample.decompose(part) for part in windows]
    return windows


def _weighted_medians(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    medians = np.full(table.shape[1], np.nan)
    for column, values in enumerate(table.T):
        # NaN sorts last.
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        if len(order):
            shares = np.cumsum(weights[order]) / weights[order].sum()
            # Where half the weight lies on each side of a gap, the median is the gap's middle.
            medians[column] = values[order][np.searchsorted(shares, [0.5 - 1e-9, 0.5 + 1e-9])].mean()
    return medians


def _calibration_windows(sample: Any, length_s: float) -> list[Record]:
    try:
        calibration = sample.calibration.load()
    except UnusableRecordingError as error:
        raise UnusableRecordingError(
            Reason(f"{sample.name}: {error}", "baseline"),
            path=error.path,
            option=error.option,
            choices=error.choices,
        ) from None
    step_s = max(length_s / 2, calibration.duration_s / _MOST_WINDOWS)
    windows = [part.replace(calibration=None) for part in cut_windows(calibration, length_s, step_s)]
    if isinstance(calibration, Screened):
        # Its rhythm was judged before it was cleaned.
        found = [mask_unusable_signals(part, check_rhythm=False) for part in windows]
        windows = [part.series for part in found if part.reason is None]
    # An empty series comes from a detector that was told to warn, and has done so.
    elif calibration.kind == "ibi" and calibration.n_intervals:
        needed_s = LEAST_COVERAGE * min(length_s, calibration.duration_s)
        windows = [
            part for part in windows if part.n_intervals >= FEWEST_INTERVALS and part.covered_s >= needed_s
        ]
    if not windows:
        raise UnusableRecordingError(
            Reason(
                f"{sample.name}: its calibration {calibration.name} has too few usable beats. Record a minute of rest.",
                "baseline",
            )
        )
    return _decomposed_like(sample, windows)


class BaselineRelative(FeatureTransformer):
    """Give features relative to the calibration recording that each record carries.

    The calibration is cut into half-overlapping windows of the sample's length, since many features
    depend on length, and the mean over those windows is subtracted. For a ratio, use log features.
    The person's other samples and their labels are never used.

    Parameters
    ----------
    transformer : feature transformer
        Such as `HRVFeatures`, `IMFFeatures`, or a Pipeline or FeatureUnion of them.
    keep_absolute : bool, default=False
        Also give the sample's own features, after the changes.
    baseline : {"calibration", "own"}, default="calibration"
        "own" needs no calibration, and subtracts the median over all the person's recordings, whatever
        their labels. `evaluate`, `train` and `score_recordings` gather those. Elsewhere they are the
        samples of the same subject in X, so pass a person's samples together. Windows that you cut
        yourself count there as recordings: give equally many of each, or the result shows its length.
    equal_blocks : bool, default=False
        Whether `score_recordings` forms an own baseline from equally many consecutive windows of each
        recording. Without it, a short recording's changes are smaller than a long one's, whatever the
        heart did. It is off only for models stored without it: `evaluate` and `train` turn it on.

    Examples
    --------
    >>> from stressml import IBISeries
    >>> from stressml.features import BaselineRelative, HRVFeatures
    >>> rest = IBISeries([880, 920] * 100)
    >>> task = IBISeries([740, 760] * 40, calibration=rest)
    >>> step = BaselineRelative(HRVFeatures(["mean_nn_ms", "rmssd_ms"]))
    >>> step.fit_transform([task]).round().tolist()
    [[-150.0, -20.0]]
    >>> step.get_feature_names_out().tolist()
    ['mean_nn_ms_change', 'rmssd_ms_change']
    """

    def __init__(
        self,
        transformer: BaseEstimator,
        *,
        keep_absolute: bool = False,
        baseline: str = "calibration",
        equal_blocks: bool = False,
    ) -> None:
        self.transformer = transformer
        self.keep_absolute = keep_absolute
        self.baseline = baseline
        self.equal_blocks = equal_blocks

    def _check_parameters(self) -> None:
        is_step = hasattr(self.transformer, "transform") and not isinstance(self.transformer, type)
        check_value("transformer", self.transformer, is_step, "a step such as HRVFeatures()")
        check_choice("baseline", self.baseline, _BASELINES, option="baseline")
        check_switches(self, "keep_absolute", "equal_blocks")
        # Steps that learn nothing are never fitted here.
        for step in steps_of(self.transformer):
            if isinstance(step, RecordStep):
                step._check_parameters()

    def fit(self, X: Samples, y: ArrayLike | None = None) -> Self:
        """Fit the wrapped transformer, if it is one that learns."""
        super().fit(X, y)
        if not is_stateless(self.transformer):
            self.transformer_ = clone(self.transformer).fit(X, y)
        return self

    def _fitted_transformer(self) -> Any:
        return getattr(self, "transformer_", self.transformer)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the wrapped transformer's names, each ending in "_change"."""
        names = list(self._fitted_transformer().get_feature_names_out())
        columns = [f"{name}_change" for name in names]
        if self.keep_absolute:
            columns += names
        return np.array(columns, dtype=object)

    def _calibration_mean(self, sample: Any, length_s: float) -> np.ndarray:
        table = np.asarray(
            self._fitted_transformer().transform(_calibration_windows(sample, length_s)), float
        )
        with warnings.catch_warnings():
            # A feature that no window has stays NaN.
            warnings.simplefilter("ignore", RuntimeWarning)
            return np.nanmean(table, axis=0)

    def _calibration_means(self, samples: list[Any]) -> list[np.ndarray]:
        known = {}
        means = []
        for sample in samples:
            length_s = max(1, round(sample.duration_s))
            key = (id(sample.calibration), length_s)
            if key not in known:
                known[key] = self._calibration_mean(sample, length_s)
            means.append(known[key])
        return means

    def _session_median(self, sample: Any, session: Session, rows: dict[int, np.ndarray]) -> np.ndarray:
        """Return a session's median. `rows` keeps each window's features, since sessions share windows."""
        windows = [window for windows in session.recordings for window in windows]
        new = [window for window in windows if id(window) not in rows]
        if new:
            new_rows = self._fitted_transformer().transform(_decomposed_like(sample, new))
            rows.update(zip(map(id, new), np.asarray(new_rows, float)))
        # Each recording weighs the same, or the longer task would become the baseline.
        counts = np.array([len(windows) for windows in session.recordings])
        table = np.array([rows[id(window)] for window in windows])
        return _weighted_medians(table, np.repeat(1 / counts, counts))

    def _own_medians(self, samples: list[Any], table: np.ndarray) -> list[np.ndarray]:
        subjects = [getattr(sample, "subject", None) for sample in samples]
        known: dict[Any, np.ndarray] = {}
        window_rows: dict[int, np.ndarray] = {}
        medians = []
        for sample, subject in zip(samples, subjects):
            session = getattr(sample, "calibration", None)
            if isinstance(session, Session):
                if session not in known:
                    known[session] = self._session_median(sample, session, window_rows)
                medians.append(known[session])
                continue
            if subject not in known:
                rows = table[[other == subject for other in subjects]]
                if len(rows) < 2:
                    raise StressMLError(
                        f"{_name_of(sample)}: is too little to form the person's own "
                        "baseline. Pass all of the person's samples together, or use score_recordings."
                    )
                known[subject] = _weighted_medians(rows, np.ones(len(rows)))
            medians.append(known[subject])
        return medians

    def _table(self, samples: list[Any]) -> np.ndarray:
        check_choice("baseline", self.baseline, _BASELINES, option="baseline")
        samples = [_load(sample) for sample in samples]
        if self.baseline == "calibration":
            _check_calibrations(samples)
        absolute = np.asarray(self._fitted_transformer().transform(samples), float)
        if self.baseline == "own":
            baselines = self._own_medians(samples, absolute)
        else:
            baselines = self._calibration_means(samples)
        changes = absolute - np.array(baselines)
        if self.keep_absolute:
            return np.hstack([changes, absolute])
        return changes


def _relative_steps(estimator: Any) -> list[BaselineRelative]:
    parts = [estimator, *estimator.get_params().values()]
    return [part for part in parts if isinstance(part, BaselineRelative)]


def baseline_of(estimator: Any) -> str | None:
    """Say what an estimator measures changes from: "calibration", "own", or None."""
    return next((step.baseline for step in _relative_steps(estimator)), None)


def uses_equal_blocks(estimator: Any) -> bool:
    return any(step.baseline == "own" and step.equal_blocks for step in _relative_steps(estimator))


def set_equal_blocks(estimator: Any) -> Any:
    """Make every own baseline inside an estimator score as it is evaluated, and return the estimator."""
    for step in _relative_steps(estimator):
        if step.baseline == "own":
            step.set_params(equal_blocks=True)
    return estimator
