"""A stretch of whole lines, which is split into them only if they must be read one by one."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, TextIO

from stressml.io._guards import check_limit
from stressml.io.text._decoding import encoding_of_file, open_text
from stressml.io.text._lines import MOST_LINES_IN_CELL, with_whole_cells

MAX_LINE_CHARACTERS = 2**26
_BLOCK_CHARACTERS = 2**20
# Besides separators, these change what a line means: they start comments, lists, arrows or quoted cells.
_MARKS = b'#%[(>"\x7f' + bytes(range(32))


class Block:
    """Lines of a file in UTF-8, each with a newline at its end."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self._outlines: dict[str, bytes] = {}

    @classmethod
    def of_text(cls, text: str) -> "Block":
        return cls(text.encode(errors="replace"))

    def outline(self, separator: str) -> bytes:
        """Return the separators, newlines and marks, without what stands between them."""
        if separator not in self._outlines:
            contents = bytes(range(256)).translate(None, _MARKS + separator.encode())
            self._outlines[separator] = self.data.translate(None, contents)
        return self._outlines[separator]

    def shared_outline(self, separator: str) -> tuple[bytes, int] | None:
        """Return the outline of a line and the number of lines, if all have the same."""
        outline = self.outline(separator)
        first = outline[: outline.find(b"\n") + 1]
        n_lines = len(outline) // max(1, len(first))
        if not first or outline != first * n_lines:
            return None
        return first[:-1], n_lines

    def lines(self) -> list[str]:
        return self.data[:-1].decode().split("\n")


def _decoded_blocks(file: TextIO) -> Iterator[Block]:
    """Cut a file between lines, and not within a quoted cell."""
    for text in iter(partial(file.read, _BLOCK_CHARACTERS), ""):
        text += file.readline(MAX_LINE_CHARACTERS)
        for _ in range(MOST_LINES_IN_CELL):
            if '"' not in text or not text.count('"') % 2:
                break
            text += file.readline(MAX_LINE_CHARACTERS)
        check_limit(len(text) - text.rfind("\n", 0, -1), MAX_LINE_CHARACTERS, "characters in one line")
        if not text.endswith("\n"):
            text += "\n"
        yield Block.of_text(text)


def _ascii_blocks(file: BinaryIO) -> Iterator[Block]:
    """Yield the blocks that need no decoding, and leave the file at the start of the first other one."""
    while True:
        start = file.tell()
        # The end of the last line is found first, so that the block is not copied to add it.
        file.seek(start + _BLOCK_CHARACTERS)
        rest = file.readline(_BLOCK_CHARACTERS)
        file.seek(start)
        data = file.read(_BLOCK_CHARACTERS + len(rest))
        if not data.endswith(b"\n") or not data.isascii() or b"\r" in data or b'"' in data:
            file.seek(start)
            return
        yield Block(data)


def blocks_of(file: BinaryIO) -> Iterator[Block]:
    """Cut a text file of any encoding into blocks, with plain line ends."""
    encoding = encoding_of_file(file)
    if encoding == "utf-8":
        yield from _ascii_blocks(file)
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        yield from _decoded_blocks(text)


def whole_block(path: Path) -> Block:
    """Return a short file as one block."""
    data = path.read_bytes()
    if not data.isascii() or b"\0" in data or b"\r" in data:
        with open_text(path) as file:
            data = file.read().encode(errors="replace")
    if not data.endswith(b"\n"):
        data += b"\n"
    return Block(data)


def lines_of(block: Block | list[str]) -> list[str]:
    """Return the lines of a block, with each quoted cell on one of them."""
    if isinstance(block, Block):
        return with_whole_cells(block.lines())
    return with_whole_cells(block)
