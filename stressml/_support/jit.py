"""Compilation of the inner loops."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable


class _CompileLog(event.Listener):
    """Log each of our functions that is not found in the cache, so that a program can explain the wait."""

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if (function.__module__ or "").startswith("stressml."):
            logging.getLogger("stressml.compiling").info("compiling %s", function.__name__)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileLog())


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile with numba on first use, and keep the machine code on disk where possible."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable.
        return numba.njit(**options)(function)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a helper of compiled functions. It compiles faster, as it gets no entry from Python and no file."""
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function)


def vectorized(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, but sums may be reordered for SIMD. The input must be finite."""
    return compiled(function, fastmath=True)
