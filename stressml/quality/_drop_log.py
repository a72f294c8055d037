"""What became of each second of a recording, and the settings that decided it. Reports are made from this."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from stressml._engine.steps import steps_of
from stressml._support.columns import phase_of
from stressml._support.serialization import to_jsonable
from stressml.errors import REASON_KINDS, reason_kind
from stressml.quality._drops import Drops
from stressml.records import Edits, IBISeries
from stressml.records._edits import ON_BEATS, ON_SPANS

_PLAIN = (type(None), str, int, float, list, tuple, dict, np.generic, np.ndarray)
_REJECTED = ("missing", "flat", "clipped", "noisy", "no_rhythm")
# In the order of the steps, and as the paragraph says them.
CAUSES = {kind: REASON_KINDS[kind] for kind in _REJECTED} | {
    "gaps": "gaps between beats",
    "irregular": "minutes of irregular rhythm",
    "doubtful": "beats of doubtful timing",
    "removed": "intervals that cleaning removed",
    "unused": "time outside the analysed spans",
}
# Their columns come last, so that the others keep their places.
BY_HAND = {"rejected": REASON_KINDS["rejected"], "ectopic": "beats marked as ectopic"}
# What can become of an interval: the total that it counts towards, and the key there.
_OUTCOMES = [
    ("used", "all"),
    ("used", "rate_only"),
    *(("lost", cause) for cause in ("doubtful", "ectopic", "irregular", "removed", "unused")),
    *(("declined", kind) for kind in sorted(REASON_KINDS)),
]
_CODES = {outcome: code for code, outcome in enumerate(_OUTCOMES)}


class Part(NamedTuple):
    """A window, or a whole series, with the reason why it was declined, or else what the steps dropped."""

    series: IBISeries
    reason: str | None = None
    drops: Drops | None = None


@dataclass(frozen=True)
class Account:
    """One recording. `used_s` and the values of `lost_s` and `declined_s` add up to `recorded_s`."""

    signal: str | None = None
    fs: float | None = None
    is_gated: bool = False
    has_labels: bool = False
    has_movement: bool = False
    is_windowed: bool = False
    recorded_s: float = 0.0
    used_s: float = 0.0
    # The part of `used_s` that gave a heart rate but no variability.
    rate_only_s: float = 0.0
    # By the kind of a rejected stretch, or by "gaps", "doubtful", "ectopic", "irregular", "removed" or "unused".
    lost_s: dict[str, float] = field(default_factory=dict)
    # By the kind of reason for declining the recording, or a window of it.
    declined_s: dict[str, float] = field(default_factory=dict)
    n_intervals: int = 0
    n_corrected: float = 0.0
    # Set if the recording as a whole gave no result.
    reason_kind: str | None = None
    # Time that was scored on skin conductance alone. Its heart signal counts as lost.
    conductance_only_s: float = 0.0
    # What a person's edits came to: beats or seconds by what they do, and the number "unmatched".
    edited: dict[str, float] | None = None
    is_reviewed: bool = False
    # Whether it holds what the steps dropped. That of a table stored by an earlier release does not.
    has_drops: bool = False
    # The window and the step that the recording was scored with, if it was.
    scored_lengths_s: tuple[float | None, float | None] | None = None
    # None if an earlier release stored it.
    has_conductance: bool | None = None

    @classmethod
    def of(cls, record: Any) -> Self:
        """Open the account of a loaded record. All of it counts as used, until more is known."""
        return cls(
            record.kind,
            getattr(record, "fs", None),
            has_labels=getattr(record, "beat_labels", None) is not None,
            has_movement=record.movement is not None,
            has_conductance=record.eda is not None or record.kind == "eda",
            recorded_s=record.duration_s,
            used_s=record.duration_s,
        ).with_edits(record.edits)

    def with_edits(self, edits: Edits | None) -> Self:
        if edits is None:
            return self
        edited = {do: edits.amount(do) for do in (*ON_BEATS, *ON_SPANS)} | {"unmatched": len(edits.unmatched)}
        return replace(self, edited=edited, is_reviewed=edits.reviewed)

    def declined(self, reason: str | None) -> Self:
        """Count the seconds that were still in use as declined, if there is a reason."""
        if (kind := reason_kind(reason)) is None:
            return self
        declined_s = Counter(self.declined_s) + Counter({kind: self.used_s})
        return replace(
            self,
            used_s=0.0,
            rate_only_s=0.0,
            n_intervals=0,
            n_corrected=0.0,
            conductance_only_s=0.0,
            declined_s=dict(declined_s),
            reason_kind=kind,
        )

    def with_drops(self, series: IBISeries, parts: Sequence[Part]) -> Self:
        """Add up what became of the parts of a series. An interval counts once, however many parts hold it."""
        if self.signal == "eda":
            return replace(self, has_drops=True)
        lost_s = _rejected_seconds(series)
        live_s = max(0.0, self.recorded_s - sum(lost_s.values()))
        lost_s["gaps"] = max(0.0, live_s - series.covered_s)
        # A device's intervals may add up to a little more than its clock shows.
        scale = 0.0
        if series.covered_s:
            scale = min(series.covered_s, live_s) / series.intervals_ms.sum()
        outcomes = _interval_outcomes(series, parts)
        used_s: dict[str, float] = {}
        declined_s: dict[str, float] = {}
        totals_s = {"used": used_s, "lost": lost_s, "declined": declined_s}
        for code in np.unique(outcomes):
            group, cause = _OUTCOMES[code]
            totals_s[group][cause] = float(series.intervals_ms[outcomes == code].sum() * scale)
        cleaned = [part.drops for part in parts if part.drops and _declined_kind(part) is None]
        return replace(
            self,
            is_windowed=any(part.series.duration_s < series.duration_s for part in parts),
            used_s=sum(used_s.values(), 0.0),
            rate_only_s=used_s.get("rate_only", 0.0),
            lost_s=lost_s,
            declined_s=declined_s,
            n_intervals=sum(drops.n_intervals for drops in cleaned),
            n_corrected=float(_count_corrected(cleaned)),
            conductance_only_s=_conductance_only_s(parts),
            has_drops=True,
        )


def _rejected_seconds(series: IBISeries) -> dict[str, float]:
    """Return the seconds in which no beats were accepted, by the kind of reason."""
    lost_s: dict[str, float] = {}
    for stretch in series.stretches:
        if kind := reason_kind(stretch.reason):
            lost_s[kind] = lost_s.get(kind, 0.0) + stretch.stop_s - stretch.start_s
    if series.edits and not series.stretches:
        lost_s["rejected"] = series.edits.amount("reject")
    return lost_s


def _declined_kind(part: Part) -> str | None:
    """Return the kind of reason for which none of a part's beats were used, if none were."""
    if part.reason is None and part.drops is not None:
        return part.drops.no_beats_kind
    return reason_kind(part.reason)


