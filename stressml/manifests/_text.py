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
from stressml.manifests._formulas import guarded, unguarded
from stressml.manifests._rows import split_text

NEW_HEADER = "path,subject,label,role,start,stop,task\n"


def _encoding(content: bytes) -> str:
    """Name the encoding with its byte order, so that a byte order mark stays a character of the text."""
    name = encoding_of(content[: 2**20]).removesuffix("-sig")
    if name in ("utf-16", "utf-32"):
        return f"{name}-{'le' if content.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    return name


class ManifestText:
    """Rows go by the numbers that `read_rows` gives them."""

    def __init__(self, content: bytes) -> None:
        self.encoding = _encoding(content)
        text = content.decode(self.encoding, "surrogateescape")
        self.mark, text = "\ufeff" * text.startswith("\ufeff"), text.removeprefix("\ufeff")
        lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text)
        if found := re.search(r"\r\n|\r|\n", text):
            self.newline = found[0]
        else:
            self.newline = "\n"
        separator, rows = split_text(re.sub(r"\r\n?", "\n", text))
        self.separator, self.is_one_column = separator or ",", separator is None
        self.cells = {number: list(map(clean_cell, cells)) for number, cells in rows}
        self.texts = {last: "".join(lines[before:last]) for before, last in pairwise([0, *self.cells])}
        self.top = next(number for number, cells in self.cells.items() if "path" in column_meanings(cells))
        self.names = column_meanings(self.cells[self.top])

    def row(self, number: int) -> dict[str, str]:
        return self.values(self.cells[number])

    def values(self, cells: Iterable[str]) -> dict[str, str]:
        """Return what the cells of a row say, by column."""
        return {name: unguarded(name, cell) for name, cell in zip(self.names, cells)}

    def _joined(self, cells: Iterable[str]) -> str:
        def quoted(cell: str) -> str:
            is_plain = not re.search(f'["\r\n{self.separator}]', cell) and (cell or self.separator != " ")
            if is_plain:
                return cell
            return '"' + cell.replace('"', '""') + '"'

        return self.separator.join(map(quoted, cells))

    def add_columns(self, names: list[str], numbers: Iterable[int]) -> None:
        """Widen the header and these rows by the names that the header lacks."""
        if not (missing := [name for name in names if name not in self.names]):
            return
        width = len(self.names) + len(missing)
        for number in self.top, *numbers:
            cells, text = self.cells[number], self.texts[number].rstrip("\r\n")
            ending = self.texts[number][len(text) :]
            if more := (missing if number == self.top else [""] * (width - len(cells))):
                if self.is_one_column:
                    text = self._joined(cells)
                self.texts[number] = text + self.separator + self._joined(more) + ending
                cells += more
        self.names, self.is_one_column = column_meanings(self.cells[self.top]), False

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
        self.texts[number] = self._joined(cells) + self.newline

    def filled(self, values: Mapping[str, str], like: Iterable[str]) -> list[str]:
        """Lay values out by the header, over the cells of another row."""
        cells = [*like, *[""] * len(self.names)][: len(self.names)]
        for place, (name, cell) in enumerate(zip(self.names, cells)):
            if not cell.startswith("'"):
                cells[place] = guarded(name, unguarded(name, cell))
        for name, value in values.items():
            if name in self.names:
                cells[self.names.index(name)] = guarded(name, value)
        return cells

    def remove(self, number: int) -> None:
        self.texts[number] = ""

    def write(self, path: Path) -> None:
        try:
            content = (self.mark + "".join(self.texts.values())).encode(self.encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            raise StressMLError(
                f"its encoding has no {error.object[error.start]!r}. Save it as CSV UTF-8 first."
            ) from None
        with atomic_write(path) as scratch:
            scratch.write_bytes(content)
            if path.exists():
                scratch.chmod(path.stat().st_mode)
