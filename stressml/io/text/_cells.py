"""The type and the value of one cell of text."""

import math
import re

from stressml.io.text._timestamps import CLOCK

_MISSING = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "?", "."])
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,])\d{3}(?:\1\d{3})+|([.,])\d{3}(?:\2\d{3})*(?!\2)[.,]\d+)")


def parse_number(cell: str) -> float | None:
    """Read a number with a decimal point or comma. Missing is NaN; anything else is None."""
    if _NUMBER.fullmatch(cell):
        value = float(cell)
        if not math.isfinite(value):
            return None
        return value
    if cell.lower() in _MISSING:
        return math.nan
    text = re.sub(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))", "", cell.lstrip("'").replace("−", "-"))
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1] or grouped[2], "")
    text = text.replace(",", ".")
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return None


def cell_type(cell: str) -> str:
    """Return "missing", "number", "clock" or "text"."""
    if cell.lower() in _MISSING:
        return "missing"
    if parse_number(cell) is not None:
        return "number"
    if CLOCK.fullmatch(cell):
        return "clock"
    return "text"
