"""The package's errors, its warning, and the kinds of reason for losing data."""

import os
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

# Programs act on these, so a name never changes. The values are how reports say them.
REASON_KINDS = {
    "missing": "missing samples",
    "flat": "a flat signal",
    "clipped": "a clipped signal",
    "noisy": "noise",
    "no_rhythm": "no heart rhythm",
    "few_beats": "too few usable beats",
    "poor_timing": "poorly timed beats",
    "irregular": "an irregular rhythm",
    "steady": "too little variation",
    "movement": "movement",
    "wrong_signal": "the lack of a needed signal",
    "baseline": "no usable baseline",
    "bad_input": "bad input",
    "other": "another reason",
    "exercise": "exercise, or the recovery from it",
    "rejected": "stretches rejected by hand",
}
# Stretches that were stored before reasons had kinds hold these very words.
_KINDS_OF_STORED = {
    "missing": "missing",
    "flat": "flat",
    "clipped": "clipped",
    "too noisy": "noisy",
    "no heart rhythm": "no_rhythm",
}


class Reason(str):
    """Why data was not used: an ordinary string for people, with a `kind` for programs.

    Parameters
    ----------
    text : str
    kind : str, default="other"
        A key of `REASON_KINDS`.
    """

    kind: str

    def __new__(cls, text: str, kind: str = "other") -> "Reason":
        check_choice("kind of reason", kind, REASON_KINDS)
        reason = super().__new__(cls, text)
        reason.kind = kind
        return reason


def reason_kind(reason: str | None) -> str | None:
    """Return the kind of a reason: "other" for plain text, as in an old result, and None for no reason."""
    if not reason:
        return None
    if isinstance(reason, Reason):
        return reason.kind
    return _KINDS_OF_STORED.get(reason, "other")


def reason_like(reason: str | None, text: str) -> Reason:
    """Return a new text with the kind of `reason`."""
    return Reason(text, reason_kind(reason) or "other")


# Its name in earlier releases.
reworded = reason_like


class StressMLError(ValueError):
    """Bad input or usage. The message gives the cause and the remedy, and the attributes give the facts.

    Parameters
    ----------
    *args : object
        The message.
    path : path-like, optional
    option : str, optional
    choices : iterable, optional

    Attributes
    ----------
    path : pathlib.Path or None
        The file at fault.
    option : str or None
        The option that would settle it, as Python names it, such as ``"fs"`` or ``"channel"``.
    choices : list or None
        The values to choose from.

    Examples
    --------
    >>> from stressml import StressMLError, read_recording
    >>> try:
    ...     read_recording("missing.edf")
    ... except StressMLError as error:
    ...     print(error.path)
    missing.edf
    """

    _usual_kind = "bad_input"
    # Errors that were stored without their facts find them here.
    path: Path | None = None
    option: str | None = None
    choices: list[Any] | None = None

    def __init__(
        self,
        *args: object,
        path: str | os.PathLike[str] | None = None,
        option: str | None = None,
        choices: Iterable[Any] | None = None,
    ) -> None:
        super().__init__(*args)
        self.option = option
        if path is not None:
            self.path = Path(path)
        if choices is not None:
            self.choices = list(choices)

    @property
    def kind(self) -> str:
        """A key of `REASON_KINDS`: that of the message, if it is a `Reason`."""
        if self.args and isinstance(self.args[0], Reason):
            return self.args[0].kind
        return self._usual_kind

    @property
    def reason(self) -> Reason:
        """The message with its kind."""
        return Reason(str(self), self.kind)


class UnusableRecordingError(StressMLError):
    """A recording was read, but holds no heart rhythm that can be trusted. Its `kind` says why.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml import BeatDetector, Recording, UnusableRecordingError
    >>> flat = Recording(np.zeros(2500), 250, "ecg")
    >>> try:
    ...     BeatDetector().fit_transform([flat])
    ... except UnusableRecordingError as error:
    ...     print(error.kind)
    flat
    """

    _usual_kind = "other"


class EditsChangedError(StressMLError):
    """Edits were not saved, since their file or their recording changed after they were read."""


class StaleEditsError(StressMLError):
    """An edits file was made for other content than the recording now has. Its `option` is "edits".

    Attributes
    ----------
    edits_path : pathlib.Path
        The edits file. `path` is the recording.
    """

    edits_path: Path | None = None

    def __init__(
        self,
        *args: object,
        path: str | os.PathLike[str] | None = None,
        edits_path: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__(*args, path=path, option="edits")
        if edits_path is not None:
            self.edits_path = Path(edits_path)


class InternalError(StressMLError):
    """stressml itself failed at a file, which may be fine. `__cause__` is the exception behind it.

    It is a `StressMLError`, so that it costs a batch that one file and no other.
    """


class StressMLWarning(UserWarning):
    r"""A result was produced, but needs care.

    Examples
    --------
    An edit that lies outside its recording gives one.

    >>> import warnings
    >>> from pathlib import Path
    >>> from stressml import read_recording
    >>> from stressml.io import read_edits
    >>> from stressml.records import Edit
    >>> _ = Path("short.txt").write_text("rr\n800\n810\n790\n")
    >>> _ = read_edits("short.txt").save([Edit("remove", 600)])
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     series = read_recording("short.txt")
    >>> caught[0].category.__name__
    'StressMLWarning'
    """


class IrregularRhythmWarning(StressMLWarning):
    """`HRVFeatures` gave the variability of a rhythm that is too irregular for it to mean anything."""


def check_choice(
    what: str,
    value: object,
    choices: Collection[object],
    shown: Collection[str] = (),
    *,
    option: str | None = None,
) -> None:
    """Raise an error that lists the choices, or only those `shown`, unless `value` is one of them."""
    if value in list(choices):
        return
    names = [str(choice) for choice in choices]
    close = get_close_matches(str(value), names, n=1)
    hint = ""
    if close:
        hint = f" Did you mean {close[0]!r}?"
    raise StressMLError(
        f"unknown {what} {value!r}.{hint} Choose from: {', '.join(shown or names)}.",
        option=option,
        choices=shown or choices,
    )
