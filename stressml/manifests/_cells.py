"""From values to the text of a manifest's cells, and back.

A cell that a spreadsheet would run as a formula is guarded when it is written, and restored when it is read.
"""

import re

from stressml._support.serialization import NUMBER

# In these, an apostrophe at the start is never a part of the text, as in '007.
_NAME_COLUMNS = ("subject", "label")
# Elsewhere it may be, so the guard is an apostrophe and a space.
_GUARD = "' "
_FORMULA = r"""(?=(?:' |[\s"])*[=+@-])"""
# A spreadsheet may take any of these for the start of a cell.
_AFTER_SEPARATOR = r"(?<=[;\t\r\n])"
_AT_ANY_START = r"(?<![^;\t\r\n])"


def format_number(value: float) -> str:
    """Write a number with up to six decimals, and no trailing zeros."""
    # Adding 0 turns -0.0 into 0.0.
    return f"{round(value, 6) + 0:.6f}".rstrip("0").rstrip(".")


def _guard_formulas(column: str, text: str) -> str:
    if NUMBER.fullmatch(text):
        return text
    if column not in _NAME_COLUMNS:
        return re.sub(_AT_ANY_START + _FORMULA, _GUARD, text)
    text = re.sub(_AFTER_SEPARATOR + _FORMULA, _GUARD, text)
    if re.match(f"'|{_FORMULA}", text):
        return f"'{text}"
    return text


def encode_cell(column: str, value: object) -> str:
    """Return the text that a value is written as. None is an empty cell, and text is only guarded."""
    if value is None:
        return ""
    if isinstance(value, str):
        return _guard_formulas(column, value)
    if isinstance(value, float):
        text = format_number(value)
    else:
        text = str(value)
    # Three decimals after one or two digits would look like a thousands separator.
    if column == "fs" and text[-4:-3] == ".":
        text += "0"
    return _guard_formulas(column, text)


def decode_cell(column: str, cell: str) -> str:
    """Return the text of a cell without its guards."""
    if "'" not in cell:
        return cell
    if column not in _NAME_COLUMNS:
        return re.sub(_AT_ANY_START + _GUARD + _FORMULA, "", cell)
    return re.sub(_AFTER_SEPARATOR + _GUARD + _FORMULA, "", cell.removeprefix("'") or cell)
