"""What a page or a program may hand to a recording."""

import json
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Any

from stressml.errors import StressMLError
from stressml.io.readers.recorder._tables import LONGEST_RECORDING_S

_MOST_EVENT_BYTES, _MOST_SETTINGS_BYTES = 500, 20_000


def as_text(value: Any, what: str, most: int = 60) -> str | None:
    """Return one tidy line, or None for none."""
    if value is None:
        return None
    message = f"{what} must be plain text of at most {most} characters."
    if not isinstance(value, str):
        raise StressMLError(message)
    text = " ".join(value.split())
    if len(text) > most or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise StressMLError(message)
    return text or None


def as_name(value: Any, what: str) -> str | None:
    """Return text for a manifest's cell, which a spreadsheet must not take for a formula."""
    if (text := as_text(value, what)) and not text[0].isalnum():
        raise StressMLError(f"{what} must start with a letter or a digit.")
    return text


def as_number(value: Any, what: str, least: float, most: float) -> float:
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= number <= most:
        raise StressMLError(f"{what} must be a number from {least:.12g} to {most:.12g}.")
    return float(value)


def as_count(value: Any, what: str, least: int, most: int) -> int:
    if not (number := as_number(value, what, least, most)).is_integer():
        raise StressMLError(f"{what} must be a whole number.")
    return int(number)


def as_list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise StressMLError(f"{what} must be a list.")
    return list(value)


def as_object(value: Any, what: str, most_bytes: int = _MOST_SETTINGS_BYTES) -> dict[str, Any]:
    try:
        if isinstance(value, Mapping) and len(text := json.dumps(dict(value), allow_nan=False)) <= most_bytes:
            return json.loads(text)
    except (TypeError, ValueError, RecursionError):
        pass
    raise StressMLError(f"{what} must be a JSON object of at most {most_bytes:,} bytes.")


def as_event(value: Any) -> dict[str, Any]:
    event = as_object(value, "An event", _MOST_EVENT_BYTES)
    if event.get("phase") not in (None, "start", "end"):
        raise StressMLError('An event\'s phase must be "start" or "end".')
    what = "An event's name"
    if event.get("phase"):
        name = as_name(event.get("name"), what)
    else:
        name = as_text(event.get("name"), what, 200)
    if not name and event.get("phase") != "end":
        raise StressMLError("An event needs a name.")
    time_s = as_number(event.get("time_s"), "An event's time_s", 0, LONGEST_RECORDING_S)
    # Every tie must go the same way, or a phase could lose a millisecond between its start and its end.
    time_ms = (round(time_s * 1e6) + 500) // 1000
    return event | {"time_s": time_ms / 1000, "name": name or "end"}
