"""Running the steps that learn nothing once per recording."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.base import BaseEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from stressml._engine.cache import entry_for, store_row, stored_row
from stressml._engine.parallel import Progress, pending_reads, run_all
from stressml._engine.samples import SUBJECT_INDEX, median_duration_s
from stressml._engine.steps import RecordStep, is_short_series
from stressml._support.files import PathLike
from stressml.errors import StressMLError, UnusableRecordingError, reason_like
from stressml.records import IBISeries, Record, Session

_WINDOWS_AT_ONCE = 500
# Short recordings share a batch up to this size, if that leaves enough batches for workers and progress.
_SMALL_BATCH, _FEWEST_BATCHES = 64, 8
# Gives what the extractor takes in a sample's place, or a reason, and facts to cache with the row.
Audit = Callable[[Any], tuple[Any, dict[str, Any]]]


def is_stateless(step: Any) -> bool:
    if isinstance(step, Pipeline):
        return all(is_stateless(inner) for _, inner in step.steps)
    if isinstance(step, FeatureUnion):
        return all(is_stateless(inner) for _, inner in step.transformer_list)
    if isinstance(step, RecordStep):
        return is_stateless(getattr(step, "transformer", None))
    return step is None or step in ("passthrough", "drop")


def split_pipeline(estimator: BaseEstimator, tuned: Collection[str] = ()) -> tuple[Pipeline | None, Any]:
    """Part a Pipeline into the extractor that learns nothing and is not tuned, and the rest."""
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


def join_pipeline(extractor: Pipeline | None, rest: Any) -> Any:
    if extractor is None:
        return rest
    return Pipeline([*extractor.steps, *rest.steps])


@dataclass(frozen=True)
class Extraction:
    """The extractor's output for the usable samples, and why the others are not."""

    table: Any
    usable: np.ndarray
    declined: dict[int, str]
    durations_s: np.ndarray
    audits: Sequence[Any] = ()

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


def _rows_or_reasons(extractor: Pipeline, samples: list[Any]) -> list[Any]:
    try:
        table = extractor.transform(samples)
    except UnusableRecordingError as error:
        if len(samples) == 1:
            return [error.reason]
        # By halves, so that the usable samples still go through together.
        half = len(samples) // 2
        return _rows_or_reasons(extractor, samples[:half]) + _rows_or_reasons(extractor, samples[half:])
    if not isinstance(table, pd.DataFrame):
        table = np.asarray(table)
    return [_Row(table, i) for i in range(len(samples))]


def _gathered(rows: Sequence[_Row]) -> Any:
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


def _extract_batch(
    extractor: Pipeline, samples: list[Any], cache: PathLike | None, audit: Audit | None
) -> list[tuple[Any, Any]]:
    """Return each sample's row and duration, or the reason why it has none, beside its audit."""
    try:
        samples = [sample.load() if isinstance(sample, Record) else sample for sample in samples]
    except UnusableRecordingError as error:
        return [(error.reason, {})]  # what is still to be loaded is alone in its batch
    entries = [entry_for(cache, extractor, sample) for sample in samples]
    rows, audits = map(list, zip(*(stored_row(entry) if entry else (None, None) for entry in entries)))
    rows = [None if row is None else _Row(row, 0) for row in rows]
    missing = {i: samples[i] for i, row in enumerate(rows) if row is None or (audit and audits[i] is None)}
    if audit:
        for i in list(missing):
            missing[i], audits[i] = audit(samples[i])
            if isinstance(missing[i], str):
                rows[i] = missing.pop(i)
    if missing:
        for i, row in zip(missing, _rows_or_reasons(extractor, list(missing.values()))):
            rows[i] = row
            if (entry := entries[i]) and not isinstance(row, str):
                store_row(entry, select_rows(row.table, np.array([row.position])), audits[i])
    found = [row if isinstance(row, str) else (row, median_duration_s([s])) for row, s in zip(rows, samples)]
    return list(zip(found, audits))


def extract(
    extractor: Pipeline,
    samples: Sequence[Any],
    n_jobs: int | None,
    progress: Progress | None,
    cache: PathLike | None = None,
    audit: Audit | None = None,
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
    calls = [delayed(_extract_batch)(extractor, batch, cache, audit) for batch in batches]
    results, audits = zip(*(pair for batch in run_all("Features", calls, n_jobs, progress) for pair in batch))
    declined = {i: result for i, result in enumerate(results) if isinstance(result, str)}
    if len(declined) == len(samples):
        raise UnusableRecordingError(
            reason_like(declined[0], f"no recording is usable. The first: {declined[0]}")
        )
    rows, durations_s = zip(*(result for result in results if not isinstance(result, str)))
    usable = np.array([i for i in range(len(samples)) if i not in declined])
    return Extraction(_gathered(rows), usable, declined, np.array(durations_s, float), audits)


def with_subjects(table: Any, subjects: np.ndarray) -> Any:
    """Index a data frame by subject, for the steps that need to know."""
    if isinstance(table, pd.DataFrame):
        return table.set_axis(pd.Index(subjects, name=SUBJECT_INDEX))
    return table


def select_rows(table: Any, rows: np.ndarray) -> Any:
    if isinstance(table, pd.DataFrame):
        return table.iloc[rows]
    return table[rows]
