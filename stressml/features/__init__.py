"""Features of intervals and of their components, as functions and as pipeline steps."""

from stressml.features._component import aasr, rms, sodp_area
from stressml.features._entropy import (
    approximate_entropy,
    fuzzy_entropy,
    knn_entropy,
    permutation_entropy,
    sample_entropy,
    shannon_entropy,
)
from stressml.features._geometry import poincare
from stressml.features._hrv import HRVFeatures
from stressml.features._imf import IMFFeatures
from stressml.features._relative import BaselineRelative
from stressml.features._scaling import dfa
from stressml.features._spectra import spectrum, time_frequency

__all__ = [
    "BaselineRelative",
    "HRVFeatures",
    "IMFFeatures",
    "aasr",
    "approximate_entropy",
    "dfa",
    "fuzzy_entropy",
    "knn_entropy",
    "permutation_entropy",
    "poincare",
    "rms",
    "sample_entropy",
    "shannon_entropy",
    "sodp_area",
    "spectrum",
    "time_frequency",
]
