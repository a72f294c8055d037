"""Compilation of the inner loops."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

# Compiling a loop takes about a second, so running it in Python for a part of that is never much lost.
_MOST_INTERPRETED_S = 0.3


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


class _CompiledLate:
    def __init__(self, function: Callable[..., Any], most_values: int) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.compiled = compiled(function)
        self.most_values = most_values
        self.interpreted_s: float | None = None

    def _is_on_disk(self) -> bool:
        source = Path(self.py_func.__code__.co_filename)
        with suppress(AttributeError, OSError, TypeError):
            folder = Path(self.compiled.stats.cache_path)  # type: ignore[attr-defined]
            kept = folder.glob(f"{source.stem}.{self.py_func.__name__}-*.nbi")
            return any(file.stat().st_mtime >= source.stat().st_mtime for file in kept)
        return False

    def __call__(self, *arguments: Any) -> Any:
        if self.interpreted_s is None:
            if self._is_on_disk():
                self.interpreted_s = _MOST_INTERPRETED_S
            else:
                self.interpreted_s = 0.0
        if self.interpreted_s >= _MOST_INTERPRETED_S or arguments[0].size > self.most_values:
            self.interpreted_s = _MOST_INTERPRETED_S
            return self.compiled(*arguments)
        started_s = time.thread_time()
        with np.errstate(all="ignore"):
            result = self.py_func(*arguments)
        self.interpreted_s += time.thread_time() - started_s
        return result


def compiled_beyond(most_values: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like `compiled`, but run as plain Python until the first argument is larger, or the calls add up.

    Both ways must give the same bits. So the function never mixes float32 with a Python number, which numba
    would widen and numpy would not, and it leaves sums of arrays and `exp` to its caller.
    """
    return lambda function: _CompiledLate(function, most_values)


def jitable(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a helper of compiled functions. It compiles faster, as it gets no entry from Python and no file."""
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function)


def vectorized(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, but sums may be reordered for SIMD. The input must be finite."""
    return compiled(function, fastmath=True)
