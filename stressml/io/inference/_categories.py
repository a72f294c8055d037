"""Columns that say whose a row is, or what happened at it, and not what was measured."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from stressml.io.inference._names import meaning_of, words_of

Role = Literal["person", "condition", "signal", "marker"]

_NUMBERED = r"( ?(id|no|nr|num|number|code|name|label|type))?"
_NAMES = {
    "person": r"(subj(ect)?|sub|participant|patient|person|proband|volunteer|user|ppt|vpn?|[psu]id"
    rf"|file|recording|device){_NUMBERED}",
    "id": r"id|record( id)?",
    "condition": r"((exp\w*|study|task) )?(cond(ition)?|phase|task|session|visit|block|trial|run|segment|day"
    rf"|treatment|group|time ?point|bedingung|aufgabe){_NUMBERED}",
    # These also head a beat's label, or what a device makes of the moment.
    "state": rf"(label|state|stage|class|activity|period|epoch){_NUMBERED}",
    "marker": r"(.* )?(mark(er)?|trig(ger)?|event|stim(ulus)?|tag|ttl|ereignis)s?( .*)?",
    "remark": r"(comment|note|remark|annotation|kommentar)s?",
}
_QUALITY = re.compile(
    r"qual|status|contact|valid|art[ei]fact|flag|error|lead|batter|unit|date|datum|time|zeit"
)
_BLANK = frozenset(["", "nan", "na", "n/a", "#n/a", "null"])
_IDLE = frozenset(["", "0", "-1", "-", "--", ".", "none", "false"])
HEART = ("ibi", "ecg", "ppg", "pcg")
# A column with more values is a measurement or a stamp.
_MOST_VALUES = 50_000
_FEWEST_ROWS, _FEWEST_ROWS_IN_DOUBT = 10, 30


@lru_cache(256)
def named_as(name: str) -> str | None:
    """Return what a column's name suggests. Its cells may show otherwise."""
    words = words_of(name)
    found = next((key for key, pattern in _NAMES.items() if re.fullmatch(pattern, words)), None)
    if found == "marker" and meaning_of(name) not in (None, "other", "index"):
        return None
    return found


def is_about_quality(name: str) -> bool:
    return bool(_QUALITY.search(name.lower()))


class Coder:
    """Numbers the distinct cells of a column as they come. An empty one is 0."""

    def __init__(self) -> None:
        self.values = {"": 0}
        self._known: dict[str, int] = {}

    def _code(self, cell: str) -> int:
        if len(self._known) > _MOST_VALUES:
            return 0
        # A column of whole numbers with empty cells is often saved as 1.0, 2.0.
        text = re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell.strip().strip("\ufeff\u200b\x1a"))
        if text.lower() in _BLANK:
            text = ""
        else:
            text = unicodedata.normalize("NFC", text)
        self._known[cell] = self.values.setdefault(text, len(self.values))
        return self._known[cell]

    def codes(self, cells: Iterable[str]) -> np.ndarray:
        # This runs for every cell of a file, so known cells take no call.
        known = self._known
        return np.array([known[cell] if cell in known else self._code(cell) for cell in cells], np.uint16)

    def category(self, name: str, place: int, codes: np.ndarray) -> Category:
        """Return the column. One with too many values is empty."""
        if len(self._known) > _MOST_VALUES:
            codes = np.zeros_like(codes)
        return Category(name, place, codes, list(self.values))


