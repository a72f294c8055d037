"""Events from a channel of trigger codes or pulses."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stressml.io.inference._channels import Channel, is_named_trigger
from stressml.io.inference._events import Marker
from stressml.records import Signal

_BLOCK_SAMPLES = 2**22
_MOST_CHANGES = 1_000_000
# Scaling to 16 bits leaves a code a little off its whole number.
_MOST_ROUNDING = 0.1
# A code that is held for less is a pulse, whose width means nothing.
_LONGEST_PULSE_S = 2.0
_DIGITAL_LINE = re.compile(r"\W*(digital|ttl)", re.I)


def _blocks(signal: Signal) -> Iterator[np.ndarray]:
    for first in range(0, len(signal), _BLOCK_SAMPLES):
        yield np.asarray(signal[first : first + _BLOCK_SAMPLES], float)


def _runs(
    signal: Signal, levels_of: Callable[[np.ndarray], np.ndarray | None]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the first sample and the level of each run. A level lasts through missing samples."""
    firsts, levels = [np.empty(0, int)], [np.empty(0)]
    last = np.nan
    offset = n_runs = 0
    for block in _blocks(signal):
        known = np.flatnonzero(np.isfinite(block))
        values = levels_of(block[known])
        if values is None:
            return None
        changes = np.flatnonzero(np.diff(values, prepend=last) != 0)
        n_runs += len(changes)
        if n_runs > _MOST_CHANGES:
            return None
        firsts.append(offset + known[changes])
        levels.append(values[changes])
        if len(values):
            last = values[-1]
        offset += len(block)
    return np.concatenate(firsts), np.concatenate(levels)


def _codes(values: np.ndarray) -> np.ndarray | None:
    codes = np.round(values)
    if not np.all(np.abs(values - codes) <= _MOST_ROUNDING):
        return None
    return codes


def _pulses(signal: Signal) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the runs of a line that rests at one voltage and now and then takes another."""
    low = min(np.fmin.reduce(block, initial=np.inf) for block in _blocks(signal))
    high = max(np.fmax.reduce(block, initial=-np.inf) for block in _blocks(signal))
    n_low = n_high = n_between = 0
    for block in _blocks(signal):
        is_low, is_high = block <= 0.8 * low + 0.2 * high, block >= 0.2 * low + 0.8 * high
        n_low, n_high = n_low + is_low.sum(), n_high + is_high.sum()
        n_between += int(np.sum(np.isfinite(block) & ~is_low & ~is_high))
    if n_between > min(n_low, n_high):
        return None
    # A button may pull its line down. A line that is high through a long task is no such line.
    rests_high = n_high > 9 * n_low
    return _runs(signal, lambda values: 1.0 * ((values > (low + high) / 2) != rests_high))


def _without_idle_bits(codes: np.ndarray) -> np.ndarray:
    """Clear the bits that are always set. Unplugged inputs stay high, so that a port may rest at 65280."""
    if not len(codes) or not 0 < codes.min() <= codes.max() < 2**32:
        return codes
    always_set = int(np.bitwise_and.reduce(codes.astype(np.int64)))
    if always_set in codes and always_set >= 255:
        return codes - always_set
    return codes


def code_name(code: float) -> str:
    return f"{code:.15g}"


def onsets(channel: Channel, notes: list[str], stamps_s: np.ndarray | None = None) -> list[Marker]:
    """Return a marker wherever a channel changes to a code other than 0, or a pulse begins."""
    is_digital = _DIGITAL_LINE.match(channel.name)
    coded = None
    if not is_digital:
        coded = _runs(channel.signal, _codes)
    runs = coded
    if runs is None and len(channel.signal):
        runs = _pulses(channel.signal)
    if runs is None and is_digital:
        coded = runs = _runs(channel.signal, _codes)
    if runs is None:
        notes.append(f"channel {channel.name!r} gave no events: it holds neither whole codes nor pulses")
        return []
    firsts, levels = runs[0], _without_idle_bits(runs[1])
    edges = np.r_[firsts, len(channel.signal)]
    if stamps_s is None:
        edges_s = channel.offset_s + edges / channel.fs
    else:
        edges_s = stamps_s[np.minimum(edges, len(stamps_s) - 1)]
    if len(levels) < 2:
        return []
    durations_s = np.diff(edges_s).round(9)
    durations_s[durations_s <= _LONGEST_PULSE_S] = 0
    markers = []
    for time_s, level, duration_s in zip(edges_s.tolist(), levels.tolist(), durations_s.tolist()):
        if level and coded:
            markers.append((time_s, code_name(level), duration_s))
        elif level:
            markers.append((time_s, channel.name, duration_s))
    return markers


def trigger_markers(channels: Sequence[Channel], notes: list[str]) -> list[Marker]:
    """Return the markers of all channels that are named as triggers. Of several, each code names its channel."""
    triggers = [channel for channel in channels if channel.fs and is_named_trigger(channel.name)]
    markers = []
    for channel in triggers:
        for time_s, name, duration_s in onsets(channel, notes):
            if len(triggers) > 1 and name != channel.name:
                name = f"{channel.name} {name}"
            markers.append((time_s, name, duration_s))
    return markers
