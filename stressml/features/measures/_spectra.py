"""Spectra of an interval series, whole or over time. No estimate spans a gap unless its method can."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressml._engine.samples import as_series
from stressml._support.validation import check_options
from stressml.errors import check_choice
from stressml.features.measures._densities import burg_density, lomb_density, periodograms, wavelet_density
from stressml.features.measures._vectors import mean_square
from stressml.preprocessing._resample import Runs, resample_batch
from stressml.records import IBISeries

SPECTRA = ("welch", "burg", "lomb")
TIME_FREQUENCY = ("burg", "lomb", "wavelet")
# Two cycles at the lower edge of LF, and three at that of HF.
LF_SHORTEST_S, HF_SHORTEST_S = 50.0, 20.0
_FINEST_LOMB_HZ = 2e-6
# Transforms are quicker several at a time, until they outgrow the processor's cache.
_RUNS_AT_ONCE = 8


def _overlap_hz(edges_hz: np.ndarray, low_hz: float, high_hz: float) -> np.ndarray:
    return np.diff(np.clip(edges_hz, low_hz, high_hz))


class Spectrum(NamedTuple):
    """A spectrum. Its arrays are empty if the series is too short for one.

    Attributes
    ----------
    hz : ndarray
        An even grid from 0.
    density : ndarray
        In ms²/Hz.
    span_s : float
        The longest stretch that went into it.
    """

    hz: np.ndarray
    density: np.ndarray
    span_s: float

    def power(self, low_hz: float, high_hz: float) -> float:
        """Return the power in a band, ms²."""
        if not len(self.hz):
            return math.nan
        # The band's edges, counted in bins. Each bin is centred on its frequency, and one at 0 Hz counts whole.
        step_hz, n_bins = float(self.hz[1]), len(self.hz)
        if low_hz:
            low = max(low_hz / step_hz + 0.5, 0)
        else:
            low = 0
        high = min(high_hz / step_hz + 0.5, n_bins)
        if low >= high:
            return 0.0
        first, last = int(low), math.ceil(high) - 1
        if first == last:
            return float(self.density[first] * (high - low) * step_hz)
        ends = self.density.item(first) * (first + 1 - low) + self.density.item(last) * (high - last)
        return float((float(np.add.reduce(self.density[first + 1 : last])) + ends) * step_hz)


class TimeFrequency(NamedTuple):
    """A spectrum over time.

    Attributes
    ----------
    times_s : ndarray of shape (n_times,)
    edges_hz : ndarray of shape (n_bins + 1,)
    density : ndarray of shape (n_bins, n_times)
        In ms²/Hz. Times in or next to a gap are left out.
    """

    times_s: np.ndarray
    edges_hz: np.ndarray
    density: np.ndarray

    def power(self, low_hz: float, high_hz: float) -> np.ndarray:
        """Return the power in a band at each time, ms²."""
        return _overlap_hz(self.edges_hz, low_hz, high_hz) @ self.density


def long_runs(runs: Runs, fs: float) -> list[np.ndarray]:
    """Keep the runs that can show LF or, failing that, HF."""
    for shortest_s in LF_SHORTEST_S, HF_SHORTEST_S:
        if kept := [values for _, values in runs if len(values) >= shortest_s * fs]:
            return kept
    return []


def _segments(values: np.ndarray, length: int) -> np.ndarray:
    """Cover a run with segments that overlap by half or a little more."""
    if len(values) <= length:
        return values[None]
    firsts = np.linspace(0, len(values) - length, math.ceil(2 * (len(values) - length) / length) + 1)
    return values[firsts.astype(int)[:, None] + np.arange(length)]


class _Run(NamedTuple):
    """An unbroken run's part in the spectrum of its series."""

    series_index: int
    centred: np.ndarray
    slow_ms2: float
    share: float


