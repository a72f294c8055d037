"""What the user said about a file."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from stressml._support.options import spell
from stressml.errors import StressMLError, check_choice
from stressml.io._guards import DAMAGED
from stressml.records import KINDS

UNITS = ("s", "ms", "samples", "bpm", "1/1024s", "1/256s")
_UNIT_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("msec", "millisecond", "milliseconds"), "ms"),
    "sample": "samples",
    **{form.format(n): f"1/{n}s" for n in (1024, 256) for form in ("{}", "1/{}", "1/{} s", "s/{}", "{}ths")},
}

Rows = tuple[tuple[str, str], ...]
RowsLike = Mapping[str, Any] | str | Iterable[str | tuple[str, Any]] | None
OPTION_NAMES = ("kind", "channel", "fs", "unit", "rows")


def _pairs_in(text: str) -> list[tuple[str, str]]:
    # A semicolon that no further COLUMN= follows is part of the value.
    parts = [part.partition("=") for part in re.split(r";(?=[^;]*=)", text.strip("; ")) if part.strip()]
    if not all(equals for _, equals, _ in parts):
        raise StressMLError(
            f"{spell('rows')} takes COLUMN=VALUE, such as id=P01, and not {text!r}.", option="rows"
        )
    return [(column, value) for column, _, value in parts]


def _pairs_of(rows: RowsLike) -> list[tuple[Any, Any]]:
    if isinstance(rows, Mapping):
        return list(rows.items())
    if isinstance(rows, str):
        return _pairs_in(rows)
    pairs: list[tuple[Any, Any]] = []
    for item in rows or ():
        if isinstance(item, str):
            pairs += _pairs_in(item)
        else:
            pairs.append(item)
    return pairs


def parse_rows(rows: RowsLike) -> Rows:
    """Take a selection as a mapping, as pairs, or as text such as "id=P1;condition=rest"."""
    chosen: dict[str, str] = {}
    for name, cell in _pairs_of(rows):
        column, value = str(name).strip(), str(cell).strip()
        if not column:
            raise StressMLError(
                f"{spell('rows', f'={value}')} names no column. Write COLUMN=VALUE, such as id=P01.",
                option="rows",
            )
        if chosen.setdefault(column, value) != value:
            raise StressMLError(
                f"{spell('rows')} asks for both {chosen[column]!r} and {value!r} in column {column!r}. Give one.",
                option="rows",
            )
    return tuple(chosen.items())


def rows_text(rows: Rows) -> str:
    """Write a selection as a manifest's cell holds it."""
    return ";".join(f"{column}={value}" for column, value in rows)


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about a file."""

    kind: str | None = None
    channel: str | int | None = None
    fs: float | None = None
    unit: str | None = None
    # Given in any form that `parse_rows` takes, and kept as `Rows`.
    rows: Any = ()
    # True for the edits beside the file, False for none, or their folder.
    edits: Any = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", parse_rows(self.rows))
        if not isinstance(self.edits, bool):
            if not isinstance(self.edits, str | os.PathLike):
                raise StressMLError(
                    f"edits is {self.edits!r}. Give True, False, or the folder that holds them.",
                    option="edits",
                )
            # A worker has its own working folder.
            object.__setattr__(self, "edits", os.path.abspath(self.edits))
        if self.kind is not None:
            kind = self.kind.strip().lower()
            if kind == "rr":
                kind = "ibi"
            object.__setattr__(self, "kind", kind)
            check_choice("kind", self.kind, KINDS, option="kind")
        if self.unit is not None:
            unit = self.unit.strip().lower()
            object.__setattr__(self, "unit", _UNIT_SPELLINGS.get(unit, unit))
            check_choice("unit", self.unit, UNITS, option="unit")
        if self.fs is not None and not 0 < self.fs < math.inf:
            raise StressMLError(
                f"the sampling rate is {self.fs:g}. Give {spell('fs')} in Hz, above zero.", option="fs"
            )

    def rate_hz(self, stated_hz: float | None) -> float:
        """Return the sampling rate that the file states or the user gave. If both do, they must agree."""
        if stated_hz is None:
            if self.fs is None:
                raise StressMLError(
                    f"the file does not give its sampling rate. Give it with {spell('fs')}.", option="fs"
                )
            return self.fs
        if not 0 < stated_hz < math.inf:
            raise StressMLError(f"the file gives a sampling rate of {stated_hz:g} Hz. {DAMAGED}")
        if self.fs is not None and not math.isclose(self.fs, stated_hz, rel_tol=0.01):
            raise StressMLError(
                f"the file says {stated_hz:g} Hz, but {spell('fs')} says {self.fs:g}. Leave out "
                f"{spell('fs')}, or mend the file.",
                option="fs",
            )
        return stated_hz


def given_options(options: ReadOptions) -> dict[str, Any]:
    """Return the keywords of `read_recording` that say what a file holds, as far as they are set."""
    values = vars(options) | {"rows": rows_text(options.rows) or None}
    return {name: values[name] for name in OPTION_NAMES if values[name] is not None}
