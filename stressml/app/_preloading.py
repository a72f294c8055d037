"""Importing the slow libraries while the user reads the page, so that the first result comes sooner."""

import gc
import importlib
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

# In the order in which a study needs them, and in steps of about a second, since a request waits for the step.
SLOW_MODULES = (
    "scipy.stats",
    "sklearn.pipeline",
    "numba",
    "stressml.study._beats",
    "stressml.review",
    "stressml.comparison",
    "sklearn.ensemble",
    "skops.io",
    "stressml.scoring",
    "stressml.evaluation",
    "matplotlib.figure",
)
_QUIET_S = 0.7


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Imports make many objects and little garbage, so looking for it takes a good part of their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Preloader:
    """Imports a module at a time whenever the server is idle.

    Two threads that import one package can each see half of it. So this runs in the server's own loop, which
    starts no request meanwhile.
    """

    def __init__(self, modules: Iterable[str] = SLOW_MODULES) -> None:
        self._waiting = list(modules)
        self._n_answered = 0
        self._active_at_s: float | None = None

    def tick(self, n_answered: int, is_working: bool) -> None:
        if self._active_at_s is None or is_working or n_answered != self._n_answered:
            self._n_answered, self._active_at_s = n_answered, time.monotonic()
        elif self._waiting and time.monotonic() - self._active_at_s >= _QUIET_S:
            # The request that needs a broken library says what is wrong with it.
            with suppress(Exception), without_garbage_collection():
                importlib.import_module(self._waiting.pop(0))
