"""What all plots share."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

# Told apart with any common kind of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#777777"
_MOST_POINTS = 4000
_PHONE_IN = 5


def prepare_axes(ax: Axes | None, size: tuple[float, float] = (6, 4), **labels: Any) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(**labels)
    return ax


def escape_mathtext(text: Any) -> str:
    """Keep a user's text from being read as mathtext."""
    return str(text).replace("$", r"\$")


def show_message(ax: Axes, text: str) -> Axes:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY, wrap=True)
    ax.set(xticks=[], yticks=[])
    return ax


def envelope(signal: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return sample numbers and values to draw: all of them, or the extremes of each pixel's worth."""
    if len(signal) <= 2 * _MOST_POINTS:
        return np.arange(len(signal)), np.asarray(signal)
    width = math.ceil(len(signal) / _MOST_POINTS)
    per_read = width * max(1, 2**22 // width)
    extremes = []
    for first in range(0, len(signal), per_read):
        part = np.asarray(signal[first : first + per_read])
        starts = np.arange(0, len(part), width)
        extremes.append(np.c_[np.fmin.reduceat(part, starts), np.fmax.reduceat(part, starts)].ravel())
    values = np.concatenate(extremes)
    return np.arange(len(values)) // 2 * width + width / 2, values


def legend_above(ax: Axes) -> Axes:
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles)):
        is_narrow = ax.figure.bbox.width / ax.figure.dpi < _PHONE_IN
        style: dict[str, Any] = {"ncols": 5, "fontsize": "small"}
        if is_narrow:
            style = {"ncols": 4, "fontsize": 7.5, "columnspacing": 0.8}
            if max(map(len, labels)) > 12:
                style["ncols"] = 2
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderpad": 0}
        ax.legend(entries.values(), entries.keys(), frameon=False, **place, **style)
    return ax


def draw_dots(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    if len(x) < 2000:
        size, alpha = 4.0, 0.5
    else:
        size, alpha = 1.5, 0.15
    ax.plot(x, y, ".", color=BLUE, markersize=size, alpha=alpha, rasterized=len(x) > 2000)


def time_unit(duration_s: float) -> tuple[int, str]:
    """Return the seconds in a fitting unit of time, and the axis label."""
    if duration_s > 10800:
        return 3600, "time (h)"
    if duration_s > 900:
        return 60, "time (min)"
    return 1, "time (s)"
