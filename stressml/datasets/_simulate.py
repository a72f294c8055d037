"""Simulated hearts. They show that code works, never how accurate it is."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressml.errors import StressMLError, check_choice
from stressml.records import Dataset, Recording

Seed = int | np.random.Generator | None
_GRID_HZ = 8


def _band_noise(n: int, centre_hz: float, width_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Return noise of unit variance around one frequency."""
    # A short record is cut from a longer one, so that it need not hold whole cycles.
    length = max(n, 300 * _GRID_HZ)
    hz = np.fft.rfftfreq(length, 1 / _GRID_HZ)
    shape = np.exp(-0.5 * ((hz - centre_hz) / width_hz) ** 2) * (hz > 0)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=length)) * shape, length)
    return noise[:n] / noise.std()


def simulate_beats(
    duration_s: float,
    heart_rate_bpm: float = 70.0,
    *,
    lf_ms: float = 30.0,
    hf_ms: float = 25.0,
    breathing_hz: float = 0.25,
    random_state: Seed = 0,
) -> np.ndarray:
    """Simulate beat times with slow drift, a 0.1 Hz rhythm and sinus arrhythmia.

    Parameters
    ----------
    duration_s : float
    heart_rate_bpm : float, default=70
    lf_ms, hf_ms : float, default=30 and 25
        Standard deviation of the 0.1 Hz rhythm and of the breathing rhythm.
    breathing_hz : float, default=0.25
    random_state : int or Generator, default=0

    Returns
    -------
    ndarray
        Beat times, s.

    Examples
    --------
    >>> from stressml.datasets import simulate_beats
    >>> simulate_beats(4, heart_rate_bpm=60, lf_ms=0, hf_ms=0).round(1).tolist()
    [0.5, 1.5, 2.5, 3.5]
    """
    if not (duration_s > 0 and heart_rate_bpm > 0):
        raise StressMLError("duration_s and heart_rate_bpm must be above zero.")
    rng = np.random.default_rng(random_state)
    n = int(duration_s * _GRID_HZ) + 2
    mean_ms = 60000 / heart_rate_bpm
    swing_ms = lf_ms * (_band_noise(n, 0.1, 0.02, rng) + 0.7 * _band_noise(n, 0.0, 0.02, rng))
    swing_ms += hf_ms * (_band_noise(n, breathing_hz, 0.02, rng) + 0.5 * rng.normal(size=n))
    phase = np.cumsum(1000 / _GRID_HZ / (mean_ms * np.exp(swing_ms / mean_ms)))
    beats_s = np.interp(np.arange(0.5, phase[-1]), phase, np.arange(1, n + 1) / _GRID_HZ)
    return beats_s[beats_s < duration_s]


def _add_waves(
    signal: np.ndarray, fs: float, times_s: np.ndarray, height: ArrayLike, width_s: float, pitch_hz: float = 0
) -> None:
    """Add a Gaussian bump, or a burst of a tone, at each time."""
    reach = round(4 * width_s * fs) + 1
    samples = np.round(times_s * fs).astype(int)[:, None] + np.arange(-reach, reach + 1)
    lag_s = samples / fs - times_s[:, None]
    waves = np.exp(-0.5 * (lag_s / width_s) ** 2) * np.cos(2 * np.pi * pitch_hz * lag_s)
    inside = (samples >= 0) & (samples < len(signal))
    np.add.at(signal, samples[inside], (np.reshape(height, (-1, 1)) * waves)[inside])


def _tempo(beats_s: np.ndarray) -> float:
    """Return the factor by which the parts of a beat shorten at a faster rate."""
    if len(beats_s) > 1:
        return float(np.sqrt(np.median(np.diff(beats_s))))
    return 1.0


def _breathing_sizes(beats_s: np.ndarray, depth: float, breathing_hz: float) -> np.ndarray:
    if not (0 <= depth < 1 and breathing_hz > 0):
        raise StressMLError("breathing_depth must be from 0 to below 1, and breathing_hz above zero.")
    return 1 + depth * np.sin(2 * np.pi * breathing_hz * beats_s)


