"""Markers on a record's time axis."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from stressml.errors import StressMLError

_TIME = attrgetter("time_s")
_MOST_SCANNED = 32


@dataclass(frozen=True)
class Event:
    """A marker, such as a button press or the start of a task.

    Attributes
    ----------
    time_s : float
        On the record's time axis, which is the clock of `start_s` and `stop_s`.
    name : str
    duration_s : float, default=0
        0 for a moment.

    Examples
    --------
    >>> from stressml.records import Event, IBISeries
    >>> series = IBISeries([1000] * 120, events=(Event(10, "button"), Event(50, "task", 60)))
    >>> series.crop(60, 120).events
    (Event(time_s=50.0, name='task', duration_s=60.0),)
    """

    time_s: float
    name: str
    duration_s: float = 0.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.time_s) and 0 <= self.duration_s < math.inf):
            raise StressMLError(
                f"the event {self.name!r} is at {self.time_s:g} s and lasts {self.duration_s:g} s. "
                "Give it a finite time, and a duration of 0 or more."
            )
        vars(self).update(time_s=float(self.time_s), name=str(self.name), duration_s=float(self.duration_s))


# The events that were cut last, and when each ends. One record is often cut into thousands of windows.
_last_cut: tuple[Sequence[Event], np.ndarray] = ((), np.empty(0))


def _lasting_into(events: Sequence[Event], n_earlier: int, time_s: float) -> list[Event]:
    global _last_cut
    if n_earlier <= _MOST_SCANNED or not isinstance(events, tuple):
        return [event for event in events[:n_earlier] if event.time_s + event.duration_s > time_s]
    known, ends_s = _last_cut
    if known is not events:
        ends_s = np.array([event.time_s + event.duration_s for event in events])
        _last_cut = events, ends_s
    return [events[i] for i in np.flatnonzero(ends_s[:n_earlier] > time_s)]


def events_between(events: Sequence[Event], start_s: float, stop_s: float) -> tuple[Event, ...]:
    """Return those of the sorted events that lie in a span or last into it."""
    first, stop = bisect_left(events, start_s, key=_TIME), bisect_right(events, stop_s, key=_TIME)
    return (*_lasting_into(events, min(first, stop), start_s), *events[first:stop])


def merged_events(lists: Iterable[Iterable[Event]]) -> list[Event]:
    """Return the events of several parts of a recording, each once and in order."""
    return sorted({event for events in lists for event in events}, key=attrgetter("time_s", "name"))
