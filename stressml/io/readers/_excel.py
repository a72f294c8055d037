"""Excel workbooks, as rows of text."""

import datetime
import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._columns import Sheet, Table
from stressml.io._guards import DAMAGED, GIB, check_limit
from stressml.io._library_warnings import ignoring_warnings_of
from stressml.io._options import ReadOptions
from stressml.io.readers._channel_info import ChannelInfo, describe_columns
from stressml.io.readers._format import Format
from stressml.io.text._parsing import parse_lines

_MOST_ROWS = 2**20


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        # An id that is shown as 007 is stored as 7.
        if re.fullmatch("0+", cell.number_format):
            return str(int(value)).zfill(len(cell.number_format))
        return str(int(value))
    if value is None:
        return ""
    return " ".join(str(value).replace('"', "'").splitlines()).replace("\t", " ")


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """Return the rows of each visible sheet that holds anything."""
    import openpyxl

    if not zipfile.is_zipfile(path):
        raise StressMLError(f"is truncated or not an .xlsx workbook. {DAMAGED}")
    with zipfile.ZipFile(path) as archive:
        check_limit(sum(entry.file_size for entry in archive.infolist()), GIB, "bytes when unpacked")
    sheets = {}
    # It warns of styles and extensions that it does not know.
    with path.open("rb") as file, ignoring_warnings_of("openpyxl"):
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


def _numeric_sheets(sheets: dict[str, list[list[str]]]) -> list[str]:
    """Return the names of the sheets that have numbers in more than one row."""
    names = []
    for name, rows in sheets.items():
        n_numeric_rows = sum(any(re.match(r"-?\d", cell) for cell in row) for row in rows)
        if n_numeric_rows > 1:
            names.append(name)
    return names


def _table(rows: list[list[str]]) -> Table:
    width = max(map(len, rows))
    lines = ["\t".join(row + [""] * (width - len(row))) for row in rows]
    return parse_lines([lines], "\t")


def read_xlsx(path: Path, options: ReadOptions) -> Sheet:
    sheets = read_sheets(path)
    wanted, _, column = str(options.channel).partition("!")
    if wanted in sheets and (column or len(sheets) > 1):
        return Sheet(_table(sheets[wanted]), column or None)
    numeric = _numeric_sheets(sheets)
    if len(numeric) > 1:
        raise StressMLError(
            f"has numbers on the sheets {', '.join(numeric)}. Give {spell('channel')} SHEET or SHEET!COLUMN.",
            option="channel",
            choices=numeric,
        )
    name = (numeric or list(sheets))[0]
    return Sheet(_table(sheets[name]), options.channel)


def list_channels(path: Path) -> list[ChannelInfo]:
    sheets = read_sheets(path)
    numeric = _numeric_sheets(sheets)
    if len(numeric) < 2:
        name = (numeric or list(sheets))[0]
        return describe_columns(_table(sheets[name]))
    found = []
    for sheet in numeric:
        # A sheet of remarks may have numbers, and still be no table.
        with suppress(StressMLError):
            columns = describe_columns(_table(sheets[sheet]))
            names = [column.name.casefold() for column in columns]
            for column in columns:
                if column.name and names.count(column.name.casefold()) == 1:
                    found.append(replace(column, name=f"{sheet}!{column.name}", number=None))
                else:
                    found.append(replace(column, name=f"{sheet}!{column.number}", number=None))
    return found


FORMAT = Format("Excel", read_xlsx, list_channels, suffixes=(".xlsx", ".xlsm"), may_be_long=True)
