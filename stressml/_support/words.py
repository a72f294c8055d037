"""Names as they are compared, and counts as a sentence holds them."""

import unicodedata
from collections.abc import Iterable, Sequence


def composed(text: str) -> str:
    """Join accents to their letters, as a keyboard types them. The file names of a Mac may hold them apart."""
    return unicodedata.normalize("NFC", text)


def normalize_name(text: str) -> str:
    return composed(" ".join(text.split())).casefold()


def format_count(number: int, one: str, several: str = "") -> str:
    return f"{number} {one if number == 1 else several or one + 's'}"


def format_list(items: Iterable[object], most: int = 8) -> str:
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def format_alternatives(texts: Sequence[str]) -> str:
    """Join as in "ecg, pcg or ppg"."""
    if len(texts) < 2:
        return "".join(texts)
    return f"{', '.join(texts[:-1])} or {texts[-1]}"
