"""From the markers of any format to events."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, time
from operator import attrgetter

from stressml.io._columns import UNKNOWN_DAY
from stressml.records import Event

# Time in s, text and duration in s, as the file has them.
Marker = tuple[float, str, float]

_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
# EDF+ writes 1985 for a date that is withheld, and BIDS moves dates to before 1925.
_LAST_WITHHELD_YEAR = 1985


def to_events(markers: Iterable[Marker], notes: list[str]) -> tuple[Event, ...]:
    """Sort markers, give them names that can be typed, and note how many were of no use."""
    events, n_damaged = [], 0
    for time_s, text, duration_s in markers:
        if not math.isfinite(time_s):
            n_damaged += 1
            continue
        name = _BLANKS.sub(" ", unicodedata.normalize("NFC", text)).strip() or "marker"
        if not 0 < duration_s < math.inf:
            duration_s = 0.0
        events.append(Event(round(time_s, 9), name, duration_s))
    if n_damaged:
        notes.append(f"{n_damaged} of its markers cannot be read, so events are missing")
    return tuple(sorted(events, key=attrgetter("time_s")))


def without_placeholder_date(start: datetime | None) -> datetime | None:
    """Drop what stands in for a withheld date, and keep the time of day if there is one."""
    if start is None:
        return None
    is_withheld = start.year <= _LAST_WITHHELD_YEAR
    if start.time() == time() and (is_withheld or (start.month, start.day) == (1, 1)):
        return None
    if is_withheld:
        return datetime.combine(UNKNOWN_DAY.date(), start.timetz())
    return start


def number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
