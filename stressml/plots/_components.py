"""Plots of EMD components."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse
from numpy.typing import ArrayLike

from stressml.decomposition import Decomposition
from stressml.features import aasr, sodp_area
from stressml.features.measures._component import analytic_signal
from stressml.features.measures._vectors import as_vector, drop_gaps, templates
from stressml.plots._axes import BLUE, GREY, ORANGE, axes, dots, legend_above, say_empty, time_unit


def plot_imfs(decomposition: Decomposition, *, ax: Axes | None = None) -> Axes:
    """Draw what `EMDDecomposer` gave for one series: its IMFs, fastest on top, and its residue, to one scale."""
    series, (seconds, label) = decomposition.series, time_unit(decomposition.duration_s)
    ax = axes(ax, (11, 4), xlabel=label)
    if not len(decomposition.imfs):
        return say_empty(ax, "no IMFs: too short or too regular")
    rows = np.vstack([decomposition.imfs, decomposition.residue - decomposition.residue.mean()])
    spacing_ms = 2.2 * np.percentile(np.abs(rows), 99, axis=1).max()
    for number, row in enumerate(rows):
        if number < len(rows) - 1:
            colour = BLUE
        else:
            colour = GREY
        heights = series.with_breaks(row) - number * spacing_ms
        ax.plot(series.with_breaks(series.times_s) / seconds, heights, color=colour, linewidth=0.8)
    ax.set_yticks(-spacing_ms * np.arange(len(rows)), [*(f"IMF {n}" for n in range(1, len(rows))), "residue"])
    ax.set_ylabel(f"{spacing_ms:.0f} ms apart")
    return ax


def plot_analytic_signal(component: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw a component against its Hilbert transform, with the circle whose area is `aasr`."""
    ax, area = axes(ax, xlabel="component (ms)", ylabel="Hilbert transform (ms)"), aasr(component)
    if not area > 0:
        return say_empty(ax, "too short or too regular")
    points = analytic_signal(drop_gaps(component))
    ax.plot(points.real, points.imag, color=BLUE, linewidth=0.5, alpha=0.7)
    ax.add_patch(
        Circle(
            (0, 0), np.sqrt(area / np.pi), fill=False, color=ORANGE, zorder=3, label=f"95%: {area:.0f} ms²"
        )
    )
    ax.set_aspect("equal", "datalim")
    return legend_above(ax)


def plot_sodp(component: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each difference of a component against the next, with the ellipse whose area is `sodp_area`."""
    ax, area = axes(ax, xlabel="difference (ms)", ylabel="next difference (ms)"), sodp_area(component)
    if not area > 0:
        return say_empty(ax, "too short or too regular")
    points = np.diff(templates(as_vector(component), 3))
    dots(ax, *points.T)
    variances, directions = np.linalg.eigh(points.T @ points / len(points))
    short, long = 2 * np.sqrt(6 * np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
    ax.add_patch(
        Ellipse((0, 0), long, short, angle=angle, fill=False, color=ORANGE, label=f"95%: {area:.0f} ms²")
    )
    ax.set_aspect("equal", "datalim")
    return legend_above(ax)
