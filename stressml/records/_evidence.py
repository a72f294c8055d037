"""Telling the intervals of a heart from other runs of positive numbers, such as a raw signal."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Literal

import numpy as np

from stressml.records._base import UNIX_TIME_S
from stressml.records._intervals import MAX_INTERVAL_MS, TYPICAL_INTERVAL_MS

Lookalike = Literal["beat times", "beat flags", "ecg", "pulse", "hum", "slow signal", "resampled"]

LOOKALIKES: dict[Lookalike, str] = {
    "beat times": "only rise, as beat times or sample indices do",
    "beat flags": "are 0 and 1, as flags that mark the sample of each beat are",
    "ecg": "hold a train of like spikes, as the raw counts of an ECG do",
    "pulse": "repeat one smooth shape, as the raw counts of a pulse wave do",
    "hum": "hold one tone throughout, as raw counts with mains hum do",
    "slow signal": "barely move from one to the next, as skin conductance, temperature or a raw signal does",
    "resampled": "change so smoothly that they look resampled to an even grid, or are a slow signal",
}

_MOST_VALUES = 60_000
_FEWEST_VALUES = 60
# Breathing repeats within fewer beats than this, and a sampled beat takes more samples.
_SHORTEST_PERIOD = 17
_SHORTEST_PULSE = 13
_LONGEST_PERIOD = 160
_WINDOW = 512
# How many times steeper than the usual step a QRS complex is.
_LEAST_SPIKE, _TALL_SPIKE = 5, 12
_LONGEST_TEST_TONE = 3000
# Averaged, a few minutes of periodic breathing can pass for a pulse wave.
_FEWEST_AVERAGED = 1000
_EMPATICA_STEP_NS = 1.281


def _median(values: np.ndarray) -> float:
    """Return the median. On a few hundred values, numpy's own takes many times as long as a sort."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _steps(values: np.ndarray) -> np.ndarray:
    return values[1:] - values[:-1]


def _share(is_so: np.ndarray) -> float:
    return np.count_nonzero(is_so) / len(is_so)


def _percentiles(values: np.ndarray, *percents: float) -> np.ndarray:
    ranks = [percent / 100 * (len(values) - 1) for percent in percents]
    return np.interp(ranks, np.arange(len(values)), np.sort(values))


def is_increasing(values: np.ndarray) -> bool:
    """Whether values keep rising as times do, but for a few disordered rows."""
    steps = _steps(values)
    if len(steps) < 1 or _share(steps < 0) > 0.05 or _share(steps > 0) < 0.2:
        return False
    # A few intervals may rise by chance, but not by as much as they are long.
    # Unix times are too large for that, and stand still within a message.
    is_steady = len(steps) >= 30 and (np.mean(steps > 0) > 0.95 or values.min() > UNIX_TIME_S[0])
    return bool(np.ptp(values) > 0.6 * abs(values.max()) or is_steady)


def are_flags(values: np.ndarray) -> bool:
    """Whether values are zeros with a 1 here and there."""
    return len(values) >= 20 and bool(((values == 0) | (values == 1)).all() and 0 < values.mean() < 0.3)


