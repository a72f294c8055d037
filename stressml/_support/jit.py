"""Compilation of the inner loops."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile with numba on first use, and keep the machine code on disk where possible."""
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable.
        return numba.njit(**options)(function)


def vectorized(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, but sums may be reordered for SIMD. The input must be finite."""
    return compiled(function, fastmath=True)
