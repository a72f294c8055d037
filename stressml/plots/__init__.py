"""Plots. Each takes matplotlib axes, or makes them, and returns them."""

from stressml.plots._signal import plot_beats

__all__ = ["plot_beats"]
