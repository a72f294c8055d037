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
        return value if math.isfinite(value := float(cell)) else None
    if cell.lower() in _MISSING:
        return math.nan
    text = re.sub(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))", "", cell.lstrip("'").replace("−", "-"))
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1] or grouped[2], "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def cell_type(cell: str) -> str:
    if cell.lower() in _MISSING:
        return "missing"
    return "number" if parse_number(cell) is not None else "clock" if CLOCK.fullmatch(cell) else "text"
