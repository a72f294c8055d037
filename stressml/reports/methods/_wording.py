"""Lists and numbers as a sentence holds them."""

from collections.abc import Iterable


def format_conjunction(items: Iterable[object]) -> str:
    *others, last = dict.fromkeys(map(str, items))
    if others:
        return f"{', '.join(others)} and {last}"
    return last


def percent(share: float) -> str:
    if 0 < share < 0.0005:
        return "under 0.1%"
    return f"{share:.1%}"
