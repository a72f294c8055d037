"""What other stethoscopes and phones do to a sound, drawn at random."""

import numpy as np
from scipy import fft, ndimage, signal

from recipes.distractors import coloured_noise


def other_stethoscope(sound: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Colour a sound, and at times cut it off as a low sampling rate would."""
    hz = np.maximum(np.fft.rfftfreq(len(sound), 1 / fs), 1)
    gain = np.exp(
        np.interp(np.log(hz), np.linspace(2, 6, 5), rng.normal(0, 0.5, 5) + rng.normal(0, 0.4) * np.arange(5))
    )
    if rng.random() < 0.4:
        gain /= np.sqrt(1 + (rng.uniform(15, 60) / hz) ** 8)
    if rng.random() < 0.2:
        gain /= np.sqrt(1 + (hz / rng.uniform(105, 250)) ** 40)
    return fft.irfft(fft.rfft(sound) * gain, len(sound))


def phone_microphone(sound: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Cut the low end, and add the microphone's own hiss."""
    hz, spectrum = np.maximum(np.fft.rfftfreq(len(sound), 1 / fs), 1), fft.rfft(sound)
    if rng.random() < 0.5:
        # Stethoscopes keep little above 100 Hz, so filtering alone gives few sounds that are high and clear.
        spectrum = np.pad(spectrum, (int(rng.uniform(10, 80) * len(sound) / fs), 0))[: len(hz)]
    corner_hz, order = np.exp(rng.uniform(np.log(40), np.log(220))), rng.integers(1, 6)
    thin = fft.irfft(spectrum / np.sqrt(1 + (corner_hz / hz) ** (2 * order)), len(sound))
    return thin + thin.std() * 10 ** rng.uniform(-2.5, -0.5) * coloured_noise(len(sound), fs, rng)


def handling_noise(n: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """A few bumps and rubs, with silence between."""
    envelope = np.zeros(n)
    for first in rng.integers(n, size=rng.integers(1, 8)):
        length = int(np.exp(rng.uniform(np.log(0.02), np.log(0.7))) * fs)
        envelope[first : first + length] += (rng.lognormal(0, 0.6) * np.hanning(length) ** 2)[: n - first]
    return envelope * coloured_noise(n, fs, rng)


def gain_control(sound: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Turn down at once after a loud moment, and slowly up again."""
    level = ndimage.maximum_filter1d(np.abs(sound), int(0.01 * fs)) + 1e-12
    decay = np.arange(len(sound)) / fs / rng.uniform(0.1, 1.5)
    held = np.exp(np.maximum.accumulate(np.log(level) + decay) - decay)
    return sound / np.maximum(held, np.percentile(held, rng.uniform(5, 70))) ** rng.uniform(0.3, 0.9)


def lossy_codec(sound: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Round each short spectrum coarsely, which smears onsets and drops what is faint."""
    length = 2 * int(rng.uniform(0.01, 0.035) * fs)
    spectra = signal.stft(sound, nperseg=length)[2]
    size = np.abs(spectra)
    step = rng.uniform(0.05, 0.5) * size.max(axis=0) + rng.uniform(0, 1) * np.median(size) + 1e-12
    return signal.istft(np.round(spectra / step) * step, nperseg=length)[1][: len(sound)]


def phone_processing(sound: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    if rng.random() < 0.35:
        sound = gain_control(sound, fs, rng)
    if rng.random() < 0.2:
        limit = np.percentile(np.abs(sound), rng.uniform(95, 99.8))
        sound = limit * np.tanh(sound / limit)
    return lossy_codec(sound, fs, rng) if rng.random() < 0.25 else sound
