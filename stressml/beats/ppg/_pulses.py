"""Pulses of a PPG."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stressml.beats._blocks import as_signal, blocks, join_blocks
from stressml.beats._networks import Weights, dense, shipped_weights
from stressml.beats._quality import LOWEST_QUALITY, Detection, grade
from stressml.beats.ppg._clear import ClearPart, find_clear_part
from stressml.beats.ppg._rate import WORK_HZ, Slope, slope_of
from stressml.beats.ppg._timing import N_SHAPE_SIGNS, crossings, signs_of
from stressml.beats.ppg._upstrokes import Upstrokes, choose_pulses, find_upstrokes
from stressml.errors import StressMLError
from stressml.records import BeatDetails, Signal
from stressml.records._beats import LEAST_CONFIDENCE

LOWEST_PPG_HZ = 15
_FAINTEST_END = 0.3
_MOST_CHANNELS = 16
_EVEN_HZ = 100.0
_LONGEST_DROPOUT_S = 0.25
_RIPPLE_SHARE = 0.4
_CLEAR_GAIN_S, _CLEAR_GAIN_SHARE = 4.0, 0.1


class Pulses(NamedTuple):
    """The pulses of one block. Times count working samples."""

    times: np.ndarray
    size: np.ndarray
    signs: np.ndarray


def logits_of(table: np.ndarray, weights: Weights, network: str) -> np.ndarray:
    hidden = dense(table, weights, f"{network}.0")
    return dense(hidden, weights, f"{network}.1", rectify=False)[:, 0].astype(float)


def lean_of(slope: Slope) -> float:
    """Above 0 if the wave rises faster than it falls, as blood does. Steady seconds count most."""
    level = slope.level[:: round(WORK_HZ)]
    cells = np.add.reduceat(
        slope.even * slope.even * slope.even, np.arange(0, len(slope.even), round(WORK_HZ))
    )
    return float(np.clip(cells, -200, 200) @ (level < 2 * np.median(level)))


def pulses_of(slope: Slope, upstrokes: Upstrokes | None, weights: Weights) -> Pulses | None:
    if upstrokes is None:
        return None
    logits = logits_of(upstrokes.features, weights, "pulse")
    chosen = choose_pulses(upstrokes.positions, upstrokes.periods, logits)
    # At an end, no rhythm on both sides speaks against a mere ripple.
    if len(chosen) > 5:
        for end, inner in ((0, slice(1, 4)), (-1, slice(-4, -1))):
            if upstrokes.size[chosen[end]] < _FAINTEST_END * upstrokes.size[chosen[inner]].min():
                chosen = np.delete(chosen, end)
    if len(chosen) < 2:
        return None
    times = crossings(slope.plain, upstrokes.positions[chosen])
    return Pulses(times, upstrokes.size[chosen], signs_of(upstrokes, chosen, times, logits))


class _RatedPulses(NamedTuple):
    """Pulses, with the chances that each counts towards the rate, and that its time is right too."""

    pulses: Pulses
    is_right: np.ndarray
    confidence: np.ndarray


def _find_rated_pulses(
    slope: Slope, weights: Weights, known_periods: np.ndarray | None = None
) -> _RatedPulses | None:
    pulses = pulses_of(slope, find_upstrokes(slope, known_periods), weights)
    if pulses is None:
        return None
    is_right = special.expit(logits_of(pulses.signs, weights, "rate"))
    is_timed = special.expit(logits_of(pulses.signs[:, :N_SHAPE_SIGNS], weights, "timing"))
    return _RatedPulses(pulses, is_right, np.minimum(is_right, is_timed))


def _lost_s(rated: _RatedPulses | None, clear: ClearPart) -> float:
    """Return the clear time that has no sure pulse. It counts half if only the timing is in doubt."""
    samples = np.flatnonzero(clear.periods > 0)
    if rated is None:
        return clear.duration_s
    times = rated.pulses.times
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, samples)
    has_rate = rated.is_right >= LOWEST_QUALITY
    has_timing = rated.confidence >= LEAST_CONFIDENCE
    worth = (0.5 * has_rate + 0.5 * has_timing)[nearest]
    worth[np.abs(times[nearest] - samples) > clear.periods[samples]] = 0
    # Three or more to a cycle are ripples, and a wrong rate is worse than none.
    worth[np.gradient(times)[nearest] < _RIPPLE_SHARE * clear.periods[samples]] *= -1
    return float(np.sum(1 - worth)) / WORK_HZ


def _best_pulses(slope: Slope, earlier_lean: float, weights: Weights) -> tuple[_RatedPulses | None, float]:
    """Return the pulses of a block, and its say on the polarity.

    The whole block sets the polarity, the rate and the usual pulse, and so noise can set them. If that
    loses pulses that are plain to see, the block is searched again with all three taken from those.
    """
    lean = lean_of(slope)
    is_upright = earlier_lean + lean >= 0
    first = _find_rated_pulses(slope.oriented(is_upright), weights)
    if first is not None and (first.confidence >= LEAST_CONFIDENCE).all():
        return first, lean
    clear = find_clear_part(slope)
    if not clear.duration_s:
        if first is not None and np.mean(first.is_right) >= LOWEST_QUALITY:
            return first, lean
        # Noise must not sway the polarity of later blocks.
        return first, 0.0
    # Of two like results, one is always a little better by chance.
    margin_s = min(_CLEAR_GAIN_S, _CLEAR_GAIN_SHARE * clear.duration_s)
    is_turned = is_upright != (earlier_lean + clear.lean >= 0)
    if is_turned:
        most_lost_s = _lost_s(first, clear) + margin_s
    else:
        most_lost_s = _lost_s(first, clear) - margin_s
    if most_lost_s > 0:
        second = _find_rated_pulses(slope.oriented(clear.lean >= 0), weights, clear.periods)
        if _lost_s(second, clear) < most_lost_s:
            return second, clear.lean
    return first, lean


def _analyse_channel(ppg: ArrayLike | Signal, fs: float, weights: Weights) -> Detection:
    signal = as_signal(ppg, fs, LOWEST_PPG_HZ, "a pulse wave")
    defects, found = [], []
    judged = [np.empty((2, 0))]
    lean = 0.0
    for block in blocks(signal, fs):
        defects += block.own_defects()
        rated, own_lean = _best_pulses(slope_of(block.samples, fs), lean, weights)
        # A sensor does not turn over, so earlier blocks keep their say.
        lean += own_lean
        if rated is None:
            continue
        pulses, is_right, confidence = rated
        times_s = block.offset_s + pulses.times / WORK_HZ
        beats = BeatDetails.of(times_s, confidence=confidence, size=pulses.size)
        found.append(beats[block.owns(times_s)])
        judged.append(np.array([times_s, is_right])[:, block.owns(times_s)])
    beats = join_blocks(BeatDetails.joined(found), len(signal) / fs)
    return Detection(
        beats.times_s, grade(len(signal) / fs, defects, beats.times_s, *np.hstack(judged)), beats
    )


def channel_score(detection: Detection) -> float:
    """Prefer the channel with the most usable time, and then with the best timing."""
    usable_s = sum(
        part.quality * (part.stop_s - part.start_s) for part in detection.stretches if not part.reason
    )
    assert detection.details is not None
    return usable_s * (1 + detection.details.confidence.sum() / max(1, len(detection.times_s)))


def analyse_ppg(
    channels: Sequence[ArrayLike | Signal], fs: float, weights: Weights | None = None
) -> Detection:
    """Return the pulses of the clearest channel."""
    detections = [_analyse_channel(channel, fs, weights or shipped_weights("ppg")) for channel in channels]
    if len(detections) == 1:
        return detections[0]
    return max(detections, key=channel_score)


def _on_even_grid(channels: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    steps_s = np.diff(times_s)
    if len(times_s) != channels.shape[1] or len(times_s) < 4 or not np.all(steps_s > 0):
        raise StressMLError(
            "times_s must hold one rising time for each sample. Sort them and drop repeats.", option="times_s"
        )
    if np.median(steps_s) > 1 / LOWEST_PPG_HZ or np.ptp(times_s) > len(times_s) + 3600:
        raise StressMLError(
            f"times_s must be in seconds, with at least {LOWEST_PPG_HZ} samples a second.", option="times_s"
        )
    grid_s, known = np.arange(times_s[0], times_s[-1], 1 / _EVEN_HZ), np.isfinite(channels).all(axis=0)
    if known.sum() < 4:
        return np.full((len(channels), len(grid_s)), np.nan)
    even = CubicSpline(times_s[known], channels[:, known], axis=1)(grid_s)
    holes_s = np.r_[np.inf, np.diff(times_s[known]), np.inf]
    return np.where(
        holes_s[np.searchsorted(times_s[known], grid_s, "right")] > _LONGEST_DROPOUT_S, np.nan, even
    )


def channels_of(ppg: ArrayLike) -> np.ndarray:
    """Return one row a channel."""
    samples = np.atleast_2d(np.asarray(ppg))
    if samples.shape[0] > samples.shape[-1]:
        samples = samples.T
    if samples.ndim != 2 or len(samples) > _MOST_CHANNELS:
        raise StressMLError(
            f"a pulse wave has shape {np.shape(ppg)}. Pass one channel, or a column for each colour."
        )
    return samples


def detect_pulses(ppg: ArrayLike, fs: float | None = None, *, times_s: ArrayLike | None = None) -> np.ndarray:
    """Find the pulses of a PPG of either polarity, and of any gain and offset.

    Parameters
    ----------
    ppg : array-like of shape (n_samples,) or (n_samples, n_channels)
        Of several colours or LEDs, the clearest is used. Missing and flat stretches yield no pulses.
    fs : float, optional
        Sampling rate, Hz.
    times_s : array-like of shape (n_samples,), optional
        The times of uneven camera frames, in place of `fs`.

    Returns
    -------
    ndarray
        The time of each upstroke, s, finer than one sample. Pulses in noisy stretches are included:
        `BeatDetector` leaves those out, and marks the gaps.

    Notes
    -----
    The steeper side of the wave is taken for the upstroke. Then:

    1. The rate is tracked through the slope's spectrum, by its overtones, which movement seldom has.
    2. A small network judges each upstroke, and the likeliest sequence is chosen. A clear early pulse
       stays.
    3. Each pulse is timed where it has made half of its rise, since its top moves with the reflected wave.
    4. Two more networks say whether the pulse counts towards the rate, and whether its time is right within
       12 ms. `BeatDetector` makes a gap of a single doubtful pulse.

    The polarity, the rate and the usual pulse are first taken from about five minutes at a time. Noise in
    those minutes, such as a sensor that waits for a finger, can mislead all three, and so can a very slow
    pulse. So runs of at least six like pulses at like distances are looked for too. If the first search
    lost those, the minutes are searched again with the runs as the model. A very irregular pulse has no such
    runs.

    Examples
    --------
    Twelve simulated beats, 0.8 s apart:

    >>> import numpy as np
    >>> from stressml.beats import detect_pulses
    >>> from stressml.datasets import simulate_ppg
    >>> ppg = simulate_ppg(np.arange(0.6, 9.5, 0.8), duration_s=10, fs=64)
    >>> times_s = detect_pulses(ppg, fs=64)
    >>> len(times_s), round(float(np.median(np.diff(times_s))), 2)
    (12, 0.8)
    """
    if times_s is None:
        return analyse_ppg(list(channels_of(ppg)), fs).times_s  # type: ignore[arg-type]
    times_s = np.asarray(times_s, float)
    even = _on_even_grid(channels_of(ppg).astype(float), times_s)
    return times_s[0] + analyse_ppg(list(even), _EVEN_HZ).times_s
