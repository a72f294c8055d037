"""Reading a signal block by block, with its missing, flat and clipped stretches found and bridged."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressml._support.jit import compiled_beyond
from stressml._support.options import spell
from stressml._support.runs import true_runs
from stressml.errors import Reason, StressMLError
from stressml.records import BeatDetails, LazySignal, Signal, Stretch

_HIGHEST_HZ = 1e6
_BLOCK_S = 300.0
_MARGIN_S = 10.0
_LONGEST_BRIDGE_S = 0.03
_FLAT_S = 0.5
_CLIPPED_S = 0.1
# A step into or out of a defect looks like a beat.
_GUARD_S = 0.06
_SEAM_S = 0.1
# A beat that the recording's end cuts in two cannot be timed.
_EDGE_S = 0.03


class Block(NamedTuple):
    """Centred and scaled samples from `offset_s` on. The block answers for `start_s` to `stop_s`."""

    samples: np.ndarray
    offset_s: float
    start_s: float
    stop_s: float
    defects: list[Stretch]

    def is_clear_of_defects(self, times_s: np.ndarray) -> np.ndarray:
        sound = np.ones(len(times_s), bool)
        for defect in self.defects:
            sound &= (times_s < defect.start_s - _GUARD_S) | (times_s > defect.stop_s + _GUARD_S)
        return sound

    def owns(self, times_s: np.ndarray) -> np.ndarray:
        """Mark the events that are this block's to report. Neighbours overlap a little: see `join_blocks`."""
        inside = (times_s >= self.start_s - _SEAM_S / 2) & (times_s < self.stop_s + _SEAM_S / 2)
        return inside & self.is_clear_of_defects(times_s)

    def own_defects(self) -> list[Stretch]:
        inside = [part for part in self.defects if part.stop_s > self.start_s and part.start_s < self.stop_s]
        return [
            p._replace(start_s=max(p.start_s, self.start_s), stop_s=min(p.stop_s, self.stop_s))
            for p in inside
        ]


def join_blocks(beats: BeatDetails, duration_s: float) -> BeatDetails:
    """Drop the second of a beat that two blocks reported at their seam, and beats cut by the recording's ends."""
    times_s = beats.times_s
    is_new = np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > _SEAM_S
    return beats[is_new & (times_s > _EDGE_S) & (times_s < duration_s - _EDGE_S)]


def as_signal(signal: ArrayLike | Signal, fs: float, lowest_fs: float, what: str) -> Signal:
    if fs is None or not lowest_fs <= fs <= _HIGHEST_HZ:
        raise StressMLError(
            f"{what} needs a sampling rate from {lowest_fs:g} Hz to 1 MHz, not {fs}. Check {spell('fs')}.",
            option="fs",
        )
    if isinstance(signal, LazySignal):
        return signal
    samples = np.asarray(signal)
    if samples.ndim == 2 and 1 in samples.shape:
        samples = samples.ravel()
    if samples.ndim != 1:
        raise StressMLError(
            f"{what} must be one-dimensional, but has shape {samples.shape}. Pass one channel."
        )
    return samples


@compiled_beyond(20_000_000)
def _constant_runs(x: np.ndarray, shortest: int) -> np.ndarray:
    """Return (first, stop) of each run of one value that is at least `shortest` long."""
    runs = np.empty((len(x) // shortest + 1, 2), np.int64)
    n, i, stride = 0, 0, max(1, shortest // 2)
    while i + stride < len(x):
        stop = i + 1
        if x[i] == x[i + stride]:
            first = i
            while first > 0 and x[first - 1] == x[i]:
                first -= 1
            while stop < len(x) and x[stop] == x[i]:
                stop += 1
            if stop - first >= shortest:
                runs[n, 0], runs[n, 1] = first, stop
                n += 1
        i = max(stop, i + stride)
    return runs[:n]


def _flat_and_clipped(
    x: np.ndarray, fs: float, low: float, high: float, middle: float
) -> list[tuple[int, int, str]]:
    runs = _constant_runs(x, max(2, round(_CLIPPED_S * fs)))
    lengths = runs[:, 1] - runs[:, 0]
    # A coarse or noise-free signal rests on one value between all its beats.
    if len(runs) > max(2, len(x) / fs / 2.5):
        usual = np.percentile(lengths, 75)
    else:
        usual = 0
    rails = [rail for rail in (low, high) if abs(rail - middle) > 0.05 * (high - low)]
    found = []
    for (first, stop), length in zip(runs.tolist(), lengths):
        is_clipped = x[first] in rails
        if is_clipped or first == 0 or stop == len(x):
            shortest_s = _CLIPPED_S
        else:
            shortest_s = _FLAT_S
        if length < max(shortest_s * fs, 2.5 * usual):
            continue
        if is_clipped:
            found.append((first, stop, "clipped"))
        else:
            found.append((first, stop, "flat"))
    if not rails:
        return found
    at_rail = x == rails[0]
    if len(rails) == 2:
        at_rail |= x == rails[1]
    cell = round(fs)
    if np.count_nonzero(at_rail) > cell / 2:
        overdriven = at_rail[: len(x) // cell * cell].reshape(-1, cell).mean(axis=1) > 0.5
        found += [(first * cell, stop * cell, "clipped") for first, stop in true_runs(overdriven).tolist()]
    return found


def _bridge_defects(x: np.ndarray, fs: float) -> tuple[np.ndarray, list[tuple[int, int, str]]]:
    """Return the samples scaled to ±1 with a straight line across each defect, and the defects."""
    low, high = x.min(), x.max()
    lost = None
    known = x
    if not (np.isfinite(low) and np.isfinite(high)):
        lost = ~np.isfinite(x)
        known = x[~lost]
        if not len(known):
            return np.zeros(len(x), np.float32), [(0, len(x), "missing")]
        low, high = known.min(), known.max()
    if low == high:
        return np.zeros(len(x), np.float32), [(0, len(x), "flat")]
    middle = np.median(known[:: len(known) // 1000 + 1])
    defects = _flat_and_clipped(x, fs, low, high, middle)
    if lost is not None:
        defects += [(a, b, "missing") for a, b in true_runs(lost).tolist() if b - a > _LONGEST_BRIDGE_S * fs]
    if defects or lost is not None:
        if lost is None:
            lost = np.zeros(len(x), bool)
        for first, stop, _ in defects:
            lost[first:stop] = True
        if lost.all():
            return np.zeros(len(x), np.float32), sorted(defects)
        x = x.copy()
        x[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), x[~lost])
        low, high, middle = x.min(), x.max(), np.median(x[:: len(x) // 1000 + 1])
    centred = x - middle
    centred *= 1 / ((high - low) or 1)
    return centred.astype(np.float32), sorted(defects)


def blocks(signal: Signal, fs: float, is_aligned: bool = False) -> Iterator[Block]:
    """Yield blocks of a few minutes with a margin on each side, so memory does not grow with length."""
    if len(signal) < 2:
        return
    edges = np.linspace(0, len(signal), max(1, round(len(signal) / fs / _BLOCK_S)) + 1).astype(int).tolist()
    margin = round(_MARGIN_S * fs)
    for start, stop in pairwise(edges):
        first = max(0, start - margin)
        if is_aligned:
            first = round(first // fs * fs)
        samples, found = _bridge_defects(np.ascontiguousarray(signal[first : stop + margin], float), fs)
        defects = [
            Stretch((first + a) / fs, (first + b) / fs, 0.0, Reason(kind, kind)) for a, b, kind in found
        ]
        yield Block(samples, first / fs, start / fs, stop / fs, defects)
