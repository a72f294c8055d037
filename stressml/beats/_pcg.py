"""First heart sounds of a PCG."""

import numpy as np
from numpy.typing import ArrayLike


def detect_s1(pcg: ArrayLike, fs: float, r_peaks: ArrayLike) -> np.ndarray:
    """Return the time of the largest peak within 150 ms after each R peak, s."""
    x = np.asarray(pcg, float)
    size = np.abs(np.nan_to_num(x - np.nanmedian(x)))
    after = np.round(np.asarray(r_peaks) * fs).astype(int)[:, None] + np.arange(round(0.15 * fs))
    after = after[after[:, -1] < len(x)]
    return after[np.arange(len(after)), size[after].argmax(axis=1)] / fs
