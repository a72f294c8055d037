"""What lies around each interval of a series. Each measure is taken once, however many repairs ask for it."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from stressml.records import IBISeries

_LOCAL_BEATS = 11
_SPREAD_BEATS = 91


def spread(residuals: np.ndarray) -> np.ndarray:
    """Return the local SD of residuals, as far as it is not due to outliers."""
    size = np.abs(residuals)
    is_missing = np.isnan(size)
    if n_missing := np.count_nonzero(is_missing):
        # The median of the rest. NaN sorts last, and np.nanmedian takes ten times as long.
        ordered, n = np.sort(size), len(size) - n_missing
        if n:
            size[is_missing] = (ordered[(n - 1) // 2] + ordered[n // 2]) / 2
        else:
            size[is_missing] = 0
    width, spreads = min(_SPREAD_BEATS, len(size)), np.empty(len(size))
    return ndimage.percentile_filter(size, 68, width, output=spreads, mode="mirror")


class LocalStats:
    """The neighbours, local median and local spread of each interval, computed on first use."""

    def __init__(self, series: IBISeries) -> None:
        self.series, self.x = series, series.intervals_ms
        self._neighbours: dict[int, np.ndarray] = {}
        self._plausible: dict[int, np.ndarray] = {}

    def spread(self, residuals: np.ndarray, is_needed: np.ndarray | None = None) -> np.ndarray:
        """Return `spread` of the residuals, at least where it is needed."""
        return spread(residuals)

    def mask_protected(self, scores: np.ndarray, n_changed: int = 1) -> np.ndarray:
        """Zero each score whose repair, of `n_changed` intervals, would alter one added or accepted by hand."""
        if self.series.edits is None:
            return scores
        is_protected = np.r_[self.series.is_vouched_for, np.zeros(n_changed - 1, bool)]
        return scores * ~sliding_window_view(is_protected, n_changed).any(axis=1)

    @cached_property
    def range_ratio(self) -> float:
        """The longest interval over the shortest."""
        return float(self.x.max() / self.x.min())

    @cached_property
    def local_ms(self) -> np.ndarray:
        """The running median."""
        widest_odd = (len(self.x) - 1) | 1
        return ndimage.median_filter(self.x, min(_LOCAL_BEATS, widest_odd), mode="mirror")

    @cached_property
    def depth_ms(self) -> np.ndarray:
        """Sinus arrhythmia, measured on pairs of intervals, in which a premature beat cancels."""
        return self.spread((self.x + self.neighbour(1)) / 2 - self.local_ms)

    @cached_property
    def sides(self) -> list[np.ndarray]:
        """Both neighbours, doubting only gross ones: after a sigh, intervals stay long for a while."""
        low_ms, high_ms = 0.7 * self.local_ms, 1.65 * self.local_ms
        return [
            np.where((values > low_ms) & (values < high_ms), values, self.local_ms)
            for values in (self.neighbour(-1), self.neighbour(1))
        ]

    @cached_property
    def _reach_ms(self) -> np.ndarray:
        return np.minimum(np.maximum(5 * self.depth_ms, 0.12 * self.local_ms), 0.6 * self.local_ms)

    @cached_property
    def _run_numbers(self) -> np.ndarray:
        return self.series.gap_before.cumsum()

    def neighbour(self, offset: int) -> np.ndarray:
        """Return the interval `offset` beats on, or NaN past a gap or an end."""
        if offset not in self._neighbours:
            earlier, later = slice(-abs(offset)), slice(abs(offset), None)
            if offset > 0:
                own, other = earlier, later
            else:
                own, other = later, earlier
            values = self._neighbours[offset] = np.full(len(self.x), np.nan)
            values[own] = self.x[other]
            if self._run_numbers[-1]:
                values[own][self._run_numbers[own] != self._run_numbers[other]] = np.nan
        return self._neighbours[offset]

    def plausible(self, offset: int) -> np.ndarray:
        """Return a neighbour, with the local median in place of one that is missing or itself suspect."""
        if offset not in self._plausible:
            values = self.neighbour(offset)
            is_near = np.abs(values - self.local_ms) < self._reach_ms
            self._plausible[offset] = np.where(is_near, values, self.local_ms)
        return self._plausible[offset]


class BatchLocalStats(LocalStats):
    """The statistics of several series end to end, each as it would be alone.

    No series may be shorter than `MIN_INTERVALS`.
    """

    MIN_INTERVALS = _LOCAL_BEATS

    def __init__(self, parts: Sequence[IBISeries]) -> None:
        self.counts = np.array([part.n_intervals for part in parts])
        self.firsts = self.counts.cumsum() - self.counts
        self.parts = parts
        self.spans = [slice(*ends) for ends in pairwise([0, *self.counts.cumsum().tolist()])]
        gaps = np.concatenate([part.gap_before for part in parts])
        gaps[self.firsts] = True
        intervals_ms = np.concatenate([part.intervals_ms for part in parts])
        super().__init__(IBISeries(intervals_ms, np.arange(len(gaps)), gaps))

    def for_series(self, position: int) -> LocalStats:
        stats = LocalStats(self.parts[position])
        span = self.spans[position]
        stats.local_ms, stats.depth_ms = self.local_ms[span], self.depth_ms[span]
        stats._plausible = {offset: values[span] for offset, values in self._plausible.items()}
        stats._neighbours = {offset: values[span] for offset, values in self._neighbours.items()}
        return stats

    def any_in_each(self, marks: np.ndarray) -> np.ndarray:
        return np.logical_or.reduceat(marks, self.firsts)

    def spread(self, residuals: np.ndarray, is_needed: np.ndarray | None = None) -> np.ndarray:
        spreads = np.zeros(len(residuals))
        spans = self.spans
        if is_needed is not None:
            spans = list(compress(spans, self.any_in_each(is_needed)))
        for span in spans:
            spreads[span] = spread(residuals[span])
        return spreads

    @cached_property
    def local_ms(self) -> np.ndarray:
        firsts = self.firsts.repeat(self.counts)[:, None]
        lasts = (self.counts - 1).repeat(self.counts)[:, None]
        half = _LOCAL_BEATS // 2
        places = np.arange(len(self.x))[:, None] - firsts + np.arange(-half, half + 1)
        mirrored = lasts - np.abs(lasts - np.abs(places))
        return np.sort(self.x[firsts + mirrored])[:, half]
