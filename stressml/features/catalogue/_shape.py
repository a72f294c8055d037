"""The table's entries for the shape of the spectrum and of successive differences. None depends on size."""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from stressml.features.catalogue._analysis import SPAN_S, Analysis
from stressml.features.catalogue._standard import ratio, rows_of
from stressml.features.measures._vectors import mean_square, templates

_EDGES_HZ = (0.03, 0.07, 0.11, 0.15, 0.22, 0.3, 0.4, 0.5)
_BREATHING_HZ = (0.12, 0.5)
_PEAK_HALF_WIDTH_HZ = 0.03


def _whole_power(a: Analysis) -> float:
    return a.spectrum("welch", "lf").power(_EDGES_HZ[0], _EDGES_HZ[-1])


def _share(low_hz: float, high_hz: float, a: Analysis) -> float:
    found = a.spectrum("welch", "lf")
    return ratio(found.power(low_hz, high_hz), a.once(_whole_power))


def _breathing_band(a: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and shares of power, weighted by f² so that the flank of LF is not the peak."""
    found = a.spectrum("welch")
    inside = slice(found.hz.searchsorted(_BREATHING_HZ[0]), found.hz.searchsorted(_BREATHING_HZ[1], "right"))
    weighted = found.density[inside] * found.hz[inside] ** 2
    if not a.varies:
        return found.hz[inside], weighted * math.nan
    return found.hz[inside], weighted / weighted.sum()


def _rsa_hz(a: Analysis) -> float:
    hz, shares = a.once(_breathing_band)
    return hz @ shares


def _rsa_regularity(a: Analysis) -> float:
    hz, shares = a.once(_breathing_band)
    return shares[np.abs(hz - hz[shares.argmax()]) <= _PEAK_HALF_WIDTH_HZ].sum()


def _rsa_entropy(a: Analysis) -> float:
    _, shares = a.once(_breathing_band)
    return -(shares @ np.log(np.maximum(shares, 1e-300))) / math.log(len(shares))


def _centred_steps(a: Analysis) -> np.ndarray:
    """Return the successive differences less their mean, with NaN at each gap."""
    if len(a.differences) == len(a.x) - 1:
        steps = a.differences
    else:
        steps = a.with_gaps[1:] - a.with_gaps[:-1]
    return steps - a.differences.sum() / len(a.differences)


def _centred_differences(a: Analysis) -> np.ndarray:
    steps = a.once(_centred_steps)
    if len(steps) == len(a.differences):
        return steps
    return steps[~np.isnan(steps)]


def _skew(a: Analysis) -> float:
    centred = a.once(_centred_differences)
    return ratio(centred**2 @ centred / len(centred), mean_square(centred) ** 1.5)


def _autocorrelation(lag: int, a: Analysis) -> float:
    steps, centred = a.once(_centred_steps), a.once(_centred_differences)
    if steps is centred:
        earlier, later = steps[:-lag], steps[lag:]
    else:
        earlier, later = templates(steps, 2, lag).T
    if len(later):
        return ratio(earlier @ later, centred @ centred)
    return math.nan


SHAPE = rows_of(
    "shape",
    *(
        (
            f"band{number}_share",
            "",
            f"share of the power from 0.03 to 0.5 Hz that lies from {low:g} to {high:g} Hz",
            partial(_share, low, high),
            10,
            SPAN_S["lf"],
        )
        for number, (low, high) in enumerate(pairwise(_EDGES_HZ), 1)
    ),
    *(
        (name, unit, text, function, 10, SPAN_S["hf"])
        for name, unit, text, function in (
            ("rsa_hz", "Hz", "mean frequency from 0.12 to 0.5 Hz, weighted by f² times power", _rsa_hz),
            ("rsa_regularity", "", "share of that weight within 0.03 Hz of its peak", _rsa_regularity),
            ("rsa_entropy", "", "its entropy, from 0 for one frequency to 1 for all alike", _rsa_entropy),
        )
    ),
    ("diff_skew", "", "skewness of successive differences", _skew, 10),
    *(
        (f"diff_acf{lag}", "", f"their autocorrelation at lag {lag}", partial(_autocorrelation, lag), 10)
        for lag in (1, 2, 3)
    ),
)