def _interval_outcomes(series: IBISeries, parts: Sequence[Part]) -> np.ndarray:
    """Return each interval's position in `_OUTCOMES`."""
    outcomes = np.full(series.n_intervals, _CODES["lost", "unused"])
    kept = []
    for part in parts:
        positions = series.times_s.searchsorted(part.series.times_s)
        if kind := _declined_kind(part):
            outcomes[positions] = _CODES["declined", kind]
        elif part.drops is not None:
            kept.append((positions, part.drops))
    # An interval that any window could use is used, so those windows come last.
    used = _CODES["used", "all"]
    for positions, drops in kept:
        already_used = positions[outcomes[positions] == used]
        if drops.is_rate_only:
            outcomes[positions] = _CODES["used", "rate_only"]
        else:
            outcomes[positions] = used
        for cause, times_s in drops.times_s.items():
            outcomes[series.times_s.searchsorted(times_s)] = _CODES["lost", cause]
        outcomes[already_used] = used
    return outcomes


def _count_corrected(cleaned: Sequence[Drops]) -> float:
    # `sum` rounds differently from Python 3.12 on.
    n_corrected = 0.0
    for drops in cleaned:
        n_corrected += drops.n_intervals * drops.changed_share
    return n_corrected


def _conductance_only_s(parts: Sequence[Part]) -> float:
    """Return the time of the parts that were used without their beats."""
    total_s = 0.0
    reached_s = -np.inf
    for series, reason, drops in parts:
        if reason is not None or drops is None:
            continue
        if drops.no_beats_kind:
            total_s += max(0.0, series.stop_s - max(series.start_s, reached_s))
        reached_s = max(reached_s, series.stop_s)
    return total_s


class Setting(NamedTuple):
    """A step's class and parameters, as plain values, so that a result can be stored whatever its steps hold."""

    step: str
    values: dict[str, Any]


def settings_of(estimator: Any) -> tuple[Setting, ...]:
    found = []
    for step in steps_of(estimator):
        name, given = type(step).__name__, step.get_params(deep=False)
        values = {key: value for key, value in given.items() if isinstance(value, _PLAIN)}
        # A step of another library is described by its repr.
        values |= {"repr": " ".join(repr(step).split()), "is_classifier": hasattr(step, "predict")}
        if name in ("HRVFeatures", "IMFFeatures"):
            values["features"] = step.get_feature_names_out()
        if (space := given.get("param_distributions", given.get("param_grid"))) is not None:
            if isinstance(space, list | tuple):
                parts = space
            else:
                parts = [space]
            values["tuned"] = list(dict.fromkeys(key for part in parts for key in part))
        found.append(Setting(name, to_jsonable(values)))
    return tuple(found)


class DropLogEntry(NamedTuple):
    subject: str | None
    phase: Any
    account: Account
    # Names the row of a recording without a subject.
    path: str | None = None

    @classmethod
    def of(cls, sample: Any, subject: Any, label: Any, account: Account) -> "DropLogEntry":
        """Enter a labelled sample. Its phase is its task, if a manifest gave it one."""
        phase = phase_of(getattr(sample, "columns", None), ["task"]) or to_jsonable(label)
        return cls(str(subject), phase, account, getattr(sample, "source", None))


@dataclass(frozen=True)
class DropLog:
    """The recordings that went through one set of steps."""

    entries: tuple[DropLogEntry, ...]
    settings: tuple[Setting, ...]
    window_s: float | None = None
    step_s: float | None = None
