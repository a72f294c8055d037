"""Input handling for feature functions. In their input, NaN marks a gap."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from stressml.errors import StressMLError


def as_vector(x: ArrayLike) -> np.ndarray:
    vector = np.array(x, dtype=float)
    if vector.ndim != 1 or np.isinf(vector).any():
        raise StressMLError(
            "a feature needs a one-dimensional series without infinities. Mark gaps with NaN."
        )
    return vector


def present(x: ArrayLike) -> np.ndarray:
    """Return the values without the gap marks."""
    vector = as_vector(x)
    return vector[~np.isnan(vector)]


def varies(values: np.ndarray) -> bool:
    """Whether values differ by more than rounding."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def templates(x: np.ndarray, length: int, lag: int = 1) -> np.ndarray:
    """Return every run of `length` values that spans no gap, one a row."""
    if length < 1 or lag < 1:
        raise StressMLError("the template length and the lag must be at least 1.")
    span = (length - 1) * lag + 1
    if len(x) < span:
        return np.empty((0, length))
    windows = sliding_window_view(x, span)
    return windows[~np.isnan(windows).any(axis=1), ::lag] if np.isnan(x).any() else windows[:, ::lag]
