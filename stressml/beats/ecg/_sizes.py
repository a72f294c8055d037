"""The size of each QRS complex, on one scale through the whole recording."""

import numpy as np

# Samples of the working copy on each side of a beat: 64 ms.
_REACH = 8
_SAME_BEAT_S = 0.02


def _root_energies(wide: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Unlike a peak's height, energy does not depend on where the samples happen to fall."""
    samples = positions + np.arange(-_REACH, _REACH + 1)[:, None]
    squares = wide.take(samples, mode="clip") ** 2 * ((samples >= 0) & (samples < len(wide)))
    return np.sqrt(squares.sum(axis=0, dtype=float))


class QrsSizes:
    """Collects sizes block by block. Each block comes at its own gain, which the beats in its margin reveal."""

    def __init__(self) -> None:
        self._last_s, self._last_sizes = np.empty(0), np.empty(0)
        self._owned = [np.empty(0)]

    def add(self, wide: np.ndarray, positions: np.ndarray, times_s: np.ndarray, owned: np.ndarray) -> None:
        sizes = _root_energies(wide, positions)
        has_size = sizes > 0
        if has_size.any():
            sizes *= self._gain(times_s[has_size], sizes[has_size])
            self._last_s, self._last_sizes = times_s[has_size], sizes[has_size]
        self._owned.append(sizes[owned])

    def _gain(self, times_s: np.ndarray, sizes: np.ndarray) -> float:
        if not len(self._last_s):
            return 1.0
        before = np.searchsorted(self._last_s[:-1], times_s - _SAME_BEAT_S)
        shared = np.abs(self._last_s[before] - times_s) <= _SAME_BEAT_S
        if shared.any():
            return _upper_median(self._last_sizes[before[shared]] / sizes[shared])
        return _upper_median(self._last_sizes) / _upper_median(sizes)

    def relative_to_median(self) -> np.ndarray:
        sizes = np.concatenate(self._owned)
        if sizes.any():
            return sizes / _upper_median(sizes[sizes > 0])
        return sizes


def _upper_median(values: np.ndarray) -> float:
    """Return the upper median, in a tenth of the time that np.median takes on a few values."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
