"""Lists and numbers as a sentence holds them."""

from stressml._support.words import format_conjunction as format_conjunction


def percent(share: float) -> str:
    if 0 < share < 0.0005:
        return "under 0.1%"
    return f"{share:.1%}"
