"""Running the steps that learn nothing once per recording."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.base import BaseEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from stressml._engine.cache import entry_for, store_row, stored_row
from stressml._engine.declined import Declined
from stressml._engine.memory import remembered
from stressml._engine.parallel import Progress, pending_reads, run_all
from stressml._engine.samples import SUBJECT_INDEX, median_duration_s
from stressml._engine.steps import RecordStep, is_short_series
from stressml._support.files import PathLike
from stressml.errors import StressMLError, UnusableRecordingError, reason_like
from stressml.records import IBISeries, Record, Session

_WINDOWS_AT_ONCE = 500
# Short recordings share a batch up to this size, if that leaves enough batches for workers and progress.
_SMALL_BATCH, _FEWEST_BATCHES = 64, 8
# Runs an extractor on samples. It returns their table, and what the steps dropped of each, or None.
Transform = Callable[[Pipeline, list[Any]], tuple[Any, Sequence[Any]]]


class Audit(Protocol):
    """Keeps an account of each sample, which is cached with the sample's row."""

    def open(self, sample: Any) -> tuple[Any, Any]:
        """Return what the extractor takes in the sample's place, or `Declined`, and the account so far."""

    def transform(self, extractor: Pipeline, samples: list[Any]) -> tuple[Any, Sequence[Any]]:
        """Be a `Transform`."""

    def close(self, found: Any, account: Any, drops: Any) -> dict[str, Any]:
        """Return the whole account as plain values, from what `open` and `transform` gave."""


def is_stateless(step: Any) -> bool:
    if isinstance(step, Pipeline):
        return all(is_stateless(inner) for _, inner in step.steps)
    if isinstance(step, FeatureUnion):
        return all(is_stateless(inner) for _, inner in step.transformer_list)
    if isinstance(step, RecordStep):
        return is_stateless(getattr(step, "transformer", None))
    return step is None or step in ("passthrough", "drop")


def split_pipeline(estimator: BaseEstimator, tuned: Collection[str] = ()) -> tuple[Pipeline | None, Any]:
    """Part a Pipeline into the extractor that learns nothing and is not tuned, and the classifier."""
    if not isinstance(estimator, Pipeline):
        return None, estimator
    tuned_steps = {key.split("__")[0] for key in tuned}
    n_stateless = 0
    for position, (name, step) in enumerate(estimator.steps[:-1], 1):
        if not is_stateless(step) or name in tuned_steps:
            break
        if isinstance(step, BaseEstimator):
            n_stateless = position
    if n_stateless:
        return estimator[:n_stateless], estimator[n_stateless:]
    return None, estimator


def set_raise_on_unusable(estimator: Any) -> Any:
    """Make every beat detector inside an estimator raise on a recording without a heart rhythm."""
    return estimator.set_params(
        **{key: "raise" for key in estimator.get_params() if key.endswith("on_unusable")}
    )


def join_pipeline(extractor: Pipeline | None, classifier: Any) -> Any:
    if extractor is None:
        return classifier
    return Pipeline([*extractor.steps, *classifier.steps])


@dataclass(frozen=True)
class Extraction:
    """The extractor's output for the usable samples, and why the others are not."""

    table: Any
    usable: np.ndarray
    declined: dict[int, str]
    durations_s: np.ndarray
    # Of every sample, where an `Audit` or a `Transform` gave them.
    audits: Sequence[Any] = ()
    drops: Sequence[Any] = ()

    def usable_labels(self, y: np.ndarray) -> np.ndarray:
        """Return the labels of the usable samples, of which there must be two kinds."""
        if len(set(kept := y[self.usable])) < 2:
            reason = next(iter(self.declined.values()))
            raise StressMLError(f"only one label has usable recordings. One reason: {reason}")
        return kept

    def unequal_durations_s(self, is_second: np.ndarray) -> tuple[float, float] | None:
        """Return the median durations of two groups of the usable samples, if they differ by over a tenth."""
        first_s, second_s = (float(np.median(self.durations_s[rows])) for rows in (~is_second, is_second))
        if abs(first_s - second_s) > 0.1 * max(first_s, second_s):
            return first_s, second_s
        return None


class _Row(NamedTuple):
    """A row, left in its batch's table: a data frame of its own would cost as much as some features."""

    table: Any
    position: int


@dataclass
class _Result:
    """What became of one sample. Its row is None while that is still to be computed."""

    row: _Row | Declined | None = None
    duration_s: float | None = None
    audit: dict[str, Any] | None = None
    drops: Any = None


def _belong_together(last: Any, sample: Any) -> bool:
    """Say whether two series share a calibration, or have none and are windows of one recording."""
    if not isinstance(last, IBISeries) or not isinstance(sample, IBISeries):
        return False
    if isinstance(last.calibration, Session) and isinstance(sample.calibration, Session):
        return last.subject == sample.subject  # a person's sessions share their windows
    if last.calibration is not None or sample.calibration is not None:
        return last.calibration is sample.calibration
    return (last.source, last.subject) == (sample.source, sample.subject) and last.start_s < sample.start_s


def _is_plain_window(sample: Any) -> bool:
    return is_short_series(sample) and sample.calibration is None and not pending_reads(sample)


