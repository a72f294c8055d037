"""`IBICleaner`: the pipeline step from intervals to clean intervals."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from stressml._engine.samples import as_series
from stressml._engine.steps import RecordTransformer, steps_of
from stressml._support.validation import check_number, check_options, check_positive
from stressml.errors import check_choice
from stressml.preprocessing._artifacts import ArtifactCorrection, correct_artifacts, correct_artifacts_batch
from stressml.preprocessing._detrend import TRENDS, trend
from stressml.preprocessing._ectopic import CORRECTIONS, THRESHOLDS, correct, find_ectopic
from stressml.preprocessing._resample import HIGHEST_GRID_HZ, INTERPOLATIONS, resample_batch
from stressml.quality._drops import Drops, dropped_between
from stressml.records import IBISeries

_LOCAL_BEATS = 11
# Against the intervals around it, a normal one is never this short or long: a mark is extra or missing.
_NORMAL_RATIOS = (0.5, 1.75)


def _miscounted(series: IBISeries) -> np.ndarray:
    """Mark the faults that labels cannot show."""
    ratios = series.intervals_ms / median_filter(series.intervals_ms, _LOCAL_BEATS, mode="mirror")
    return (ratios < _NORMAL_RATIOS[0]) | (ratios > _NORMAL_RATIOS[1])


def _is_covered(times_s: np.ndarray, series: IBISeries) -> np.ndarray:
    """Mark the times that an unbroken run of the series covers."""
    edges_s = []
    for run in series.runs():
        edges_s.append(series.times_s[run.start] - series.intervals_ms[run.start] / 1000)
        edges_s.append(series.times_s[run.stop - 1])
    return np.searchsorted(np.maximum.accumulate(edges_s), times_s) % 2 == 1


def _removed_between(timed: IBISeries, corrected: IBISeries) -> dict[str, np.ndarray]:
    """Return the `Drops.times_s` of the correction of artifacts."""
    if corrected.n_intervals >= timed.n_intervals and not corrected.gap_before.any():
        return {}
    if np.array_equal(timed.times_s, corrected.times_s):
        return {}
    # Repairs move beats, so an interval was removed only if nothing covers its middle.
    is_kept = np.isin(timed.times_s, corrected.times_s)
    is_kept |= _is_covered(timed.times_s - timed.intervals_ms / 2000, corrected)
    return {"removed": timed.times_s[~is_kept]}


class _Cleaning(NamedTuple):
    """A series as it came, without its ectopic and doubtful beats, and then corrected."""

    given: IBISeries
    timed: IBISeries
    corrected: IBISeries

    def drops(self) -> Drops:
        times_s = _removed_between(self.timed, self.corrected)
        if self.timed is not self.given:
            normal = self.given.without_ectopic()
            times_s |= dropped_between(self.given, normal, "ectopic")
            times_s |= dropped_between(normal, self.timed, "doubtful")
        return Drops(
            times_s,
            is_rate_only=bool(self.timed.untimed_reason()),
            n_intervals=self.timed.n_intervals,
            changed_share=self.corrected.changed_share,
        )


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

    Notes
    -----
    The rules of "auto" are stressml's own. The classic detectors and corrections follow [1]_,
    and "smoothness" is the detrending of [2]_. That variability is read from normal-to-normal intervals
    follows [3]_.

    References
    ----------
    .. [1] Mahmoud, H. A., & Mohamed, Y. S. (2024). Comprehensive analysis of heart rate variability using
       various methods.
    .. [2] Tarvainen, M. P., Ranta-aho, P. O., & Karjalainen, P. A. (2002). An advanced detrending method
       with application to HRV analysis. IEEE Transactions on Biomedical Engineering, 49(2), 172–175.
    .. [3] Task Force of the European Society of Cardiology and the North American Society of Pacing and
       Electrophysiology. (1996). Heart rate variability: Standards of measurement, physiological
       interpretation, and clinical use. Circulation, 93(5), 1043–1065.

    Examples
    --------
    The interval of 1610 ms hides a missed beat, which is put back.

    >>> from stressml import IBICleaner, IBISeries
    >>> series = IBISeries([800, 810, 790] * 10 + [1610] + [800, 810, 790] * 10)
    >>> (cleaned,) = IBICleaner().transform([series])
    >>> series.n_intervals, cleaned.n_intervals
    (61, 62)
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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("n_neighbours", self.n_neighbours, 1)
        if self.threshold is not None:
            check_positive("threshold", self.threshold)
        self._checked_detector()
        if self.detrend not in (None, "none"):
            check_choice("detrending method", self.detrend, TRENDS, option="detrend")
        check_positive("smoothing", self.smoothing, 1e6)
        check_number("degree", self.degree, 0)
        check_number("cutoff_hz", self.cutoff_hz, 1e-4, 1)
        if self.resample_hz is not None:
            check_positive("resample_hz", self.resample_hz, HIGHEST_GRID_HZ)
        check_choice("interpolation", self.interpolation, INTERPOLATIONS, option="interpolation")

    def _checked_detector(self) -> str:
        detector = self.detector or "none"
        check_choice("detector", detector, ("auto", *THRESHOLDS, "none"), option="detector")
        check_choice("correction", self.correction, CORRECTIONS, option="correction")
        check_options(
            "n_neighbours must be at least 1, and only percent, sd and median take a threshold.",
            n_neighbours=self.n_neighbours >= 1,
            threshold=self.threshold is None or detector in THRESHOLDS,
        )
        return detector

    def _correct(self, series: IBISeries, repaired: ArtifactCorrection | None = None) -> IBISeries:
        detector = self._checked_detector()
        if detector == "none" or not (n := series.n_intervals):
            return series
        n_abnormal = 0
        if series.beat_labels is not None:
            n_abnormal = int(np.count_nonzero(~series.is_normal))
            normal_ms = np.where(series.is_normal, series.intervals_ms, np.nan)
            # Repairs move and add beats, which the labels would no longer describe.
            series = series.replace(intervals_ms=normal_ms, beat_labels=None)
        if detector == "auto" and n_abnormal:
            # The labels have said which beats are premature, so no others are moved.
            n_repaired, marked = 0, _miscounted(series)
        elif detector == "auto":
            series, n_repaired, marked = repaired or correct_artifacts(series)
        else:
            n_repaired, marked = 0, find_ectopic(series, detector, self.threshold)
        if series.edits is not None:
            marked = marked & ~series.is_vouched_for
        share = min(1.0, series.changed_share + (n_abnormal + n_repaired + int(np.count_nonzero(marked))) / n)
        return correct(series, marked, self.correction, self.n_neighbours).replace(changed_share=share)

    def _transform_records(self, samples: list[Any]) -> list[IBISeries]:
        return self._map_groups(self._clean_together, samples)

    def _transform_record(self, sample: Any) -> IBISeries:
        return self._detrend_and_resample(self._correct(as_series(sample).without_doubtful()))

    def _transform_with_drops(self, samples: list[Any]) -> tuple[list[IBISeries], list[Drops]]:
        """Transform the samples, and say what was dropped of each."""
        results = self._map_groups(self._clean_with_drops, samples)
        records = self._with_calibrations(samples, [series for series, _ in results])
        return records, [drops for _, drops in results]

    def _correct_together(self, samples: list[Any]) -> list[_Cleaning]:
        given = [as_series(sample) for sample in samples]
        timed = [series.without_doubtful() for series in given]
        unlabelled = [series for series in timed if self.detector == "auto" and series.beat_labels is None]
        repaired = dict(zip(unlabelled, correct_artifacts_batch(unlabelled)))
        corrected = [self._correct(series, repaired.get(series)) for series in timed]
        return list(map(_Cleaning, given, timed, corrected))

    def _clean_together(self, samples: list[Any]) -> list[IBISeries]:
        return [self._detrend_and_resample(each.corrected) for each in self._correct_together(samples)]

    def _clean_with_drops(self, samples: list[Any]) -> list[tuple[IBISeries, Drops]]:
        cleanings = self._correct_together(samples)
        return [(self._detrend_and_resample(each.corrected), each.drops()) for each in cleanings]

    def _detrend_and_resample(self, series: IBISeries) -> IBISeries:
        if self.detrend not in (None, "none"):
            check_choice("detrending method", self.detrend, TRENDS, option="detrend")
            settings: Any = {"smoothing": self.smoothing, "degree": self.degree, "cutoff_hz": self.cutoff_hz}
            slow_ms = trend(series, str(self.detrend), **settings)
            if series.n_intervals:
                series = series.replace(
                    intervals_ms=np.maximum(series.intervals_ms - slow_ms + slow_ms.mean(), 0)
                )
        if self.resample_hz is None:
            return series
        runs = resample_batch([series], self.resample_hz, self.interpolation)[0]
        times_s, values_ms = np.hstack([np.empty((2, 0)), *runs])
        gaps = np.isin(times_s, [grid_s[0] for grid_s, _ in runs])
        even = {"intervals_ms": np.maximum(values_ms, 0), "times_s": times_s, "gap_before": gaps}
        return series.replace(**even, beat_labels=None, resampled_hz=self.resample_hz)


def cleaner_of(estimator: Any) -> IBICleaner | None:
    return next((step for step in steps_of(estimator) if isinstance(step, IBICleaner)), None)