def _coarse_grained(values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield means of 1, 2, 4 and more values, so that some scale suits any sampling rate."""
    factor = largest = 1
    if len(values) >= _FEWEST_AVERAGED:
        largest = 128
    while len(values) >= 100 and factor <= largest:
        yield factor, values
        factor *= 2
        values = values[: len(values) // 2 * 2].reshape(-1, 2).mean(axis=1)


def _spike_period(values: np.ndarray) -> float | None:
    """Return the period in samples of a train of QRS complexes, if the values hold one."""
    steepness = np.abs(_steps(values))
    parts = np.arange(max(1, len(steepness) // 150))
    length, n_longer = divmod(len(steepness), len(parts))
    tops = np.maximum.reduceat(steepness, parts * length + np.minimum(parts, n_longer))
    tallest, usual = _median(tops), _median(steepness)
    if tallest < _LEAST_SPIKE * usual:
        return None
    periods = (_train_period(values, steepness, tallest, usual, share) for share in (0.5, 0.25))
    return next(filter(None, periods), None)


def _train_period(
    values: np.ndarray, steepness: np.ndarray, tallest: float, usual: float, share_of_tallest: float
) -> float | None:
    steep = np.flatnonzero(steepness > max(share_of_tallest * tallest, 3 * usual))
    spikes = steep[np.diff(steep, prepend=-99) > 8]
    is_tall = tallest > _TALL_SPIKE * usual
    # A few spikes fall evenly by chance, unless they tower over all else.
    fewest_spikes = 12
    if is_tall and share_of_tallest >= 0.5:
        fewest_spikes = 5
    if len(spikes) < fewest_spikes:
        return None
    spacing = np.diff(spikes)
    period = _median(spacing)
    # Fibrillation and ectopic beats are uneven too, but it takes more of them to tell from chance.
    is_even = np.mean(np.abs(spacing / period - 1) < 0.15) >= 0.75 or (
        len(spikes) >= 12
        and is_tall
        and np.mean((spacing > 0.45 * period) & (spacing < 2.15 * period)) >= 0.92
    )
    if not is_even or period < _SHORTEST_PERIOD or len(spikes) * period < 0.6 * len(values):
        return None
    # Ectopic beats can come as evenly as QRS complexes, but no T wave follows them.
    lags = np.arange(4, int(0.7 * period))
    after = values[spikes[spikes + lags[-1] < len(values), None] + lags]
    after = after - after.mean(axis=1, keepdims=True)
    after -= np.outer(after @ (lags - lags.mean()), lags - lags.mean()) / (lags.var() * len(lags))
    shared = np.mean(np.median(after, axis=0) ** 2)
    if shared > (0.12 + 2 / len(after)) * _median(np.mean(after**2, axis=1)):
        return period
    return None


def _symmetry(steps: np.ndarray) -> float:
    """Return the steepest slope one way over that the other way. A pulse rises fast and falls slowly."""
    gentler, steeper = sorted(map(abs, _percentiles(steps, 3, 97).tolist()))
    if steeper:
        return float(gentler / steeper)
    return 1.0


def _roughness(steps: np.ndarray) -> float:
    """Return how much each step differs from the last, as a share of the steps."""
    change, size = _trimmed_mean_size(_steps(steps)), _trimmed_mean_size(steps)
    if size:
        return change / size
    if change:
        return np.inf
    return 0.0


def _pulse_period(values: np.ndarray, least_correlation: float) -> float | None:
    """Return the period in samples of a pulse wave, if the values hold one."""
    steps = _steps(values)
    # Periodic breathing is lopsided too, but rough from beat to beat.
    if _symmetry(steps) > 0.75 or _roughness(steps) > 1.15:
        return None
    length = min(len(steps), _WINDOW)
    windows = steps[: len(steps) // length * length].reshape(-1, length)
    windows = windows - windows.mean(axis=1, keepdims=True)
    n_lags = min(_LONGEST_PERIOD, length // 4)
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(windows, 2 * length)) ** 2)[:, :n_lags]
    autocorrelation /= np.maximum(autocorrelation[:, :1], np.finfo(float).tiny)
    # Only what comes back after a trough is a repeat.
    autocorrelation[np.cumsum(autocorrelation < 0, axis=1) == 0] = 0
    best = autocorrelation.max(axis=1)
    periods = np.argmax(autocorrelation >= 0.8 * best[:, None], axis=1)
    repeats = (best > least_correlation) & (periods >= _SHORTEST_PULSE)
    if repeats.mean() > 0.5:
        return _median(periods[repeats])
    return None


def _sine_period(values: np.ndarray) -> float | None:
    """Find whole counts that swing as one sine, too slowly for breathing."""
    if len(values) < 200 or (values % 1).any() or _roughness(_steps(values)) > 1.15:
        return None
    power = _power(values)
    cycles = int(power.argmax())
    is_sine = cycles >= 5 and power[cycles - 2 : cycles + 3].sum() > 0.8 * power.sum()
    if is_sine and len(values) / cycles > 45:
        return len(values) / cycles
    return None


def _beat_period(values: np.ndarray) -> float | None:
    scales = list(_coarse_grained(values))
    for factor, coarse in scales:
        if period := _spike_period(coarse):
            return factor * period
    for factor, coarse in scales:
        least_correlation = 0.6
        if factor == 1:
            least_correlation = 0.45
        if period := _pulse_period(coarse, least_correlation):
            return factor * period
    return _sine_period(values)


def sampled_beats(values: np.ndarray) -> tuple[Lookalike, float] | None:
    """Find sampled heart beats at any gain and rate. Return their kind, and their period in samples."""
    values = values[:_MOST_VALUES]
    values = values[np.isfinite(values)]
    period = _beat_period(values)
    if period is None:
        return None
    # A QRS complex is sharp, so its power reaches far higher harmonics of the beat.
    power, harmonic = _power(values), np.fft.rfftfreq(len(values)) * period
    sharp, whole = (power[(harmonic > lowest) & (harmonic < 20)].sum() for lowest in (6.5, 0.7))
    if sharp > 0.025 * whole:
        return "ecg", period
    return "pulse", period


_taper = lru_cache(4)(np.hanning)


def _power(values: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft((values - values.sum() / len(values)) * _taper(len(values)))) ** 2


def _is_test_tone(values: np.ndarray) -> bool:
    """Whether a series is up to three sines, as people make to check a spectrum."""
    power = _power(values)
    total = power.sum()
    for _ in range(3):
        peak = 4 + int(power[4:].argmax())
        power[max(4, peak - 2) : peak + 3] = 0
    return bool(power.sum() < 0.01 * total)


def _is_hum(values: np.ndarray) -> bool:
    """Whether whole numbers keep one phase for longer than breathing can. Bigeminy is faster."""
    if len(values) <= _LONGEST_TEST_TONE or np.any(values % 1):
        return False
    power = _power(values)[len(values) // 500 :]
    peak = int(power.argmax())
    is_tone = power[max(0, peak - 5) : peak + 6].sum() > 0.4 * power.sum()
    return bool(is_tone and 5 < peak < 0.245 * len(values))


def _trimmed_mean_size(sizes: np.ndarray) -> float:
    """Return the mean size, leaving out the largest tenth, which artefacts make."""
    n = max(1, int(0.9 * len(sizes)))
    return float(np.sort(np.abs(sizes))[:n].sum()) / n


def _is_slow_signal(values_ms: np.ndarray) -> bool:
    steps, levels = _steps(values_ms), values_ms[1:]
    low, high = _percentiles(values_ms, 5, 95).tolist()
    if high == low:
        return False
    # Exercise stills a heart only while it is fast, so the longest intervals must vary.
    longest = levels >= _percentiles(levels, 70)[0]
    stillness = _trimmed_mean_size(steps[longest] / levels[longest])
    share_of_range = _trimmed_mean_size(steps) / (high - low)
    moves = np.abs(steps[np.abs(steps) > 0.1])
    counts = moves[moves < 8 * _EMPATICA_STEP_NS] / _EMPATICA_STEP_NS
    # Read as seconds, a wristband's conductance moves in steps that match no clock.
    has_wristband_steps = len(counts) >= 30 and _share(np.abs(counts - np.round(counts)) < 0.015) > 0.9
    return bool(
        has_wristband_steps
        or (low < 150 and share_of_range < 0.02)
        or (stillness < 0.005 and share_of_range < 0.015)
        or (stillness < 0.0015 and share_of_range < 0.1)
    )


def _is_resampled(values_ms: np.ndarray) -> bool:
    """Whether the fast changes of a heart are missing, and its rhythms come several times too slowly."""
    power = _power(values_ms)
    per_value = np.fft.rfftfreq(len(values_ms))
    if power[per_value < 0.055 * _median(values_ms) / 1000].sum() < 0.4 * power.sum():
        return False
    steps = _steps(values_ms)
    roughness = _roughness(steps)
    power = _power(steps)
    fastest_share = power[np.fft.rfftfreq(len(steps)) > 0.38].sum() / max(power.sum(), np.finfo(float).tiny)
    return bool(0 < roughness < 0.62 or (len(steps) >= 200 and roughness < 1 and fastest_share < 0.004))


def lookalike_of(values: np.ndarray, ms_per_unit: float = 1.0) -> Lookalike | None:
    """Say what numbers are, if they are not one interval per beat. Few or constant ones give no evidence."""
    values = values[:_MOST_VALUES]
    values = values[np.isfinite(values)]
    if are_flags(values):
        return "beat flags"
    values_ms = values[values > 0] * ms_per_unit
    if len(values_ms) < 8 or np.ptp(values_ms) == 0:
        return None
    steps = _steps(values_ms)
    # Beat times neither stand still nor step exactly evenly, as sorted intervals and ramps do.
    is_sorted = steps.min() == 0 or np.ptp(steps) < 1e-6
    if is_sorted and TYPICAL_INTERVAL_MS[0] <= values_ms.min() <= values_ms.max() <= MAX_INTERVAL_MS:
        return None
    if is_increasing(values_ms):
        return "beat times"
    if len(values_ms) < _FEWEST_VALUES:
        return None
    if shape := sampled_beats(values_ms):
        return shape[0]
    if _is_hum(values_ms):
        return "hum"
    is_slow = _is_slow_signal(values_ms)
    if not (is_slow or _is_resampled(values_ms)) or _is_test_tone(values_ms):
        return None
    if is_slow:
        return "slow signal"
    return "resampled"
