"""Plots of an interval series."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from matplotlib.ticker import NullFormatter, ScalarFormatter
from numpy.typing import ArrayLike

from stressml._engine.samples import as_series
from stressml.features import dfa, poincare
from stressml.features.measures._geometry import BIN_MS, histogram, triangle
from stressml.features.measures._scaling import Scaling
from stressml.features.measures._vectors import templates
from stressml.plots._axes import (
    BLUE,
    GREEN,
    ORANGE,
    draw_dots,
    legend_above,
    prepare_axes,
    show_message,
    time_unit,
)
from stressml.plots._events import mark_events
from stressml.plots._marks import mark_losses_and_edits
from stressml.records import IBISeries


def draw_intervals(ax: Axes, raw: IBISeries, shown: IBISeries, unit_s: float) -> None:
    style: dict[str, Any] = {"color": BLUE, "linewidth": 0.7, "marker": ""}
    if raw.n_intervals < 1000:
        style["marker"] = "."
    ax.plot(shown.with_breaks(shown.times_s) / unit_s, shown.with_breaks(), markersize=2, **style)
    before, after = ((part.times_s + 1j * part.intervals_ms).round(4) for part in (raw, shown))
    changed = ~np.isin(before, after)
    if changed.any():
        marks = raw.times_s[changed] / unit_s, raw.intervals_ms[changed]
        size = 1.5
        if changed.sum() < 200:
            size = 4
        ax.plot(*marks, "x", color=ORANGE, markersize=size, label="before correction")
    mark_losses_and_edits(ax, raw, unit_s, (raw.start_s, raw.stop_s))


def plot_tachogram(
    intervals: IBISeries | ArrayLike, cleaned: IBISeries | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the intervals over time, broken at gaps, with the rejected stretches, edits and events of the series.

    Parameters
    ----------
    intervals : IBISeries or array-like
    cleaned : IBISeries, optional
        What `IBICleaner` made of them. It is drawn instead, and the intervals that it changed are marked.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_tachogram
    >>> intervals_ms = 1000 * np.diff(simulate_beats(120))
    >>> ax = plot_tachogram(intervals_ms)
    """
    raw = as_series(intervals)
    shown = raw
    if cleaned is not None:
        shown = as_series(cleaned)
    seconds, label = time_unit(raw.duration_s)
    ax = prepare_axes(ax, (11, 3), xlabel=label, ylabel="interval (ms)")
    draw_intervals(ax, raw, shown, seconds)
    mark_events(ax, raw.events, seconds, (raw.start_s, raw.stop_s))
    return legend_above(ax)


def plot_histogram(intervals: IBISeries | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw the histogram of an IBISeries or of intervals in ms, with the triangle whose base is TINN.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_histogram
    >>> intervals_ms = 1000 * np.diff(simulate_beats(120))
    >>> ax = plot_histogram(intervals_ms)
    """
    x = as_series(intervals).intervals_ms
    ax = prepare_axes(ax, xlabel="interval (ms)", ylabel="count")
    if not len(x):
        return show_message(ax, "no intervals")
    counts, centres_ms = histogram(x)
    ax.bar(centres_ms, counts, BIN_MS, color=BLUE)
    corners_ms = triangle(x)
    ax.plot(
        corners_ms, [0, counts.max(), 0], color=ORANGE, label=f"TINN {corners_ms[2] - corners_ms[0]:.0f} ms"
    )
    return legend_above(ax)


def plot_poincare(intervals: IBISeries | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each interval against the next, with the ellipse of SD1 and SD2.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_poincare
    >>> intervals_ms = 1000 * np.diff(simulate_beats(120))
    >>> ax = plot_poincare(intervals_ms)
    """
    x = as_series(intervals).with_breaks()
    ax = prepare_axes(ax, xlabel="interval (ms)", ylabel="next interval (ms)")
    pairs = templates(x, 2)
    sd1, sd2 = poincare(x)
    if len(pairs) < 2:
        return show_message(ax, "needs 3 intervals in a row")
    draw_dots(ax, *pairs.T)
    ellipse = Ellipse(
        (pairs.mean(), pairs.mean()), 2 * sd2, 2 * sd1, angle=45, fill=False, color=ORANGE, zorder=3
    )
    ax.add_patch(ellipse).set_label(f"SD1 {sd1:.1f} ms, SD2 {sd2:.1f} ms")
    ax.set_aspect("equal", "datalim")
    return legend_above(ax)


def draw_scaling(ax: Axes, found: Scaling, ranges: dict[str, tuple[float, float]]) -> Axes:
    """Draw a measure against its scale, with a fitted line over each named range."""
    known = Scaling(*(values[found.values > 0] for values in found))
    if len(known.scales) < 2:
        return show_message(ax, "too short or too regular")
    ax.loglog(*known, "o", color=BLUE, markersize=3)
    for (name, (low, high)), colour in zip(ranges.items(), (ORANGE, GREEN)):
        exponent = found.exponent(low, high)
        if np.isfinite(exponent):
            scales, values = (part[(known.scales >= low) & (known.scales <= high)] for part in known)
            level = np.exp(np.mean(np.log(values) - exponent * np.log(scales)))
            ax.loglog(scales, level * scales**exponent, color=colour, label=f"{name} {exponent:.2f}")
    ax.set_xscale("log", base=2)
    ax.set_yscale("log", base=2)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(ScalarFormatter())
        axis.set_minor_formatter(NullFormatter())
    return legend_above(ax)


def plot_dfa(intervals: IBISeries | ArrayLike, *, dfa_break: int = 11, ax: Axes | None = None) -> Axes:
    """Draw the fluctuation against the box size, with the slopes α1 and α2 on either side of `dfa_break`.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.datasets import simulate_beats
    >>> from stressml.plots import plot_dfa
    >>> intervals_ms = 1000 * np.diff(simulate_beats(300))
    >>> ax = plot_dfa(intervals_ms)
    """
    ax = prepare_axes(ax, xlabel="box (beats)", ylabel="fluctuation (ms)")
    return draw_scaling(
        ax, dfa(as_series(intervals).with_breaks()), {"α1": (4, dfa_break), "α2": (dfa_break + 1, 64)}
    )
