"""The straight line through the stamps of packets, broken where samples were lost."""

from typing import NamedTuple

import numpy as np

from stressml._support.options import spell
from stressml.io._guards import StampsError
from stressml.io.inference._packets import Packets
from stressml.io.inference._sample_loss import Steps, jitter_of, lasting_steps

# Late packets catch up within this time, or this many packets.
_SETTLING_S, _SETTLING_PACKETS = 4.0, 12
_LEAST_SET_BACK_S = 0.05
_TRIAL_PACKETS = 20_000


class Line(NamedTuple):
    """`lost` counts the samples missing before each packet.

    `late` is how late each then is, in samples, and `misfit` is the same without stalls.
    """

    period_s: float
    lost: np.ndarray
    late: np.ndarray
    misfit: np.ndarray
    steps: Steps
    window: int


def _slope(x: np.ndarray, y: np.ndarray, is_first: np.ndarray, jitter: float) -> float:
    """Fit one slope to several runs. A stamp counts the less, the later it is."""
    run = np.cumsum(is_first)
    weights = np.ones(len(x))
    slope = 0.0
    n_passes = 1
    if jitter > 0.5:
        n_passes = 4
    for _ in range(n_passes):
        dx, dy = (v - (np.bincount(run, weights * v) / np.bincount(run, weights))[run] for v in (x, y))
        if not dx.any():
            break
        slope = float(weights * dx @ dy / (weights * dx @ dx))
        weights = 1 / (1 + (2 * np.maximum(dy - slope * dx, 0) / max(jitter, 0.5)) ** 2)
    return slope


def _line_from(
    period_s: float, rows: np.ndarray, times_s: np.ndarray, units: np.ndarray, tick_s: float
) -> Line:
    """Fit the line, starting from a guess at the period."""
    # A coarse clock, such as Windows's, gives a tick one sample more or less without any loss.
    is_batched = np.median(np.diff(rows)) > 1
    for _ in range(4):
        if is_batched or 1.002 < period_s / tick_s < 1.2:
            fewest = 1.5
        else:
            fewest = 0.7
        lag = times_s / period_s - rows
        window = max(_SETTLING_PACKETS, round(_SETTLING_S / period_s * len(rows) / (rows[-1] + 1)))
        # Corrupt stamps can give a period so short that the window would not fit an integer of numpy's.
        window = min(window, 2**31)
        # Packets are lost whole.
        least = np.where(units > 1, 0.6 * units, max(fewest, 2 * jitter_of(lag)))
        steps = lasting_steps(lag, least, window, max(_LEAST_SET_BACK_S / period_s, 2, np.median(least)))
        unit = units[steps.firsts]
        whole = np.round(steps.sizes / unit) * unit
        slack = 4 * steps.errors + 0.002 * np.abs(steps.sizes)
        is_whole = np.abs(steps.sizes - whole) <= np.maximum(slack, 0.1 * unit)
        shifts, is_first = np.zeros(len(rows)), np.zeros(len(rows), bool)
        shifts[steps.firsts] = np.where(is_whole, whole, np.round(steps.sizes))
        # A loss that was counted for sure lets the line run on.
        is_first[steps.firsts] = ~is_whole | (slack > 0.5 * unit) | (steps.sizes < 0)
        numbers = rows + np.cumsum(shifts)
        ratio = _slope(numbers, steps.calm + rows, is_first, steps.jitter)
        if not ratio > 0.1:
            ratio = 1.0
        period_s *= ratio
        if abs(ratio - 1) * len(rows) < 0.01:
            break
    late, misfit = ((x + rows) / ratio - numbers for x in (lag, steps.calm))
    return Line(period_s, np.maximum(shifts, 0), late, misfit, steps, window)


def _cost(line: Line, tick_s: float) -> float:
    """Weigh how closely a line fits against the number of breaks that it needs."""
    variance = np.var(line.misfit * line.period_s) + tick_s**2 / 12 + (0.02 * line.period_s) ** 2
    n = len(line.misfit)
    return float(n * np.log(variance) + 3 * np.log(n) * len(line.steps.firsts))


def fit_line(
    times_s: np.ndarray, packets: Packets, tick_s: float, hints_s: list[float]
) -> tuple[Line, np.ndarray]:
    """Return the line, and the row that each packet's stamp belongs to."""
    rows, sizes = packets.ends, packets.sizes
    units = np.where(sizes % packets.unit == 0, packets.unit, 1)
    units[1:] = np.minimum(units[1:], units[:-1])
    # The last packet may be cut, and then seems late by what it lacks.
    usual = int(np.median(sizes))
    if sizes[-1] < usual:
        units[-1] = 2 * usual
    # A phone stamps a packet when its last sample is in. A device may stamp the first.
    paces = [np.diff(times_s[x]) / np.diff(x) for x in (rows, rows - sizes + 1)]
    by_last, by_first = (np.ptp(np.percentile(pace, [20, 80])) for pace in paces)
    if by_first < 0.3 * by_last and np.median(sizes) > 1 and np.all(np.diff(times_s) >= 0):
        rows = rows - sizes + 1
    stamps_s = times_s[rows]
    # Short spans are misled by jitter and long ones by losses, so each is tried.
    spans = [span for span in (1, 4, 16, 64, 256) if span == 1 or 3 * span < len(rows)]
    paces = [(stamps_s[k:] - stamps_s[:-k]) / (rows[k:] - rows[:-k]) for k in spans]
    starts_s = [float(np.percentile(pace, 20)) for pace in paces[1:3]]
    starts_s += [float(np.median(pace)) for pace in paces]
    starts_s += [hint_s for hint_s in hints_s if 0.4 < hint_s / (starts_s[-1] or np.inf) < 1.5]
    distinct = {round(500 * np.log(start_s)): start_s for start_s in starts_s if start_s > 0}
    if not distinct:
        raise StampsError(
            f"its time stamps keep starting again. Remove them and give {spell('fs')}.", option="fs"
        )
    head = slice(_TRIAL_PACKETS)
    lines = (
        _line_from(start_s, rows[head], stamps_s[head], units[head], tick_s) for start_s in distinct.values()
    )
    best = min(lines, key=lambda line: _cost(line, tick_s))
    if len(rows) > _TRIAL_PACKETS:
        best = _line_from(best.period_s, rows, stamps_s, units, tick_s)
    return best, rows
