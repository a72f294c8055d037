"""The main reasons for a level, in plain words and natural units.

The contributions choose which signals are named. What is said of a signal is read from the recording's
features, and never from the sign of a weight.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stressml.scoring._basis import SIGNALS, signal_of

# In log odds. Less is no reason.
_SMALLEST_CONTRIBUTION = 0.05
# A second signal is named from this share of the first, and a feature speaks for its signal from it.
_SMALLEST_SHARE = 0.3
_BASELINES = {"calibration": "at rest", "own": "is usual for this person"}
_IN_TRAINING = "in the model's training data"
_PATTERNS = {
    "heart_rate": "the heart rate",
    "variability": "the pattern of the heart rhythm",
    "breathing": "the breathing",
    "sounds": "the pattern of the heart sounds",
    "conductance": "the course of skin conductance",
    "other": "the pattern of the other features",
}


class _Wording(NamedTuple):
    subject: str
    rises_with_stress: bool
    # Without one, the feature's figure would tell a reader nothing.
    unit: str | None = None


_WORDINGS = {
    "rmssd_ms": _Wording("the variation from one heartbeat to the next (RMSSD)", False, "ms"),
    "sdnn_ms": _Wording("the overall variation of the heartbeat (SDNN)", False, "ms"),
    "hf_ms2": _Wording("the heartbeat's variation with breathing (HF power)", False, "ms²"),
    "lf_ms2": _Wording("the heartbeat's slow variation (LF power)", False, "ms²"),
    "rsa_hz": _Wording("the pace of breathing, as the heart rhythm suggests it,", True),
    "hf_mean_hz": _Wording("the pace of breathing, as the heart rhythm suggests it,", True),
    "breathing_per_min": _Wording("the pace of breathing", True, "a minute"),
    "eda_mean_us": _Wording("skin conductance", True, "µS"),
    "eda_trend": _Wording("the trend of skin conductance", True),
    "eda_rising_share": _Wording("the share of the time in which skin conductance rose", True),
    "scr_log_rate": _Wording("the number of the skin's sweat responses", True),
    "scr_log_rise": _Wording("the total size of the skin's sweat responses", True),
}


class _Column(NamedTuple):
    feature: str
    is_log: bool
    is_change: bool

    @classmethod
    def named(cls, column: str) -> "_Column":
        name = column.rpartition("__")[2]
        feature = name.removesuffix("_change").removeprefix("log_")
        return cls(feature, name.startswith("log_"), name.endswith("_change"))

    def natural(self, value: float) -> float:
        if self.is_log:
            return math.exp(value)
        return value


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    if not len(known):
        return math.nan
    return float(known.mean())


def _figure(value: float) -> str:
    if abs(value) < 10:
        return f"{value:.1f}"
    return f"{value:.0f}"


def _higher_or_lower(difference: float) -> str:
    if difference > 0:
        return "higher"
    return "lower"


def _conductance_fact(feature: str, values: np.ndarray, towards_stress: bool) -> str | None:
    """Word the features of skin conductance that need no comparison."""
    if feature == "eda_trend":
        percent = _mean(5 * np.sinh(values))
        if towards_stress and percent >= 0.5:
            return f"skin conductance rose by {percent:.0f}% a minute"
        if not towards_stress and percent <= -0.5:
            return f"skin conductance fell by {-percent:.0f}% a minute"
        if not towards_stress and percent < 0.5:
            return "skin conductance did not rise"
    if feature == "eda_rising_share":
        if towards_stress:
            return f"skin conductance was rising {_mean(values):.0%} of the time"
        return f"skin conductance was level or falling {1 - _mean(values):.0%} of the time"
    if feature == "scr_log_rate":
        per_minute = _mean(np.expm1(values))
        if towards_stress and per_minute > 0:
            return f"the skin showed {_figure(per_minute)} sweat responses a minute"
        if not towards_stress and per_minute == 0:
            return "the skin showed no sweat responses"
        if not towards_stress:
            return f"the skin showed only {_figure(per_minute)} sweat responses a minute"
    return None


@dataclass(frozen=True)
class Measurements:
    """What was measured in a recording's scored windows."""

    features: Mapping[str, np.ndarray]
    rates_bpm: np.ndarray
    # Each feature's usual value in training.
    center: Mapping[str, float]
    baseline: str | None

    @property
    def rate_change_bpm(self) -> float | None:
        """How much faster the heart beat than in the baseline."""
        for name, changes in self.features.items():
            column = _Column.named(name)
            if not column.is_change or column.feature not in ("mean_nn_ms", "mean_hr_bpm"):
                continue
            if column.feature == "mean_nn_ms" and column.is_log:
                baseline_bpm = self.rates_bpm * np.exp(changes)
            elif column.feature == "mean_nn_ms":
                baseline_bpm = 60000 / (60000 / self.rates_bpm - changes)
            elif column.is_log:
                baseline_bpm = self.rates_bpm / np.exp(changes)
            else:
                baseline_bpm = self.rates_bpm - changes
            if math.isfinite(change_bpm := _mean(self.rates_bpm - baseline_bpm)):
                return change_bpm
        return None

    def _rate_change_fact(self, towards_stress: bool) -> str | None:
        if (change_bpm := self.rate_change_bpm) is None or self.baseline is None:
            return None
        bpm, baseline = round(change_bpm), _BASELINES[self.baseline]
        if towards_stress:
            if bpm > 0:
                return f"the heart beat {bpm} bpm faster than {baseline}"
            return None
        if bpm > 0:
            return f"the heart beat only {bpm} bpm faster than {baseline}"
        if bpm < 0:
            return f"the heart beat {-bpm} bpm slower than {baseline}"
        return f"the heart beat about as fast as {baseline}"

    def _rate_fact(self, name: str, towards_stress: bool) -> str | None:
        column = _Column.named(name)
        if column.is_change:
            return self._rate_change_fact(towards_stress)
        if column.feature not in ("mean_nn_ms", "mean_hr_bpm") or not self.center.get(name, 0) > 0:
            return None
        usual_bpm = column.natural(self.center[name])
        if column.feature == "mean_nn_ms":
            usual_bpm = 60000 / usual_bpm
        rate_bpm = _mean(self.rates_bpm)
        if not abs(rate_bpm - usual_bpm) >= 1 or (rate_bpm > usual_bpm) != towards_stress:
            return None
        return f"the heart beat at {rate_bpm:.0f} bpm, against an average of {usual_bpm:.0f} {_IN_TRAINING}"

    def _fact(self, name: str, towards_stress: bool) -> str | None:
        """State what a feature measured. None unless a reader would take that to point the same way."""
        if signal_of(name) == "heart_rate":
            return self._rate_fact(name, towards_stress)
        column, value = _Column.named(name), _mean(self.features[name])
        if column.feature not in _WORDINGS or math.isnan(value):
            return None
        subject, rises_with_stress, unit = _WORDINGS[column.feature]
        should_be_higher = rises_with_stress == towards_stress
        if column.is_change:
            if self.baseline is None or value == 0 or (value > 0) != should_be_higher:
                return None
            amount = _higher_or_lower(value)
            if unit and column.is_log:
                if abs(math.expm1(value)) < 0.01:
                    return None
                amount = f"{abs(math.expm1(value)):.0%} {amount}"
            return f"{subject} was {amount} than {_BASELINES[self.baseline]}"
        if not column.is_log and (
            fact := _conductance_fact(column.feature, self.features[name], towards_stress)
        ):
            return fact
        usual = self.center.get(name, math.nan)
        if math.isnan(usual) or (value > usual) != should_be_higher:
            return None
        if unit is None:
            return f"{subject} was {_higher_or_lower(value - usual)} than the average {_IN_TRAINING}"
        own, average = _figure(column.natural(value)), _figure(column.natural(usual))
        return f"{subject} was {own} {unit}, against an average of {average} {_IN_TRAINING}"

    def describe(self, signal: str, contributions: Mapping[str, float]) -> str:
        """Say what a signal showed, from the contributions of its features."""
        total = sum(contributions.values())
        shares = {name: value / total for name, value in contributions.items()}
        names = [name for name in shares if shares[name] >= _SMALLEST_SHARE]
        # A comparison with the person says more than one with other people.
        for name in sorted(names, key=lambda name: (not _Column.named(name).is_change, -shares[name])):
            if fact := self._fact(name, total > 0):
                return fact
        if total > 0:
            return f"{_PATTERNS[signal]} was more typical of stress than of rest"
        return f"{_PATTERNS[signal]} was more typical of rest than of stress"


