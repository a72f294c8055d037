"""What all plots share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

# Told apart with any common kind of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#777777"
_MOST_POINTS = 4000


def axes(ax: Axes | None, size: tuple[float, float] = (6, 4), **labels: Any) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(**labels)
    return ax


def literal(text: Any) -> str:
    """Keep a user's text from being read as mathtext."""
    return str(text).replace("$", r"\$")


def say_empty(ax: Axes, text: str) -> Axes:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY, wrap=True)
    ax.set(xticks=[], yticks=[])
    return ax


def outline(signal: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return sample numbers and values to draw: all of them, or the extremes of each pixel's worth."""
    if len(signal) <= 2 * _MOST_POINTS:
        return np.arange(len(signal)), np.asarray(signal)
    width = -(-len(signal) // _MOST_POINTS)
    per_read = width * max(1, 2**22 // width)
    extremes = []
    for first in range(0, len(signal), per_read):
        part = np.asarray(signal[first : first + per_read])
        starts = np.arange(0, len(part), width)
        extremes.append(np.c_[np.fmin.reduceat(part, starts), np.fmax.reduceat(part, starts)].ravel())
    values = np.concatenate(extremes)
    return np.arange(len(values)) // 2 * width + width / 2, values
