"""`IBICleaner`: the pipeline step from intervals to clean intervals."""

from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from stressml._engine.samples import as_series
from stressml._engine.steps import RecordTransformer
from stressml.errors import StressMLError, check_choice
from stressml.preprocessing._artifacts import Mended, correct_artifacts, mend_together
from stressml.preprocessing._detrend import trend
from stressml.preprocessing._ectopic import CORRECTIONS, THRESHOLDS, correct, find_ectopic
from stressml.preprocessing._resample import resample
from stressml.records import IBISeries

_LOCAL_BEATS = 11
# Against the intervals around it, a normal one is never this short or long: a mark is extra or missing.
_NORMAL_RATIOS = (0.5, 1.75)


def _miscounted(series: IBISeries) -> np.ndarray:
    """Mark the faults that labels cannot show."""
    ratios = series.intervals_ms / median_filter(series.intervals_ms, _LOCAL_BEATS, mode="mirror")
    return (ratios < _NORMAL_RATIOS[0]) | (ratios > _NORMAL_RATIOS[1])


class IBICleaner(RecordTransformer):
    """Correct artefacts, then optionally detrend and resample.

    Each result's `changed_share` is the share of its beats that were changed. Where beats are
    labelled, every detector but "none" first makes gaps of the intervals that are not normal-to-normal.
    Intervals that a person's edits added or accepted are not corrected.

    Parameters
    ----------
    detector : {"auto", "percent", "sd", "median", "none"}, default="auto"
        "auto" puts back missed beats, takes out extra ones and moves premature ones, and leaves deep
        sinus arrhythmia alone. If labels mark abnormal beats, it trusts them, and corrects only intervals
        of about half or twice the usual length. For the others see `find_ectopic`.
    correction : {"spline", "remove", "mean", "median"}, default="spline"
        For what the detector marks; with "auto", for the outliers that have no such pattern.
        "remove" leaves a gap.
    threshold : float, optional
        See `find_ectopic`.
    n_neighbours : int, default=4
        Good intervals that "mean" and "median" take.
    detrend : {"linear", "polynomial", "wavelet", "wavelet_packet", "smoothness"}, optional
        The mean interval is kept.
    smoothing, degree, cutoff_hz
        See `trend`.
    resample_hz : float, optional
        Put the values on an even grid. Spectra do that by themselves, and beat-to-beat features such
        as RMSSD lose their meaning by it.
    interpolation : {"cubic", "linear"}, default="cubic"
    n_jobs : int, optional
        Recordings to work on at once.
    """

    def __init__(
        self,
        detector: str | None = "auto",
        *,
        correction: str = "spline",
        threshold: float | None = None,
        n_neighbours: int = 4,
        detrend: str | None = None,
        smoothing: float = 500.0,
        degree: int = 3,
        cutoff_hz: float = 0.035,
        resample_hz: float | None = None,
        interpolation: str = "cubic",
        n_jobs: int | None = None,
    ) -> None:
        self.detector = detector
        self.correction = correction
        self.threshold = threshold
        self.n_neighbours = n_neighbours
        self.detrend = detrend
        self.smoothing = smoothing
        self.degree = degree
        self.cutoff_hz = cutoff_hz
        self.resample_hz = resample_hz
        self.interpolation = interpolation
        self.n_jobs = n_jobs

    def _corrected(self, series: IBISeries, mended: Mended | None = None) -> IBISeries:
        detector = self.detector or "none"
        check_choice("detector", detector, ("auto", *THRESHOLDS, "none"))
        check_choice("correction", self.correction, CORRECTIONS)
        if self.n_neighbours < 1 or (self.threshold is not None and detector not in THRESHOLDS):
            raise StressMLError(
                "n_neighbours must be at least 1, and only percent, sd and median take a threshold."
            )
        if detector == "none" or not (n := series.n_intervals):
            return series
        if series.beat_labels is None:
            n_abnormal = 0
        else:
            n_abnormal = int(np.count_nonzero(~series.is_normal))
        if series.beat_labels is not None:
            normal_ms = np.where(series.is_normal, series.intervals_ms, np.nan)
            # Repairs move and add beats, which the labels would no longer describe.
            series = series.replace(intervals_ms=normal_ms, beat_labels=None)
        if detector == "auto" and n_abnormal:
            # The labels have said which beats are premature, so no others are moved.
            n_mended, marked = 0, _miscounted(series)
        elif detector == "auto":
            series, n_mended, marked = mended or correct_artifacts(series)
        else:
            n_mended, marked = 0, find_ectopic(series, detector, self.threshold)
        if series.edits is not None:
            marked = marked & ~series.is_vouched_for
        share = min(1.0, series.changed_share + (n_abnormal + n_mended + int(np.count_nonzero(marked))) / n)
        return correct(series, marked, self.correction, self.n_neighbours).replace(changed_share=share)

    def _transform_records(self, samples: list[Any]) -> list[IBISeries]:
        return self._map_groups(self._clean_together, samples)

    def _transform_record(self, sample: Any) -> IBISeries:
        return self._clean(as_series(sample).without_doubtful())

    def _clean_together(self, samples: list[Any]) -> list[IBISeries]:
        many = [as_series(sample).without_doubtful() for sample in samples]
        unlabelled = [series for series in many if self.detector == "auto" and series.beat_labels is None]
        mended = dict(zip(unlabelled, mend_together(unlabelled)))
        return [self._clean(series, mended.get(series)) for series in many]

    def _clean(self, series: IBISeries, mended: Mended | None = None) -> IBISeries:
        series = self._corrected(series, mended)
        if self.detrend not in (None, "none"):
            settings: Any = {"smoothing": self.smoothing, "degree": self.degree, "cutoff_hz": self.cutoff_hz}
            slow_ms = trend(series, str(self.detrend), **settings)
            if series.n_intervals:
                series = series.replace(
                    intervals_ms=np.maximum(series.intervals_ms - slow_ms + slow_ms.mean(), 0)
                )
        if self.resample_hz is None:
            return series
        runs = resample(series, self.resample_hz, self.interpolation)
        times_s, values_ms = np.hstack([np.empty((2, 0)), *runs])
        gaps = np.isin(times_s, [grid_s[0] for grid_s, _ in runs])
        even = {"intervals_ms": np.maximum(values_ms, 0), "times_s": times_s, "gap_before": gaps}
        return series.replace(**even, beat_labels=None, resampled_hz=self.resample_hz)
