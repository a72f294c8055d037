"""Fitting a steady clock to time stamps, however they were made."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._guards import StampsError
from stressml.io.inference._clock import LONGEST_BRIDGE_S, Clock, check_samples
from stressml.io.inference._clock_line import Line, fit_line
from stressml.io.inference._packets import Packets, packets_of, rough_period, tick_of
from stressml.io.inference._row_order import in_order, repeated_packets, repeated_rows

_MOST_WANDER_S = 0.05
_LONGEST_SET_BACK_S = 2.0
_LEAST_GRID_HZ = 100.0
# Film runs at 24 frames a second, and a phone in dim light a little slower.
_FEWEST_FRAMES_HZ = 20.0
_FEWEST_FRAMES = 50
# Short pieces of a column stay in the processor's cache.
PIECE_ROWS = 2**15


def _fill_missing_times(times_s: np.ndarray) -> np.ndarray:
    """Give a row without a time one between its neighbours', or its packet's where packets share one."""
    rows, known = np.arange(len(times_s)), np.flatnonzero(np.isfinite(times_s))
    if len(known) <= len(rows) / 2 or np.mean(np.diff(times_s[known]) == 0) > 0.5:
        return times_s[known[np.maximum(known.searchsorted(rows, "right") - 1, 0)]]
    beyond = rows - np.clip(rows, known[0], known[-1])
    return np.interp(rows, known, times_s[known]) + beyond * rough_period(times_s)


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


def as_frames(clock: Clock, times_s: np.ndarray) -> Clock:
    """Take the rows of a pulse wave at uneven times, as a camera's frames come."""
    frames_hz = 1 / rough_period(times_s)
    if frames_hz < _FEWEST_FRAMES_HZ:
        raise StressMLError(
            f"has about {frames_hz:.3g} frames a second, too few to time a pulse. Record at 25 or more."
        )
    fs = max(_LEAST_GRID_HZ, float(round(frames_hz)))
    check_samples(times_s[-1] * fs, len(times_s))
    note = f"its uneven rows, about {frames_hz:.0f} a second, were interpolated"
    return replace(
        clock,
        fs=fs,
        times_s=times_s,
        bridge_s=LONGEST_BRIDGE_S,
        row_notes=(*clock.notes, note),
        rate_notes=(),
    )


def _doubted_packets(line: Line, packets: Packets) -> np.ndarray:
    """Mark the packets that may lie on either side of a break, or have it within them."""
    steps, sizes = line.steps, packets.sizes
    is_doubted = np.zeros(len(sizes), bool)
    usual = np.median(sizes)
    # Rows that came together may have had the loss between them.
    is_doubted[steps.firsts] = np.abs(sizes[steps.firsts] - usual) > 1 + 0.1 * usual
    is_doubted[steps.firsts] &= usual > 1 or steps.jitter > 0
    # Packets that were held up just before a loss pass for the first ones after it.
    ahead = np.minimum(steps.firsts[:, None] + np.arange(min(line.window, 64)), len(sizes) - 1)
    off = np.abs(line.late[ahead] - np.median(line.misfit[ahead], axis=1, keepdims=True))
    is_held = np.logical_and.accumulate(off > max(2.5 * steps.jitter, 1), axis=1)
    is_doubted[ahead[is_held]] = is_doubted[ahead[:, 1:][is_held[:, :-1]]] = True
    # Where stamps can be late by as much as was lost, such a packet looks punctual.
    is_doubted[steps.firsts[steps.sizes < 10 * steps.jitter]] = True
    # A packet between two breaks has no neighbour to vouch for it.
    is_doubted[steps.firsts[:-1][np.diff(steps.firsts) == 1]] = True
    reach = 6 * steps.jitter
    is_unclear = steps.sizes < reach
    for first, size in zip(steps.firsts[is_unclear].tolist(), steps.sizes[is_unclear].tolist()):
        n = min(line.window, math.ceil(reach / abs(size)) + 1)
        is_doubted[max(0, first - n) : first + n] = True
    return is_doubted


