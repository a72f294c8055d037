"""A manifest as text, in which single rows change and every other byte stays."""

import codecs
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path

from stressml._support.columns import column_meanings
from stressml._support.files import atomic_write
from stressml.errors import StressMLError
from stressml.io.text._decoding import encoding_of
from stressml.io.text._lines import clean_cell
from stressml.manifests._cells import decode_cell, encode_cell
from stressml.manifests._rows import split_text


def _encoding(content: bytes) -> str:
    """Name the encoding with its byte order, so that a byte order mark stays a character of the text."""
    name = encoding_of(content[: 2**20]).removesuffix("-sig")
    if name not in ("utf-16", "utf-32"):
        return name
    if content.startswith(codecs.BOM_UTF16_LE):
        return f"{name}-le"
    return f"{name}-be"


class ManifestText:
    """Rows go by the numbers that `read_rows` gives them."""

    def __init__(self, content: bytes) -> None:
        self.encoding = _encoding(content)
        text = content.decode(self.encoding, "surrogateescape")
        self.byte_order_mark = ""
        if text.startswith("\ufeff"):
            self.byte_order_mark, text = text[0], text[1:]
        lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text)
        if found := re.search(r"\r\n|\r|\n", text):
            self.newline = found[0]
        else:
            self.newline = "\n"
        separator, rows = split_text(re.sub(r"\r\n?", "\n", text))
        self.separator = separator or ","
        self.is_one_column = separator is None
        self.cells = {number: list(map(clean_cell, cells)) for number, cells in rows}
        self.texts = {last: "".join(lines[before:last]) for before, last in pairwise([0, *self.cells])}
        self.header_number = next(
            number for number, cells in self.cells.items() if "path" in column_meanings(cells)
        )
        self.names = column_meanings(self.cells[self.header_number])

    def row(self, number: int) -> dict[str, str]:
        return self.values(self.cells[number])

    def values(self, cells: Iterable[str]) -> dict[str, str]:
        """Return what the cells of a row say, by column."""
        return {name: decode_cell(name, cell) for name, cell in zip(self.names, cells)}

    def cell(self, number: int, place: int) -> str:
        """Return a cell as it is written. A short row ends in empty cells."""
        cells = self.cells[number]
        if place < len(cells):
            return cells[place]
        return ""

    def join(self, cells: Iterable[str]) -> str:
        def quote(cell: str) -> str:
            is_plain = not re.search(f'["\r\n{self.separator}]', cell) and (cell or self.separator != " ")
            if is_plain:
                return cell
            return '"' + cell.replace('"', '""') + '"'

        return self.separator.join(map(quote, cells))

    def add_columns(self, names: list[str], numbers: Iterable[int]) -> None:
        """Widen the header and these rows by the names that the header lacks."""
        if not (missing := [name for name in names if name not in self.names]):
            return
        width = len(self.names) + len(missing)
        for number in self.header_number, *numbers:
            cells, text = self.cells[number], self.texts[number].rstrip("\r\n")
            ending = self.texts[number][len(text) :]
            if number == self.header_number:
                more = missing
            else:
                more = [""] * (width - len(cells))
            if more:
                if self.is_one_column:
                    text = self.join(cells)
                self.texts[number] = text + self.separator + self.join(more) + ending
                cells += more
        self.names = column_meanings(self.cells[self.header_number])
        self.is_one_column = False

    def put(self, number: int, cells: list[str], after: int | None = None) -> None:
        """Replace a row, or insert it after another."""
        if cells[0].startswith("# "):
            raise StressMLError(f"a row that starts with {cells[0]!r} would be a comment. Leave out the #.")
        if after is not None:
            if not self.texts[after].endswith(("\r", "\n")):
                self.texts[after] += self.newline
            texts = list(self.texts.items())
            texts.insert(list(self.texts).index(after) + 1, (number, ""))
            self.texts = dict(texts)
        self.texts[number] = self.join(cells) + self.newline

    def lay_out(self, values: Mapping[str, object], template: Iterable[str]) -> list[str]:
        """Lay values out by the header, over the cells of another row."""
        cells = [*template, *[""] * len(self.names)][: len(self.names)]
        for place, (name, cell) in enumerate(zip(self.names, cells)):
            if not cell.startswith("'"):
                cells[place] = encode_cell(name, decode_cell(name, cell))
        for name, value in values.items():
            if name in self.names:
                cells[self.names.index(name)] = encode_cell(name, value)
        return cells

    def remove(self, number: int) -> None:
        self.texts[number] = ""

    def write(self, path: Path) -> None:
        try:
            content = (self.byte_order_mark + "".join(self.texts.values())).encode(
                self.encoding, "surrogateescape"
            )
        except UnicodeEncodeError as error:
            raise StressMLError(
                f"its encoding has no {error.object[error.start]!r}. Save it as CSV UTF-8 first."
            ) from None
        with atomic_write(path) as scratch:
            scratch.write_bytes(content)
            if path.exists():
                scratch.chmod(path.stat().st_mode)