def segment_spectra(
    many: Sequence[Runs], method: str, fs: float, segment_s: float, order: int, order_option: str = "order"
) -> list[Spectrum]:
    """Return the spectrum of each series' runs. An error calls the order `order_option`."""
    is_valid = {"segment_s": segment_s >= HF_SHORTEST_S, order_option: order >= 1}
    check_options(f"a segment must be at least {HF_SHORTEST_S:g} s, and the order at least 1.", **is_valid)
    by_size: dict[int, list[_Run]] = defaultdict(list)
    spans_s, found = {}, {}
    for series_index, runs in enumerate(many):
        kept = long_runs(runs, fs)
        if not kept:
            found[series_index] = Spectrum(np.empty(0), np.empty(0), 0.0)
            continue
        length = int(min(segment_s * fs, max(map(len, kept))))
        n_values = sum(map(len, kept))
        n_fft = 2 ** math.ceil(math.log2(max(2 * length, 1024 * fs)))
        spans_s[series_index] = length / fs
        mean = sum(values.sum() for values in kept) / n_values
        for values in kept:
            if len(values) == n_values == length:
                by_size[n_fft].append(_Run(series_index, (values - mean)[None], 0.0, 1.0))
                continue
            segments = _segments(values, length)
            centred = segments - segments.mean(axis=1, keepdims=True)
            # The variance that no segment holds is slower than a segment, and goes to 0 Hz.
            slow_ms2 = max(mean_square(values - mean) - mean_square(centred.ravel()), 0)
            by_size[n_fft].append(_Run(series_index, centred, slow_ms2, len(values) / n_values))
    for n_fft, same_size in by_size.items():
        hz = np.fft.rfftfreq(n_fft, 1 / fs)
        for first in range(0, len(same_size), _RUNS_AT_ONCE):
            chunk = same_size[first : first + _RUNS_AT_ONCE]
            for run, part in zip(chunk, _densities([run.centred for run in chunk], method, fs, hz, order)):
                part[0] += run.slow_ms2 / hz[1]
                if run.share < 1:
                    part = part * run.share
                    if run.series_index in found:
                        part += found[run.series_index].density
                found[run.series_index] = Spectrum(hz, part, spans_s[run.series_index])
    return [found[series_index] for series_index in range(len(many))]


def _densities(
    segment_sets: list[np.ndarray], method: str, fs: float, hz: np.ndarray, order: int
) -> list[np.ndarray]:
    if method == "welch":
        return periodograms(segment_sets, fs, 2 * (len(hz) - 1))
    return [np.mean([burg_density(row, fs, hz, order) for row in rows], axis=0) for rows in segment_sets]


def _spacing_s(series: IBISeries) -> float:
    return series.covered_s / series.n_intervals


def lomb_spectrum(series: IBISeries) -> Spectrum:
    if series.covered_s < HF_SHORTEST_S:
        return Spectrum(np.empty(0), np.empty(0), 0.0)
    step_hz = max(min(0.5 / np.ptp(series.times_s), 1 / 1024), _FINEST_LOMB_HZ)
    hz = np.arange(0, 0.5 / _spacing_s(series), step_hz)
    x = series.intervals_ms - series.intervals_ms.mean()
    return Spectrum(hz, lomb_density(series.times_s, x, hz, _spacing_s(series)), series.covered_s)


def spectrum(
    intervals: IBISeries | ArrayLike,
    method: str = "welch",
    *,
    resample_hz: float = 4.0,
    interpolation: str = "cubic",
    segment_s: float = 300.0,
    order: int = 16,
) -> Spectrum:
    """Estimate the power spectrum, in ms²/Hz. It integrates to the variance.

    A sine of amplitude A in the intervals has the power A² / 2.

    Parameters
    ----------
    intervals : IBISeries or array-like
        An array holds intervals in ms.
    method : {"welch", "burg", "lomb"}, default="welch"
        Welch and Burg average over segments of the unbroken runs. Lomb-Scargle takes all the beat
        times as they are.
    resample_hz : float, default=4
    interpolation : {"cubic", "linear"}, default="cubic"
    segment_s : float, default=300
    order : int, default=16
        Of Burg's model.

    Returns
    -------
    Spectrum

    References
    ----------
    .. [1] Task Force of the European Society of Cardiology and the North American Society of Pacing and
       Electrophysiology. (1996). Heart rate variability: Standards of measurement, physiological
       interpretation, and clinical use. Circulation, 93(5), 1043–1065.
    .. [2] Welch, P. D. (1967). The use of fast Fourier transform for the estimation of power spectra: A
       method based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
       Electroacoustics, 15(2), 70–73.
    .. [3] Burg, J. P. (1975). Maximum entropy spectral analysis [Doctoral thesis, Stanford University].
    .. [4] Lomb, N. R. (1976). Least-squares frequency analysis of unequally spaced data. Astrophysics and
       Space Science, 39, 447–462.
    .. [5] Scargle, J. D. (1982). Studies in astronomical time series analysis. II. Statistical aspects of
       spectral analysis of unevenly spaced data. The Astrophysical Journal, 263, 835–853.

    Examples
    --------
    A sine of 20 ms at 0.25 Hz has 200 ms² of HF power, of which interpolation loses a few per cent.

    >>> import numpy as np
    >>> from stressml.features import spectrum
    >>> intervals_ms = 1000 + 20 * np.sin(2 * np.pi * 0.25 * np.arange(300))
    >>> found = spectrum(intervals_ms)
    >>> round(float(found.hz[found.density.argmax()]), 2)
    0.25
    >>> round(found.power(0.15, 0.4), -1)
    190.0
    """
    check_choice("spectrum", method, SPECTRA, option="method")
    series = as_series(intervals)
    if method == "lomb":
        return lomb_spectrum(series)
    runs = resample_batch([series], resample_hz, interpolation)
    return segment_spectra(runs, method, resample_hz, segment_s, order)[0]