def simulate_ecg(
    beat_times_s: ArrayLike,
    duration_s: float,
    fs: float,
    *,
    noise: float = 0.02,
    random_state: Seed = 0,
    breathing_depth: float = 0.0,
    breathing_hz: float = 0.25,
) -> np.ndarray:
    """Simulate an ECG with its R peaks at the given times.

    Parameters
    ----------
    beat_times_s : array-like
    duration_s : float
    fs : float
        Sampling rate, Hz.
    noise : float, default=0.02
        Standard deviation of white noise, as a share of the R wave.
    random_state : int or Generator, default=0
    breathing_depth : float, default=0
        The share by which the size of the beats swings up and down with each breath.
    breathing_hz : float, default=0.25

    Returns
    -------
    ndarray
        In mV, with baseline wander.

    Examples
    --------
    >>> from stressml import Recording
    >>> from stressml.datasets import simulate_beats, simulate_ecg
    >>> signal = simulate_ecg(simulate_beats(10), duration_s=10, fs=250)
    >>> Recording(signal, 250, "ecg").duration_s
    10.0
    """
    rng = np.random.default_rng(random_state)
    beats_s = np.asarray(beat_times_s, float)
    n = round(duration_s * fs)
    tempo = _tempo(beats_s)
    ecg = noise * rng.normal(size=n) + 0.1 * np.sin(2 * np.pi * (0.2 * np.arange(n) / fs + rng.random()))
    p_wave, t_wave = (-0.17 * tempo, 0.12, 0.025 * tempo), (0.27 * tempo, 0.3, 0.05 * tempo)
    sizes = _breathing_sizes(beats_s, breathing_depth, breathing_hz)
    for lag_s, height, width_s in p_wave, (-0.03, -0.12, 0.008), (0, 1, 0.01), (0.03, -0.2, 0.008), t_wave:
        _add_waves(ecg, fs, beats_s + lag_s, height * sizes * rng.normal(1, 0.04, len(beats_s)), width_s)
    return ecg


def simulate_pcg(
    beat_times_s: ArrayLike,
    duration_s: float,
    fs: float,
    *,
    noise: float = 0.03,
    random_state: Seed = 0,
    breathing_depth: float = 0.0,
    breathing_hz: float = 0.25,
) -> np.ndarray:
    """Simulate heart sounds, with the middle of S1 60 ms after each of the given R peaks.

    Parameters
    ----------
    beat_times_s : array-like
    duration_s : float
    fs : float
        Sampling rate, Hz.
    noise : float, default=0.03
        Standard deviation of white noise, as a share of S1's height.
    random_state : int or Generator, default=0
    breathing_depth : float, default=0
        The share by which the size of both sounds swings up and down with each breath.
    breathing_hz : float, default=0.25

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from stressml import Recording
    >>> from stressml.datasets import simulate_beats, simulate_pcg
    >>> signal = simulate_pcg(simulate_beats(10), duration_s=10, fs=1000)
    >>> Recording(signal, 1000, "pcg").duration_s
    10.0
    """
    rng = np.random.default_rng(random_state)
    s1_s = np.asarray(beat_times_s, float) + 0.06
    pcg = noise * rng.normal(size=round(duration_s * fs))
    s2_s = s1_s + 0.33 * _tempo(s1_s) + rng.normal(0, 0.003, len(s1_s))
    pitch = rng.uniform(0.9, 1.1)
    sizes = _breathing_sizes(s1_s, breathing_depth, breathing_hz)
    _add_waves(pcg, fs, s1_s - 0.008, 0.8 * sizes * rng.normal(1, 0.1, len(s1_s)), 0.018, 42 * pitch)
    _add_waves(pcg, fs, s1_s + 0.015, 0.5 * sizes * rng.normal(1, 0.1, len(s1_s)), 0.014, 60 * pitch)
    _add_waves(pcg, fs, s2_s, 0.65 * sizes * rng.normal(1, 0.1, len(s1_s)), 0.012, 75 * pitch)
    return pcg


def simulate_ppg(
    beat_times_s: ArrayLike,
    duration_s: float,
    fs: float,
    *,
    noise: float = 0.005,
    reflection: float = 0.4,
    random_state: Seed = 0,
) -> np.ndarray:
    """Simulate a pulse wave, with its steepest rise about 0.2 s after each of the given R peaks.

    Parameters
    ----------
    beat_times_s : array-like
    duration_s : float
    fs : float
        Sampling rate, Hz.
    noise : float, default=0.005
        Standard deviation of white noise, as a share of a pulse's height.
    reflection : float, default=0.4
        Height of the second, reflected wave against the first.
    random_state : int or Generator, default=0

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from stressml import Recording
    >>> from stressml.datasets import simulate_beats, simulate_ppg
    >>> signal = simulate_ppg(simulate_beats(10), duration_s=10, fs=64)
    >>> Recording(signal, 64, "ppg").duration_s
    10.0
    """
    rng = np.random.default_rng(random_state)
    beats_s = np.asarray(beat_times_s, float)
    times_s = np.arange(round(duration_s * fs)) / fs
    tempo = _tempo(beats_s)
    ppg = noise * rng.normal(size=len(times_s)) + 0.1 * np.sin(2 * np.pi * 0.25 * times_s + rng.uniform(0, 6))
    sizes = rng.normal(1, 0.05, len(beats_s))
    for delay_s, height, width_s in (
        (0.06, 0.8, 0.055),
        (0.16, 0.6, 0.085),
        (0.37, reflection, 0.1),
        (0.55, 0.15, 0.15),
    ):
        _add_waves(ppg, fs, beats_s + 0.2 + delay_s * tempo, height * sizes, width_s * tempo)
    return ppg


