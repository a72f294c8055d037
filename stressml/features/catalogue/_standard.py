"""The table's entries for components, and for the standard HRV toolbox."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stressml.features.catalogue._analysis import SPAN_S, Analysis
from stressml.features.catalogue._feature import Feature, Undefined
from stressml.features.measures._bands import BANDS
from stressml.features.measures._component import aasr, rms, sodp_area
from stressml.features.measures._entropy import (
    approximate_entropy,
    fuzzy_entropy,
    knn_entropy,
    permutation_entropy,
    sample_entropy,
    shannon_entropy,
)
from stressml.features.measures._geometry import histogram, poincare, tinn
from stressml.features.measures._scaling import Scaling, dfa
from stressml.features.measures._vectors import mean_square, sample_sd

Function = Callable[[Analysis], float]


def log(value: float) -> float:
    if value > 0:
        return math.log(value)
    return math.nan


def ratio(top: float, bottom: float) -> float:
    if bottom > 1e-9:
        return top / bottom
    return math.nan


def rows_of(group: str, *rows: tuple[Any, ...]) -> list[Feature]:
    """Rows are name, unit, definition, function, and optionally the fewest intervals and seconds."""
    return [
        Feature(name, unit, function, text, group, *minimum) for name, unit, text, function, *minimum in rows
    ]


def on_intervals(function: Callable[[np.ndarray], float]) -> Function:
    return lambda a: function(a.with_gaps)


_COMPONENT = rows_of(
    "imf",
    ("log_aasr", "ln ms²", "area that holds 95% of the analytic signal", lambda x: log(aasr(x)), 4),
    ("log_sodp_area", "ln ms²", "95% ellipse of successive differences", lambda x: log(sodp_area(x)), 4),
    ("rms", "ms", "root mean square", rms, 2),
    ("shannon_entropy", "bit", "entropy of a histogram with 16 equal bins", shannon_entropy, 10),
    ("fuzzy_entropy", "nat", "fuzzy entropy, m = 4, n = 2, r = 0.2", fuzzy_entropy, 10),
    ("permutation_entropy", "nat", "entropy of ordinal patterns of 3", permutation_entropy, 10),
    ("knn_entropy", "nat", "differential entropy from the 7th neighbour", knn_entropy, 10),
)
COMPONENT_FEATURES = {feature.name: feature for feature in _COMPONENT}


def _sdnn(a: Analysis) -> float:
    return a.sdnn_ms


def _median(a: Analysis) -> float:
    """On a few minutes of beats, numpy's own median takes five times as long."""
    ordered = np.sort(a.x)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _rmssd(a: Analysis) -> float:
    return math.sqrt(mean_square(a.differences))


def _over_segments(
    a: Analysis, within: Callable[..., float], across: Callable[..., float], fewest: int
) -> float:
    if len(a.whole_segments) < fewest:
        raise Undefined(f"needs {fewest} whole 5 min segments that are at least half beats")
    return across([within(part) for part in a.whole_segments])


def steps_over(limit_ms: int) -> list[Feature]:
    def n_over(a: Analysis) -> int:
        # Rounding keeps a step of exactly the limit from counting by an error in its last bit.
        return int(np.count_nonzero(np.abs(a.differences).round(6) > limit_ms))

    return rows_of(
        "time",
        (f"nn{limit_ms}", "count", f"successive differences over {limit_ms} ms", lambda a: a.once(n_over), 2),
        (
            f"pnn{limit_ms}",
            "%",
            "their share of all successive differences",
            lambda a: 100 * (a.once(n_over) / len(a.differences)),
            2,
        ),
    )


def _sd(values: Any) -> float:
    if len(values) > 1:
        return sample_sd(np.asarray(values))
    return math.nan


_TIME = rows_of(
    "time",
    ("mean_nn_ms", "ms", "mean interval", lambda a: a.mean_ms),
    ("median_nn_ms", "ms", "median interval", _median),
    ("min_nn_ms", "ms", "shortest interval", lambda a: a.x.min()),
    ("max_nn_ms", "ms", "longest interval", lambda a: a.x.max()),
    ("mean_hr_bpm", "bpm", "mean of 60,000 / interval", lambda a: np.mean(60000 / a.x)),
    ("sd_hr_bpm", "bpm", "SD of 60,000 / interval", lambda a: _sd(60000 / a.x), 2),
    ("var_nn_ms2", "ms²", "variance of the intervals", lambda a: _sdnn(a) ** 2, 2),
    ("sdnn_ms", "ms", "SD of the intervals", _sdnn, 2),
    (
        "sdann_ms",
        "ms",
        "SD of the means of whole 5 min segments",
        lambda a: _over_segments(a, np.mean, _sd, 2),
        2,
        590,
    ),
    ("sdnn_index_ms", "ms", "mean of their SDs", lambda a: _over_segments(a, _sd, np.mean, 1), 2, 290),
    ("rmssd_ms", "ms", "RMS of successive differences", _rmssd, 2),
    ("sdnn_rmssd", "", "SDNN / RMSSD", lambda a: ratio(_sdnn(a), _rmssd(a)), 3),
    ("cvnn", "", "SDNN / mean interval", lambda a: _sdnn(a) / a.mean_ms, 2),
    ("cvsd", "", "RMSSD / mean interval", lambda a: _rmssd(a) / a.mean_ms, 2),
)
_GEOMETRIC = rows_of(
    "geometric",
    (
        "triangular_index",
        "",
        "intervals over those in the fullest 1/128 s bin",
        lambda a: len(a.x) / histogram(a.x)[0].max(),
        20,
    ),
    ("tinn_ms", "ms", "base of the triangle that best fits that histogram", lambda a: tinn(a.x), 20),
)