def _window_density(
    series: IBISeries, grid_s: np.ndarray, values: np.ndarray, hz: np.ndarray, method: str, order: int
) -> np.ndarray:
    if method == "burg":
        return burg_density(values - values.mean(), (len(grid_s) - 1) / np.ptp(grid_s), hz, order)
    first, stop = np.searchsorted(series.times_s, [grid_s[0] - 1e-6, grid_s[-1] + 1e-6])
    times_s, x = series.times_s[first:stop], series.intervals_ms[first:stop]
    return lomb_density(times_s, x - x.mean(), hz, np.ptp(times_s) / (len(x) - 1))


def time_frequency(
    intervals: IBISeries | ArrayLike,
    method: str = "wavelet",
    *,
    window_s: float = 60.0,
    step_s: float = 10.0,
    highest_hz: float = 0.5,
    resample_hz: float = 4.0,
    interpolation: str = "cubic",
    order: int = 16,
) -> TimeFrequency:
    """Estimate the spectrum over time, in ms²/Hz.

    Parameters
    ----------
    intervals : IBISeries or array-like
        An array holds intervals in ms.
    method : {"wavelet", "burg", "lomb"}, default="wavelet"
        A continuous wavelet transform, read every second, or a spectrum in each window.
    window_s, step_s : float, default=60 and 10
        Of the windows. Runs shorter than one window are left out.
    highest_hz : float, default=0.5
    resample_hz, interpolation, order
        See `spectrum`.

    Returns
    -------
    TimeFrequency

    References
    ----------
    .. [1] Mahmoud, H. A., & Mohamed, Y. S. (2024). Comprehensive analysis of heart rate variability using
       various methods.

    Examples
    --------
    A sine of 20 ms, and so nearly 200 ms² of HF power, starts after 150 s.

    >>> import numpy as np
    >>> from stressml.features import time_frequency
    >>> beats = np.arange(300)
    >>> intervals_ms = 1000 + np.where(beats < 150, 0, 20) * np.sin(2 * np.pi * 0.25 * beats)
    >>> found = time_frequency(intervals_ms)
    >>> hf_ms2 = found.power(0.15, 0.4)
    >>> np.interp([75, 225], found.times_s, hf_ms2).round(-1).tolist()
    [0.0, 190.0]
    """
    check_choice("time-frequency method", method, TIME_FREQUENCY, option="method")
    check_options(
        "window_s must be at least 15, step_s above 0, and highest_hz from 0.05 to resample_hz / 2.",
        window_s=window_s >= 15,
        step_s=step_s > 0,
        highest_hz=0.05 < highest_hz <= resample_hz / 2,
    )
    series = as_series(intervals)
    length = round(window_s * resample_hz)
    runs = [run for run in resample_batch([series], resample_hz, interpolation)[0] if len(run[0]) >= length]
    if method == "wavelet":
        edges_hz = np.geomspace(0.02, highest_hz, math.ceil(16 * math.log2(highest_hz / 0.02)) + 1)
        hz = np.sqrt(edges_hz[1:] * edges_hz[:-1])
        every = max(1, round(resample_hz))
        times_s = [grid_s[::every] for grid_s, _ in runs]
        columns = [wavelet_density(values, resample_hz, hz, every) for _, values in runs]
    else:
        hz = np.arange(0, highest_hz + 0.25 / window_s, 0.25 / window_s)
        edges_hz = np.r_[hz - hz[1] / 2, hz[-1] + hz[1] / 2]
        step = max(1, round(step_s * resample_hz))
        windows = [
            (t[i : i + length], x[i : i + length])
            for t, x in runs
            for i in range(0, len(t) - length + 1, step)
        ]
        times_s = [grid_s.mean(keepdims=True) for grid_s, _ in windows]
        columns = [_window_density(series, *window, hz, method, order)[:, None] for window in windows]
    return TimeFrequency(
        np.concatenate([[], *times_s]), edges_hz, np.hstack([np.empty((len(hz), 0)), *columns])
    )
