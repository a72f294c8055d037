"""What a model asks of a series, and why beats that were found still cannot show stress."""

from dataclasses import dataclass

import numpy as np

from stressml.errors import Reason
from stressml.records import IBISeries, Recording

_STEADIEST_MS = 0.5
# At the wrist, walking gives 0.25 g or more. Seated minutes, speeches too, stay under 0.12 g nine times in ten.
_WALKING_G = 0.2
_SWAY_S = 2.0
# An electrode off the skin reads next to nothing.
LEAST_CONDUCTANCE_US = 0.01


@dataclass(frozen=True)
class QualityCriteria:
    """The parameters of `BeatDetector` that decide what is usable. The defaults let everything pass."""

    min_intervals: int = 0
    max_beats: int | None = None
    check_rhythm: bool = False
    needs_timing: bool = True
    needs_conductance: bool = False
    any_signal: bool = False


def sway_g(movement: Recording) -> float:
    """Return the median over time of the SD of the acceleration's magnitude in 2 s. NaN if it is missing."""
    width = max(2, round(_SWAY_S * movement.fs))
    cells = (
        np.asarray(movement.signal[: len(movement.signal) // width * width]).reshape(-1, width).std(axis=1)
    )
    if (known := np.isfinite(cells)).any():
        return float(np.median(cells[known]))
    return np.nan


def _lacks_conductance(series: IBISeries) -> bool:
    if series.eda is None:
        return True
    eda = series.eda.crop(series.start_s, series.stop_s)
    return bool(
        np.count_nonzero(np.asarray(eda.signal) > LEAST_CONDUCTANCE_US) <= 0.5 * series.duration_s * eda.fs
    )


def walking_reason(series: IBISeries) -> str | None:
    """Say why the person moved too much for any signal to show stress, if they did."""
    if series.movement is not None and (sway := sway_g(series.movement)) > _WALKING_G:
        return Reason(
            f"has walking or harder movement ({sway:.2f} g), which looks like stress. Record while seated.",
            "movement",
        )
    return None


def _few_beats_remedy(series: IBISeries, remedy: str) -> str:
    """Return the remedy for too few beats, or say that a person took some out."""
    if series.edits is not None and series.edits.spans_s("reject", "ectopic"):
        return "Beats were rejected or marked as ectopic by hand here."
    return remedy


def low_coverage_reason(series: IBISeries, needed_s: float) -> str | None:
    """Say so if the beats that are not ectopic cover less than `needed_s`."""
    covered_s = series.without_ectopic().covered_s
    if covered_s >= needed_s:
        return None
    return Reason(
        f"has usable beats in only {covered_s:.0f} s of {series.duration_s:.0f} s. "
        + _few_beats_remedy(series, "Record again."),
        "few_beats",
    )


def unmet_criterion(series: IBISeries, quality_criteria: QualityCriteria) -> str | None:
    """Say which criterion a series does not meet. Without `min_intervals`, none applies."""
    min_intervals = quality_criteria.min_intervals
    if not min_intervals:
        return None
    if walking := walking_reason(series):
        return walking
    series = series.without_ectopic()
    if series.n_intervals < min_intervals:
        if series.eda is not None and not series.n_intervals and not series.stretches:
            return Reason("holds skin conductance but no beats. Give a heart signal too.", "wrong_signal")
        return Reason(
            f"has only {series.n_intervals} usable intervals, of the {min_intervals} needed. "
            + _few_beats_remedy(series, "Record for longer."),
            "few_beats",
        )
    if quality_criteria.needs_timing and (untimed := series.untimed_reason()):
        return Reason(
            f"gives a heart rate of {series.heart_rate_bpm:.0f} bpm, but is too poorly timed for variability: "
            f"{untimed}. Record again, holding still and with better contact.",
            "poor_timing",
        )
    if quality_criteria.needs_conductance and _lacks_conductance(series):
        return Reason(
            "has no skin conductance, which this model needs. Check the electrodes, or use the model general.",
            "wrong_signal",
        )
    if series.intervals_ms.std() < _STEADIEST_MS:
        return Reason(
            "has intervals that do not vary, as from a pacemaker or a machine. Stress cannot be read from them.",
            "steady",
        )
    return None
