"""Names in a file that does not state its encoding."""

import re
from pathlib import Path

from stressml.io.text._decoding import open_text

# Western words have few accented letters in a row, and no signs such as ³ or ¿ within them.
_GARBLED = re.compile(r"[^\0-\x7f]{3}|^[^\0-\x7f]{2}$|[a-z][¡-¦¨-¯±¹-¿][a-z]|\ufffd")


def encoding_doubts(path: Path) -> list[str]:
    """Return a warning if a text file was read as Western European, and does not look it."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return []
    with open_text(path) as file:
        if file.encoding != "cp1252":
            return []
        cell = next(filter(_GARBLED.search, re.split(r"""[,;\t|"'\n]""", file.read())), None)
    if cell is None:
        return []
    wanted = "CSV UTF-8"
    if path.suffix.lower() == ".toml":
        wanted = "UTF-8"
    return [
        f"{path}: does not state its encoding, and was read as Western European. "
        f"If {cell[:40]!r} is garbled, save it as {wanted}."
    ]