def runs_of(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row and the length of each run of equal codes."""
    firsts = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]][: len(codes)])
    return firsts, np.diff(firsts, append=len(codes))


@dataclass(frozen=True, eq=False)
class Category:
    """A column as text: each row's cell is `values[code]`. `place` counts the file's columns from 0."""

    name: str
    place: int
    cells: np.ndarray
    values: list[str]

    @classmethod
    def of_numbers(cls, name: str, place: int, numbers: np.ndarray) -> Category:
        distinct, rows = np.unique(numbers, return_inverse=True)
        coder = Coder()
        codes = coder.codes(f"{number:.15g}" for number in distinct)
        return coder.category(name, place, codes[rows])

    @property
    def key(self) -> str:
        """What the option `rows` calls it."""
        if self.name and not re.search("[=;]", self.name):
            return self.name
        return str(self.place)

    @cached_property
    def _is_sparse(self) -> bool:
        return bool(np.count_nonzero(self.cells) < 0.2 * len(self.cells))

    @cached_property
    def codes(self) -> np.ndarray:
        """The cells, filled down where only the first row of each block names its person or condition."""
        heads_blocks = (
            self._is_sparse and self.cells[0] and not np.any((self.cells[1:] > 0) & (self.cells[:-1] > 0))
        )
        if not heads_blocks or named_as(self.name) not in ("person", "id", "condition"):
            return self.cells
        return self.cells[np.maximum.accumulate(np.where(self.cells > 0, np.arange(len(self.cells)), 0))]

    def is_idle(self, code: int) -> bool:
        """Whether a marker's cell says that nothing happened."""
        return self.values[code].lower() in _IDLE

    def _names_measures(self) -> bool:
        """Whether the cells say what each row measures, such as "RR" or "HR"."""
        if len(self.values) > 100 or self._is_sparse:
            return False
        is_common = np.bincount(self.codes, minlength=len(self.values)) >= _FEWEST_ROWS
        # NN, II and V are labels of beats and of stages too.
        words = [value for value in self.values if re.fullmatch(r"rr|hr|\S{3,}", value, re.I)]
        if not any(meaning_of(word) in HEART and is_common[self.values.index(word)] for word in words):
            return False
        is_named_so = re.fullmatch(
            r"(.* )?(type|measure\w*|variable|signal|channel|sensor|name|key)|", words_of(self.name)
        )
        if is_named_so and len(self.values) > 2:
            return True
        return sum(meaning_of(word) is not None for word in words) > 1

    @cached_property
    def role(self) -> Role | None:
        """What the column does to the table. "signal" is the type column of a log of several measures."""
        named, values = named_as(self.name), self.values[1:]
        firsts, lengths = runs_of(self.codes)
        codes = self.codes[firsts]
        lengths, codes = lengths[codes > 0], codes[codes > 0]
        is_text = any(re.search(r"[^\W\deE_]", value) for value in values)
        is_code = is_text or not any(re.search("[.,]", value) for value in values)
        repeats = lengths.sum() >= _FEWEST_ROWS * len(values)
        if named == "person":
            return "person"
        if named == "id":
            wraps = len(values) >= 16 and "0" in values and lengths.mean() < 1.1
            if repeats and not wraps:
                return "person"
            return None
        if named != "condition" and self._names_measures():
            return "signal"
        if named == "marker":
            # One value a row, each new, is a list of beats or a counter.
            if len(values) == len(self.codes):
                return None
            return "marker"
        if named == "remark":
            if is_text and self._is_sparse:
                return "marker"
            return None
        if not is_code:
            return None
        if named == "condition":
            if lengths.sum() == len(lengths) and self._is_sparse:
                return "marker"
            is_held = not len(lengths) or lengths.mean() >= _FEWEST_ROWS
            if is_held or (repeats and len(values) <= 12):
                return "condition"
            return None
        if not 1 < len(values) <= 1000:
            return None
        if named == "state":
            lasting = [np.median(lengths[codes == code]) >= _FEWEST_ROWS_IN_DOUBT for code in set(codes)]
            if sum(lasting) > max(1, len(lasting) / 2):
                return "condition"
            return None
        # Under any other name: text in blocks, one for each value.
        in_blocks = is_text and len(lengths) == len(values) and lengths.min() >= _FEWEST_ROWS_IN_DOUBT
        if in_blocks and not is_about_quality(self.name):
            return "condition"
        return None
