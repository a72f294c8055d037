"""Cells that a spreadsheet would run as formulas: guarding them, and reading them back."""

import re

from stressml._support.serialization import NUMBER

# In these, an apostrophe at the start is never a part of the text, as in '007.
_NAMES = ("subject", "label")
# Elsewhere it may be, so the guard is an apostrophe and a space.
_GUARD = "' "
_FORMULA = r"""(?=(?:' |[\s"])*[=+@-])"""
# A spreadsheet may take any of these for the start of a cell.
_AFTER_SEPARATOR = r"(?<=[;\t\r\n])"
_AT_ANY_START = r"(?<![^;\t\r\n])"


def guarded(column: str, text: str) -> str:
    if NUMBER.fullmatch(text):
        return text
    if column not in _NAMES:
        return re.sub(_AT_ANY_START + _FORMULA, _GUARD, text)
    text = re.sub(_AFTER_SEPARATOR + _FORMULA, _GUARD, text)
    if re.match(f"'|{_FORMULA}", text):
        return f"'{text}"
    return text


def unguarded(column: str, cell: str) -> str:
    if "'" not in cell:
        return cell
    if column not in _NAMES:
        return re.sub(_AT_ANY_START + _GUARD + _FORMULA, "", cell)
    return re.sub(_AFTER_SEPARATOR + _GUARD + _FORMULA, "", cell.removeprefix("'") or cell)