def describe_reasons(level: str, contributions: Mapping[str, float], measured: Measurements) -> str | None:
    """Name the one or two signals that moved a score most, and one that clearly pointed the other way."""
    by_signal: dict[str, dict[str, float]] = {signal: {} for signal in SIGNALS}
    for name, value in contributions.items():
        by_signal[signal_of(name)][name] = value
    totals = {signal: sum(own.values()) for signal, own in by_signal.items()}
    ranked = sorted(SIGNALS, key=lambda signal: -abs(totals[signal]))
    raising = [signal for signal in ranked if totals[signal] >= _SMALLEST_CONTRIBUTION]
    lowering = [signal for signal in ranked if totals[signal] <= -_SMALLEST_CONTRIBUTION]
    if level == "unclear":
        if not raising and not lowering:
            return "No signal stood out."
        named = [*zip(["For stress:"], raising), *zip(["Against stress:"], lowering)]
    else:
        main, opposed = raising, lowering
        if level in ("none", "little"):
            main, opposed = lowering, raising
        if not main:
            return None
        others = [*zip(["Also,"], main[1:]), *zip(["On the other hand,"], opposed)]
        smallest = _SMALLEST_SHARE * abs(totals[main[0]])
        named = [("Mainly,", main[0])]
        named += [(opening, signal) for opening, signal in others if abs(totals[signal]) >= smallest]
    return " ".join(f"{opening} {measured.describe(signal, by_signal[signal])}." for opening, signal in named)
