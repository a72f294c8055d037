"""`BaselineRelative`: features as changes from a person's rest, or from what is usual for them."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from stressml._engine.extraction import is_stateless
from stressml._engine.steps import FeatureTransformer
from stressml._support.options import spell
from stressml.decomposition import Decomposition
from stressml.errors import Reason, StressMLError, UnusableRecordingError, check_choice
from stressml.quality._masking import Screened, mask_unusable_signals
from stressml.records import Record, Session
from stressml.windows import FEWEST_INTERVALS, LEAST_COVERAGE, cut_windows

_MOST_WINDOWS = 200


def _like(sample: Any, windows: list[Any]) -> list[Any]:
    if isinstance(sample, Decomposition):
        return [sample.decompose(part) for part in windows]
    return windows


def _weighted_medians(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    medians = np.full(table.shape[1], np.nan)
    for column, values in enumerate(table.T):
        if len(order := np.argsort(values)[: np.count_nonzero(~np.isnan(values))]):
            shares = np.cumsum(weights[order]) / weights[order].sum()
            # Where half the weight lies on each side of a gap, the median is the gap's middle.
            medians[column] = values[order][np.searchsorted(shares, [0.5 - 1e-9, 0.5 + 1e-9])].mean()
    return medians


def _calibration_windows(sample: Any, length_s: float) -> list[Record]:
    try:
        calibration = sample.calibration.load()
    except UnusableRecordingError as error:
        raise UnusableRecordingError(Reason(f"{sample.name}: {error}", "baseline")) from None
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
    return _like(sample, windows)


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
    """

    def __init__(
        self,
        transformer: Any,
        *,
        keep_absolute: bool = False,
        baseline: str = "calibration",
        equal_blocks: bool = False,
    ) -> None:
        self.transformer = transformer
        self.keep_absolute = keep_absolute
        self.baseline = baseline
        self.equal_blocks = equal_blocks

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the wrapped transformer, if it is one that learns."""
        if not is_stateless(self.transformer):
            self.transformer_ = clone(self.transformer).fit(X, y)
        return super().fit(X, y)

    def _inner(self) -> Any:
        return getattr(self, "transformer_", self.transformer)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the wrapped transformer's names, each ending in "_change"."""
        names = list(self._inner().get_feature_names_out())
        return np.array([f"{name}_change" for name in names] + names * self.keep_absolute, dtype=object)

    def _rest(self, sample: Any, length_s: float) -> np.ndarray:
        table = np.asarray(self._inner().transform(_calibration_windows(sample, length_s)), float)
        with warnings.catch_warnings():
            # A feature that no window has stays NaN.
            warnings.simplefilter("ignore", RuntimeWarning)
            return np.nanmean(table, axis=0)

    def _rests(self, samples: list[Any]) -> list[np.ndarray]:
        known = {}
        keys = [(id(sample.calibration), max(1, round(sample.duration_s))) for sample in samples]
        for key, sample in zip(keys, samples):
            if key not in known:
                known[key] = self._rest(sample, key[1])
        return [known[key] for key in keys]

    def _usual(self, sample: Any, session: Session, rows: dict[int, np.ndarray]) -> np.ndarray:
        """Return a session's median. `rows` keeps each window's features, since sessions share windows."""
        windows = [window for windows in session.recordings for window in windows]
        if new := [window for window in windows if id(window) not in rows]:
            rows.update(zip(map(id, new), np.asarray(self._inner().transform(_like(sample, new)), float)))
        # Each recording weighs the same, or the longer task would become the baseline.
        counts = np.array([len(windows) for windows in session.recordings])
        table = np.array([rows[id(window)] for window in windows])
        return _weighted_medians(table, np.repeat(1 / counts, counts))

    def _usuals(self, samples: list[Any], table: np.ndarray) -> list[np.ndarray]:
        subjects = [getattr(sample, "subject", None) for sample in samples]
        known: dict[Any, np.ndarray] = {}
        window_rows: dict[int, np.ndarray] = {}
        usuals = []
        for sample, subject in zip(samples, subjects):
            session = getattr(sample, "calibration", None)
            key = session if isinstance(session, Session) else subject
            if key not in known and isinstance(key, Session):
                known[key] = self._usual(sample, key, window_rows)
            elif key not in known:
                if len(rows := table[[other == subject for other in subjects]]) < 2:
                    raise StressMLError(
                        f"{getattr(sample, 'name', 'a plain array')}: is too little to form the person's own "
                        "baseline. Pass all of the person's samples together, or use score_recordings."
                    )
                known[key] = _weighted_medians(rows, np.ones(len(rows)))
            usuals.append(known[key])
        return usuals

    def _table(self, samples: list[Any]) -> np.ndarray:
        check_choice("baseline", self.baseline, ("calibration", "own"))
        samples = [sample.load() if isinstance(sample, Record) else sample for sample in samples]
        for sample in samples if self.baseline == "calibration" else []:
            if getattr(sample, "calibration", None) is None:
                raise StressMLError(
                    f"{getattr(sample, 'name', 'a plain array')}: has no calibration. Give a rest recording of "
                    f"the person: a manifest row with the role calibration, score {spell('calibration')}, or "
                    "calibration=.",
                    option="calibration",
                )
        own = np.asarray(self._inner().transform(samples), float)
        changes = own - np.array(
            self._usuals(samples, own) if self.baseline == "own" else self._rests(samples)
        )
        if self.keep_absolute:
            return np.hstack([changes, own])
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
