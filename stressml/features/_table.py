"""The table of features that estimators, commands, reports and docs read."""

import math

import numpy as np
from scipy import interpolate, signal

from stressml.features._component import aasr, rms, sodp_area
from stressml.features._entropy import fuzzy_entropy, knn_entropy, permutation_entropy, shannon_entropy
from stressml.features._feature import Feature
from stressml.records import IBISeries


def _log(value: float) -> float:
    return math.log(value) if value > 0 else math.nan


_COMPONENT = [
    Feature(
        "log_aasr", "ln ms²", lambda x: _log(aasr(x)), "area that holds 95% of the analytic signal", "imf", 4
    ),
    Feature(
        "log_sodp_area",
        "ln ms²",
        lambda x: _log(sodp_area(x)),
        "95% ellipse of successive differences",
        "imf",
        4,
    ),
    Feature("rms", "ms", rms, "root mean square", "imf", 2),
    Feature("shannon_entropy", "bit", shannon_entropy, "entropy of a histogram with 16 equal bins", "imf", 2),
    Feature("fuzzy_entropy", "nat", fuzzy_entropy, "fuzzy entropy, m = 4, n = 2, r = 0.2", "imf", 10),
    Feature("permutation_entropy", "nat", permutation_entropy, "entropy of ordinal patterns of 3", "imf", 10),
    Feature("knn_entropy", "nat", knn_entropy, "differential entropy from the 7th neighbour", "imf", 10),
]
COMPONENT_FEATURES = {feature.name: feature for feature in _COMPONENT}


def _lf_hf(series: IBISeries) -> float:
    grid_s = np.arange(series.times_s[0], series.times_s[-1], 0.25)
    even = interpolate.CubicSpline(series.times_s, series.intervals_ms)(grid_s)
    hz, density = signal.welch(even, 4, nperseg=min(len(even), 1024), nfft=4096)
    return float(density[(hz >= 0.04) & (hz < 0.15)].sum() / density[(hz >= 0.15) & (hz < 0.4)].sum())


_SERIES = [
    Feature("lf_hf", "", _lf_hf, "LF power over HF power", "frequency", 20),
    Feature("fuzzy_entropy", "nat", lambda s: fuzzy_entropy(s.with_breaks()), "", "entropy", 10),
    Feature("permutation_entropy", "nat", lambda s: permutation_entropy(s.with_breaks()), "", "entropy", 10),
    Feature("knn_entropy", "nat", lambda s: knn_entropy(s.with_breaks()), "", "entropy", 10),
]
FEATURES = {feature.name: feature for feature in _SERIES}
