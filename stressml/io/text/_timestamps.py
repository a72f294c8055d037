"""Time stamps in text, as seconds."""

import re
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np

from stressml.io._columns import UNKNOWN_DAY
from stressml.io.inference._names import SECONDS_PER

_DAY_S = 86400.0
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
    hour = int(hours)
    if match["half"]:
        hour %= 12
        if match["half"].lower() == "pm":
            hour += 12
    total = 3600 * hour + 60 * int(minutes) + int(seconds) + float(f"0.{match['fraction'] or 0}")
    if match["sign"]:
        total -= int(match["sign"] + "1") * (3600 * int(match["zone_h"]) + 60 * int(match["zone_min"]))
    try:
        return total + ((_day_of(match) or _FIRST_DAY) - _FIRST_DAY).days * _DAY_S
    except ValueError:
        return None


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