def _wander(line: Line, unit: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each packet's slow departure from the line, in samples, and whether it is too fast for a drift."""
    firsts = np.arange(0, max(1, len(line.misfit) - line.window + 1), line.window)
    counts = np.diff(firsts, append=len(line.misfit))
    levels = np.add.reduceat(line.misfit, firsts) / counts
    most = max(2 * _MOST_WANDER_S / line.period_s, 0.5 * unit, 2 * line.steps.jitter, 2)
    is_jump = np.abs(np.diff(levels)) > most
    is_fast = np.repeat(np.r_[is_jump, False] | np.r_[False, is_jump], counts)
    smooth = gaussian_filter1d(levels, 1, mode="nearest")
    return np.interp(np.arange(len(line.misfit)), firsts + (counts - 1) / 2, smooth), is_fast


def _rounded_hz(period_s: float, n_samples: int, hints_hz: list[float]) -> float:
    """Stamps blur a stated or a whole rate by about one sample in the file."""
    fs = 1 / period_s
    return next((float(hz) for hz in (*hints_hz, round(fs)) if abs(hz - fs) * n_samples < fs), fs)


def _fit_steady_clock(
    clock: Clock,
    times_s: np.ndarray,
    packets: Packets,
    tick_s: float,
    hints_hz: list[float],
    has_own_stamps: bool,
) -> Clock:
    """Return the clock with one rate that fits the stamps best, with the samples that were lost."""
    line, stamped = fit_line(times_s, packets, tick_s, [1 / hz for hz in hints_hz])
    period_s, steps, sizes = line.period_s, line.steps, packets.sizes
    check_samples(len(times_s) + line.lost.sum(), len(times_s))
    numbers = np.arange(len(times_s)) + np.repeat(np.cumsum(line.lost), sizes).astype(np.int64)
    wander, is_fast = _wander(line, packets.unit)
    # Frames with a stamp of their own are never far from it.
    is_doubted = np.repeat(is_fast | _doubted_packets(line, packets), sizes) & (not has_own_stamps)
    stray_s = np.ptp(times_s - numbers * period_s)
    is_exact = stray_s <= max(2.1 * min(tick_s, 0.001), 1.1 * min(tick_s, period_s), 0.1 * period_s)
    fs = _rounded_hz(period_s, numbers[-1] + 1, hints_hz)
    clock = replace(clock, fs=fs, is_estimate=not is_exact)
    if line.lost.any():
        clock = replace(clock, numbers=numbers)
    if is_exact:
        return clock

    row_notes, rate_notes = [], []
    if is_doubted.any():
        clock = replace(clock, is_doubted=is_doubted)
        row_notes.append(
            f"{is_doubted.sum() / fs:.3g} s of samples are too unevenly stamped to place, and are gaps"
        )
    unseen = 2 * steps.jitter
    if unseen > max(packets.unit, 0.01 * fs):
        row_notes.append(
            f"its stamps jitter so much that a loss of under {1000 * unseen / fs:.0f} ms may not show"
        )
    is_set_back = np.zeros(len(sizes), bool)
    is_set_back[steps.firsts] = steps.sizes * period_s < -_LONGEST_SET_BACK_S
    resets = 1 + np.flatnonzero(np.repeat(is_set_back, sizes)[1:] & (np.diff(times_s) < 0))
    if len(resets):
        restart = int(resets[0])
        if clock.rows is not None:
            restart = int(clock.rows[restart])
        clock = replace(clock, restart=restart)
    # No stamp is early, so the earliest ones are the truest.
    offset = float(np.percentile(line.misfit - wander, 5))
    most_wander = _MOST_WANDER_S * fs + 2 * steps.jitter
    if packets.unit > 1:
        most_wander += 0.25 * packets.unit
    if np.ptp(wander) > most_wander:
        drifting_s = (numbers + np.interp(numbers, numbers[stamped], wander - wander[0])) * period_s
        clock = replace(clock, times_s=np.maximum.accumulate(drifting_s), bridge_s=1.5 * period_s)
        rate_notes.append(f"its rate drifts, so it was resampled at a steady {fs:.5g} Hz")
        offset += wander[0]
    else:
        offset += wander.mean()
    return replace(
        clock,
        start_s=clock.start_s + offset * period_s,
        lead_s=-offset * period_s,
        row_notes=(*clock.row_notes, *row_notes),
        rate_notes=(*rate_notes, "its rate is that of a steady clock fitted to its uneven stamps"),
    )


def _stray_s(times_s: np.ndarray, period_s: float) -> float:
    """Return the range of the stamps around a steady clock."""
    extremes_s = []
    rows = np.arange(min(len(times_s), PIECE_ROWS), dtype=float)
    for first in range(0, len(times_s), PIECE_ROWS):
        piece_s = times_s[first : first + PIECE_ROWS]
        offsets_s = rows[: len(piece_s)] + first
        offsets_s *= -period_s
        offsets_s += piece_s
        extremes_s += [offsets_s.min(), offsets_s.max()]
    return float(np.ptp(extremes_s))


def fit_clock(
    times_s: np.ndarray, values: np.ndarray, *hints_hz: float | None, may_be_frames: bool = False
) -> Clock:
    """Fit a clock to the stamps of a signal's rows. `clock.place(values)` is then the signal at `clock.fs`.

    `values` show which rows are out of order or repeated. `hints_hz` are rates that the file or the user
    states: they are tried, and not trusted. With `may_be_frames`, rows may truly have been taken unevenly.
    """
    hints = [hz for hz in hints_hz if hz]
    # Most files need no search, and a day of samples would pay dearly for it.
    if len(times_s) > 1:
        period_s = float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
        if _stray_s(times_s, period_s) < min(0.00101, 0.6 * period_s):
            return Clock(_rounded_hz(period_s, len(times_s), hints), float(times_s[0]))
    if not rough_period(times_s) > 0:
        raise StampsError(f"its time stamps do not advance. Remove them and give {spell('fs')}.", option="fs")
    n_rows, n_untimed = len(times_s), np.count_nonzero(~np.isfinite(times_s))
    if n_untimed:
        times_s = _fill_missing_times(times_s)
    values = np.asarray(values, float)
    kept = np.flatnonzero(~repeated_rows(times_s, values))
    order, times_s = in_order(times_s[kept], values[kept])
    rows, start_s = kept[order], float(times_s[0])
    times_s = times_s - start_s
    period_s, tick_s = rough_period(times_s), tick_of(times_s)
    packets = packets_of(times_s, period_s, tick_s)
    is_copy = repeated_packets(times_s, values[rows], packets)
    if is_copy.any():
        rows, times_s = rows[~is_copy], times_s[~is_copy]
        packets = packets_of(times_s, period_s, tick_s)
    if len(packets.ends) < min(3, len(rows)):
        raise StampsError(f"its time stamps hardly advance. Remove them and give {spell('fs')}.", option="fs")

    n_moved, n_copies = np.count_nonzero(np.diff(rows) < 0), n_rows - len(rows)
    counts = {
        "rows without a time, placed by their neighbours": n_untimed,
        "repeated rows, left out": n_copies,
        "places where rows were out of order, and were sorted by time": n_moved,
    }
    notes = tuple(f"{what}: {count:,}" for what, count in counts.items() if count)
    clock = Clock(None, start_s, row_notes=notes)
    if n_moved or n_copies:
        clock = replace(clock, rows=rows)
    steps_s = np.diff(times_s)
    has_own_stamps = (
        may_be_frames and len(rows) >= _FEWEST_FRAMES and packets.unit == 1 and steps_s.min() >= 0
    )
    has_own_stamps = bool(has_own_stamps and np.mean(steps_s > 0.25 * period_s) > 0.75)
    steady = _fit_steady_clock(clock, times_s, packets, tick_s, hints, has_own_stamps)
    near_s = steps_s[steps_s < 2.5 * period_s]
    is_off = np.abs(near_s - np.round(near_s / period_s) * period_s) > max(0.0021, 0.1 * period_s)
    is_uneven = is_off.sum() > 0.01 * len(near_s) or steady.times_s is not None
    if has_own_stamps and is_uneven and _signal_follows_stamps(values[rows], times_s):
        return as_frames(clock, times_s)
    if steady.restart is None and steady.is_doubted is not None and steady.is_doubted.mean() > 0.5:
        raise StampsError(
            "its time stamps are not evenly spaced. Resample the signal; "
            f"or, if only the stamps are uneven, remove them and give {spell('fs')}. For a pulse wave, "
            f"give {spell('kind', 'ppg')}.",
            option="fs",
        )
    return steady


def apply_given_rate(clock: Clock, fs: float | None) -> Clock:
    """Let the user's rate overrule one that stamps only suggest, unless they plainly rule it out."""
    if not fs or not clock.fs or (not clock.is_estimate and clock.times_s is None):
        return clock
    if clock.times_s is None:
        rows_hz = clock.fs
    else:
        rows_hz = 1 / rough_period(clock.times_s)
    if not math.isclose(fs, rows_hz, rel_tol=0.1):
        raise StampsError(
            f"its time stamps say about {rows_hz:.4g} Hz, but {spell('fs')} says {fs:g}. "
            f"Leave out {spell('fs')}; or, if the stamps are wrong, remove them.",
            option="fs",
        )
    if not clock.is_estimate:
        return clock
    note = f"its rate is that of {spell('fs')}; its uneven stamps suggest {rows_hz:.5g} Hz"
    return replace(clock, fs=fs, times_s=None, rate_notes=(note,))