def _band_features(method: str, band: str, prefix: str, label: str) -> list[tuple[Any, ...]]:
    name = f"{prefix}{band}"
    if band == "ulf":
        min_duration_s: float = 1800
    else:
        min_duration_s = SPAN_S[band]

    def power(a: Analysis) -> float:
        return a.power(method, band)

    def percent(a: Analysis) -> float:
        return 100 * ratio(power(a), a.total_power(method))

    def normalised(a: Analysis) -> float:
        return 100 * ratio(power(a), a.power(method, "lf") + a.power(method, "hf"))

    def peak_hz(a: Analysis) -> float:
        return a.peak_hz(method, band)

    def mean_hz(a: Analysis) -> float:
        return a.mean_hz(method, band)

    minimum = (10, min_duration_s)
    minimum_with_lf = (10, max(min_duration_s, SPAN_S["lf"]))
    rows = [(f"{name}_ms2", "ms²", f"{band.upper()} power, {label}", power, *minimum)]
    if method == "bandpass":
        return rows
    rows.append((f"{name}_percent", "%", "its share of the total power", percent, *minimum_with_lf))
    if band != "ulf":
        rows.append((f"{name}_peak_hz", "Hz", "its highest density's frequency", peak_hz, *minimum))
    if band in ("lf", "hf"):
        rows.append((f"{name}_mean_hz", "Hz", "its mean frequency, weighted by power", mean_hz, *minimum))
        rows.append((f"{name}_nu", "n.u.", "its share of LF + HF, per cent", normalised, *minimum_with_lf))
    return rows


def _spectral(group: str, method: str, label: str) -> list[Feature]:
    def total_power(a: Analysis) -> float:
        return a.total_power(method)

    def lf_hf(a: Analysis) -> float:
        return ratio(a.power(method, "lf"), a.power(method, "hf"))

    if method == "welch":
        prefix = ""
    else:
        prefix = f"{method}_"
    minimum = (10, SPAN_S["lf"])
    rows = []
    for band in BANDS:
        if method != "bandpass" or band in ("lf", "hf"):
            rows += _band_features(method, band, prefix, label)
    if method != "bandpass":
        rows.append((f"{prefix}total_ms2", "ms²", "power up to the top of HF", total_power, *minimum))
    rows.append((f"{prefix}lf_hf", "", "LF / HF", lf_hf, *minimum))
    return rows_of(group, *rows)


def _time_frequency(method: str, label: str) -> list[Feature]:
    def ratios(a: Analysis) -> np.ndarray:
        lf, hf = a.band_courses(method)
        if not np.any(hf > 1e-9):
            raise Undefined("there is no HF power")
        return lf[hf > 1e-9] / hf[hf > 1e-9]

    def areas(a: Analysis) -> float:
        excess = ratios(a) - 1
        if excess.min() >= 0:
            raise Undefined("LF/HF is never below 1")
        return excess[excess > 0].sum() / -excess[excess < 0].sum()

    return rows_of(
        "time_frequency",
        (
            f"tf_{method}_lf_ms2",
            "ms²",
            f"mean of LF(t), {label}",
            lambda a: a.band_courses(method)[0].mean(),
            10,
            60,
        ),
        (f"tf_{method}_hf_ms2", "ms²", "mean of HF(t)", lambda a: a.band_courses(method)[1].mean(), 10, 60),
        (f"tf_{method}_lf_hf", "", "mean of LF/HF(t)", lambda a: ratios(a).mean(), 10, 60),
        (f"tf_{method}_rlfhf", "", "area of LF/HF(t) above 1 over that below 1", areas, 10, 60),
    )


def _poincare(a: Analysis) -> tuple[float, float]:
    return poincare(a.with_gaps)


def _dfa(a: Analysis) -> Scaling:
    return dfa(a.with_gaps)


_POINCARE = rows_of(
    "poincare",
    ("sd1_ms", "ms", "SD across the line of identity", lambda a: a.once(_poincare)[0], 3),
    ("sd2_ms", "ms", "SD along it", lambda a: a.once(_poincare)[1], 3),
    ("sd1_sd2", "", "SD1 / SD2", lambda a: ratio(*a.once(_poincare)), 3),
)
_DFA = rows_of(
    "dfa",
    (
        "dfa_alpha1",
        "",
        "DFA exponent over 4 to 11 beats",
        lambda a: a.once(_dfa).exponent(4, a.dfa_break),
        33,
    ),
    ("dfa_alpha2", "", "over 12 to 64 beats", lambda a: a.once(_dfa).exponent(a.dfa_break + 1), 192),
    ("dfa_alpha", "", "over 4 to 64 beats", lambda a: a.once(_dfa).exponent(), 192),
)
_ENTROPY = rows_of(
    "entropy",
    ("apen", "nat", "approximate entropy, m = 2, r = 0.2 SD", on_intervals(approximate_entropy), 30),
    ("sampen", "nat", "sample entropy, m = 2, r = 0.2 SD", on_intervals(sample_entropy), 30),
    *(
        (f.name, f.unit, f.definition, on_intervals(f.function), 10)
        for f in _COMPONENT
        if "entropy" in f.name
    ),
)

STANDARD = [
    *_TIME,
    *steps_over(50),
    *steps_over(20),
    *_GEOMETRIC,
    *_spectral("frequency", "welch", "Welch"),
    *_spectral("burg", "burg", "Burg"),
    *_spectral("lomb", "lomb", "Lomb-Scargle"),
    *_spectral("bandpass", "bandpass", "as the variance after a band-pass"),
    *_time_frequency("burg", "Burg in 60 s windows"),
    *_time_frequency("lomb", "Lomb-Scargle in 60 s windows"),
    *_time_frequency("wavelet", "continuous wavelet transform"),
    *_POINCARE,
    *_DFA,
    *_ENTROPY,
]
