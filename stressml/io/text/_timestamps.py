"""Time stamps in text, as seconds."""

import re
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any

import numpy as np

from stressml.io._columns import UNKNOWN_DAY
from stressml.io.inference._names import SECONDS_PER

_DAY_S = 86400.0
# A float holds every whole number of this many digits.
_MOST_EXACT_DIGITS = 15
_FIRST_DAY = date(2020, 1, 1)
_MONTHS = ("jan", "feb", "mar|mär", "apr", "may|mai", "jun", "jul", "aug", "sep", "oct|okt", "nov", "dec|dez")
CLOCK = re.compile(
    r"['\[]*(?:(?P<iso>\d{4}[-/]\d\d?[-/]\d\d?)[T ]|\d\d?[-/.]\d\d?[-/.]\d{2,4},? "
    r"|(?:[A-Za-z]{3,9},? )?(?P<worded>(?:\d\d?\.?[- /]?[^\s\d:/-]{3,9}[- /]?|[A-Za-z]{3,9}\.?[- ]+\d\d?,?[- ])"
    r"\d\d(?:\d\d)?)(?:,? | at |[T:]))?"
    r"(?P<a>\d{1,3}):(?P<b>[0-5]\d)(?::(?P<c>[0-5]\d))?(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d))?['\]]*",
    re.ASCII,
)
_ELAPSED = re.compile(r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?([nuµμm]?s|m?secs?|seconds?|min)\.?", re.I)
_DAYS = re.compile(r"(\d+) days?,? (.+)")


def elapsed_seconds(cell: str) -> float | None:
    """Read a time typed with its unit, such as 12 ms, or pandas's 0 days 00:00:01.5."""
    if match := _DAYS.fullmatch(cell):
        seconds = clock_seconds(match[2])
        if seconds is None:
            return None
        return int(match[1]) * _DAY_S + seconds
    match = _ELAPSED.fullmatch(cell.replace("\xa0", " "))
    # With a capital S it may be siemens.
    if not match or match[2] in ("uS", "µS", "μS"):
        return None
    unit = re.sub("ec.*", "", match[2].lower()).replace("µ", "u").replace("μ", "u")
    return float(match[1].replace(",", ".")) * SECONDS_PER[unit]


def _day_of(match: re.Match[str]) -> date | None:
    """Return the date of a stamp if it is unambiguous. One that does not exist is a ValueError."""
    if match["iso"]:
        return date(*map(int, re.split("[-/]", match["iso"])))
    word = re.sub(r"[\W\d]", "", match["worded"] or "").lower()
    month = next((n for n, names in enumerate(_MONTHS, 1) if word.startswith(tuple(names.split("|")))), None)
    if month is None:
        return None
    day, year = map(int, re.findall(r"\d+", match["worded"]))
    if year < 100:
        year += 2000
    return date(year, month, day)


def clock_seconds(cell: str) -> float | None:
    """Read [date] [hh:]mm:ss[.fff]. A date counts if it is ISO or names its month: 01/02/2024 is ambiguous."""
    match = CLOCK.fullmatch(cell)
    if match is None:
        return None
    if match["c"]:
        hours, minutes, seconds = match["a"], match["b"], match["c"]
    else:
        hours, minutes, seconds = 0, match["a"], match["b"]
    fraction = float(f"0.{match['fraction'] or 0}")
    total: float | None = _total_seconds(match, int(hours), int(minutes), int(seconds), fraction)
    return total


def _total_seconds(match: re.Match[str], hours: Any, minutes: Any, seconds: Any, fraction: Any) -> Any:
    """Add the parts of a time, as numbers or arrays, to the date and zone of a stamp. None if there is no such day."""
    if match["half"]:
        hours = hours % 12
        if match["half"].lower() == "pm":
            hours += 12
    total = 3600 * hours + 60 * minutes + seconds + fraction
    if match["sign"]:
        total -= int(match["sign"] + "1") * (3600 * int(match["zone_h"]) + 60 * int(match["zone_min"]))
    try:
        return total + ((_day_of(match) or _FIRST_DAY) - _FIRST_DAY).days * _DAY_S
    except ValueError:
        return None


def seconds_of_like_stamps(stamps: np.ndarray) -> np.ndarray | None:
    """Do as `clock_seconds` for rows of bytes. Return None unless they differ only in the digits of the time."""
    first = stamps[0].tobytes()
    if not first.isascii() or (match := CLOCK.fullmatch(first.decode())) is None:
        return None
    n_decimals = len(match["fraction"] or "")
    if n_decimals > _MOST_EXACT_DIGITS:
        return None
    by_place = np.ascontiguousarray(stamps.T)
    is_fixed = np.ones(len(first), bool)
    parts = []
    for group in ("a", "b", "c", "fraction"):
        places = slice(*match.span(group))
        is_fixed[places] = False
        digits = by_place[places] - np.uint8(ord("0"))
        if np.any(digits > 9):
            return None
        part = np.zeros(len(stamps), np.int64)
        for digit in digits:
            part = 10 * part + digit
        parts.append(part)
    a, b, c, fraction = parts
    if max(b.max(), c.max()) > 59 or np.any(by_place[is_fixed] != by_place[is_fixed, :1]):
        return None
    if not match["c"]:
        a, b, c = c, a, b
    seconds: np.ndarray | None = _total_seconds(match, a, b, c, fraction / 10**n_decimals)
    return seconds


def clock_time(cell: str) -> datetime | None:
    """Return the moment that a stamp names. One without hours, such as 12:03.5, names none."""
    match, seconds = CLOCK.fullmatch(cell), clock_seconds(cell)
    if match is None or seconds is None:
        return None
    if not match["c"]:
        # After a date, 12:03 is hours and minutes.
        has_date = bool(cell[: match.start("a")].strip("'["))
        if not has_date:
            return None
        return clock_time(f"{cell[: match.end('b')]}:00{cell[match.end('b') :]}")
    if _day_of(match):
        day = datetime.combine(_FIRST_DAY, UNKNOWN_DAY.time())
    else:
        day = UNKNOWN_DAY
    moment = day + timedelta(seconds=seconds)
    if match["sign"]:
        offset = int(match["sign"] + "1") * timedelta(
            hours=int(match["zone_h"]), minutes=int(match["zone_min"])
        )
        if abs(offset).days != 0:
            return None
        return (moment + offset).replace(tzinfo=timezone(offset))
    if re.search("Z|UTC", cell[match.end("b") :]):
        return moment.replace(tzinfo=UTC)
    return moment


def unwrap_clock(seconds: np.ndarray, has_dates: bool = False) -> np.ndarray:
    """Count from the first stamp, and on past midnight."""
    elapsed_s = seconds - seconds[np.isfinite(seconds)][0]
    if not has_dates:
        midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY_S / 2)
        elapsed_s += midnights * _DAY_S
    return np.round(elapsed_s, 6)
