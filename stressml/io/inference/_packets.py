"""Which stamps were read off a clock, and which were only copied or worked out from those."""

from typing import NamedTuple

import numpy as np


class Packets(NamedTuple):
    """The last row of each packet, and the number of rows that all are a multiple of."""

    ends: np.ndarray
    unit: int

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.ends, prepend=-1)


def rough_period(stamps: np.ndarray) -> float:
    """Return about how far stamps advance in a row, whatever their order, packets and gaps."""
    rows = np.flatnonzero(np.isfinite(stamps))
    known = np.sort(stamps[rows])
    if len(known) < 2:
        return 0.0
    span = max(1, min(len(known) // 8, 2000))
    near, far = (float(np.median((known[k:] - known[:-k]) / (rows[k:] - rows[:-k]))) for k in (1, span))
    if 0.5 * far < near < 1.5 * far:
        return near
    return far or float(np.ptp(known)) / len(stamps)


def tick_of(times_s: np.ndarray) -> float:
    """Return the power of ten that stamps were rounded to."""
    sample = times_s[:: 1 + len(times_s) // 50_000]
    ticks = (10.0**-digits for digits in range(6))
    return next(
        (tick for tick in ticks if np.abs(sample - np.round(sample / tick) * tick).max() < 6e-7), 1e-6
    )


def packets_of(times_s: np.ndarray, period_s: float, tick_s: float) -> Packets:
    """Group the rows into the packets in which they arrived."""
    steps_s = np.diff(times_s)
    is_end = steps_s > 0.25 * period_s
    usual_s = float(np.median(steps_s))
    slack_s = 1.01 * tick_s + 0.02 * usual_s
    is_odd = np.abs(steps_s - usual_s) > slack_s
    if usual_s > 0.25 * period_s and 0 < np.mean(is_odd) < 0.4:
        # Stamps that were worked back from each packet's are even but for the seams. Lost rows leave
        # seams too, but of whole periods.
        usual_s = float(steps_s[~is_odd].mean())
        seams_s = steps_s[is_odd]
        off_s = np.abs(seams_s - np.maximum(np.round(seams_s / usual_s), 1) * usual_s)
        is_broken = off_s > slack_s + 0.1 * usual_s + 0.005 * np.abs(seams_s)
        if is_broken.sum() >= max(3, 0.25 * len(seams_s)):
            is_end = is_odd
    ends = np.flatnonzero(np.r_[is_end, True])
    # The first and the last may be cut.
    sizes = np.diff(ends[:-1])
    common = np.flatnonzero(np.bincount(sizes) > 0.03 * len(sizes))
    unit = max(1, int(np.gcd.reduce(common)))
    if len(sizes) > 2 and np.mean(sizes % unit == 0) > 0.9:
        return Packets(ends, unit)
    return Packets(ends, 1)
