"""When the rows of a pulse wave were taken. A camera's frames come unevenly; a sensor's only seem to."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stressml.errors import StressMLError
from stressml.io._columns import Column, Table
from stressml.io._dropouts import lost_before
from stressml.io._guards import MAX_LOADED_SAMPLES, check_limit
from stressml.io._options import ReadOptions
from stressml.io.readings._sampling import (
    LONGEST_BRIDGE_S,
    Sampling,
    check_stamps,
    first_time_s,
    sampling_of,
    seconds_per_unit,
)

_LEAST_GRID_HZ = 100.0
# Film runs at 24 frames a second, and a phone in dim light a little slower.
_FEWEST_FRAMES_HZ = 20.0
_FEWEST_ROWS = 50
_SETTLING_S = 2.0
_MOST_WANDER_S = 0.03


def _batch_ends(stamps: np.ndarray) -> np.ndarray:
    """Return the last row of each burst of stamps. Without bursts, that is every row."""
    steps = np.diff(stamps)
    span = len(steps) // 4
    ends = np.flatnonzero(np.r_[steps > 0.25 * np.median(stamps[span:] - stamps[:-span]) / span, True])
    return ends if len(ends) < 0.75 * len(stamps) else np.arange(len(stamps))


def _usual_period(stamps: np.ndarray, ends: np.ndarray) -> float:
    span = max(1, min(20, len(ends) // 10))
    return float(np.median((stamps[ends[span:]] - stamps[ends[:-span]]) / (ends[span:] - ends[:-span])))


def _fits_grid(sampling: Sampling, times_s: np.ndarray, period_s: float) -> bool:
    """Whether stamps leave an even grid by no more than their rounding."""
    numbers = np.arange(len(times_s)) if sampling.numbers is None else sampling.numbers
    misfit_s = np.ptp(times_s - np.polyval(np.polyfit(numbers, times_s, 1), numbers))
    return bool(misfit_s <= max(0.0021, 0.1 * period_s))


def _signal_follows_stamps(values: np.ndarray, times_s: np.ndarray) -> bool:
    """Whether a row with a late stamp also lies further along the wave, as it does if it was taken late."""
    before_s, after_s = np.diff(times_s)[:-1], np.diff(times_s)[1:]
    bend = values[1:-1] - (values[2:] + values[:-2]) / 2
    expected = (values[2:] - values[:-2]) * (before_s - after_s) / np.maximum(2 * (before_s + after_s), 1e-9)
    usable = np.isfinite(bend) & (np.maximum(before_s, after_s) < LONGEST_BRIDGE_S)
    if not usable.any():
        return True
    # A finger that slips would outweigh all the pulses.
    sizes = np.abs(values[2:] - values[:-2])
    usable &= sizes <= np.percentile(sizes[usable], 98)
    return bool(bend[usable] @ expected[usable] >= 0.5 * expected[usable] @ expected[usable])


def _count_samples(times_s: np.ndarray, ends: np.ndarray, period_s: float) -> tuple[np.ndarray, float]:
    """Return each row's sample number and the period, for an even sensor whose stamps come late."""
    rows = np.arange(len(times_s))
    batch = len(rows) / len(ends)
    for _ in range(2):
        # The last row of a batch waited least.
        lag = times_s[ends] / period_s - ends
        window = min(len(ends), max(4, round(_SETTLING_S / period_s / batch)))
        lost = np.zeros(len(rows))
        lost[ends[:-1] + 1] = np.round(lost_before(lag, 0.7 * batch, window))[1:]
        run = np.cumsum(lost > 0)[ends]
        x, y = (v - (np.bincount(run, v) / np.bincount(run))[run] for v in (ends * 1.0, times_s[ends]))
        period_s = float(x @ y / (x @ x)) if x.any() else period_s
    return rows + np.cumsum(lost).astype(np.int64), period_s


def _resampled(times_s: np.ndarray, start_s: float, period_s: float, options: ReadOptions) -> Sampling:
    if 1 / period_s < _FEWEST_FRAMES_HZ:
        raise StressMLError(
            f"has about {1 / period_s:.3g} frames a second, too few to time a pulse. Record at 25 or more."
        )
    if options.fs and not math.isclose(options.fs * period_s, 1, rel_tol=0.1):
        raise StressMLError(
            f"its time column says about {1 / period_s:.3g} Hz, but --fs says {options.fs:g}. Leave out --fs."
        )
    return Sampling(max(_LEAST_GRID_HZ, float(round(1 / period_s))), start_s, times_s=times_s - times_s[0])


def pulse_sampling(
    columns: list[Column], table: Table, options: ReadOptions, time: Column, is_camera: bool
) -> Sampling:
    """Return the sampling of a pulse sensor's columns, by their time column."""
    options = ReadOptions("ppg", fs=options.fs)
    if len(time.values) < _FEWEST_ROWS or not np.nanmax(time.values) > np.nanmin(time.values):
        return sampling_of(columns[0], table, options, time, None)
    check_stamps(time, table)
    stamps = time.values - time.values[0]
    if len(ends := _batch_ends(stamps)) < 3:
        raise StressMLError("its time column hardly advances. Remove it and give --fs.")
    period = _usual_period(stamps, ends)
    scale = seconds_per_unit(time, period, "ppg", options.fs or table.stated_hz or table.title_hz)
    times_s, period_s, start_s = stamps * scale, period * scale, first_time_s(time, scale)
    n_samples = times_s[-1] * max(_LEAST_GRID_HZ, 1 / period_s)
    check_limit(n_samples, min(MAX_LOADED_SAMPLES, 10 * len(stamps) + 10**8), "samples with its gaps")

    is_batched = len(ends) < len(stamps)
    try:
        even = None if is_batched else sampling_of(columns[0], table, options, time, None)
    except StressMLError:
        even = None
    if even is None or not _fits_grid(even, times_s, period_s):
        liveliest = max(columns, key=lambda column: np.nanmean(np.abs(np.diff(column.values))))
        if not is_batched and _signal_follows_stamps(liveliest.values, times_s):
            return _resampled(times_s, start_s, period_s, options)
        numbers, period_s = _count_samples(times_s, ends, period_s)
        wander_s = gaussian_filter1d(
            times_s[ends] - numbers[ends] * period_s, max(5, 2 * _SETTLING_S * len(ends) / times_s[-1])
        )
        # The count of samples lost between two batches may be off by one.
        if np.ptp(wander_s) > _MOST_WANDER_S + is_batched * period_s:
            steadied_s = numbers * period_s + np.interp(numbers, numbers[ends], wander_s)
            return _resampled(steadied_s, start_s, period_s, options)
        even = Sampling(1 / period_s, start_s, numbers if numbers[-1] >= len(numbers) else None)
    # Cameras drop single frames as a matter of course, and a gap at each would leave no pulse whole.
    if even.numbers is not None and (is_camera or np.mean(np.diff(even.numbers) > 1) > 0.01):
        assert even.fs is not None
        return _resampled(even.numbers / even.fs, start_s, 1 / even.fs, options)
    return even
