"""Where a command's work runs."""

from collections.abc import Iterator
from contextlib import contextmanager

from stressml.errors import StressMLError

_WAIT_S = 10


@contextmanager
def workers(scheduler: str | None, jobs: int) -> Iterator[int]:
    """Yield the n_jobs to use, with joblib pointed at the Dask scheduler if there is one."""
    if scheduler is None:
        yield jobs or 1
        return
    from joblib import parallel_config

    from stressml.io._common import import_extra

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
