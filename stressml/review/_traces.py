"""Signals and intervals reduced to what a given number of pixels can show."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stressml.records import Recording

# A long signal keeps the lowest and highest of each so many samples, so that a wide view reads nothing.
_BUCKET = 256
_BUCKETS_AT_ONCE = 4096
_POINTS_PER_PIXEL = 3


def _extremes(lows: np.ndarray, highs: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    firsts = np.arange(0, len(lows), size)
    return np.fmin.reduceat(lows, firsts), np.fmax.reduceat(highs, firsts)


class Trace:
    """One signal, at any zoom."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        step = _BUCKET * _BUCKETS_AT_ONCE
        blocks = (self._samples(first, first + step) for first in range(0, len(recording.signal), step))
        self.buckets = np.hstack([np.empty((2, 0)), *(_extremes(x, x, _BUCKET) for x in blocks)])

    def _samples(self, first: int, stop: int) -> np.ndarray:
        return np.asarray(self.recording.signal[first:stop], float)

    def between(self, start_s: float, stop_s: float, n_pixels: int) -> dict[str, Any]:
        """Return evenly spaced `low` values and, where one stands for several samples, `high` ones."""
        fs, zero_s = self.recording.fs, self.recording.start_s
        first = max(0, math.floor((start_s - zero_s) * fs))
        stop = min(len(self.recording.signal), max(first, math.ceil((stop_s - zero_s) * fs) + 1))
        size = max(1, int((stop_s - start_s) * fs / n_pixels))
        if size < _POINTS_PER_PIXEL:
            size = 1
        elif size >= _BUCKET:
            size = size // _BUCKET * _BUCKET
        # Whole steps from the first sample keep the picture still while it is panned.
        first -= first % size
        if size >= _BUCKET:
            low, high = self.buckets[:, first // _BUCKET : -(-stop // _BUCKET)]
            low, high = _extremes(low, high, size // _BUCKET)
        else:
            samples = self._samples(first, stop)
            low, high = _extremes(samples, samples, size)
        centre_s = zero_s + (first + (size - 1) / 2) / fs
        trace = {"start_s": centre_s, "step_s": size / fs, "low": low, "high": None}
        if size > 1:
            trace["high"] = high
        return trace


def intervals_between(rows: np.ndarray, start_s: float, stop_s: float, n_pixels: int) -> dict[str, Any]:
    """Return each interval or, where they are too many, the shortest and longest of each pixel."""
    first, stop = np.searchsorted(rows[:, 0], [start_s, stop_s])
    times_s, intervals_ms, gaps = rows[max(0, first - 1) : stop + 1].T
    if len(times_s) <= n_pixels:
        return {"times_s": times_s, "low": intervals_ms, "high": None, "gap_before": gaps > 0}
    pixels = np.floor(times_s * n_pixels / (stop_s - start_s))
    firsts = np.flatnonzero(np.diff(pixels, prepend=-np.inf))
    return {
        "times_s": times_s[firsts],
        "low": np.minimum.reduceat(intervals_ms, firsts),
        "high": np.maximum.reduceat(intervals_ms, firsts),
        "gap_before": gaps[firsts] > 0,
    }


def spans_between(spans: Sequence[Any], start_s: float, stop_s: float, n_pixels: int) -> list[list[float]]:
    """Return the start and stop of the spans in view. Those that are under a pixel apart become one."""
    pixel_s = (stop_s - start_s) / n_pixels
    shown: list[list[float]] = []
    for span in spans:
        if span.stop_s < start_s or span.start_s > stop_s:
            continue
        if shown and span.start_s - shown[-1][1] < pixel_s:
            shown[-1][1] = max(shown[-1][1], span.stop_s)
        else:
            shown.append([span.start_s, span.stop_s])
    return shown
