"""Names as they are compared, and counts as a sentence holds them."""

import unicodedata
from collections.abc import Iterable, Sequence


def compose_accents(text: str) -> str:
    """Join accents to their letters, as a keyboard types them. The file names of a Mac may hold them apart."""
    return unicodedata.normalize("NFC", text)


def normalize_name(text: str) -> str:
    return compose_accents(" ".join(text.split())).casefold()


def format_count(number: int, one: str, several: str = "") -> str:
    """Write a count with its noun, as in "1 row" and "2 rows"."""
    if number == 1:
        return f"{number} {one}"
    return f"{number} {several or one + 's'}"


def format_list(items: Iterable[object], most: int | None = 8) -> str:
    """Join as in "a, b and 3 more". With `most=None`, all are named."""
    texts = list(map(str, items))
    if most is None or len(texts) <= most:
        return ", ".join(texts)
    return f"{', '.join(texts[:most])} and {len(texts) - most} more"


def format_alternatives(texts: Sequence[str]) -> str:
    """Join as in "ecg, pcg or ppg"."""
    if len(texts) < 2:
        return "".join(texts)
    return f"{', '.join(texts[:-1])} or {texts[-1]}"


def format_conjunction(items: Iterable[object]) -> str:
    """Join as in "ecg, pcg and ppg", with each item once."""
    *others, last = dict.fromkeys(map(str, items))
    if others:
        return f"{', '.join(others)} and {last}"
    return last
