"""The unit of intervals: by an option, the header, the stamps, a heart rate beside them, or their values."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Column, take_lines
from stressml.io._options import UNITS, ReadOptions
from stressml.io.inference._interval_times import place_intervals
from stressml.io.inference._names import SECONDS_PER, meaning_of, unit_of
from stressml.records import TYPICAL_INTERVAL_MS

# Without a stated unit, a median below this could as well be a heart rate.
FASTEST_GUESS_MS = 260.0
# Bluetooth and ANT+ count 1024 ticks a second, and Hexoskin 256.
_TICKS = {"1/1024s": 1024, "1/256s": 256}
_SECONDS_PER = SECONDS_PER | {unit: 1 / ticks for unit, ticks in _TICKS.items()}
# "RR 256 Hz" may give the rate of the ECG, but a rate of ticks is their unit.
_NAMED_TICKS = re.compile(
    r"(?:ticks[ _(\[@]*(?:at )?|(?:/ ?|(?:rr|ibi|intervals?|raw|in)[ _(\[]*)(?!\d+ ?hz))(1024|256)(?!\d)",
    re.I,
)
_MOST_ROWS = 1500


class UnitEvidence(NamedTuple):
    """The columns that can show the unit of the intervals in their rows."""

    time: Column | None
    rates: list[Column]
    lines: np.ndarray | None


def stated_unit(column: Column, options: ReadOptions) -> str | None:
    """Return the unit that the user gives, or else the header."""
    if column.is_clock:
        if options.unit not in (None, "s"):
            raise StressMLError(
                f"column {column.name!r} holds times, not {options.unit}. Leave out {spell('unit')}.",
                option="unit",
                choices=["s"],
            )
        return "s"
    if options.unit:
        return options.unit
    named = unit_of(column.name)
    ticks = _NAMED_TICKS.search(column.name)
    if ticks and named != "ms" and not np.any(np.nan_to_num(column.values) % 1):
        return f"1/{ticks[1]}s"
    return named


def to_ms(values: np.ndarray, unit: str, options: ReadOptions) -> np.ndarray:
    if unit == "bpm":
        return 60000 / np.where(values > 0, values, np.nan)
    if unit == "samples":
        return values * (1000 / options.rate_hz(None))
    return values * (1000 * _SECONDS_PER[unit])


def check_typical(typical: float, unit: str, options: ReadOptions) -> None:
    """Refuse a unit in which the median interval is not that of a heart."""
    typical_ms = float(to_ms(np.array(typical), unit, options))
    if not TYPICAL_INTERVAL_MS[0] <= typical_ms <= TYPICAL_INTERVAL_MS[1]:
        raise StressMLError(
            f"read in {unit}, the median interval is {typical_ms:g} ms, which no heart keeps up. "
            f"Check the header, {spell('unit')}, {spell('fs')} and {spell('kind')}.",
            option="unit",
            choices=[other for other in UNITS if other != unit],
        )


def _is_credible(typical: float, unit: str) -> bool:
    return FASTEST_GUESS_MS <= typical * 1000 * _SECONDS_PER[unit] <= TYPICAL_INTERVAL_MS[1]


def guess_unit(typical: float) -> str | None:
    return next((unit for unit in ("s", "ms") if _is_credible(typical, unit)), None)


def _by_stamps(values: np.ndarray, time: Column, lines: np.ndarray | None, units: list[str]) -> str | None:
    """Return the unit that fits the stamps plainly better than the others."""
    time = replace(time, values=time.values[:_MOST_ROWS])
    lines = take_lines(lines, slice(_MOST_ROWS))
    if np.isfinite(time.values).sum() < 20:
        return None
    misfits_s = {}
    for unit in units:
        placed = place_intervals(values[:_MOST_ROWS] * 1000 * _SECONDS_PER[unit], time, None, lines)
        if placed and placed.missing_share < 0.1 and np.mean(placed.gap_before) < 0.4:
            misfits_s[unit] = placed.misfit_s
    ranked = sorted(misfits_s, key=misfits_s.__getitem__)
    if len(ranked) > 1 and misfits_s[ranked[0]] > 0:
        best_s, next_s = (misfits_s[unit] for unit in ranked[:2])
        # Ticks must fit plainly better, but losses blur the picture, and then less will do.
        if best_s < 0.1:
            margin_s = 0.15
        else:
            margin_s = 0.08
        if next_s > 1.1 * best_s + margin_s:
            return ranked[0]
        return None
    return next(iter(ranked), None)


def _by_heart_rate(column: Column, rates_bpm: np.ndarray, units: list[str]) -> str | None:
    """Return the unit in which the intervals give the rate that the strap sent with them."""
    known = (rates_bpm > 0) & (column.values > 0)
    if known.sum() < 30:
        return None
    per_second = rates_bpm[known] * column.values[known] / 60
    low, high = np.percentile(per_second, [5, 95])
    mean = per_second[(per_second >= low) & (per_second <= high)].mean()
    # A rate is rounded down as often as to the nearest.
    return next((unit for unit in units if -0.011 < mean * _SECONDS_PER[unit] - 1 < 0.009), None)


def _by_grid(values: np.ndarray) -> str | None:
    """Return "1/1024s" if one value in 43 never occurs, as when a strap times beats in ms and sends ticks."""
    counts = np.bincount(values[(values > 0) & (values < 3000)].astype(int), minlength=3001)
    for rounded in (np.round, np.floor):
        skipped = np.setdiff1d(np.arange(1, 2999), rounded(np.arange(3000) * 1024 / 1000)).astype(int)
        expected = np.minimum(counts[skipped - 1], counts[skipped + 1])
        if not counts[skipped].any() and expected.sum() >= 12 and np.count_nonzero(expected) >= 3:
            return "1/1024s"
    return None


def _counted_in_ticks(
    column: Column, typical: float, beside: UnitEvidence, is_named_ms: bool
) -> tuple[str, str] | None:
    """Return the unit of whole numbers that are no ms, and what shows it."""
    values = np.nan_to_num(column.values)
    units = [unit for unit in ("ms", *_TICKS) if _is_credible(typical, unit)]
    if np.any(values % 1) or not set(units) - {"ms"}:
        return None
    if beside.time and (unit := _by_stamps(values, beside.time, beside.lines, units)):
        found = unit, "the stamps show"
    elif beside.rates and not is_named_ms and (unit := _by_heart_rate(column, beside.rates[0].values, units)):
        found = unit, "the heart rate beside them shows"
    else:
        found = _by_grid(values) or "ms", "the values that never occur show"
    if found[0] == "ms":
        return None
    return found


def interval_unit(
    column: Column, typical: float, options: ReadOptions, beside: UnitEvidence | None, is_rate: bool
) -> tuple[str, str]:
    """Return the unit of a column of intervals, and the reason if it took evidence. A known layout needs none."""
    stated = stated_unit(column, options)
    # Loggers often head a strap's ticks "ms".
    may_be_ticks = stated in (None, "ms") and not (options.unit or options.fs or is_rate)
    # Unnamed values that low may be a heart rate, which can fit 1/256 s by chance.
    may_be_ticks &= typical >= 190 or meaning_of(column.name) == "ibi"
    if beside and may_be_ticks:
        found = _counted_in_ticks(column, typical, beside, stated == "ms")
        if found:
            ticks, evidence = found
            return ticks, f", as {evidence} ({spell('unit')} overrules this)"
    looks_like_rate = is_rate or (not stated and 25 <= typical < FASTEST_GUESS_MS)
    if looks_like_rate and options.unit not in ("bpm", *_TICKS):
        raise StressMLError(
            f"values near {typical:g} look like a heart rate in bpm, not like intervals. An averaged rate "
            "holds no variability: export RR intervals instead. If there is one value per beat, give "
            f"{spell('unit', 'bpm')}, or {spell('unit', 'samples')} with {spell('fs')} if they count "
            f"samples, or {spell('unit', '1/256s')}.",
            option="unit",
            choices=["bpm", "samples", "1/256s"],
        )
    if stated:
        return stated, ""
    unit = guess_unit(typical)
    if unit == "ms" and options.fs not in (None, 1000):
        raise StressMLError(
            f"intervals near {typical:g} may be in ms or in samples. Say which with {spell('unit')}.",
            option="unit",
            choices=["ms", "samples"],
        )
    if unit is None:
        raise StressMLError(
            f"values near {typical:g} are not intervals in s or ms. For a waveform give {spell('fs')} "
            f"and {spell('kind')}; "
            f"for intervals in samples, {spell('unit', 'samples')} and {spell('fs')}.",
            option="fs",
        )
    return unit, ""
