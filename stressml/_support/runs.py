"""Runs in a mask."""

import numpy as np


def true_runs(mask: np.ndarray) -> np.ndarray:
    """Return one row of (first, stop) for each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
