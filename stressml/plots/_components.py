"""Plots of EMD components."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse
from numpy.typing import ArrayLike

from stressml.decomposition import Decomposition
from stressml.features import aasr, sodp_area
from stressml.features.measures._component import analytic_signal
from stressml.features.measures._vectors import as_vector, drop_gaps, templates
from stressml.plots._axes import (
    BLUE,
    GREY,
    ORANGE,
    draw_dots,
    legend_above,
    prepare_axes,
    show_message,
    time_unit,
)


def plot_imfs(decomposition: Decomposition, *, ax: Axes | None = None) -> Axes:
    """Draw what `EMDDecomposer` gave for one series: its IMFs, fastest on top, and its residue, to one scale.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml import EMDDecomposer
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_imfs
    >>> intervals_ms = 1000 * np.diff(simulate_beats(120))
    >>> (decomposition,) = EMDDecomposer().transform([intervals_ms])
    >>> ax = plot_imfs(decomposition)
    """
    series = decomposition.series
    seconds, label = time_unit(decomposition.duration_s)
    ax = prepare_axes(ax, (11, 4), xlabel=label)
    if not len(decomposition.imfs):
        return show_message(ax, "no IMFs: too short or too regular")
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
    """Draw a component against its Hilbert transform, with the circle whose area is `aasr`.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.plots import plot_analytic_signal
    >>> component_ms = 25 * np.sin(1.3 * np.arange(150))
    >>> ax = plot_analytic_signal(component_ms)
    """
    ax = prepare_axes(ax, xlabel="component (ms)", ylabel="Hilbert transform (ms)")
    area = aasr(component)
    if not area > 0:
        return show_message(ax, "too short or too regular")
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
    """Draw each difference of a component against the next, with the ellipse whose area is `sodp_area`.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.plots import plot_sodp
    >>> component_ms = 25 * np.sin(1.3 * np.arange(150))
    >>> ax = plot_sodp(component_ms)
    """
    ax = prepare_axes(ax, xlabel="difference (ms)", ylabel="next difference (ms)")
    area = sodp_area(component)
    if not area > 0:
        return show_message(ax, "too short or too regular")
    points = np.diff(templates(as_vector(component), 3))
    draw_dots(ax, *points.T)
    variances, directions = np.linalg.eigh(points.T @ points / len(points))
    short, long = 2 * np.sqrt(6 * np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
    ax.add_patch(
        Ellipse((0, 0), long, short, angle=angle, fill=False, color=ORANGE, label=f"95%: {area:.0f} ms²")
    )
    ax.set_aspect("equal", "datalim")
    return legend_above(ax)
