"""Features of intervals and of their components, as functions and as pipeline steps."""

from stressml.features._hrv import HRVFeatures
from stressml.features._imf import IMFFeatures
from stressml.features._relative import BaselineRelative
from stressml.features.measures._component import aasr, rms, sodp_area
from stressml.features.measures._conductance import skin_conductance
from stressml.features.measures._entropy import (
    approximate_entropy,
    cdse,
    fuzzy_entropy,
    knn_entropy,
    permutation_entropy,
    quadratic_sample_entropy,
    sample_entropy,
    shannon_entropy,
)
from stressml.features.measures._geometry import poincare, stress_index
from stressml.features.measures._multifractal import wtmm
from stressml.features.measures._porges import rsa_porges
from stressml.features.measures._prsa import prsa
from stressml.features.measures._scaling import dfa, hurst
from stressml.features.measures._spectra import spectrum, time_frequency
from stressml.features.measures._wavelets import matched_wavelet

__all__ = [
    "BaselineRelative",
    "HRVFeatures",
    "IMFFeatures",
    "aasr",
    "approximate_entropy",
    "cdse",
    "dfa",
    "fuzzy_entropy",
    "hurst",
    "knn_entropy",
    "matched_wavelet",
    "permutation_entropy",
    "poincare",
    "prsa",
    "quadratic_sample_entropy",
    "rms",
    "rsa_porges",
    "sample_entropy",
    "shannon_entropy",
    "skin_conductance",
    "sodp_area",
    "spectrum",
    "stress_index",
    "time_frequency",
    "wtmm",
]