def _batches(samples: Sequence[Any], joins_uncalibrated: bool) -> list[list[Any]]:
    """Keep neighbouring windows together, so that they share a calibration's features and the steps' overhead."""
    batches: list[list[Any]] = []
    n_small = min(_SMALL_BATCH, len(samples) // _FEWEST_BATCHES)
    for sample in samples:
        joins = batches and len(batches[-1]) < _WINDOWS_AT_ONCE and _belong_together(batches[-1][-1], sample)
        if not joins and batches and len(batches[-1]) < n_small:
            joins = _is_plain_window(batches[-1][-1]) and _is_plain_window(sample)
        if joins and (joins_uncalibrated or sample.calibration is not None):
            batches[-1].append(sample)
        else:
            batches.append([sample])
    return batches


def _plain_transform(extractor: Pipeline, samples: list[Any]) -> tuple[Any, Sequence[Any]]:
    return extractor.transform(samples), [None for _ in samples]


def _compute_rows(
    extractor: Pipeline, samples: list[Any], transform: Transform
) -> list[tuple[_Row | Declined, Any]]:
    """Return each sample's row, and what the steps dropped of it."""
    if not samples:
        return []
    try:
        table, drops = transform(extractor, samples)
    except UnusableRecordingError as error:
        if len(samples) == 1:
            return [(Declined.from_error(error), None)]
        # By halves, so that the usable samples still go through together.
        half = len(samples) // 2
        first = _compute_rows(extractor, samples[:half], transform)
        return first + _compute_rows(extractor, samples[half:], transform)
    if not isinstance(table, pd.DataFrame):
        table = np.asarray(table)
    return [(_Row(table, i), drops[i]) for i in range(len(samples))]


def _gather_rows(rows: Sequence[_Row]) -> Any:
    tables = {id(row.table): row.table for row in rows}
    parts = list(tables.values())
    starts = dict(zip(tables, np.cumsum([0, *map(len, parts)])))
    if isinstance(parts[0], pd.DataFrame):
        whole = pd.concat(parts)
    else:
        whole = np.concatenate(parts)
    table = select_rows(whole, np.array([starts[id(row.table)] + row.position for row in rows]))
    # One layout in memory however the rows were batched, so that sums over them round alike.
    if not isinstance(table, pd.DataFrame):
        return np.ascontiguousarray(table)
    if (table.dtypes == np.float64).all():
        return pd.DataFrame(np.asfortranarray(table), table.index, table.columns, copy=False)
    return table


def _cached_result(entry: Path | None, needs_audit: bool) -> _Result:
    if entry is None:
        return _Result()
    table, audit = stored_row(entry)
    if table is None or (needs_audit and audit is None):
        return _Result()
    return _Result(_Row(table, 0), audit=audit)


def _extract_batch(
    extractor: Pipeline, samples: list[Any], cache: PathLike | None, audit: Audit | None, transform: Transform
) -> list[_Result]:
    try:
        samples = [sample.load() if isinstance(sample, Record) else sample for sample in samples]
    except UnusableRecordingError as error:
        # What is still to be loaded is alone in its batch.
        return [_Result(Declined.from_error(error), audit={})]
    entries = [entry_for(cache, extractor, sample) for sample in samples]
    results = [_cached_result(entry, audit is not None) for entry in entries]
    inputs = {i: samples[i] for i, result in enumerate(results) if result.row is None}
    accounts = {}
    if audit:
        for i in inputs:
            inputs[i], accounts[i] = audit.open(samples[i])
            if isinstance(inputs[i], Declined):
                results[i].row = inputs[i]
    missing = [i for i in inputs if results[i].row is None]
    computed = remembered(_compute_rows, extractor, [inputs[i] for i in missing], transform)
    for i, (row, drops) in zip(missing, computed):
        results[i] = _Result(row, drops=drops)
    for i in inputs:
        result, entry = results[i], entries[i]
        if audit:
            result.audit = audit.close(inputs[i], accounts[i], result.drops)
        if entry and isinstance(result.row, _Row):
            store_row(entry, select_rows(result.row.table, np.array([result.row.position])), result.audit)
    for result, sample in zip(results, samples):
        if isinstance(result.row, _Row):
            result.duration_s = median_duration_s([sample])
    return results


def extract(
    extractor: Pipeline,
    samples: Sequence[Any],
    n_jobs: int | None,
    progress: Progress | None,
    cache: PathLike | None = None,
    audit: Audit | None = None,
    transform: Transform | None = None,
) -> Extraction:
    """Run the extractor on each sample. An unusable recording does not stop the others."""
    # A worker has its own working folder.
    if cache is not None:
        cache = Path(cache).absolute()
    # Without a calibration, an own baseline would be made of whichever samples come together.
    has_own_baseline = any(
        key.endswith("__baseline") and value == "own" for key, value in extractor.get_params().items()
    )
    batches = _batches(samples, joins_uncalibrated=not has_own_baseline)
    if audit:
        transform = audit.transform
    transform = transform or _plain_transform
    calls = [delayed(_extract_batch)(extractor, batch, cache, audit, transform) for batch in batches]
    results = [result for batch in run_all("Features", calls, n_jobs, progress) for result in batch]
    declined = {i: result.row.reason for i, result in enumerate(results) if isinstance(result.row, Declined)}
    if len(declined) == len(samples):
        raise UnusableRecordingError(
            reason_like(declined[0], f"no recording is usable. The first: {declined[0]}")
        )
    usable = [i for i in range(len(samples)) if i not in declined]
    return Extraction(
        _gather_rows([results[i].row for i in usable]),
        np.array(usable),
        declined,
        np.array([results[i].duration_s for i in usable], float),
        audits=[result.audit for result in results],
        drops=[result.drops for result in results],
    )


def with_subjects(table: Any, subjects: np.ndarray) -> Any:
    """Index a data frame by subject, for the steps that need to know."""
    if isinstance(table, pd.DataFrame):
        return table.set_axis(pd.Index(subjects, name=SUBJECT_INDEX))
    return table


def select_rows(table: Any, rows: np.ndarray) -> Any:
    if isinstance(table, pd.DataFrame):
        return table.iloc[rows]
    return table[rows]
