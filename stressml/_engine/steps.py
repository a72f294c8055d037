"""The base classes of the steps."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils import Tags

from stressml._engine.samples import as_samples, keeps_index, median_duration_s, record_column, table_index
from stressml._support.options import keep_spelling
from stressml._support.validation import check_n_jobs
from stressml.errors import Reason, UnusableRecordingError
from stressml.records import Deferred, IBISeries, Record, Session, object_array

# Records, or plain arrays for a step that is told what they hold.
Samples: TypeAlias = Sequence[Record] | Sequence[ArrayLike] | ArrayLike | pd.Series | pd.DataFrame
# On a minute of beats, numpy takes longer to start a calculation than to do it. So windows share each one.
_SAMPLES_TOGETHER = 64
_MOST_SHARED_S = 600.0


def is_short_series(sample: Any) -> bool:
    series = getattr(sample, "series", sample)
    return isinstance(series, IBISeries) and series.duration_s <= _MOST_SHARED_S


def steps_of(estimator: Any) -> Iterator[BaseEstimator]:
    """Yield the steps of a pipeline in the order that they run, and a wrapper after what it wraps."""
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            yield from steps_of(step)
    elif isinstance(estimator, FeatureUnion):
        for _, step in estimator.transformer_list:
            yield from steps_of(step)
    elif isinstance(estimator, BaseEstimator):
        if hasattr(estimator, "refit"):
            yield from steps_of(getattr(estimator, "estimator", None))
        else:
            yield from steps_of(getattr(estimator, "transformer", None))
        yield estimator


class StoredEstimator(BaseEstimator):
    """An estimator that still works when it was stored before it had all of today's parameters."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # Routed groups are meant for the splitter, and may be whole studies. A step gets them if it asks.
        declares = any("__metadata_request__fit" in name for name in vars(cls))
        if not declares and "fit" in vars(cls) and "groups" in inspect.signature(vars(cls)["fit"]).parameters:
            setattr(cls, f"_{cls.__name__}__metadata_request__fit", {"groups": False})
        super().__init_subclass__(**kwargs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # So the default of a new parameter must be the old behaviour.
        parameters = inspect.signature(type(self)).parameters.items()
        super().__setstate__({name: p.default for name, p in parameters if p.default is not p.empty} | state)


class RecordStep(TransformerMixin, StoredEstimator):
    """A step that treats each record on its own and learns nothing."""

    n_jobs: int | None

    def fit(self, X: Samples, y: ArrayLike | None = None) -> Self:
        """Check the parameters, and learn nothing. The samples' length is noted, for `save_model` to record."""
        self._check_parameters()
        self.window_s_ = median_duration_s(as_samples(X))
        return self

    def _check_parameters(self) -> None:
        """Check every parameter. `transform` checks only what it uses, so that a stored step goes on working."""
        check_n_jobs(self.n_jobs)

    def _map(self, function: Callable[[Any], Any], samples: Sequence[Any]) -> list[Any]:
        if len(samples) <= 1 or effective_n_jobs(self.n_jobs) == 1:
            return [function(sample) for sample in samples]
        return Parallel(n_jobs=self.n_jobs)(delayed(keep_spelling(function))(sample) for sample in samples)

    def _map_groups(self, function: Callable[[list[Any]], Any], samples: Sequence[Any]) -> list[Any]:
        """Like `_map`, for a function from several samples to their results. Only short series share a call."""
        size = min(_SAMPLES_TOGETHER, math.ceil(len(samples) / effective_n_jobs(self.n_jobs)))
        groups: list[list[Any]] = []
        for is_short, alike in groupby(samples, is_short_series):
            run = list(alike)
            if is_short:
                groups += [run[first : first + size] for first in range(0, len(run), size)]
            else:
                groups += [[sample] for sample in run]
        return [result for results in self._map(function, groups) for result in results]

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        return tags


def _refuse(message: str) -> Record:
    raise UnusableRecordingError(message)


def transform_calibration(
    transform_record: Callable[[Record], Record], known: dict[Record, Record], calibration: Record
) -> Record:
    """Transform a calibration. `known` keeps each window's result, since sessions share windows."""
    try:
        if not isinstance(calibration, Session):
            return transform_record(calibration)
        for window in chain(*calibration.recordings):
            if window not in known:
                known[window] = transform_record(window)
        done = (tuple(known[window] for window in windows) for windows in calibration.recordings)
        return calibration.replace(recordings=tuple(done))
    except UnusableRecordingError as error:
        # Only a step that uses the calibration should fail over it. An earlier step may have said so.
        if error.kind == "baseline":
            text = str(error)
        else:
            text = f"its calibration is unusable: {error}"
        return Deferred(partial(_refuse, Reason(text, "baseline")))


class RecordTransformer(RecordStep, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A step from records to records."""

    # Whether a record's calibration goes through the step too.
    _transforms_calibration = True

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # Records must never be wrapped in a data frame, whatever `set_config` says.
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)

    def _transform_record(self, sample: Any) -> Record:
        raise NotImplementedError

    def _transform_records(self, samples: list[Any]) -> list[Any]:
        return self._map(self._transform_record, samples)

    def _transform_calibration(self, known: dict[Record, Record], calibration: Record) -> Record:
        return transform_calibration(self._transform_record, known, calibration)

    def _with_calibrations(self, samples: Sequence[Any], records: list[Any]) -> list[Any]:
        """Give each sample's new record the sample's calibration, transformed too."""
        if not self._transforms_calibration:
            return records
        calibrations = [getattr(sample, "calibration", None) for sample in samples]
        # Samples often share one calibration, and go on sharing it.
        distinct = {id(part): part for part in calibrations if part is not None}
        transform = partial(self._transform_calibration, {})
        transformed = dict(zip(distinct, self._map(transform, list(distinct.values()))))
        calibrated = []
        for record, calibration in zip(records, calibrations):
            if calibration is not None:
                record = record.replace(calibration=transformed[id(calibration)])
            calibrated.append(record)
        return calibrated

    def transform(self, X: Samples) -> np.ndarray | pd.Series | pd.DataFrame:
        """Return one record per sample, in an object array; for a column of a data frame, with its index."""
        samples = as_samples(X)
        column = object_array(self._with_calibrations(samples, self._transform_records(samples)))
        if not keeps_index(X, samples):
            return column
        if isinstance(X, pd.Series):
            return pd.Series(column, index=X.index, name=X.name)
        assert isinstance(X, pd.DataFrame)
        if record_column(X) is None:
            return pd.Series(column, index=X.index)
        return pd.DataFrame({"record": column}, index=X.index)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: the output is records. This lets a whole Pipeline take the call."""
        return self

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Name the single column of records, so that a Pipeline can name its features."""
        return np.array(["record"], dtype=object)


class FeatureTransformer(RecordStep):
    """A step from records to a table. As a data frame, the table has the index that `table_index` gives."""

    def _row(self, sample: Any) -> np.ndarray:
        raise NotImplementedError

    def _table(self, samples: list[Any]) -> np.ndarray:
        return np.array(self._map(self._row, samples), dtype=float)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        raise NotImplementedError

    def transform(self, X: Samples) -> np.ndarray | pd.DataFrame:
        """Return a table of shape (n_samples, n_features), with NaN where a feature is undefined."""
        samples = as_samples(X)
        names = self.get_feature_names_out()
        table = self._table(samples)
        chosen = getattr(self, "_sklearn_output_config", {})
        if chosen.get("transform", get_config()["transform_output"]) != "pandas":
            return table
        return pd.DataFrame(table, index=table_index(X, samples), columns=names)
