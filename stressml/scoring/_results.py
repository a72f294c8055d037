"""What scoring returns."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

from stressml._support.columns import manifest_columns, row_name
from stressml._support.serialization import to_jsonable
from stressml.errors import reason_kind
from stressml.quality._drop_log import Account
from stressml.scoring._basis import format_signals
from stressml.scoring._thresholds import UNSURE


class _WindowFields(NamedTuple):
    start_s: float
    stop_s: float
    label: str | None = None
    p_stress: float | None = None
    heart_rate_bpm: float | None = None
    reason: str | None = None


class Window(_WindowFields):
    """One window of a timeline. Without a label, it has a reason.

    It unpacks as start_s, stop_s, label, p_stress, heart_rate_bpm and reason. `verdict`,
    `probabilities`, `quality`, `unsure_reason` and `rested_on` are attributes beside those, as in `Score`.

    Examples
    --------
    >>> from stressml import IBISeries, score_recordings
    >>> from stressml.datasets import simulate_beats
    >>> series = IBISeries.from_beats(simulate_beats(130))
    >>> (score,) = score_recordings("general", [series], window_s=60)
    >>> [round(window.stop_s - window.start_s) for window in score.timeline]
    [60, 60]
    """

    verdict: str | None = None
    probabilities: dict[str, float] | None = None
    quality: float | None = None
    unsure_reason: str | None = None
    rested_on: tuple[str, ...] = ()

    @property
    def reason_kind(self) -> str | None:
        """The kind of the reason: a key of `errors.REASON_KINDS`, or None."""
        return reason_kind(self.reason)

    def with_details(self, **details: Any) -> Self:
        """Return a copy with attributes that are no part of the tuple, such as `verdict`."""
        window = type(self)(*self)
        vars(window).update(vars(self) | details)
        return window

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, and the attributes beside them."""
        return self._asdict() | {
            "verdict": self.verdict,
            "probabilities": self.probabilities,
            "quality": self.quality,
            "reason_kind": self.reason_kind,
            "unsure_reason": self.unsure_reason,
            "rested_on": list(self.rested_on),
        }


@dataclass(frozen=True)
class Score:
    """The result for one recording.

    Attributes
    ----------
    path, subject : str or None
    label : str or None
        The likelier class. Act on `verdict`.
    p_stress : float or None
        The mean over the windows that were scored. Of three or more labels, the sum of those that
        mean stress, and None if none is known to.
    reason : str or None
        Why there is no label.
    warnings : list of str
        Why the label needs care.
    duration_s, heart_rate_bpm, quality : float or None
    stressed_share : float or None
        Share of the scored windows that were labelled stressed.
    timeline : list of Window
    is_error : bool
        The reason is bad input, such as a damaged file, and not a poor signal.
    verdict : str or None
        The label where the model is sure of it, else "unsure". None without a score.
    unsure_reason : str or None
        Why the verdict is "unsure".
    baseline : {"calibration", "own"} or None
        What the recording was measured against. With "own", stress means more stressed than this
        person's usual in the recordings that were scored together.
    model : str or None
        The model's name or file, if it was given by one.
    model_notes : tuple of str
        How often the model is right, and what its answer means.
    probabilities : dict or None
        One per label.
    columns : dict of str or None
        The cells of its manifest row, under the manifest's own names. See `Record`.
    rested_on : tuple of str
        The signals that any of its windows was scored on, from "heart_rate", "variability", "breathing",
        "sounds", "conductance" and, for features of your own, "other".
    account
        What became of each second, for `reports.describe_study`.

    Examples
    --------
    >>> from stressml import IBISeries, score_recordings
    >>> (score,) = score_recordings("general", [IBISeries([800] * 75)])
    >>> score.label, score.reason_kind
    (None, 'steady')
    """

    path: str | None
    subject: str | None
    label: str | None = None
    p_stress: float | None = None
    reason: str | None = None
    warnings: list[str] = field(default_factory=list)
    duration_s: float | None = None
    heart_rate_bpm: float | None = None
    quality: float | None = None
    stressed_share: float | None = None
    timeline: list[Window] = field(default_factory=list)
    is_error: bool = False
    verdict: str | None = None
    unsure_reason: str | None = None
    baseline: str | None = None
    model: str | None = None
    model_notes: tuple[str, ...] = ()
    probabilities: dict[str, float] | None = None
    columns: dict[str, str] | None = None
    rested_on: tuple[str, ...] = ()
    account: Account | None = field(default=None, repr=False, compare=False)

    @property
    def reason_kind(self) -> str | None:
        """The kind of the reason: a key of `errors.REASON_KINDS`, or None."""
        return reason_kind(self.reason)

    @property
    def name(self) -> str:
        """What messages call it: the file and, from a manifest, the subject and the phase."""
        return row_name(self.path, self.subject, self.columns)

    def summary(self) -> str:
        """Say in words what was found, and how sure it is."""
        if self.label is None:
            return f"Not scored. {self.reason}"
        against = {
            None: "",
            "calibration": ", against the person's calibration",
            "own": ", against this person's usual in these recordings",
        }[self.baseline]
        chance = ""
        if self.probabilities and len(self.probabilities) > 2:
            chance = f" (probability {self.probabilities[self.label]:.0%})"
        elif self.p_stress is not None:
            chance = f" (probability of stress {self.p_stress:.0%})"
        basis = ""
        if self.rested_on:
            basis = f" It rests on {format_signals(self.rested_on)}."
        if self.verdict == UNSURE:
            return f"Unsure: {self.unsure_reason} It leans to “{self.label}”{against}{chance}.{basis}"
        return f"Looks like “{self.label}”{against}{chance}.{basis} That is clear enough for a verdict."

    def carried_columns(self) -> dict[str, str]:
        """Return `columns` as tables name them: a name that a result has gets "manifest_" before it."""
        taken = {*self.__dataclass_fields__, *Window._fields, "reason_kind"} - {"columns", "account"}
        taken |= {name for name in self.columns or () if name.startswith("probability_")}
        if (self.columns or {}).get("subject") == (self.subject or ""):
            taken.remove("subject")
        return manifest_columns(self.columns, taken)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, the manifest's columns and the reason's kind, ready for JSON."""
        fields = asdict(replace(self, timeline=[], account=None)) | {
            "timeline": [w.to_dict() for w in self.timeline]
        }
        del fields["columns"], fields["rested_on"], fields["account"]
        cells = {name: text for name, text in self.carried_columns().items() if name not in fields}
        return to_jsonable(
            fields | cells | {"reason_kind": self.reason_kind, "rested_on": list(self.rested_on)}
        )
