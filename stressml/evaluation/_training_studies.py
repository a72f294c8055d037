"""Whether recordings look like those of a public study that a shipped model was trained on.

No data ship with the models, so only names, dates and the kind of signal can tell.
"""

import re
from collections.abc import Callable, Iterable
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from stressml.records import IBISeries

# One odd file proves nothing.
_FEWEST_PEOPLE = 2


class Clues(NamedTuple):
    """A recording or its beats, with the kind and rate of the signal that was read."""

    record: Any
    kind: str | None
    fs: float | None
    subject: Any
    study: str | None

    def is_named(self, pattern: str) -> bool:
        names = f"/{self.study}/{self.subject}/{self.record.source}".replace("\\", "/")
        return bool(re.search(pattern, names, re.IGNORECASE))


def _is_like_gudb(clues: Clues) -> bool:
    """Two minutes at 250 Hz, without a clock."""
    if clues.is_named(r"subject_\d\d/(sitting|maths)/"):
        return True
    record = clues.record
    if record.clock_zero is not None or not 118 < record.stop_s < 120.1:
        return False
    if clues.kind == "ibi" and isinstance(record, IBISeries):
        return bool(np.allclose(record.intervals_ms, 4 * np.round(record.intervals_ms / 4), 0, 1e-3))
    return (clues.kind, clues.fs) == ("ecg", 250) and record.source is not None


def _is_like_eegmat(clues: Clues) -> bool:
    """An ECG at 500 Hz, whose files end after 62 or 182 s."""
    if clues.is_named(r"/subject\d\d_[12]\b"):
        return True
    return (clues.kind, clues.fs) == ("ecg", 500) and round(clues.record.stop_s) in (62, 182)


def _is_like_office(clues: Clues) -> bool:
    """Its intervals are like any strap's, so only its ids tell."""
    return clues.kind == "ibi" and clues.is_named(r"/T[01]\d\d(?![a-z\d])")


def _is_wristband_of(first: date, last: date) -> Callable[[Clues], bool]:
    def is_like(clues: Clues) -> bool:
        """An Empatica E4's signals, unless its clock rules the study out."""
        record = clues.record
        if record.clock_zero is not None:
            return record.eda is not None and first <= record.clock_zero.date() <= last
        return (clues.kind, clues.fs) == ("ppg", 64) and record.eda is not None and record.source is not None

    return is_like


_IS_LIKE = {
    "gudb": _is_like_gudb,
    "eegmat": _is_like_eegmat,
    "office": _is_like_office,
    "hongn": _is_wristband_of(date(2013, 2, 1), date(2013, 8, 31)),
    "stress-predict": _is_wristband_of(date(2022, 2, 1), date(2022, 3, 31)),
}
# A folder of a user's own may well be called office.
_TOO_COMMON_NAMES = ("office",)


def training_studies(model: str) -> list[str]:
    if model == "wrist-calibrated":
        return ["hongn", "stress-predict"]
    return list(_IS_LIKE)


def _may_be_from(name: str, clues: Clues) -> bool:
    if name not in _TOO_COMMON_NAMES and clues.is_named(rf"(?<![a-z]){name}(?![a-z])"):
        return True
    return _IS_LIKE[name](clues)


def possible_training_studies(scored: Iterable[tuple[str, Clues]]) -> list[str]:
    """Name the studies that recordings may be from, among those of the model that scored each."""
    people: dict[str, set[Any]] = {name: set() for name in _IS_LIKE}
    for model, clues in scored:
        for name in training_studies(model):
            if _may_be_from(name, clues):
                people[name].add(clues.subject)
    return [name for name, own in people.items() if len(own) >= _FEWEST_PEOPLE]
