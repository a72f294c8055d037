"""Plots. Each takes matplotlib axes as `ax`, or makes them, and returns them."""

from stressml.plots._components import plot_analytic_signal, plot_imfs, plot_sodp
from stressml.plots._fractal import plot_hurst, plot_singularity_spectrum, plot_tau
from stressml.plots._intervals import plot_dfa, plot_histogram, plot_poincare, plot_tachogram
from stressml.plots._signal import plot_beats, plot_conductance
from stressml.plots._spectra import plot_scalogram, plot_spectrogram, plot_spectrum

__all__ = [
    "plot_analytic_signal",
    "plot_beats",
    "plot_conductance",
    "plot_dfa",
    "plot_histogram",
    "plot_hurst",
    "plot_imfs",
    "plot_poincare",
    "plot_scalogram",
    "plot_singularity_spectrum",
    "plot_sodp",
    "plot_spectrogram",
    "plot_spectrum",
    "plot_tachogram",
    "plot_tau",
]
