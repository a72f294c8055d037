"""What the steps that take records share."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from stressml.errors import StressMLError, UnusableRecordingError
from stressml.records import Deferred, IBISeries, Record, Recording, Session, object_array

SUBJECT_INDEX = "subject"
_BAD_CALIBRATION = "its calibration is unusable: "


def as_samples(X: Any, may_be_table: bool = False) -> list[Any]:
    """List the samples in X, or say what X should have been."""
    if isinstance(X, Record | str) or not hasattr(X, "__iter__"):
        raise StressMLError("X must be a sequence of records. Put a single recording in a list: [recording].")
    samples = list(X.to_numpy() if isinstance(X, pd.DataFrame) else X)
    if not samples:
        raise StressMLError("X is empty. Pass at least one recording.")
    if not isinstance(samples[0], Record) and np.ndim(samples[0]) == 0:
        raise StressMLError(
            f"X must hold one record or array per sample, not {type(samples[0]).__name__} values. "
            "Read files with read_recording, and put a single signal in a list."
        )
    if not may_be_table and getattr(X, "shape", ())[1:] == (1,) and np.asarray(X).dtype.kind in "iuf":
        raise StressMLError(
            "X is one column of numbers, not a sample per row. Put a single signal in a list."
        )
    return samples


def as_series(sample: Any) -> IBISeries:
    """Take a sample as intervals. A plain array holds intervals in ms, and skin conductance alone has none."""
    if not isinstance(sample, Record):
        return IBISeries(sample)
    record = sample.load()
    if isinstance(record, Recording) and record.kind == "eda":
        return IBISeries(
            [], start_s=record.start_s, stop_s=record.stop_s, **record.context() | {"eda": record}
        )
    if isinstance(record, Recording):
        raise StressMLError(
            f"{record.name}: is a waveform, but intervals are needed. Put a BeatDetector before this step."
        )
    return getattr(record, "series", record)


def subjects_of(table: Any) -> np.ndarray | None:
    """Return the subjects that a feature table carries as its index, if it does."""
    if isinstance(table, pd.DataFrame) and table.index.name == SUBJECT_INDEX and not table.index.hasnans:
        return table.index.to_numpy()
    return None


def median_duration_s(samples: Sequence[Any]) -> float | None:
    """Return the median duration of the samples that know theirs."""
    durations = [sample.duration_s for sample in samples if hasattr(sample, "duration_s")]
    return float(np.median(durations)) if durations else None


def stress_scores(fitted: Any, table: Any, stressed_label: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a score that rises with stress, and the probability of stress or NaN."""
    column = list(fitted.classes_).index(stressed_label)
    if hasattr(fitted, "predict_proba"):
        p_stress = fitted.predict_proba(table)[:, column]
        return p_stress, p_stress
    if hasattr(fitted, "decision_function"):
        score = fitted.decision_function(table) * (1 if column else -1)
    else:
        score = (fitted.predict(table) == stressed_label).astype(float)
    return score, np.full(len(score), np.nan)


class StoredEstimator(BaseEstimator):
    """An estimator that still works when it was stored before it had all of today's parameters."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # So the default of a new parameter must be the old behaviour.
        parameters = inspect.signature(type(self)).parameters.items()
        super().__setstate__({name: p.default for name, p in parameters if p.default is not p.empty} | state)


class RecordStep(TransformerMixin, StoredEstimator):
    """A step that treats each record on its own and learns nothing."""

    n_jobs: int | None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn nothing. The samples' length is noted, for `save_model` to record."""
        self.window_s_ = median_duration_s(as_samples(X))
        return self

    def _map(self, function: Callable[[Any], Any], samples: Sequence[Any]) -> list[Any]:
        if len(samples) <= 1:
            return [function(sample) for sample in samples]
        return Parallel(n_jobs=self.n_jobs)(delayed(function)(sample) for sample in samples)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        return tags


def _refuse(message: str) -> Record:
    raise UnusableRecordingError(message)


class RecordTransformer(RecordStep, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A step from records to records."""

    # Whether a record's calibration goes through the step too.
    _transforms_calibration = True

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # Records must never be wrapped in a data frame, whatever `set_config` says.
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)

    def _transform_record(self, sample: Any) -> Record:
        raise NotImplementedError

    def _transform_calibration(self, calibration: Record) -> Record:
        try:
            if isinstance(calibration, Session):
                done = (tuple(map(self._transform_record, windows)) for windows in calibration.recordings)
                return calibration.replace(recordings=tuple(done))
            return self._transform_record(calibration)
        except UnusableRecordingError as error:
            # Only a step that uses the calibration should fail over it.
            return Deferred(partial(_refuse, _BAD_CALIBRATION + str(error).removeprefix(_BAD_CALIBRATION)))

    def transform(self, X: Any) -> np.ndarray:
        """Return one record per sample, in an object array."""
        samples = as_samples(X)
        records = self._map(self._transform_record, samples)
        calibrations = [getattr(sample, "calibration", None) for sample in samples]
        # Samples often share one calibration, and go on sharing it.
        distinct = {
            id(part): part for part in calibrations if part is not None and self._transforms_calibration
        }
        done = dict(zip(distinct, self._map(self._transform_calibration, list(distinct.values()))))
        return object_array(
            [
                r.replace(calibration=done[id(part)]) if id(part) in done else r
                for r, part in zip(records, calibrations)
            ]
        )

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: the output is records. This lets a whole Pipeline take the call."""
        return self

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the single column of records, so that a Pipeline can name its features."""
        return np.array(["record"], dtype=object)


class FeatureTransformer(RecordStep):
    """A step from records to a table. As a data frame, the table is indexed by subject."""

    def _row(self, sample: Any) -> np.ndarray:
        raise NotImplementedError

    def _table(self, samples: list[Any]) -> np.ndarray:
        return np.array(self._map(self._row, samples), dtype=float)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        raise NotImplementedError

    def transform(self, X: Any) -> Any:
        """Return a table of shape (n_samples, n_features), with NaN where a feature is undefined."""
        samples = as_samples(X)
        names = self.get_feature_names_out()
        table = self._table(samples)
        chosen = getattr(self, "_sklearn_output_config", {})
        if chosen.get("transform", get_config()["transform_output"]) != "pandas":
            return table
        subjects = pd.Index([getattr(sample, "subject", None) for sample in samples], name=SUBJECT_INDEX)
        return pd.DataFrame(table, index=subjects, columns=names)
