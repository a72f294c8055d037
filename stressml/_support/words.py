"""Names as they are compared, and counts as a sentence holds them."""

import unicodedata


def composed(text: str) -> str:
    """Join accents to their letters, as a keyboard types them. The file names of a Mac may hold them apart."""
    return unicodedata.normalize("NFC", text)


def fold(text: str) -> str:
    return composed(" ".join(text.split())).casefold()


def counted(number: int, one: str, several: str = "") -> str:
    return f"{number} {one if number == 1 else several or one + 's'}"
