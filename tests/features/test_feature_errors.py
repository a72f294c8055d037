import numpy as np
import pytest

from stressml import StressMLError, beats, decomposition, features, preprocessing, selection
from stressml.lssvm import LSSVMClassifier

INTERVALS_MS = 800 + 30 * np.sin(np.arange(200))


def describe(intervals_ms, **settings):
    return features.HRVFeatures(**{"features": "hf_ms2", **settings}).describe(intervals_ms)


def fit_lssvm(values, **settings):
    return LSSVMClassifier(**settings).fit(values[:, None], values > 800)


def rank(values, **settings):
    return selection.rank_features(values[:, None], values > 800, **settings)


def detect_r_peaks(values, **settings):
    return beats.detect_r_peaks(values, 250, **settings)


@pytest.mark.parametrize(
    ("function", "option", "value"),
    [
        (features.sample_entropy, "m", 0),
        (features.sample_entropy, "r", 0),
        (features.permutation_entropy, "lag", 0),
        (features.wtmm, "q", []),
        (features.wtmm, "scales", (1, 8)),
        (features.matched_wavelet, "level", 0),
        (features.spectrum, "order", 0),
        (features.spectrum, "resample_hz", 0),
        (features.time_frequency, "step_s", 0),
        (preprocessing.resample, "fs", 0),
        (preprocessing.trend, "cutoff_hz", 2),
        (describe, "burg_order", 0),
        (describe, "dfa_break", 1),
        (fit_lssvm, "gamma", -1),
    ],
)
def test_a_bad_value_names_its_option(function, option, value):
    with pytest.raises(StressMLError) as caught:
        function(INTERVALS_MS, **{option: value})
    assert caught.value.option == option


@pytest.mark.parametrize(
    ("function", "option"),
    [
        (features.spectrum, "method"),
        (features.spectrum, "interpolation"),
        (preprocessing.resample, "method"),
        (preprocessing.find_ectopic, "method"),
        (decomposition.emd, "stopping"),
        (detect_r_peaks, "method"),
        (describe, "bands"),
        (describe, "features"),
        (fit_lssvm, "kernel"),
        (rank, "method"),
    ],
)
def test_an_offered_choice_settles_the_error(function, option):
    with pytest.raises(StressMLError) as caught:
        function(INTERVALS_MS, **{option: "unknown"})
    assert caught.value.option == option
    function(INTERVALS_MS, **{option: caught.value.choices[0]})
