"""Plots of fractal measures."""

import math

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from stressml._engine.samples import as_series
from stressml.features import wtmm
from stressml.features.measures._multifractal import Multifractal
from stressml.features.measures._scaling import rescaled_range
from stressml.plots._axes import BLUE, GREY, legend_above, prepare_axes, show_message
from stressml.plots._intervals import draw_scaling
from stressml.records import IBISeries


def _multifractal(source: IBISeries | ArrayLike | Multifractal) -> Multifractal:
    if isinstance(source, Multifractal):
        return source
    return wtmm(as_series(source).with_breaks())


def plot_hurst(intervals: IBISeries | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw the rescaled range against the box size, with its slope H.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_hurst
    >>> intervals_ms = 1000 * np.diff(simulate_beats(300))
    >>> ax = plot_hurst(intervals_ms)
    """
    found = rescaled_range(as_series(intervals).with_breaks())
    return draw_scaling(prepare_axes(ax, xlabel="box (beats)", ylabel="R/S"), found, {"H": (0, math.inf)})


def plot_tau(source: IBISeries | ArrayLike | Multifractal, *, ax: Axes | None = None) -> Axes:
    """Draw τ(q), from intervals or from what `wtmm` gave. A monofractal's is a straight line.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_tau
    >>> intervals_ms = 1000 * np.diff(simulate_beats(1200))
    >>> ax = plot_tau(intervals_ms)
    """
    ax = prepare_axes(ax, xlabel="q", ylabel="τ(q)")
    found = _multifractal(source)
    if math.isnan(found.width):
        return show_message(ax, "too short or too regular")
    ax.plot(found.q, found.q * found.alpha[abs(found.q).argmin()] - 1, ":", color=GREY, label="a monofractal")
    ax.plot(found.q, found.tau, ".-", color=BLUE)
    return legend_above(ax)


def plot_singularity_spectrum(
    source: IBISeries | ArrayLike | Multifractal, *, ax: Axes | None = None
) -> Axes:
    """Draw f(α) with its width Δα, from intervals or from what `wtmm` gave.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_singularity_spectrum
    >>> intervals_ms = 1000 * np.diff(simulate_beats(1200))
    >>> ax = plot_singularity_spectrum(intervals_ms)
    """
    ax = prepare_axes(ax, xlabel="α", ylabel="f(α)")
    found = _multifractal(source)
    if math.isnan(found.width):
        return show_message(ax, "too short or too regular")
    ax.plot(found.alpha, found.f, ".-", color=BLUE, label=f"Δα {found.width:.2f}")
    return legend_above(ax)
