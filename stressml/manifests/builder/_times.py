"""The times in a lab's log, and where they lie in a recording."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import UNKNOWN_DAY
from stressml.io.text._cells import parse_number
from stressml.io.text._timestamps import _MONTHS, elapsed_seconds

_DATE = r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})"
_MONTH = r"[^\W\d_]{3,9}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
# Such as "5 Mar 2024", "05-Mar-24" and "Tue, March 5th, 2024".
_NAMED_DATE = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? +)??(?:(?P<day>{_DAY})[-/ ]*(?P<month>{_MONTH})"
    rf"|(?P<month_first>{_MONTH})[-/ ]+(?P<day_last>{_DAY})),?[-/ ]+(?P<year>\d{{4}}|\d\d)(?![\d:])",
    re.I,
)
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE})(?:T|,? +))?(?P<h>\d{{1,3}}):(?P<min>[0-5]\d)(?::(?P<s>[0-5]\d))?(?P<part>[.,]\d+)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?",
    re.I,
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?([0-5]\d))?", re.I)
# Spreadsheets and readers give a time without a date this year, or the one before.
_NO_YEAR = UNKNOWN_DAY.year
_FIRST_UNIX_S = 1e9


class AmbiguousTimeError(StressMLError):
    """Only the user can say what a log's times mean."""


@dataclass(frozen=True)
class Stamp:
    """A time on a clock. `days` holds each date that it may have, and is empty if the log gives none."""

    clock: time
    days: tuple[date, ...] = ()


def parse_zone(text: str) -> tzinfo:
    if text.upper() in ("Z", "UTC", "GMT"):
        return UTC
    with suppress(KeyError, ValueError, OSError):
        if match := _OFFSET.fullmatch(text.strip()):
            return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
        return ZoneInfo(text)
    raise StressMLError(
        f"unknown time zone {text!r}. Write it like Europe/Berlin, UTC or +01:00.", option="timezone"
    )


def _with_iso_date(text: str) -> str:
    """Rewrite a date that names its month, where a text starts with one."""
    if not (match := _NAMED_DATE.match(text)):
        return text
    word = (match["month"] or match["month_first"]).casefold()
    day = re.sub(r"\D", "", match["day"] or match["day_last"])
    year = match["year"]
    if len(year) == 2:
        year = f"20{year}"
    for month, names in enumerate(_MONTHS, 1):
        if word.startswith(tuple(names.split("|"))):
            return f"{year}-{month}-{day}{text[match.end() :]}"
    return text


def parse_days(text: str) -> tuple[date, ...]:
    """Read a date in each way that it can be read: 01/02/2024 has two."""
    if not (match := re.match(_DATE, _with_iso_date(text))):
        return ()
    a, b, c = map(int, match.groups())
    if len(match[1]) == 4:
        orders = [(a, b, c)]
    else:
        year = c
        if year < 100:
            year += 2000
        orders = [(year, b, a), (year, a, b)]
    days = []
    for parts in orders:
        with suppress(ValueError):
            days.append(date(*parts))
    return tuple(day for day in dict.fromkeys(days) if day.year > _NO_YEAR)


def parse_time(cell: str, unit_s: float, elapsed: bool) -> float | Stamp | None:
    """Read seconds or a clock time. With `elapsed`, 5:30 is 330 s."""
    if (number := parse_number(cell)) is not None:
        if math.isnan(number) or number >= _FIRST_UNIX_S * 1e4:
            return None
        if number < _FIRST_UNIX_S:
            return number * unit_s
        if number > 100 * _FIRST_UNIX_S:
            number /= 1000  # Unix time in ms.
        moment = datetime.fromtimestamp(number, UTC)
        return Stamp(moment.timetz(), (moment.date(),))
    if not (match := _STAMP.fullmatch(_with_iso_date(cell))):
        return elapsed_seconds(cell)
    hour, minute, second = int(match["h"]), int(match["min"]), int(match["s"] or 0)
    part_s = float((match["part"] or "0").replace(",", "."))
    days = parse_days(match["date"] or "")
    if (elapsed or (match["part"] and not match["s"])) and not (days or match["half"] or match["zone"]):
        if match["s"]:
            return 3600 * hour + 60 * minute + second + part_s
        return 60 * hour + minute + part_s
    if match["half"]:
        hour %= 12
        if match["half"].lower() == "p":
            hour += 12
    if hour > 24:
        return None
    zone = None
    if match["zone"]:
        zone = parse_zone(match["zone"])
    days = tuple(day + timedelta(hour // 24) for day in days)
    return Stamp(time(hour % 24, minute, second, min(round(part_s * 1e6), 999_999), zone), days)


def _since(zero: datetime, moment: datetime) -> float:
    # Within one zone, Python subtracts what the wall clock shows, which is wrong where summer time ends.
    if zero.tzinfo:
        zero, moment = zero.astimezone(UTC), moment.astimezone(UTC)
    return (moment - zero).total_seconds()


def seconds_after(zero: datetime, stamp: Stamp, zone: tzinfo | None, stop_s: float) -> float:
    """Place a clock time in a recording that runs from `zero` for `stop_s`, on the day that fits it."""
    clock = stamp.clock
    is_dated = zero.year > _NO_YEAR
    if zone is None and (zero.tzinfo is None) != (clock.tzinfo is None):
        if zero.tzinfo:
            has, lacks = "recording", "log"
        else:
            has, lacks = "log", "recording"
        raise AmbiguousTimeError(
            f"the {has} states its time zone, {zero.tzinfo or clock.tzinfo}, but the {lacks} does not. "
            f"In which zone was the {lacks}'s clock? Give it like "
            f"{spell('timezone', 'Europe/Berlin')} or {spell('timezone', 'UTC')}.",
            option="timezone",
        )
    if is_dated or zero.tzinfo or clock.tzinfo:
        zero, clock = zero.replace(tzinfo=zero.tzinfo or zone), clock.replace(tzinfo=clock.tzinfo or zone)
    if not is_dated and stamp.days:
        # A zone's offset depends on the date.
        zero = datetime.combine(stamp.days[0], zero.timetz())
    elif not is_dated and isinstance(zone, ZoneInfo) and zero.tzinfo:
        raise AmbiguousTimeError(
            "neither the log nor the recording has a date, so summer time is unknown. "
            f"Give the zone as an offset, like {spell('timezone', '+01:00')}.",
            option="timezone",
        )
    if is_dated and stamp.days:
        days = list(stamp.days)
    else:
        days = [zero.date() + timedelta(n) for n in range(-2, int(stop_s // 86400) + 3)]
    times_s = {_since(zero, datetime.combine(day, clock.replace(fold=f))) for day in days for f in (0, 1)}
    if len(inside := sorted(time_s for time_s in times_s if 0 <= time_s <= stop_s)) > 1:
        raise StressMLError(
            f"comes more than once in the recording, at {inside[0]:.0f} and {inside[1]:.0f} s. "
            "Write it with its date and offset, like 2024-10-27 02:30:00+01:00"
        )
    return min(times_s, key=lambda time_s: max(-time_s, time_s - stop_s))


def as_zero(stamp: Stamp, later: list[Stamp]) -> datetime:
    """Take a log's time for the start of a recording, on the date nearest before the log's other times."""
    others = [day for each in later for day in each.days]
    day = max(stamp.days, key=lambda d: sum(d in (o, o - timedelta(1)) for o in others), default=None)
    return datetime.combine(day or date(_NO_YEAR, 1, 1), stamp.clock)
