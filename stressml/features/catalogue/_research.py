"""The table's entries for fractal measures, Soni's entropies and discrete wavelets."""

from functools import partial
from typing import Any

import numpy as np

from stressml.features.catalogue._analysis import Analysis
from stressml.features.catalogue._feature import Feature
from stressml.features.catalogue._standard import on_intervals, ratio, rows_of
from stressml.features.measures._entropy import cdse, quadratic_sample_entropy
from stressml.features.measures._multifractal import Multifractal, wtmm
from stressml.features.measures._scaling import hurst
from stressml.features.measures._wavelets import matched_wavelet, packet_power

# Half an hour at 4 Hz settles a filter of eight taps, and keeps a day's search as quick.
_MOST_FITTED = 8192


def _wtmm(a: Analysis) -> Multifractal:
    return wtmm(a.with_gaps)


def _wtmm_at(name: str, q: float, a: Analysis) -> float:
    found = a.once(_wtmm)
    return float(np.interp(q, found.q, getattr(found, name)))


def _lf_hf(name: str, a: Analysis) -> float:
    runs = a.unbroken()
    if name == "matched":
        wavelet: Any = matched_wavelet(max(runs, key=len)[:_MOST_FITTED])
    else:
        wavelet = name
    powers = [
        [packet_power(run, a.resample_hz, wavelet, *a.edges_hz[band]) for band in ("lf", "hf")]
        for run in runs
    ]
    return ratio(*np.average(powers, axis=0, weights=[len(run) for run in runs]))


RESEARCH: list[Feature] = [
    *rows_of(
        "entropy",
        (
            "qse",
            "nat",
            "quadratic sample entropy: sampen + ln 2r, r in ms",
            on_intervals(quadratic_sample_entropy),
            30,
        ),
        ("cdse", "nat", "composite distance sample entropy", on_intervals(cdse), 60),
    ),
    *rows_of(
        "fractal",
        ("hurst", "", "Hurst exponent by rescaled range", on_intervals(hurst), 128),
        ("wtmm_width", "", "Δα, the width of f(α) for q from −10 to 10", lambda a: a.once(_wtmm).width, 2048),
        ("wtmm_alpha0", "", "α at the top of f(α), where q = 0", partial(_wtmm_at, "alpha", 0), 2048),
        ("wtmm_tau2", "", "τ(2)", partial(_wtmm_at, "tau", 2), 2048),
    ),
    *rows_of(
        "wavelet",
        *(
            (f"db{n}_lf_hf", "", f"LF / HF from packets of db{n}", partial(_lf_hf, f"db{n}"), 10, 50)
            for n in range(2, 7)
        ),
        (
            "matched_lf_hf",
            "",
            "from packets of the series' own wavelet, 8 taps",
            partial(_lf_hf, "matched"),
            10,
            50,
        ),
    ),
]
