"""What became of each second of a recording, and the settings that decided it. Reports are made from this."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from stressml._support.columns import phase_of
from stressml._support.serialization import to_jsonable
from stressml.beats import BeatDetector
from stressml.errors import REASON_KINDS, UnusableRecordingError, reason_kind
from stressml.preprocessing import IBICleaner
from stressml.quality._masking import mask_unusable_signals
from stressml.quality._rhythm import screen_rhythm
from stressml.records import Edits, IBISeries, Record, Recording
from stressml.records._edits import ON_BEATS, ON_SPANS

# A window, or a whole series, with the reason why it was declined, if it was.
Part = tuple[IBISeries, str | None]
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

    @classmethod
    def of(cls, record: Any) -> Self:
        """Open the account of a loaded record. All of it counts as used, until more is known."""
        return cls(
            record.kind,
            getattr(record, "fs", None),
            has_labels=getattr(record, "beat_labels", None) is not None,
            has_movement=record.movement is not None,
            recorded_s=record.duration_s,
            used_s=record.duration_s,
        ).with_edits(record.edits)

    def with_edits(self, edits: Edits | None) -> Self:
        if edits is None:
            return self
        edited = {do: edits.amount(do) for do in (*ON_BEATS, *ON_SPANS)} | {"unmatched": len(edits.unmatched)}
        return replace(self, edited=edited, is_reviewed=edits.reviewed)

    def declined(self, reason: str | None) -> Self:
        """Write off what was left of a recording, if there is a reason to."""
        if (kind := reason_kind(reason)) is None:
            return self
        declined_s = Counter(self.declined_s) + Counter({kind: self.used_s})
        nothing: Any = {"used_s": 0.0, "rate_only_s": 0.0, "n_intervals": 0, "n_corrected": 0.0}
        return replace(self, **nothing, conductance_only_s=0.0, declined_s=dict(declined_s), reason_kind=kind)

    def settled(
        self,
        series: IBISeries,
        cleaner: IBICleaner | None,
        needs: BeatDetector | None = None,
        parts: Sequence[Part] | None = None,
    ) -> Self:
        """Follow each uncleaned interval through the steps. It counts once, however many windows hold it."""
        if self.signal == "eda":
            return self
        parts, conductance_only_s = parts or [(series, None)], 0.0
        if needs and needs.any_signal:
            parts, conductance_only_s = _heart_parts(parts, needs)
        fates = np.full(series.n_intervals, "unused", object)
        n_intervals, n_corrected = 0, 0.0
        # An interval that any window could use is used, so those windows come last.
        for part, reason in sorted(parts, key=lambda item: item[1] is None):
            own = np.searchsorted(series.times_s, part.times_s)
            if reason is not None:
                fates[own] = f"declined {reason_kind(reason)}"
                continue
            found, n, share = _fates(part, cleaner, needs)
            is_open = fates[own] != "used"
            fates[own[is_open]] = found[is_open]
            n_intervals, n_corrected = n_intervals + n, n_corrected + n * share
        lost_s: dict[str, float] = {}
        for stretch in series.stretches:
            if kind := reason_kind(stretch.reason):
                lost_s[kind] = lost_s.get(kind, 0.0) + stretch.stop_s - stretch.start_s
        if series.edits and not series.stretches:
            lost_s["rejected"] = series.edits.amount("reject")
        live_s = max(0.0, self.recorded_s - sum(lost_s.values()))
        # A device's intervals may add up to a little more than its clock shows.
        scale = series.covered_s and min(series.covered_s, live_s) / series.intervals_ms.sum()
        seconds = {
            fate: float(series.intervals_ms[fates == fate].sum() * scale) for fate in sorted(set(fates))
        }
        lost_s["gaps"] = max(0.0, live_s - series.covered_s)
        rate_only_s = seconds.pop("rate only", 0.0)
        used_s = seconds.pop("used", 0.0) + rate_only_s
        declined_s = {fate.split()[1]: seconds.pop(fate) for fate in list(seconds) if " " in fate}
        return replace(
            self,
            is_windowed=any(part.duration_s < series.duration_s for part, _ in parts),
            used_s=used_s,
            rate_only_s=rate_only_s,
            lost_s=lost_s | seconds,
            declined_s=declined_s,
            n_intervals=n_intervals,
            n_corrected=float(n_corrected),
            conductance_only_s=conductance_only_s,
        )


def _heart_parts(parts: Sequence[Part], needs: BeatDetector) -> tuple[list[Part], float]:
    """Decline the beats of the parts that only conductance saved, and return the time that those cover."""
    found: list[Part] = []
    alone_s, reached_s = 0.0, -np.inf
    for part, reason in parts:
        if reason is None:
            left, reason, _ = mask_unusable_signals(part, needs.min_intervals, needs.check_rhythm)
            if reason is None:
                part = part.replace(details=left.details)
            else:
                alone_s += max(0.0, part.stop_s - max(part.start_s, reached_s))
            reached_s = max(reached_s, part.stop_s)
        found.append((part, reason))
    return found, alone_s


def _is_inside(times_s: np.ndarray, series: IBISeries) -> np.ndarray:
    """Mark the times that an unbroken run of the series covers."""
    edges_s = [
        edge_s
        for run in series.runs()
        for edge_s in (
            series.times_s[run.start] - series.intervals_ms[run.start] / 1000,
            series.times_s[run.stop - 1],
        )
    ]
    return np.searchsorted(np.maximum.accumulate(edges_s), times_s) % 2 == 1


def _fates(
    part: IBISeries, cleaner: IBICleaner | None, needs: BeatDetector | None
) -> tuple[np.ndarray, int, float]:
    """Return each interval's fate, the number that reached the cleaner, and the share that it changed."""
    if needs and needs.check_rhythm:
        regular = screen_rhythm(part)[0]
    else:
        regular = part
    if needs:
        wanted = needs._first_beats(regular)
    else:
        wanted = regular
    timed = wanted.without_doubtful()
    if cleaner is None:
        corrected = timed
    else:
        corrected = cleaner._corrected(timed)
    fates = np.full(part.n_intervals, "rate only" if timed.why_untimed() else "used", object)
    # Repairs move beats, so a removed interval is known by its time alone.
    if corrected is not timed and (corrected.gap_before.any() or corrected.n_intervals < timed.n_intervals):
        is_kept = np.isin(part.times_s, corrected.times_s)
        fates[~(is_kept | _is_inside(part.times_s - part.intervals_ms / 2000, corrected))] = "removed"
    normal = wanted.without_ectopic()
    for fate, left in ("doubtful", timed), ("ectopic", normal), ("unused", wanted), ("irregular", regular):
        if left is not part:
            fates[~np.isin(part.times_s, left.times_s)] = fate
    return fates, timed.n_intervals, corrected.changed_share


