"""Where a command's work runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stressml.cli._flags import ParallelFlags
from stressml.cli._output import progress_bars
from stressml.errors import StressMLError

_WAIT_S = 10


@contextmanager
def _workers(scheduler: str | None, jobs: int) -> Iterator[int]:
    """Yield the n_jobs to use, with joblib pointed at the Dask scheduler if there is one."""
    if scheduler is None:
        yield jobs or 1
        return
    from joblib import parallel_config

    from stressml._support.extras import import_extra

    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=_WAIT_S)
    except (OSError, ValueError, TypeError) as error:
        raise StressMLError(
            f"{scheduler}: no Dask scheduler answers ({error}). Start one with 'dask scheduler', and give its address."
        ) from error
    with client, parallel_config(backend="dask"):
        try:
            client.wait_for_workers(1, timeout=6 * _WAIT_S)
        except TimeoutError as error:
            raise StressMLError(
                f"{scheduler}: has no workers. Start some with 'dask worker {scheduler}'."
            ) from error
        yield -1


@contextmanager
def parallel_options(parallel: ParallelFlags) -> Iterator[dict[str, Any]]:
    """Yield the arguments that spread a function's work and show its progress."""
    with _workers(parallel.scheduler, parallel.jobs) as n_jobs, progress_bars() as progress:
        yield {"n_jobs": n_jobs, "progress": progress}
