"""A stretch of whole lines, which is split into them only if they must be read one by one."""

from collections.abc import Iterator
from functools import partial
from typing import TextIO

from stressml.io._guards import check_limit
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


def blocks_of(file: TextIO) -> Iterator[Block]:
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


def lines_of(block: Block | list[str]) -> list[str]:
    """Return the lines of a block, with each quoted cell on one of them."""
    if isinstance(block, Block):
        return with_whole_cells(block.lines())
    return with_whole_cells(block)
