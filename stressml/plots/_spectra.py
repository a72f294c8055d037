"""Plots of spectra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from numpy.typing import ArrayLike

from stressml._engine.samples import as_series
from stressml.features import spectrum, time_frequency
from stressml.features.measures._bands import Bands, band_edges_hz
from stressml.plots._axes import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    legend_above,
    prepare_axes,
    show_message,
    time_unit,
)
from stressml.records import IBISeries

_NAMES = {"welch": "Welch", "burg": "Burg", "lomb": "Lomb-Scargle"}
_MOST_COLUMNS = 1500


def plot_spectrum(
    intervals: IBISeries | ArrayLike,
    methods: str | Sequence[str] = "welch",
    *,
    bands: Bands = "adult",
    ax: Axes | None = None,
) -> Axes:
    """Draw one or more spectra over the bands.

    Parameters
    ----------
    intervals : IBISeries or array-like
    methods : str or sequence of str, default="welch"
        From "welch", "burg" and "lomb".
    bands : str or sequence of float, default="adult"
        See `HRVFeatures`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_spectrum
    >>> intervals_ms = 1000 * np.diff(simulate_beats(120))
    >>> ax = plot_spectrum(intervals_ms, ["welch", "burg"])
    """
    ax = prepare_axes(ax, xlabel="frequency (Hz)", ylabel="density (ms²/Hz)")
    if isinstance(methods, str):
        methods = [methods]
    edges_hz = band_edges_hz(bands)
    top_hz = 1.25 * edges_hz["hf"][1]
    tallest = 0.0
    for method, colour in zip(methods, (BLUE, ORANGE, GREEN)):
        found = spectrum(intervals, method)
        if len(found.hz):
            # A long Lomb-Scargle spectrum has far more lines than the picture has pixels.
            width = max(1, int(1 / 1024 / found.hz[1]))
            hz, density = (
                values[: len(values) // width * width].reshape(-1, width).mean(axis=1) for values in found[:2]
            )
            shown = (hz > edges_hz["ulf"][1]) & (hz <= top_hz)
            style: dict[str, Any] = {"linewidth": 1.2}
            if method == "lomb":
                style = {"linewidth": 0.6, "alpha": 0.6}
            ax.plot(hz[shown], density[shown], color=colour, label=_NAMES[method], **style)
            tallest = max(tallest, density[shown & (hz > edges_hz["lf"][0] / 2)].max(initial=0))
    if not tallest > 1e-9:
        return show_message(ax, "too short or too regular")
    for band, alpha in ("lf", 0.14), ("hf", 0.06):
        ax.axvspan(*edges_hz[band], color=GREY, alpha=alpha, linewidth=0)
        ax.text(
            float(np.mean(edges_hz[band])),
            0.95,
            band.upper(),
            transform=ax.get_xaxis_transform(),
            ha="center",
        )
    ax.set(xlim=(0, top_hz), ylim=(0, 1.15 * tallest))
    return legend_above(ax)


def _draw_over_time(intervals: IBISeries | ArrayLike, method: str, bands: Bands, ax: Axes | None) -> Axes:
    series = as_series(intervals)
    edges_hz = band_edges_hz(bands)
    seconds, label = time_unit(series.duration_s)
    ax = prepare_axes(ax, (11, 3), xlabel=label, ylabel="frequency (Hz)")
    if method == "wavelet":
        shortest_step_s = 1
    else:
        shortest_step_s = 2
    step_s = max(shortest_step_s, series.duration_s / _MOST_COLUMNS)
    found = time_frequency(series, method, step_s=step_s, highest_hz=min(2, 1.25 * edges_hz["hf"][1]))
    if not found.density.size or not found.density.max() > 1e-9:
        return show_message(ax, "needs 60 s of varying intervals without a gap")
    # On an even grid of columns, a gap stays blank.
    if len(found.times_s) > 1:
        step_s = max(step_s, np.median(np.diff(found.times_s)))
    column = np.round((found.times_s - found.times_s[0]) / step_s).astype(int)
    counts = np.bincount(column)
    image = np.array([np.bincount(column, row) for row in found.density]) / np.where(counts, counts, np.nan)
    edges = (found.times_s[0] + (np.arange(len(counts) + 1) - 0.5) * step_s) / seconds
    brightest = np.nanpercentile(image[found.edges_hz[1:] > edges_hz["lf"][0]], 99.5)
    mesh = ax.pcolormesh(edges, found.edges_hz, image, norm=PowerNorm(0.5, 0, brightest), rasterized=True)
    for hz in edges_hz["lf"][0], *edges_hz["hf"]:
        ax.axhline(hz, color="white", linewidth=0.5, linestyle=":")
    ax.figure.colorbar(mesh, ax=ax, label="ms²/Hz", pad=0.01)
    return ax


def plot_spectrogram(
    intervals: IBISeries | ArrayLike, method: str = "burg", *, bands: Bands = "adult", ax: Axes | None = None
) -> Axes:
    """Draw the spectrum in sliding 60 s windows, by "burg" or "lomb".

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_spectrogram
    >>> intervals_ms = 1000 * np.diff(simulate_beats(120))
    >>> ax = plot_spectrogram(intervals_ms)
    """
    return _draw_over_time(intervals, method, bands, ax)


def plot_scalogram(
    intervals: IBISeries | ArrayLike, *, bands: Bands = "adult", ax: Axes | None = None
) -> Axes:
    """Draw the spectrum over time from the continuous wavelet transform.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_scalogram
    >>> intervals_ms = 1000 * np.diff(simulate_beats(120))
    >>> ax = plot_scalogram(intervals_ms)
    """
    return _draw_over_time(intervals, "wavelet", bands, ax)
