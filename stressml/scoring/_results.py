"""What scoring returns."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

from stressml._support.columns import manifest_columns, row_name
from stressml._support.serialization import to_jsonable
from stressml.errors import reason_kind
from stressml.quality._drop_log import Account
from stressml.scoring._basis import format_signals
from stressml.scoring._levels import BODY_NOT_MIND, LEVEL_WORDS, describe_evidence, level_of
from stressml.scoring._unsure import allows_level, unsure_kind

# The fields of a score that JSON leaves out, and those that it has after the manifest's columns.
_UNLISTED_FIELDS = ("columns", "account", "level_evidence_source", "explanation", "rate_change_bpm")
_LAST_FIELDS = ("reason_kind", "rested_on", "level", "level_evidence", "contributions")


def _level(p_stress: float | None, unsure_reason: str | None) -> str | None:
    if allows_level(unsure_reason):
        return level_of(p_stress)
    return None


def _headline(result: "Window | Score", reason: str | None) -> str:
    if result.label is None:
        return f"Not scored: {reason}"
    if result.level:
        return f"{LEVEL_WORDS[result.level]}."
    if not allows_level(result.unsure_reason):
        return f"No level: {result.unsure_reason}"
    # The model gives no probabilities, or none of its labels means stress.
    if result.unsure_reason:
        return f"Leans to “{result.label}”."
    return f"Looks like “{result.label}”."


class _WindowFields(NamedTuple):
    start_s: float
    stop_s: float
    label: str | None = None
    p_stress: float | None = None
    heart_rate_bpm: float | None = None
    reason: str | None = None


class Window(_WindowFields):
    """One window of a timeline. Without a label, it has a reason.

    It unpacks as start_s, stop_s, label, p_stress, heart_rate_bpm and reason. `level`, `headline`,
    `verdict`, `probabilities`, `quality`, `unsure_reason` and `rested_on` are attributes beside those, as in
    `Score`.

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

    @property
    def unsure_kind(self) -> str | None:
        """The kind of `unsure_reason`, as in `Score`."""
        return unsure_kind(self.unsure_reason)

    @property
    def level(self) -> str | None:
        """The sign of stress, as in `Score`."""
        return _level(self.p_stress, self.unsure_reason)

    @property
    def headline(self) -> str:
        """The level as a sentence, or the reason why there is none."""
        return _headline(self, self.reason)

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
            "level": self.level,
        }


@dataclass(frozen=True)
class Score:
    """The result for one recording.

    Attributes
    ----------
    path, subject : str or None
    label : str or None
        The likelier class. A program acts on `verdict`, and a person reads `level`.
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
    level_evidence : dict or None
        How often held-out recordings at this level were from stress, with both labels weighted alike:
        `stressed_share`, its interval from `low` to `high`, and `n_people`. None if the model keeps none.
    level_evidence_source : {"studies", "people"} or None
        What was held out for that.
    contributions : dict or None
        From each feature's name to how far it moved the score, in log odds. Positive is towards stress.
        See `explain`.
    explanation : str or None
        The main reasons for the level, in plain words.
    rate_change_bpm : float or None
        How much faster the heart beat than in the `baseline`.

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
    level_evidence: dict[str, Any] | None = None
    level_evidence_source: str | None = None
    contributions: dict[str, float] | None = field(default=None, repr=False)
    explanation: str | None = None
    rate_change_bpm: float | None = None

    @property
    def reason_kind(self) -> str | None:
        """The kind of the reason: a key of `errors.REASON_KINDS`, or None."""
        return reason_kind(self.reason)

    @property
    def name(self) -> str:
        """What messages call it: the file and, from a manifest, the subject and the phase."""
        return row_name(self.path, self.subject, self.columns)

    @property
    def bare_reason(self) -> str | None:
        """The reason, without the recording's own name in front."""
        if self.reason is None:
            return None
        name = self.path or "recording"
        if self.subject and not self.path:
            name = f"recording of {self.subject}"
        return self.reason.removeprefix(f"{name}: ")

    @property
    def unsure_kind(self) -> str | None:
        """The kind of `unsure_reason`, or None.

        With "exercise", "heart_rate", "length", "baseline" and "long_recording", the model does not know
        such recordings. With "probability", "single_signal" and "no_thresholds", there is a level all the same.
        """
        return unsure_kind(self.unsure_reason)

    @property
    def level(self) -> str | None:
        """The sign of stress: "none", "little", "unclear", "some" or "strong".

        They are cut at a `p_stress` of 0.15, 0.35, 0.65 and 0.85. None without a `p_stress`, and where the
        model does not know such recordings.
        """
        return _level(self.p_stress, self.unsure_reason)

    @property
    def headline(self) -> str:
        """The level as a sentence, such as "Some sign of stress.", or the reason why there is none."""
        return _headline(self, self.bare_reason)

    @property
    def evidence_text(self) -> str | None:
        """`level_evidence` in words. It says so if the interval is too wide to mean much."""
        if self.level is None:
            return None
        return describe_evidence(self.level_evidence, self.level_evidence_source)

    def summary(self, *, with_caveat: bool = True) -> str:
        """Say in words what was found, how often that was right, and why.

        Parameters
        ----------
        with_caveat : bool, default=True
            Add to "No sign of stress" that it speaks of the body. Among many summaries, once is enough.
        """
        if self.label is None or not allows_level(self.unsure_reason):
            return self.headline
        sentences = [self.headline, *self._details()]
        if self.level == "none" and with_caveat:
            sentences.append(BODY_NOT_MIND)
        return " ".join(sentences)

    def _details(self) -> list[str]:
        """Return the sentences that follow the headline of a level."""
        sentences = [self.evidence_text, self.explanation]
        if self.label is not None and self.probabilities and len(self.probabilities) > 2:
            sentences.append(f"The likeliest label is “{self.label}” ({self.probabilities[self.label]:.0%}).")
        if len(self.rested_on) == 1:
            sentences.append(f"It rests on {format_signals(self.rested_on)}.")
        return [sentence for sentence in sentences if sentence]

    def carried_columns(self) -> dict[str, str]:
        """Return `columns` as tables name them: a name that a result has gets "manifest_" before it."""
        taken = {*self.__dataclass_fields__, *Window._fields, *_LAST_FIELDS} - set(_UNLISTED_FIELDS)
        taken.add("why_empty")
        taken |= {name for name in self.columns or () if name.startswith("probability_")}
        if (self.columns or {}).get("subject") == (self.subject or ""):
            taken.remove("subject")
        return manifest_columns(self.columns, taken)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, the manifest's columns and the reason's kind, ready for JSON."""
        fields = asdict(replace(self, timeline=[], account=None)) | {
            "timeline": [w.to_dict() for w in self.timeline]
        }
        fields = {
            name: value for name, value in fields.items() if name not in _UNLISTED_FIELDS + _LAST_FIELDS
        }
        cells = {name: text for name, text in self.carried_columns().items() if name not in fields}
        return to_jsonable(fields | cells | {name: getattr(self, name) for name in _LAST_FIELDS})