def beats_with_account(detector: BeatDetector, sample: Any) -> tuple[IBISeries | str, Account]:
    """Return a sample's beats, or the reason why it has none, and its account so far."""
    account = Account()
    try:
        if isinstance(sample, Record):
            record = sample.load()
        else:
            record = detector._as_record(sample)
        account = Account.of(record)
        series = detector.transform([record])[0]
    except UnusableRecordingError as error:
        return error.reason, account.declined(error.reason)
    # The detector's one note is that it could not gate.
    has_gate = isinstance(record, Recording) and record.kind == "pcg" and record.ecg is not None
    account = account.with_edits(series.edits)
    return series, replace(account, is_gated=has_gate and detector.gate and series.notes == record.notes)


@dataclass(frozen=True)
class Auditor:
    """Finds the beats of a whole recording for `extract`, which caches the account with the features."""

    detector: BeatDetector
    cleaner: IBICleaner | None
    needs: BeatDetector | None = None

    def __call__(self, sample: Any) -> tuple[IBISeries | str, dict[str, Any]]:
        found, account = beats_with_account(self.detector, sample)
        if isinstance(found, IBISeries):
            account = account.settled(found, self.cleaner, self.needs)
        return found, asdict(account)


def accounts_of(extraction: Any) -> list[Account]:
    """Return the accounts from an `extract` that had an `Auditor`."""
    return [
        Account(**facts).declined(extraction.declined.get(i)) for i, facts in enumerate(extraction.audits)
    ]


def steps_of(estimator: Any) -> Iterator[BaseEstimator]:
    """Yield the steps of a pipeline in the order that they run, and a wrapper after what it wraps."""
    if isinstance(estimator, Pipeline | FeatureUnion):
        for _, step in estimator.steps if isinstance(estimator, Pipeline) else estimator.transformer_list:
            yield from steps_of(step)
    elif isinstance(estimator, BaseEstimator):
        is_search = hasattr(estimator, "refit")
        yield from steps_of(getattr(estimator, "estimator" if is_search else "transformer", None))
        yield estimator


def cleaner_of(estimator: Any) -> IBICleaner | None:
    return next((step for step in steps_of(estimator) if isinstance(step, IBICleaner)), None)


class Setting(NamedTuple):
    """A step's class and parameters, as plain values, so that a result can be stored whatever its steps hold."""

    step: str
    values: dict[str, Any]


def settings_of(estimator: Any) -> tuple[Setting, ...]:
    found = []
    for step in steps_of(estimator):
        name, given = type(step).__name__, step.get_params(deep=False)
        values = {key: value for key, value in given.items() if isinstance(value, _PLAIN)}
        # A step of another library is told as it prints itself.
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
