"""Made-up signals without a heart in them, which the networks learn to refuse."""

import numpy as np


def coloured_noise(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    hz = np.maximum(np.fft.rfftfreq(n, 1 / fs), 0.5)
    shape = hz ** rng.uniform(-1.2, 0.3)
    if rng.random() < 0.5:
        shape *= np.exp(-0.5 * (np.log(hz / np.exp(rng.uniform(1.5, 5.5))) / rng.uniform(0.2, 1)) ** 2) + 1e-3
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=n)) * shape, n)
    return noise / noise.std()


def _bursts(n: int, fs: float, rng: np.random.Generator, lengths_s: tuple[float, float]) -> np.ndarray:
    envelope, at, pause_s = np.zeros(n), 0, rng.uniform(0.03, 0.6)
    while at < n:
        length = max(3, int(rng.uniform(*lengths_s) * fs))
        envelope[at : at + length] = (rng.lognormal(0, 0.5) * np.hanning(length) ** rng.uniform(0.3, 1))[
            : n - at
        ]
        at += length + int(rng.exponential(pause_s) * fs)
    return envelope


def babble(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Syllables of a voice with a wandering pitch, and hiss between them."""
    knots = np.linspace(0, n, int(5 * n / fs) + 2)

    def wander(spread: float) -> np.ndarray:
        return np.exp(np.interp(np.arange(n), knots, rng.normal(0, spread, len(knots))))

    pitch_hz = rng.uniform(80, 260) * wander(0.12)
    phase = 2 * np.pi * np.cumsum(pitch_hz) / fs
    voice = sum(wander(0.6) / k * np.sin(k * phase) * (k * pitch_hz < fs / 2) for k in range(1, 6))
    hiss = rng.uniform(0, 0.3) * _bursts(n, fs, rng, (0.02, 0.1)) * coloured_noise(n, fs, rng)
    return (
        _bursts(n, fs, rng, (0.07, 0.35)) * (voice + rng.uniform(0, 0.1) * coloured_noise(n, fs, rng)) + hiss
    )


def knocks(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    return _bursts(n, fs, rng, (0.02, rng.uniform(0.05, 1))) * coloured_noise(n, fs, rng)


def slow_wave(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Breathing, a pulse wave, a tone or hum."""
    hz = np.exp(rng.uniform(np.log(0.2), np.log(3) if rng.random() < 0.6 else np.log(fs / 2)))
    time_s = np.arange(n) / fs
    phase = 2 * np.pi * hz * time_s + rng.uniform(0, 1) * np.sin(time_s * rng.uniform(0.3, 2))
    return sum(np.sin(k * phase + rng.uniform(0, 6)) * rng.uniform(0, 0.55) ** (k - 1) for k in range(1, 5))


def distractor(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    signal = (coloured_noise, babble, knocks, slow_wave)[rng.integers(4)](n, fs, rng)
    return signal / (signal.std() + 1e-12) + 10 ** rng.uniform(-3.5, -0.7) * coloured_noise(n, fs, rng)


def music(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Plucked or held notes of a scale on a steady beat."""
    signal, step = np.zeros(n), int(rng.uniform(0.12, 0.7) * fs)
    key_hz, decay_s = rng.uniform(55, 220), np.exp(rng.uniform(np.log(0.1), 0))
    for first in range(rng.integers(step), n, step):
        time_s = np.arange(min(n - first, step * rng.integers(1, 4))) / fs
        note_hz = key_hz * 2 ** (rng.choice([0, 2, 4, 5, 7, 9, 12, 16]) / 12)
        tone = sum(np.sin(2 * np.pi * k * note_hz * time_s) / k for k in (1, 2, 3) if k * note_hz < fs / 2)
        signal[first : first + len(time_s)] += rng.lognormal(0, 0.3) * np.exp(-time_s / decay_s) * tone
    return signal


def clicks(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Taps and crackle, as short as heart sounds but at random times."""
    taps = (rng.random(n) < np.exp(rng.uniform(-0.7, 2)) / fs) * rng.lognormal(0, rng.uniform(0.3, 1), n)
    ring = np.exp(-np.arange(int(0.15 * fs)) / fs / rng.uniform(0.003, 0.04))
    return np.convolve(taps, ring)[:n] * coloured_noise(n, fs, rng)


def room_sound(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """One or two things that a microphone hears away from the chest, of unit power."""
    sources = (coloured_noise, coloured_noise, babble, babble, knocks, knocks, slow_wave, music, clicks)
    signal = 10 ** rng.uniform(-3.5, -0.3) * coloured_noise(n, fs, rng)
    for height in (1, rng.uniform(0.1, 1))[: rng.choice([1, 1, 2])]:
        part = sources[rng.integers(len(sources))](n, fs, rng)
        signal += height * part / (part.std() + 1e-12)
    return signal / signal.std()
