"""Excel workbooks, as rows of text."""

import datetime
import re
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import openpyxl

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Sheet
from stressml.io._guards import DAMAGED, GIB, check_limit
from stressml.io._options import ReadOptions
from stressml.io.text._parsing import parse_lines

_MOST_ROWS = 2**20


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        # An id that is shown as 007 is stored as 7.
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
    if value is None:
        return ""
    return " ".join(str(value).replace('"', "'").splitlines()).replace("\t", " ")


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """Return the rows of each visible sheet that holds anything."""
    if not zipfile.is_zipfile(path):
        raise StressMLError(f"is truncated or not an .xlsx workbook. {DAMAGED}")
    with zipfile.ZipFile(path) as archive:
        check_limit(sum(entry.file_size for entry in archive.infolist()), GIB, "bytes when unpacked")
    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings():
        # It warns of styles and extensions that it does not know.
        warnings.simplefilter("ignore")
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            # Some programs state a wrong size, which would cut rows off.
            sheet.reset_dimensions()
            rows: list[list[str]] = []
            for row in sheet.iter_rows():
                check_limit(len(rows), _MOST_ROWS, "rows")
                rows.append([_text(cell) for cell in row])
            if sheet.sheet_state == "visible" and any(map(any, rows)):
                sheets[sheet.title] = rows
    if not sheets:
        raise StressMLError(
            "has no values. If its cells are formulas, open and save it in a spreadsheet first."
        )
    return sheets


def read_xlsx(path: Path, options: ReadOptions) -> Sheet:
    sheets = read_sheets(path)
    wanted, _, column = str(options.channel).partition("!")
    if wanted in sheets and (column or len(sheets) > 1):
        sheets, options = {wanted: sheets[wanted]}, replace(options, channel=column or None)
    numeric = [
        name
        for name, rows in sheets.items()
        if sum(any(re.match(r"-?\d", c) for c in row) for row in rows) > 1
    ]
    if len(numeric) > 1:
        raise StressMLError(
            f"has numbers on the sheets {', '.join(numeric)}. Give {spell('channel')} SHEET or SHEET!COLUMN.",
            option="channel",
        )
    rows = sheets[numeric[0] if numeric else next(iter(sheets))]
    width = max(map(len, rows))
    lines = ["\t".join(row + [""] * (width - len(row))) for row in rows]
    return Sheet(parse_lines([lines], "\t"), options.channel)
