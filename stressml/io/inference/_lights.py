"""The channels that are colours or LEDs of one pulse sensor."""

import re
from collections.abc import Sequence

from stressml.io.inference._names import meaning_of, words_of

_COLOUR = r"\b([rgb]|red|green|blue|n?ir|infra ?red|led)\b"
_NUMBERED = r"(ch|channel) \d"
# Names that differ only in these words are of one sensor. Any other word may name another person.
_OF_ONE_SENSOR = re.compile(
    rf"{_COLOUR}|\b(ppg|pleth|bvp|ch|channel|raw|clean|filtered|mean|avg|value|counts?|nm|\d+)\b"
)


def _sensor(name: str) -> tuple[str, ...]:
    """Return the words of a name that tell one sensor from another."""
    return tuple(_OF_ONE_SENSOR.sub("", words_of(name)).split())


def is_colour(name: str) -> bool:
    return meaning_of(name) is None and bool(re.search(_COLOUR, words_of(name))) and not _sensor(name)


def light_numbers(names: Sequence[str]) -> list[int]:
    """Return the places of the channels of the one pulse sensor, or none if there may be several."""
    # Polar only numbers its LEDs, but lists the ambient light after them.
    has_ambient = any("ambient" in name.lower() for name in names)
    named = [i for i, name in enumerate(names) if meaning_of(name) == "ppg"]
    colours = [
        i
        for i, name in enumerate(names)
        if is_colour(name) or (has_ambient and re.fullmatch(_NUMBERED, words_of(name)))
    ]
    found = named
    # One letter alone may stand for anything.
    if len(colours) > 1:
        found = named + colours
    if len({_sensor(names[i]) for i in found}) == 1:
        return found
    return []
