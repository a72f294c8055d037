"""Whether a line such as 1,840 holds two columns, or one number with a decimal comma."""

import re
from collections.abc import Sequence

import numpy as np

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._options import ReadOptions

# A tenth of all fractions start with 0, so this many without one are hardly fractions.
_ENOUGH_LINES = 30


def _are_beat_times(left: np.ndarray, fractions: Sequence[str]) -> bool:
    """Whether the lines, taken as decimal beat times, give intervals far steadier than the right column is."""
    parts = np.array([float(f"0.{digits}") for digits in fractions])
    intervals = np.diff(left + parts)
    return bool(
        intervals.min() > 0 and np.abs(np.diff(intervals)).mean() < 0.5 * np.abs(np.diff(parts)).mean()
    )


def _is_clock_and_value(left: np.ndarray, right: np.ndarray, fractions: Sequence[str]) -> bool | None:
    """Return True for a counter or clock beside values, False for decimal beat times, and None if unsure."""
    steps = np.diff(left)
    step = np.median(steps)
    is_long = len(left) >= _ENOUGH_LINES
    if step > 3:
        if any(np.mean(np.abs(steps - intervals) <= 1) > 0.6 for intervals in (right[1:], right[:-1])):
            return True
        if step < 50 and len(left) >= 200:
            return True
        if np.median(right) >= 250:
            return None
        return False
    if np.all(steps == 1):
        return True
    if _are_beat_times(left, fractions):
        return False
    if is_long and np.mean(steps > 0) > 0.9:
        return True
    if np.median(right) >= 100:
        return None
    return False


def comma_separates(lines: Sequence[str], has_two_names: bool, options: ReadOptions) -> bool:
    """Decide for lines that each hold a whole number, or two with a comma between."""
    pairs = [line.replace("−", "-").split(",") for line in lines if line.count(",") == 1]
    # A logger may start or stop within a line, but bare numbers elsewhere are whole values.
    has_bare = sum("," not in line for line in lines[1:-1]) > 0.02 * len(lines)
    if not pairs or has_bare or any(re.search("[eE]", pair[1]) for pair in pairs):
        return False
    left, right = np.array(pairs, float).T
    fractions = [pair[1] for pair in pairs]
    steps = np.diff(left)
    counts_rows = len(steps) >= _ENOUGH_LINES and np.mean(steps == 1) > 0.9
    padded = sum(bool(re.match(r"0\d", digits)) for digits in fractions)
    if padded:
        # Counts padded with zeros, as in 17,0350.
        return bool(counts_rows and padded > 0.9 * len(pairs) and len(fractions[0]) > 3)
    if has_two_names:
        return True
    if len(steps) < 2:
        return False
    separates: bool | None = False
    if counts_rows or (np.mean(steps >= 0) > 0.95 and np.mean(steps > 0) > 0.2):
        # Of all kinds, only beat times rise.
        is_clock = options.kind not in (None, "beats", "eda")
        separates = is_clock or _is_clock_and_value(left, right, fractions)
        if separates is None and options.kind == "beats":
            separates = False
    else:
        rate_beside_interval = np.median(np.abs(left * right / 60000 - 1)) < 0.05
        both_intervals = len(steps) > 20 and np.percentile([left, right], 5) >= 300
        # An id before each interval would read as a heart that keeps below 40 bpm.
        slow = (
            (left + [float(f"0.{digits}") for digits in fractions] >= 1.5) & (right >= 260) & (right < 3000)
        )
        label_beside_interval = np.mean(steps != 0) < 0.05 and slow.mean() > 0.3
        if rate_beside_interval or both_intervals or label_beside_interval:
            separates = None
    if separates is None and options.channel is None:
        raise StressMLError(
            f"a line such as {','.join(pairs[0])!r} may be two columns, or one number with a decimal comma. "
            f"For two columns give {spell('channel')}, or {spell('kind')} if the first is a clock; for "
            f"beat times, {spell('kind', 'beats')}. "
            "Or add a header row that names each column, or save it with decimal points.",
            option="channel",
            choices=[0, 1],
        )
    return separates is not False
