"""From the bytes of a text file to its characters."""

import codecs
from pathlib import Path
from typing import BinaryIO, TextIO

from stressml.errors import StressMLError
from stressml.io._guards import DAMAGED

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """Detect the encoding from a file's first bytes."""
    for mark, encoding in _BOMS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
            if odd > even:
                return "utf-16-le"
            return "utf-16-be"
        raise StressMLError(
            f"holds binary data, not text. It is damaged, or in a format that is not supported. {DAMAGED}"
        )
    if head.isascii():
        return "utf-8"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def encoding_of_file(file: BinaryIO) -> str:
    """Detect the encoding of a file that was just opened, and return to its start."""
    head = file.read(2**20)
    file.seek(0)
    return encoding_of(head)


def open_text(path: Path) -> TextIO:
    """Open in the file's own encoding. A byte that fits none spoils only its cell."""
    with path.open("rb") as file:
        encoding = encoding_of_file(file)
    return path.open(encoding=encoding, errors="replace")
