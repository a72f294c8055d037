"""Running many calls, with progress."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config

# Called with a stage's name, the work done and the work in all.
Progress = Callable[[str, int, int], None]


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
