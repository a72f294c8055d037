"""Plots of fractal measures."""

import math
from typing import Any

from matplotlib.axes import Axes

from stressml._engine.samples import as_series
from stressml.features import wtmm
from stressml.features.measures._multifractal import Multifractal
from stressml.features.measures._scaling import rescaled_range
from stressml.plots._axes import BLUE, GREY, axes, legend_above, say_empty
from stressml.plots._intervals import draw_scaling


def _multifractal(source: Any) -> Multifractal:
    if isinstance(source, Multifractal):
        return source
    return wtmm(as_series(source).with_breaks())


def plot_hurst(intervals: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the rescaled range against the box size, with its slope H."""
    found = rescaled_range(as_series(intervals).with_breaks())
    return draw_scaling(axes(ax, xlabel="box (beats)", ylabel="R/S"), found, {"H": (0, math.inf)})


def plot_tau(source: Any, *, ax: Axes | None = None) -> Axes:
    """Draw τ(q), from intervals or from what `wtmm` gave. A monofractal's is a straight line."""
    ax, found = axes(ax, xlabel="q", ylabel="τ(q)"), _multifractal(source)
    if math.isnan(found.width):
        return say_empty(ax, "too short or too regular")
    ax.plot(found.q, found.q * found.alpha[abs(found.q).argmin()] - 1, ":", color=GREY, label="a monofractal")
    ax.plot(found.q, found.tau, ".-", color=BLUE)
    return legend_above(ax)


def plot_singularity_spectrum(source: Any, *, ax: Axes | None = None) -> Axes:
    """Draw f(α) with its width Δα, from intervals or from what `wtmm` gave."""
    ax, found = axes(ax, xlabel="α", ylabel="f(α)"), _multifractal(source)
    if math.isnan(found.width):
        return say_empty(ax, "too short or too regular")
    ax.plot(found.alpha, found.f, ".-", color=BLUE, label=f"Δα {found.width:.2f}")
    return legend_above(ax)
