"""Features across the labels of a comparison: a line a person, or a box a group."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import stats

from stressml.features.catalogue._titles import feature_heading
from stressml.plots._axes import BLUE, GREY, ORANGE, escape_mathtext, time_unit
from stressml.plots._courses import panels
from stressml.plots._events import mark_events
from stressml.plots._marks import mark_losses_and_edits
from stressml.records import IBISeries
from stressml.records._events import merged_events


def panels_per_row(n_labels: int) -> int:
    if n_labels <= 6:
        return 3
    if n_labels <= 12:
        return 2
    return 1


def _draw_lines(ax: Axes, table: pd.DataFrame) -> None:
    """Join each person's values, with dots across a label that they lack."""
    steps: dict[str, list[Any]] = {"solid": [], "dotted": []}
    for row in table.to_numpy():
        places = np.flatnonzero(np.isfinite(row))
        for i, j in pairwise(places):
            segment = [(i, row[i]), (j, row[j])]
            if j == i + 1:
                steps["solid"].append(segment)
            else:
                steps["dotted"].append(segment)
    if len(table) <= 50:
        alpha = 0.55
    else:
        alpha = 0.2
    for style, segments in steps.items():
        ax.add_collection(
            LineCollection(segments, colors=GREY, linewidths=0.6, linestyles=style, alpha=alpha)
        )
    ax.plot(table.columns, table.T, ".", color=GREY, markersize=2.5, alpha=alpha)


def _draw_boxes(ax: Axes, table: pd.DataFrame) -> None:
    groups = [table[place].dropna() for place in table]
    ax.boxplot(groups, positions=list(table), widths=0.4, showfliers=False, medianprops={"color": "black"})
    for place, group in enumerate(groups):
        ax.plot(np.full(len(group), place - 0.32), group, ".", color=GREY, markersize=3, alpha=0.7)


def draw_session(figure: Figure, phases: Sequence[tuple[str, IBISeries]]) -> None:
    """Draw the intervals of one recording's phases where they lie in it, each shaded and named."""
    span_s = min(series.start_s for _, series in phases), max(series.stop_s for _, series in phases)
    seconds, label = time_unit(span_s[1] - span_s[0])
    ax = figure.subplots()
    ax.set(xlabel=label, ylabel="interval (ms)")
    for name, series in phases:
        start, stop = series.start_s / seconds, series.stop_s / seconds
        ax.axvspan(start, stop, facecolor=GREY, edgecolor="white", alpha=0.15)
        ax.plot(series.with_breaks(series.times_s) / seconds, series.with_breaks(), color=BLUE, linewidth=0.7)
        mark_losses_and_edits(ax, series, seconds, (series.start_s, series.stop_s))
        place = (start + stop) / 2, 1.02
        ax.text(
            *place, escape_mathtext(name), ha="center", fontsize="small", transform=ax.get_xaxis_transform()
        )
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles)):
        style: Any = {"loc": "outside upper right", "ncols": 6, "frameon": False, "fontsize": "small"}
        figure.legend(entries.values(), entries.keys(), **style)
    mark_events(ax, merged_events(series.events for _, series in phases), seconds, span_s)


def draw_phases(figure: Figure, comparison: Any, names: Sequence[str]) -> None:
    """Draw a panel a feature: the people, and over them each label's mean with its 95% interval."""
    labels = [escape_mathtext(label) for label in comparison.labels]
    places = range(len(comparison.labels))
    per_row = panels_per_row(len(labels))
    reference = comparison.labels.index(comparison.reference)
    is_crowded = len(labels) * (max(map(len, labels)) + 1) * per_row > 100
    for ax, name in zip(panels(figure, len(names), per_row), names):
        table = pd.concat([part[name] for part in comparison.values], axis=1, keys=places)
        means = table.mean()
        margins = table.sem() * stats.t.ppf(0.975, table.count() - 1)
        if comparison.paired:
            _draw_lines(ax, table)
            style = "o-"
        else:
            _draw_boxes(ax, table)
            style = "o"
        ax.errorbar(places, means, margins, fmt=style, color=BLUE, markersize=4, capsize=3, zorder=3)
        ax.plot(reference, means[reference], "o", color=ORANGE, markersize=5, zorder=4)
        slant: dict[str, Any] = {}
        if is_crowded:
            slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(places, labels, **slant)
        ax.set_xlim(-0.5, len(labels) - 0.5)
        ax.set_title(escape_mathtext(feature_heading(name)))
