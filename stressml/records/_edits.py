"""A person's corrections to the beats of a record."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from stressml.errors import StressMLError, check_choice

ON_BEATS, ON_SPANS = ("add", "remove", "ectopic"), ("reject", "accept")
# How far an edit looks for its beat.
REACH_S = 0.1
# Times this close are one, whatever rounding did to them.
SAME_S = 1e-5
Spans = Sequence[tuple[float, float]]


def overlapping(starts_s: np.ndarray, stops_s: np.ndarray, spans: Spans, slack_s: float = 0.0) -> np.ndarray:
    """Mark what reaches into any of the spans, each widened by the slack."""
    if not len(spans):
        return np.zeros(len(starts_s), bool)
    firsts_s, lasts_s = np.array(sorted(spans)).T
    reached_s = np.r_[-np.inf, np.maximum.accumulate(lasts_s + slack_s)]
    return reached_s[np.searchsorted(firsts_s - slack_s, stops_s)] > starts_s


@dataclass(frozen=True)
class Edit:
    """One correction, by time on the record's axis.

    Attributes
    ----------
    do : {"add", "remove", "ectopic", "reject", "accept"}
    time_s : float, optional
        "add" puts a beat at exactly this time. "remove" and "ectopic" take the nearest within 0.1 s.
    start_s, stop_s : float, optional
        The span of "reject" or "accept".

    Examples
    --------
    >>> from stressml.records import Edit
    >>> print(Edit("add", 48.3))
    add at 48.3 s
    >>> Edit("reject", start_s=60, stop_s=75).span_s
    (60.0, 75.0)
    """

    do: str
    time_s: float | None = None
    start_s: float | None = None
    stop_s: float | None = None

    def __post_init__(self) -> None:
        check_choice('"do"', self.do, (*ON_BEATS, *ON_SPANS))
        needed = ["start_s", "stop_s"]
        if self.do in ON_BEATS:
            needed = ["time_s"]
        for name in "time_s", "start_s", "stop_s":
            value = getattr(self, name)
            if name not in needed:
                if value is not None:
                    raise StressMLError(f'"{self.do}" takes {" and ".join(needed)}. Leave out {name}.')
            elif isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < 1e12:
                if value is None:
                    found = "missing"
                else:
                    found = repr(value)
                raise StressMLError(f'{name} of "{self.do}" is {found}. Give a number of seconds.')
            else:
                vars(self)[name] = float(value)
        if self.do in ON_SPANS and self.span_s[0] >= self.span_s[1]:
            raise StressMLError(f"{self} does not run forwards. Give a start_s before the stop_s.")

    @property
    def span_s(self) -> tuple[float, float]:
        """Its start and stop, which for a beat are the same."""
        if self.time_s is not None:
            return self.time_s, self.time_s
        assert self.start_s is not None
        assert self.stop_s is not None
        return self.start_s, self.stop_s

    def __str__(self) -> str:
        start_s, stop_s = (f"{time_s:.3f}".rstrip("0").rstrip(".") for time_s in self.span_s)
        if self.do in ON_BEATS:
            return f"{self.do} at {start_s} s"
        return f"{self.do} {start_s} to {stop_s} s"


def _format_count(number: int, noun: str) -> str:
    if number == 1:
        return f"1 {noun}"
    return f"{number} {noun}s"


def _between(edits: Iterable[Edit], start_s: float, stop_s: float, slack_s: float) -> tuple[Edit, ...]:
    kept = []
    for edit in edits:
        first_s, last_s = edit.span_s
        if edit.time_s is not None:
            if start_s - slack_s <= first_s <= stop_s + slack_s:
                kept.append(edit)
        elif max(first_s, start_s) < min(last_s, stop_s):
            kept.append(Edit(edit.do, None, max(first_s, start_s), min(last_s, stop_s)))
    return tuple(kept)


@dataclass(frozen=True)
class Edits:
    """The corrections that a record carries. `BeatDetector` applies those that are still to be applied.

    Attributes
    ----------
    items : tuple of Edit
        In the order that they were made. Once applied, what came of them: each beat has its own
        time, and no spans overlap.
    reviewed : bool, default=False
        A person has looked the whole recording over.
    are_applied : bool, default=False
    unmatched : tuple of Edit
        Those that found no beat.

    Examples
    --------
    >>> from stressml.records import Edit, Edits
    >>> edits = Edits((Edit("add", 48.3), Edit("reject", start_s=60, stop_s=75)), reviewed=True)
    >>> edits.summary()
    '2 edits; marked as reviewed'
    >>> edits.between(0, 70).amount("reject")
    10.0
    """

    items: tuple[Edit, ...] = ()
    reviewed: bool = False
    are_applied: bool = False
    unmatched: tuple[Edit, ...] = ()

    def __post_init__(self) -> None:
        vars(self)["items"] = tuple(self.items)
        if not all(isinstance(edit, Edit) for edit in self.items):
            raise StressMLError('each edit must be an Edit, such as Edit("add", 48.3).')

    def spans_s(self, *kinds: str) -> list[tuple[float, float]]:
        """Return the start and stop of each edit of some kinds."""
        return [edit.span_s for edit in self.items if edit.do in kinds]

    def amount(self, do: str) -> float:
        """Return the number of beats, or for "reject" and "accept" the seconds, that edits of a kind touch."""
        spans_s = self.spans_s(do)
        if do in ON_BEATS:
            return len(spans_s)
        return math.fsum(stop_s - start_s for start_s, stop_s in spans_s)

    def between(self, start_s: float, stop_s: float) -> Edits | None:
        """Return what bears on a part of the record, or None if nothing does."""
        slack_s = REACH_S
        if self.are_applied:
            slack_s = SAME_S
        items = _between(self.items, start_s, stop_s, slack_s)
        unmatched = _between(self.unmatched, start_s, stop_s, 0.0)
        if items or unmatched or self.reviewed:
            return replace(self, items=items, unmatched=unmatched)
        return None

    def _corrections(self) -> str:
        words = {"add": "added", "remove": "removed", "ectopic": "marked as ectopic"}
        parts = []
        if self.items and not self.are_applied:
            # What they come to is known only once the beats are.
            parts.append(_format_count(len(self.items), "edit"))
        else:
            for do in ON_BEATS:
                if n_beats := int(self.amount(do)):
                    parts.append(f"{_format_count(n_beats, 'beat')} {words[do]}")
            for do in ON_SPANS:
                if seconds := self.amount(do):
                    parts.append(f"{seconds:.1f} s {do}ed")
        if self.unmatched:
            parts.append(f"{len(self.unmatched)} found no beat")
        return ", ".join(parts) or "no corrections"

    def summary(self) -> str:
        """Say what was corrected, and whether the recording was reviewed."""
        corrections = self._corrections()
        if self.reviewed:
            return f"{corrections}; marked as reviewed"
        return f"{corrections}; not marked as reviewed"
