"""The table's entries for the skin conductance that a record carries."""

import math
from collections.abc import Callable

import numpy as np

from stressml.features.catalogue._analysis import Analysis
from stressml.features.catalogue._feature import Undefined
from stressml.features.catalogue._standard import Function, rows_of
from stressml.features.measures._conductance import WORK_HZ, SkinConductance, skin_conductance
from stressml.features.measures._entropy import cdse, sample_entropy
from stressml.features.measures._vectors import varies

_SHORTEST_S = 5
_FEWEST_PAIRS = 5


def _analyse(a: Analysis) -> SkinConductance:
    eda = a.series.eda
    if eda is None:
        raise Undefined("the record has no skin conductance")
    eda = eda.crop(a.series.start_s, a.series.stop_s)
    found = skin_conductance(eda.signal, eda.fs)
    if np.isfinite(found.level_us).sum() < _SHORTEST_S * WORK_HZ:
        raise Undefined(f"needs {_SHORTEST_S} s of skin conductance")
    if np.nanmedian(found.level_us) <= 0:
        raise Undefined("the conductance is not above 0 µS, so it is filtered or not calibrated")
    return found._replace(times_s=found.times_s + eda.start_s)


def _from_conductance(function: Callable[[SkinConductance], float], undefined_reason: str = "") -> Function:
    def feature(a: Analysis) -> float:
        value = function(a.once(_analyse))
        if math.isnan(value):
            raise Undefined(undefined_reason)
        return value

    return feature


def _correlation(a: Analysis, times_s: np.ndarray, values: np.ndarray, reach_s: float) -> float:
    """Correlate values with the conductance's mean around their times."""
    found = a.once(_analyse)
    known = np.isfinite(found.level_us)
    running = np.r_[0, np.cumsum(found.level_us[known])]
    first, stop = (np.searchsorted(found.times_s[known], times_s + side * reach_s) for side in (-1, 1))
    both = (stop > first) & np.isfinite(values)
    levels = (running[stop] - running[first])[both] / (stop - first)[both]
    if both.sum() < _FEWEST_PAIRS or not varies(levels.round(9)) or not varies(values[both]):
        raise Undefined("needs conductance and beats that both vary over the same time")
    return float(np.corrcoef(levels, values[both])[0, 1])


def _lf_hf_correlation(a: Analysis) -> float:
    # Without conductance, this gives the reason before any spectrum is computed.
    a.once(_analyse)
    over_time = a.over_time("lomb")
    lf, hf = (over_time.power(*a.edges_hz[band]) for band in ("lf", "hf"))
    return _correlation(a, over_time.times_s, lf / np.where(hf > 1e-9, hf, np.nan), 30)


def _responses_per_minute(found: SkinConductance) -> float:
    return 60 * WORK_HZ * len(found.peaks_s) / np.isfinite(found.level_us).sum()


def _amplitude(found: SkinConductance) -> float:
    if len(found.peaks_s):
        return found.amplitudes_us.mean()
    return math.nan


_TOO_REGULAR = "the conductance is too short or too regular"
CONDUCTANCE = rows_of(
    "eda",
    ("eda_mean_us", "µS", "mean skin conductance", _from_conductance(lambda s: np.nanmean(s.level_us)), 0),
    ("eda_tonic_us", "µS", "mean of its tonic part", _from_conductance(lambda s: np.nanmean(s.tonic_us)), 0),
    (
        "eda_phasic_us",
        "µS",
        "mean of its phasic part",
        _from_conductance(lambda s: np.nanmean(s.phasic_us)),
        0,
    ),
    ("scr_count", "count", "responses of 0.02 µS or more", _from_conductance(lambda s: len(s.peaks_s)), 0),
    ("scr_per_min", "1/min", "their rate", _from_conductance(_responses_per_minute), 0),
    ("scr_amplitude_us", "µS", "their mean rise", _from_conductance(_amplitude, "there are no responses"), 0),
    (
        "eda_sampen",
        "nat",
        "sample entropy of the 4 Hz conductance",
        _from_conductance(lambda s: sample_entropy(s.level_us), _TOO_REGULAR),
        0,
    ),
    ("eda_cdse", "nat", "its CDSE", _from_conductance(lambda s: cdse(s.level_us), _TOO_REGULAR), 0),
    (
        "eda_hr_correlation",
        "",
        "Pearson's r with each beat's rate",
        lambda a: _correlation(a, a.series.times_s, 60000 / a.x, 0.5),
        10,
    ),
    ("eda_lf_hf_correlation", "", "Pearson's r with LF/HF in 60 s windows", _lf_hf_correlation, 10, 100),
)


def _trend(found: SkinConductance) -> float:
    known = found.level_us > 0
    per_minute = np.polyfit(found.times_s[known] / 60, np.log(found.level_us[known]), 1)[0]
    return math.asinh(per_minute / 0.05)


def _rising_share(found: SkinConductance) -> float:
    steps = np.diff(found.tonic_us)
    return float(np.mean(steps[np.isfinite(steps)] > 0))


def _log_rise(found: SkinConductance) -> float:
    minutes = np.isfinite(found.level_us).sum() / WORK_HZ / 60
    return math.log(0.02 + found.amplitudes_us.sum() / minutes)


# Scaled for models, and defined without any response, so that a calm minute is never a missing value.
AROUSAL = rows_of(
    "arousal",
    (
        "eda_trend",
        "",
        "asinh of the conductance's growth, in units of 5% a minute",
        _from_conductance(_trend),
        0,
    ),
    (
        "eda_rising_share",
        "",
        "share of the time in which its tonic part rises",
        _from_conductance(_rising_share),
        0,
    ),
    (
        "scr_log_rate",
        "",
        "ln(1 + responses a minute)",
        _from_conductance(lambda s: math.log1p(_responses_per_minute(s))),
        0,
    ),
    ("scr_log_rise", "ln µS", "ln(0.02 + their summed rise a minute)", _from_conductance(_log_rise), 0),
)
