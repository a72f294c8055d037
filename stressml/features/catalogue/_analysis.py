"""One series under analysis: its settings, and the results that several features share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stressml.errors import StressMLError
from stressml.features.catalogue._feature import Undefined
from stressml.features.measures._bands import Bands, band_edges_hz
from stressml.features.measures._densities import band_pass_power
from stressml.features.measures._spectra import (
    HF_SHORTEST_S,
    LF_SHORTEST_S,
    Spectrum,
    TimeFrequency,
    lomb_spectrum,
    long_runs,
    segment_spectra,
    time_frequency,
)
from stressml.features.measures._vectors import sample_sd, varies
from stressml.preprocessing._resample import Runs, resample_batch
from stressml.records import IBISeries

SEGMENT_S = 300.0
# The unbroken stretch that a band needs.
SPAN_S = {"ulf": 240.0, "vlf": 240.0, "lf": LF_SHORTEST_S, "hf": HF_SHORTEST_S}


@dataclass
class SeriesBatch:
    """Series under the same settings. What is quicker for all at once is computed when the first needs it."""

    series: list[IBISeries]
    runs: list[Runs] = field(default_factory=list)
    spectra: dict[str, list[Spectrum]] = field(default_factory=dict)


@dataclass
class Analysis:
    """The series at `index` in a batch, with the settings of its features."""

    batch: SeriesBatch
    index: int
    bands: Bands
    resample_hz: float
    interpolation: str
    segment_s: float
    burg_order: int
    dfa_break: int
    _results: dict[Any, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.series = self.batch.series[self.index]
        self.edges_hz = band_edges_hz(self.bands)
        self.x = self.series.intervals_ms
        if not self.edges_hz["hf"][1] <= self.resample_hz / 2:
            raise StressMLError(
                f"HF must end by {self.resample_hz / 2:g} Hz, half the resampling rate. Lower the bands.",
                option="bands",
            )
        if not 5 <= self.dfa_break <= 62:
            raise StressMLError(
                f"the DFA break must be from 5 to 62 beats, but is {self.dfa_break}.", option="dfa_break"
            )

    def once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return function(self, *arguments), computed on the first call."""
        key = (function, arguments)
        if key not in self._results:
            self._results[key] = function(self, *arguments)
        return self._results[key]

    @cached_property
    def with_gaps(self) -> np.ndarray:
        """The intervals, with NaN at each gap."""
        return self.series.with_breaks()

    @cached_property
    def differences(self) -> np.ndarray:
        found = (self.x[1:] - self.x[:-1])[~self.series.gap_before[1:]]
        if not len(found):
            raise Undefined("no two intervals follow each other without a gap")
        return found

    @cached_property
    def mean_ms(self) -> float:
        return float(self.x.sum()) / len(self.x)

    @cached_property
    def sdnn_ms(self) -> float:
        return sample_sd(self.x)

    @cached_property
    def varies(self) -> bool:
        return varies(self.x)

    def _batch_runs(self) -> list[Runs]:
        if not self.batch.runs:
            self.batch.runs = resample_batch(self.batch.series, self.resample_hz, self.interpolation)
        return self.batch.runs

    @property
    def runs(self) -> Runs:
        return self._batch_runs()[self.index]

    @cached_property
    def whole_segments(self) -> list[np.ndarray]:
        """The intervals of each whole 5 min that is at least half beats."""
        start_s = self.series.start_s
        edges_s = start_s + SEGMENT_S * np.arange(int((self.series.duration_s + 2) // SEGMENT_S) + 1)
        parts = np.split(self.x, np.searchsorted(self.series.times_s, edges_s, "right"))[1:-1]
        return [part for part in parts if part.sum() >= 500 * SEGMENT_S]

    def _spectrum(self, method: str) -> Spectrum:
        if method == "lomb":
            return lomb_spectrum(self.series)
        if method not in self.batch.spectra:
            settings = self.resample_hz, self.segment_s, self.burg_order
            self.batch.spectra[method] = segment_spectra(
                self._batch_runs(), method, *settings, order_option="burg_order"
            )
        return self.batch.spectra[method][self.index]

    def spectrum(self, method: str, band: str = "hf") -> Spectrum:
        found = self.once(Analysis._spectrum, method)
        if found.span_s < SPAN_S[band]:
            raise Undefined(f"needs an unbroken segment of {SPAN_S[band]:g} s")
        return found

    def unbroken(self, band: str = "lf") -> list[np.ndarray]:
        """The resampled runs that are long enough for a band."""
        runs = long_runs(self.runs, self.resample_hz)
        if not runs or len(runs[0]) < SPAN_S[band] * self.resample_hz:
            raise Undefined(f"needs an unbroken segment of {SPAN_S[band]:g} s")
        return runs

    def _power(self, method: str, band: str) -> float:
        if method == "bandpass":
            runs = self.unbroken(band)
            powers = [band_pass_power(run, self.resample_hz, *self.edges_hz[band]) for run in runs]
            power = float(np.average(powers, weights=[len(run) for run in runs]))
        else:
            power = self.spectrum(method, band).power(*self.edges_hz[band])
        if self.varies:
            return power
        return 0.0

    def power(self, method: str, band: str) -> float:
        return self.once(Analysis._power, method, band)

    def _total_power(self, method: str) -> float:
        if self.varies:
            return self.spectrum(method, "lf").power(0, self.edges_hz["hf"][1])
        return 0.0

    def total_power(self, method: str) -> float:
        return self.once(Analysis._total_power, method)

    def peak_hz(self, method: str, band: str) -> float:
        found = self.spectrum(method, band)
        first, stop = found.hz.searchsorted(self.edges_hz[band])
        if self.varies and first < stop:
            return found.hz[first + found.density[first:stop].argmax()]
        return math.nan

    def mean_hz(self, method: str, band: str) -> float:
        found = self.spectrum(method, band)
        moment = Spectrum(found.hz, found.density * found.hz, found.span_s).power(*self.edges_hz[band])
        power = self.power(method, band)
        if power > 0:
            return moment / power
        return math.nan

    def over_time(self, method: str) -> TimeFrequency:
        highest_hz = min(1.25 * self.edges_hz["hf"][1], self.resample_hz / 2)
        return time_frequency(
            self.series,
            method,
            highest_hz=highest_hz,
            resample_hz=self.resample_hz,
            interpolation=self.interpolation,
            order=self.burg_order,
        )

    def _band_courses(self, method: str) -> np.ndarray:
        found = self.over_time(method)
        courses = np.array([found.power(*self.edges_hz[band]) for band in ("lf", "hf")])
        if not self.varies:
            # What power there is comes from rounding.
            courses *= 0
        return courses

    def band_courses(self, method: str) -> np.ndarray:
        """LF(t) and HF(t)."""
        courses = self.once(Analysis._band_courses, method)
        if not courses.size:
            raise Undefined("needs an unbroken segment of 60 s")
        return courses
