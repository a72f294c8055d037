"""Spectral estimators on arrays. Densities are one-sided, in ms²/Hz, and integrate to the variance."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from scipy import fft

from stressml._support.jit import vectorized


@lru_cache(32)
def _hann(length: int) -> np.ndarray:
    return 0.5 - 0.5 * np.cos(np.arange(length) * (2 * np.pi / length))


def periodograms(segment_sets: Sequence[np.ndarray], fs: float, n_fft: int) -> list[np.ndarray]:
    """For each array of mean-free segments, one a row, average their Hann periodograms."""
    edges = [0, *accumulate(map(len, segment_sets))]
    padded, scales = np.zeros((edges[-1], n_fft)), []
    for first, segments in zip(edges, segment_sets):
        window = _hann(segments.shape[1])
        np.multiply(segments, window, out=padded[first : first + len(segments), : len(window)])
        scales.append(2 / (len(segments) * fs * (window @ window)))
    spectra = fft.rfft(padded)
    powers = spectra.real**2 + spectra.imag**2
    # The two ends have no mirror image.
    powers[:, :: n_fft // 2] /= 2
    densities = []
    for (first, stop), scale in zip(pairwise(edges), scales):
        if stop == first + 1:
            densities.append(powers[first] * scale)
        else:
            densities.append(powers[first:stop].sum(axis=0) * scale)
    return densities


@vectorized
def burg_coefficients(x: np.ndarray, order: int) -> tuple[np.ndarray, float]:
    """Fit 1 + a₁z⁻¹ + … by Burg's recursion. Returns it and the variance of what it cannot predict."""
    forward, backward, a = x[1:].copy(), x[:-1].copy(), np.zeros(order + 1)
    a[0], noise = 1.0, np.mean(x * x)
    for m in range(1, order + 1):
        cross = energy = 0.0
        for i in range(len(x) - m):
            cross += forward[i] * backward[i]
            energy += forward[i] ** 2 + backward[i] ** 2
        # What is left would be rounding.
        if noise <= 1e-13 * np.mean(x * x) or energy <= 0:
            return a[:m], noise
        k = -2 * cross / energy
        a[: m + 1] = a[: m + 1] + k * a[: m + 1][::-1]
        noise *= 1 - k * k
        for i in range(len(x) - m - 1):
            backward[i] += k * forward[i]
            forward[i] = forward[i + 1] + k * backward[i + 1]
    return a, noise


def burg_density(x: np.ndarray, fs: float, hz: np.ndarray, order: int) -> np.ndarray:
    """Return the mean density in each bin of an even grid.

    A peak can be far narrower than any grid, so the model is integrated in closed form, pole by pole.
    """
    a, _ = burg_coefficients(np.ascontiguousarray(x), min(order, len(x) // 3))
    poles = np.roots(np.trim_zeros(a, "b")).astype(complex)
    if not len(poles):
        return np.full(len(hz), 2 * np.mean(x * x) / fs)
    poles /= np.maximum(np.abs(poles) * (1 + 1e-12), 1)
    apart = poles[:, None] - poles + np.eye(len(poles))
    shares = poles ** (len(poles) - 1) / apart.prod(axis=1) / (1 - poles[:, None] * poles).prod(axis=1)
    angles = 2 * np.pi / fs * np.clip(np.r_[hz - hz[1] / 2, hz[-1] + hz[1] / 2], 0, fs / 2)
    turned = poles[:, None] * np.exp(1j * angles)
    below = angles + (2j * (shares / shares.sum()) @ np.log(1 - turned)).real
    return np.maximum(np.diff(below), 0) * np.mean(x * x) / np.pi / hz[1]


def _fourier_sums(cycles: np.ndarray, values: np.ndarray, n: int) -> np.ndarray:
    """Return Σ values · exp(2πi k · cycles) for k below n, by one FFT (Press and Rybicki 1989)."""
    size = fft.next_fast_len(16 * n, real=True)
    first, t = np.divmod(cycles % 1 * size, 1)
    weights = [
        -t * (t - 1) * (t - 2) / 6,
        (t + 1) * (t - 1) * (t - 2) / 2,
        -(t + 1) * t * (t - 2) / 2,
        (t + 1) * t * (t - 1) / 6,
    ]
    cells = (first.astype(int) + np.arange(-1, 3)[:, None]) % size
    return fft.rfft(np.bincount(cells.ravel(), (values * np.array(weights)).ravel(), size))[:n].conj()


def lomb_density(times_s: np.ndarray, x: np.ndarray, hz: np.ndarray, spacing_s: float) -> np.ndarray:
    """Return the Lomb-Scargle density of mean-free values on an even grid from 0 Hz."""
    cycles = (times_s - times_s[0]) * hz[1]
    signal, doubled = _fourier_sums(cycles, x, len(hz)), _fourier_sums(2 * cycles, np.ones(len(x)), len(hz))
    # Turning by half the angle of the doubled sum is the shift by τ.
    signal *= np.exp(-0.5j * np.angle(doubled))
    n, floor = len(x), 0.01 * len(x)
    power = signal.real**2 / (n + np.abs(doubled)) + signal.imag**2 / np.maximum(n - np.abs(doubled), floor)
    # Above half the beat rate lie only aliases.
    return 2 * spacing_s * power * (hz <= 0.5 / spacing_s)


def band_pass_power(x: np.ndarray, fs: float, low_hz: float, high_hz: float, order: int = 8) -> float:
    """Return the variance after a zero-phase Butterworth band-pass, with the ends mirrored."""
    hz = np.arange(1, len(x)) * fs / (2 * len(x))
    gain = 1 / (1 + ((hz**2 - low_hz * high_hz) / (hz * (high_hz - low_hz))) ** (2 * order))
    return float(fft.dct(x, norm="ortho")[1:] ** 2 @ gain / len(x))


def wavelet_density(x: np.ndarray, fs: float, hz: np.ndarray, every: int) -> np.ndarray:
    """Return the density over time from an analytic wavelet, on a logarithmic grid of frequencies.

    The wavelet is a Gaussian in log frequency, like a Morlet wavelet with ω₀ = 8. The squares of
    such bells add up to a constant, so no power is lost or counted twice.
    """
    margin = round(3 * fs / hz[0])
    size = fft.next_fast_len(len(x) + 2 * margin)
    spectrum = fft.rfft(np.pad(x - x.mean(), (margin, size - len(x) - margin), mode="reflect"))
    log_hz, width = np.log(np.maximum(fft.rfftfreq(size, 1 / fs), 1e-12)), 1 / 8
    rows = []
    for centre_hz in hz:
        analytic = fft.ifft(spectrum * np.exp(-0.5 * ((log_hz - np.log(centre_hz)) / width) ** 2), size)
        rows.append(
            2 * np.abs(analytic[margin : margin + len(x) : every]) ** 2 / (np.sqrt(np.pi) * width * centre_hz)
        )
    return np.array(rows)