def simulate_person(rng: np.random.Generator) -> np.ndarray:
    """Draw someone's heart rate, two rhythms and breathing rate at rest."""
    return np.array([70, 30, 25, 0.24]) * np.exp(rng.normal(0, [0.12, 0.3, 0.35, 0.12]))


def simulate_state(person: np.ndarray, arousal: float, rng: np.random.Generator) -> dict[str, float]:
    """Draw arguments for `simulate_beats`. Nobody is the same twice, so they vary without stress too."""
    response = np.array([0.11, -0.1, -0.35, 0.15])
    values = person * np.exp(arousal * response + rng.normal(0, [0.04, 0.15, 0.15, 0.08]))
    return dict(zip(("heart_rate_bpm", "lf_ms", "hf_ms", "breathing_hz"), values))


class Take(NamedTuple):
    """A person's heart sounds with their ECG, and the beats behind them."""

    sounds: Recording
    beats_s: np.ndarray

    def recording(self, kind: str) -> Recording:
        if kind == "pcg":
            return self.sounds
        fs = self.sounds.fs
        signal = simulate_ppg(self.beats_s, self.sounds.duration_s, fs, random_state=len(self.beats_s))
        return Recording(signal, fs, "ppg", notes=("simulated",))


def _simulate_take(
    person: np.ndarray, arousal: float, duration_s: float, fs: float, rng: np.random.Generator
) -> Take:
    """Record a person once. The sounds are made for either kind, so that one seed gives the same hearts."""
    beats_s = simulate_beats(duration_s, **simulate_state(person, arousal, rng), random_state=rng)
    ecg = Recording(simulate_ecg(beats_s, duration_s, fs, random_state=rng), fs, "ecg")
    pcg = simulate_pcg(beats_s, duration_s, fs, random_state=rng)
    return Take(Recording(pcg, fs, "pcg", ecg=ecg, notes=("simulated",)), beats_s)


def simulate_takes(
    n_subjects: int, duration_s: float, fs: float, effect: float, calibrated: bool, random_state: Seed
) -> Iterator[tuple[str, list[Take]]]:
    """Yield each subject with a take at rest, one under stress and, if `calibrated`, another at rest."""
    for number, rng in enumerate(np.random.default_rng(random_state).spawn(n_subjects), 1):
        person = simulate_person(rng)
        arousals = [0, effect * rng.normal(1, 0.55)]
        if calibrated:
            arousals.append(0)
        yield (
            f"sim{number:02}",
            [_simulate_take(person, arousal, duration_s, fs, rng) for arousal in arousals],
        )


def simulate_cohort(
    n_subjects: int = 30,
    duration_s: float = 300.0,
    fs: float = 500.0,
    *,
    effect: float = 1.0,
    calibrated: bool = False,
    random_state: Seed = 0,
    kind: str = "pcg",
) -> Dataset:
    """Simulate people with simultaneous heart sounds and ECG, once at rest and once under stress.

    Stress raises the heart and breathing rates and damps sinus arrhythmia. People differ more from
    each other than from themselves under stress, and some barely respond, so the classes overlap.

    Parameters
    ----------
    n_subjects : int, default=30
    duration_s : float, default=300
    fs : float, default=500
        Sampling rate, Hz.
    effect : float, default=1
        Size of the stress response. At 0 the labels mean nothing.
    calibrated : bool, default=False
        Give each person a third recording, at rest, as calibration.
    random_state : int or Generator, default=0
    kind : {"pcg", "ppg"}, default="pcg"

    Returns
    -------
    Dataset
        Each sample is a PCG `Recording` that carries its ECG, or the pulse wave of the same heart.

    Examples
    --------
    >>> from stressml.datasets import simulate_cohort
    >>> data = simulate_cohort(n_subjects=2, duration_s=20)
    >>> data.y.tolist(), data.groups.tolist()
    ([0, 1, 0, 1], ['sim01', 'sim01', 'sim02', 'sim02'])
    """
    check_choice("kind", kind, ("pcg", "ppg"), option="kind")
    records = []
    for subject, takes in simulate_takes(n_subjects, duration_s, fs, effect, calibrated, random_state):
        calibration = None
        if calibrated:
            calibration = takes[2].recording(kind)
        records += [
            take.recording(kind).replace(subject=subject, calibration=calibration) for take in takes[:2]
        ]
    return Dataset.from_records(records, [0, 1] * n_subjects)
