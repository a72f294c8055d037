"""Features of intervals and of their components, as functions and as pipeline steps."""

from stressml.features._component import aasr, rms, sodp_area
from stressml.features._entropy import (
    fuzzy_entropy,
    knn_entropy,
    permutation_entropy,
    sample_entropy,
    shannon_entropy,
)
from stressml.features._hrv import HRVFeatures
from stressml.features._imf import IMFFeatures

__all__ = [
    "HRVFeatures",
    "IMFFeatures",
    "aasr",
    "fuzzy_entropy",
    "knn_entropy",
    "permutation_entropy",
    "rms",
    "sample_entropy",
    "shannon_entropy",
    "sodp_area",
]
