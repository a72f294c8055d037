"""Running the steps that learn nothing once per recording."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from sklearn.base import BaseEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from stressml._base import SUBJECT_INDEX, RecordStep, median_duration_s
from stressml._cache import cached_row
from stressml._files import PathLike
from stressml.errors import StressMLError, UnusableRecordingError
from stressml.records import IBISeries, Record

# Called with a stage's name, the work done and the work in all.
Progress = Callable[[str, int, int], None]
_WINDOWS_AT_ONCE = 500


def _alone(function: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    with parallel_config(backend="sequential"):
        return function(*arguments, **keywords)


def run_all(
    stage: str, calls: Sequence[Any], n_jobs: int | None, progress: Progress | None = None
) -> Iterator[Any]:
    """Run joblib's delayed calls and yield the results in order, reporting progress."""
    report = progress or (lambda *_: None)
    report(stage, 0, len(calls))
    if effective_n_jobs(n_jobs) > 1:
        # Bound into the function, data travels with its task. As an argument, Dask would keep it on one
        # worker, and lose it when that worker dies.
        calls = [delayed(partial(_alone, *call))() for call in calls]
    for done, result in enumerate(Parallel(n_jobs=n_jobs, return_as="generator")(calls), 1):
        report(stage, done, len(calls))
        yield result


def learns_nothing(step: Any) -> bool:
    if isinstance(step, Pipeline):
        return all(learns_nothing(inner) for _, inner in step.steps)
    if isinstance(step, FeatureUnion):
        return all(learns_nothing(inner) for _, inner in step.transformer_list)
    if isinstance(step, RecordStep):
        return learns_nothing(getattr(step, "transformer", None))
    return step is None or step in ("passthrough", "drop")


def split_pipeline(estimator: BaseEstimator, tuned: Collection[str] = ()) -> tuple[Pipeline | None, Any]:
    """Part a Pipeline into the front that learns nothing and is not tuned, and the rest."""
    if not isinstance(estimator, Pipeline):
        return None, estimator
    tuned_steps = {key.split("__")[0] for key in tuned}
    n_front = 0
    for position, (name, step) in enumerate(estimator.steps[:-1], 1):
        if not learns_nothing(step) or name in tuned_steps:
            break
        if isinstance(step, BaseEstimator):
            n_front = position
    return (estimator[:n_front], estimator[n_front:]) if n_front else (None, estimator)


def refusing_unusable(estimator: Any) -> Any:
    """Make every beat detector inside an estimator raise on a recording without a heart rhythm."""
    return estimator.set_params(
        **{key: "raise" for key in estimator.get_params() if key.endswith("on_unusable")}
    )


def join_pipeline(front: Pipeline | None, rest: Any) -> Any:
    return rest if front is None else Pipeline([*front.steps, *rest.steps])


@dataclass(frozen=True)
class Extraction:
    """The front's output for the usable samples, and why the others are not."""

    table: Any
    usable: np.ndarray
    declined: dict[int, str]
    durations_s: np.ndarray

    def usable_labels(self, y: np.ndarray) -> np.ndarray:
        """Return the labels of the usable samples, of which there must be two kinds."""
        if len(set(kept := y[self.usable])) < 2:
            reason = next(iter(self.declined.values()))
            raise StressMLError(f"only one label has usable recordings. One reason: {reason}")
        return kept

    def unequal_durations_s(self, is_second: np.ndarray) -> tuple[float, float] | None:
        """Return the median durations of two groups of the usable samples, if they differ by over a tenth."""
        first_s, second_s = (float(np.median(self.durations_s[rows])) for rows in (~is_second, is_second))
        return (first_s, second_s) if abs(first_s - second_s) > 0.1 * max(first_s, second_s) else None


def _batches(samples: Sequence[Any]) -> list[list[Any]]:
    """Keep neighbouring windows with one calibration together, so that its features are computed once."""
    batches: list[list[Any]] = []
    for sample in samples:
        joins = batches and all(isinstance(item, IBISeries) for item in (sample, batches[-1][0]))
        joins = joins and sample.calibration is not None and sample.calibration is batches[-1][0].calibration
        if joins and len(batches[-1]) < _WINDOWS_AT_ONCE:
            batches[-1].append(sample)
        else:
            batches.append([sample])
    return batches


def _extract_batch(front: Pipeline, samples: list[Any], cache: PathLike | None) -> list[Any]:
    """Return each sample's row and duration, or the reason why it has none."""

    @functools.cache
    def together() -> Any:
        try:
            return front.transform(samples) if len(samples) > 1 else None
        except UnusableRecordingError:
            return None

    def compute(position: int, sample: Any) -> Any:
        return front.transform([sample]) if together() is None else take(together(), np.array([position]))

    def extract_one(position: int, sample: Any) -> tuple[Any, float | None] | str:
        try:
            sample = sample.load() if isinstance(sample, Record) else sample
            make = partial(compute, position, sample)
            row = make() if cache is None else cached_row(cache, front, sample, make)
        except UnusableRecordingError as error:
            return str(error)
        return row if isinstance(row, pd.DataFrame) else np.asarray(row), median_duration_s([sample])

    return [extract_one(*item) for item in enumerate(samples)]


def extract(
    front: Pipeline,
    samples: Sequence[Any],
    n_jobs: int | None,
    progress: Progress | None,
    cache: PathLike | None = None,
) -> Extraction:
    """Run the front on each sample. An unusable recording does not stop the others."""
    calls = [delayed(_extract_batch)(front, batch, cache) for batch in _batches(samples)]
    results = [result for batch in run_all("Features", calls, n_jobs, progress) for result in batch]
    declined = {i: result for i, result in enumerate(results) if isinstance(result, str)}
    if len(declined) == len(samples):
        raise UnusableRecordingError(f"no recording is usable. The first: {declined[0]}")
    rows, durations_s = zip(*(result for result in results if not isinstance(result, str)))
    table = pd.concat(rows) if isinstance(rows[0], pd.DataFrame) else np.concatenate(rows)
    usable = np.array([i for i in range(len(samples)) if i not in declined])
    return Extraction(table, usable, declined, np.array(durations_s, float))


def with_subjects(table: Any, subjects: np.ndarray) -> Any:
    """Index a data frame by subject, for the steps that need to know."""
    return (
        table.set_axis(pd.Index(subjects, name=SUBJECT_INDEX)) if isinstance(table, pd.DataFrame) else table
    )


def take(table: Any, rows: np.ndarray) -> Any:
    return table.iloc[rows] if isinstance(table, pd.DataFrame) else table[rows]
