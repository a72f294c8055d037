"""When each row of a sampled signal was taken."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from stressml.io._guards import MAX_LOADED_SAMPLES, check_limit

# A longer dropout may hide a whole upstroke of a pulse.
LONGEST_BRIDGE_S = 0.25


def check_samples(n_samples: float, n_rows: int) -> None:
    check_limit(n_samples, min(MAX_LOADED_SAMPLES, 10 * n_rows + 10**8), "samples with its gaps")


def _interpolate(values: np.ndarray, times_s: np.ndarray, fs: float, bridge_s: float) -> np.ndarray:
    grid_s = np.arange(int(times_s[-1] * fs) + 1) / fs
    signal = np.full(len(grid_s), np.nan)
    # A spline swings wide between two rows that almost share a stamp.
    steps_s = np.diff(times_s, prepend=-np.inf)
    rows = np.flatnonzero(np.isfinite(values) & (steps_s > 0.1 * np.median(steps_s)))
    for run in np.split(rows, 1 + np.flatnonzero(np.diff(times_s[rows]) > bridge_s)):
        if len(run) > 1:
            part = slice(grid_s.searchsorted(times_s[run[0]]), grid_s.searchsorted(times_s[run[-1]], "right"))
            signal[part] = CubicSpline(times_s[run], values[run])(grid_s[part])
    return signal


@dataclass(frozen=True, eq=False)
class Clock:
    """The rate of a signal, and the place of each of its rows. An array is None if it would change nothing."""

    fs: float | None
    start_s: float = 0.0
    # How long before its stamp the first sample was taken.
    lead_s: float = 0.0
    # The file's rows in the order in which they were taken, without repeats. The other arrays follow it.
    rows: np.ndarray | None = None
    numbers: np.ndarray | None = None
    # Rows that may lie on either side of a loss.
    is_doubted: np.ndarray | None = None
    # From the first row, where rows are uneven. They are then interpolated over at most `bridge_s`.
    times_s: np.ndarray | None = None
    bridge_s: float = LONGEST_BRIDGE_S
    # Whether stamps only suggest the rate, and do not spell it out.
    is_estimate: bool = False
    # The file's row at which the stamps start again, as those of a second recording do.
    restart: int | None = None
    # What was done to the rows, and how the rate was found. A rate that the user gives replaces the second.
    row_notes: tuple[str, ...] = ()
    rate_notes: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        return self.row_notes + self.rate_notes

    def ordered(self, values: np.ndarray) -> np.ndarray:
        if self.rows is None:
            return values
        return values[self.rows]

    def place(self, values: np.ndarray) -> np.ndarray:
        """Turn a column of the file into an even signal, with NaN where samples are missing."""
        values = self.ordered(values)
        if self.is_doubted is not None:
            values = np.where(self.is_doubted, np.nan, values)
        if self.times_s is not None and self.fs:
            return _interpolate(values, self.times_s, self.fs, self.bridge_s)
        if self.numbers is None:
            return values
        signal = np.full(self.numbers[-1] + 1, np.nan)
        signal[self.numbers] = values
        return signal

    def elapsed_s(self, fs: float, rows: np.ndarray) -> np.ndarray:
        """Return the time from the first sample to some of the ordered rows."""
        if self.times_s is not None:
            return self.times_s[rows]
        if self.numbers is not None:
            return self.numbers[rows] / fs
        return rows / fs


def counted_clock(counter: np.ndarray, fs: float | None) -> Clock:
    """Return the clock of rows that a rising counter numbers."""
    numbers = np.r_[0, np.cumsum(np.maximum(np.round(np.nan_to_num(np.diff(counter), nan=1)), 1))]
    check_samples(numbers[-1], len(numbers))
    if numbers[-1] < len(numbers):
        return Clock(fs)
    return Clock(fs, numbers=numbers.astype(np.int64))
