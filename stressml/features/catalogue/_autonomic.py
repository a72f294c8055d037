"""The table's entries for the indices that psychophysiologists report, and for Kubios's forms of two."""

import math

from stressml.features.catalogue._analysis import Analysis
from stressml.features.catalogue._feature import Undefined
from stressml.features.catalogue._standard import rows_of
from stressml.features.measures._bands import band_edges_hz
from stressml.features.measures._geometry import kubios_triangular_index, stress_index
from stressml.features.measures._porges import ADULT_BAND_HZ, EPOCH_S, rsa_porges
from stressml.features.measures._prsa import prsa
from stressml.preprocessing import trend

# The band of breathing that goes with each preset's HF. A user's own HF is taken as it is.
_BREATHING_HZ = {band_edges_hz("adult")["hf"]: ADULT_BAND_HZ, band_edges_hz("infant")["hf"]: (0.3, 1.3)}


def breathing_band_hz(hf_hz: tuple[float, float]) -> tuple[float, float]:
    return _BREATHING_HZ.get(hf_hz, hf_hz)


def _rsa(a: Analysis) -> float:
    found = rsa_porges(a.series, breathing_band_hz(a.edges_hz["hf"]))
    if math.isnan(found) and a.varies:
        raise Undefined(f"needs an unbroken segment of {EPOCH_S:g} s, and intervals that vary in each epoch")
    return found


def _capacities(a: Analysis) -> tuple[float, float]:
    return prsa(a.with_gaps)


def _capacity(a: Analysis, side: int) -> float:
    found = a.once(_capacities)[side]
    if math.isnan(found) and a.varies:
        change = ("longer", "shorter")[side]
        raise Undefined(f"no interval is up to 5% {change} than the last, among four without a gap")
    return found


def _detrended_stress_index(a: Analysis) -> float:
    level = a.x - trend(a.series, "smoothness") + a.mean_ms
    if a.varies and level.min() > 0:
        return stress_index(level)
    return math.nan


AUTONOMIC = rows_of(
    "autonomic",
    ("stress_index", "", "square root of Baevsky's stress index", lambda a: stress_index(a.x), 20),
    ("rsa_porges", "ln ms²", "respiratory sinus arrhythmia by Porges and Bohrer", _rsa, 10, EPOCH_S),
    ("prsa_dc_ms", "ms", "deceleration capacity", lambda a: _capacity(a, 0), 20),
    ("prsa_ac_ms", "ms", "acceleration capacity, as a rule below zero", lambda a: _capacity(a, 1), 20),
)
KUBIOS = rows_of(
    "kubios",
    (
        "kubios_triangular_index",
        "",
        "triangular index with Kubios's bins, which divide the range evenly",
        lambda a: kubios_triangular_index(a.x),
        20,
    ),
    (
        "detrended_stress_index",
        "",
        "stress index after smoothness priors, λ = 500",
        _detrended_stress_index,
        20,
    ),
)
