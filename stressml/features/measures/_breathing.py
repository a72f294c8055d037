"""Breathing, from the size of each beat."""

from typing import NamedTuple

import numpy as np

SHORTEST_S = 20.0
FEWEST_BEATS = 12
_RATES_PER_MIN = np.arange(5, 45.01, 0.25)
_WINDOW_S = 60.0
_TREND_S = 2.0
_OUTLIER_SDS = 3.5
_BLUR_PER_MIN = 1.0
_PEAK_REACH_PER_MIN = 3.0
_LONGEST_BEAT_S = 3.0
# A smaller swing, as a share of the size, is rounding.
_LEAST_SWING = 1e-5
_BLUR = np.exp(-0.5 * ((_RATES_PER_MIN[:, None] - _RATES_PER_MIN) / _BLUR_PER_MIN) ** 2)


class Breathing(NamedTuple):
    rate_per_min: float
    regularity: float


def _swings(times_s: np.ndarray, log_sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return times and departures from the trend, without beats of an odd size such as ectopic ones."""
    nearness = np.exp(-0.5 * ((times_s[:, None] - times_s) / _TREND_S) ** 2)
    swings = log_sizes - nearness @ log_sizes / nearness.sum(axis=1)
    distances = np.abs(swings - np.median(swings))
    usual = distances <= _OUTLIER_SDS * 1.4826 * np.median(distances)
    nearness = nearness[usual][:, usual]
    return times_s[usual], log_sizes[usual] - nearness @ log_sizes[usual] / nearness.sum(axis=1)


def _in_window(times_s: np.ndarray, log_sizes: np.ndarray) -> Breathing | None:
    steps_s = np.diff(times_s)
    steps_s = steps_s[steps_s <= _LONGEST_BEAT_S]
    if len(times_s) < FEWEST_BEATS or steps_s.sum() < SHORTEST_S:
        return None
    times_s, swings = _swings(times_s - times_s[0], log_sizes)
    if swings.std() < _LEAST_SWING:
        return None
    # Beats sample the breath, so a rate above half of theirs is the mirror image of one below.
    rates = _RATES_PER_MIN[: np.searchsorted(_RATES_PER_MIN, 30 / np.median(steps_s), "right")]
    # Summing at the beats' own times needs no interpolation, which would damp fast breathing and fill holes.
    phases = np.outer(2 * np.pi / 60 * rates, times_s).astype(np.float32)
    power = (np.cos(phases) @ swings) ** 2 + (np.sin(phases) @ swings) ** 2
    peak = (_BLUR[: len(rates), : len(rates)] @ power).argmax()
    near = np.abs(rates - rates[peak]) <= _PEAK_REACH_PER_MIN
    return Breathing(np.average(rates[near], weights=power[near] ** 2), power[near].sum() / power.sum())


def breathing(times_s: np.ndarray, sizes: np.ndarray) -> Breathing | None:
    """Return the medians over windows of about a minute, or None if none has enough beats that vary."""
    n_windows = max(1, round((times_s[-1] - times_s[0]) / _WINDOW_S))
    cuts = np.searchsorted(times_s, np.linspace(times_s[0], times_s[-1], n_windows + 1)[1:-1])
    windows = map(_in_window, np.split(times_s, cuts), np.split(np.log(sizes), cuts))
    found = [window for window in windows if window]
    if not found:
        return None
    return Breathing(*np.median(found, axis=0).tolist())
