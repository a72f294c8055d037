"""Sound at a lower rate, piece by piece. The size of the pieces changes no sample."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# In samples of the lower rate, on each side. All up to 0.4 of that rate passes unchanged.
_REACH = 24
_CUTOFF, _KAISER_BETA = 0.45, 7.5
_BLOCK = 512


@lru_cache(4)
def _taps(fs: int, to_fs: int) -> np.ndarray:
    """Return a windowed sinc for each place that a new sample can have between two old ones."""
    n_places, reach = to_fs // math.gcd(fs, to_fs), math.ceil(_REACH * fs / to_fs)
    offsets = np.arange(-reach, reach + 1) - np.arange(n_places)[:, None] / n_places
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / (reach + 1)) ** 2))
    taps = np.sinc(2 * _CUTOFF * to_fs / fs * offsets) * window
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


class Resampler(NamedTuple):
    """The state after `n_in` samples. A step returns a new one, so that a failed write can be tried again."""

    fs: int
    to_fs: int
    n_in: int = 0
    n_out: int = 0
    tail: np.ndarray | None = None

    @property
    def _reach(self) -> int:
        return _taps(self.fs, self.to_fs).shape[1] // 2

    def _count(self, n_in: int) -> int:
        return max(self.n_out, -(-n_in * self.to_fs // self.fs))

    def feed(self, samples: np.ndarray) -> tuple["Resampler", np.ndarray]:
        n_in = self.n_in + len(samples)
        if self.fs == self.to_fs or not len(samples):
            return self._replace(n_in=n_in, n_out=self.n_out + len(samples)), samples
        taps, reach = _taps(self.fs, self.to_fs), self._reach
        tail = self.tail
        if tail is None:
            tail = np.full(2 * reach, samples[0])
        known = np.r_[tail, samples]
        n_out = self._count(n_in - reach)
        windows = sliding_window_view(known, 2 * reach + 1)
        wholes, parts = np.divmod(np.arange(self.n_out, n_out) * self.fs, self.to_fs)
        firsts, places = wholes - self.n_in + reach, parts * len(taps) // self.to_fs
        out = np.empty(len(firsts), np.float32)
        for first in range(0, len(out), _BLOCK):
            block = slice(first, first + _BLOCK)
            out[block] = np.einsum("ij,ij->i", windows[firsts[block]], taps[places[block]])
        return self._replace(n_in=n_in, n_out=n_out, tail=known[-2 * reach :].copy()), out

    def skip_to(self, n_in: int) -> tuple["Resampler", np.ndarray]:
        """End the run of samples, and give NaN up to where the next begins."""
        padding = np.empty(0)
        if self.tail is not None:
            padding = np.full(self._reach, self.tail[-1])
        state, last = self.feed(padding)
        n_out = self._count(n_in)
        gap = np.full(n_out - state.n_out, np.nan)
        return self._replace(n_in=n_in, n_out=n_out, tail=None), np.r_[last, gap].astype(np.float32)
