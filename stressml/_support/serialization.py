"""Values as JSON holds them, and as tables show them."""

import csv
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")


def to_jsonable(value: Any) -> Any:
    """Convert numpy values and tuples to Python's own, NaN to None, and anything else to text."""
    # Most values are floats, so they skip the slower checks.
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return float(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_jsonable(item) for item in value]
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return value
    if value is None or isinstance(value, int):
        return value
    return str(value)


def phases_toml(format_version: int, phases: Iterable[Mapping[str, Any]]) -> str:
    """Write a file of [[phase]] tables, without their empty values."""
    lines = [f"format_version = {format_version}"]
    for phase in phases:
        lines += ["", "[[phase]]"]
        # TOML writes text, numbers and lists as JSON does.
        given = {key: value for key, value in phase.items() if value not in (None, "")}
        lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]
    return "\n".join(lines) + "\n"


def cell_text(value: Any) -> str:
    """Write a plain value for people to read, with about four digits."""
    if isinstance(value, float):
        size = abs(value)
        if 0 < size < 0.01:
            return f"{value:.2g}"
        if size < 10:
            return f"{value:.3f}"
        if size < 100:
            return f"{value:.2f}"
        return f"{value:.1f}"
    if value is None:
        return "-"
    return str(value)


def numeric_columns(rows: Sequence[Sequence[Any]], width: int) -> list[bool]:
    return [any(isinstance(row[i], int | float) for row in rows) for i in range(width)]


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list):
        value = " ".join(map(str, value))
    if not isinstance(value, str) or NUMBER.fullmatch(value):
        return value
    # A spreadsheet runs such text as a formula, also after a separator that it takes for its own.
    text = re.sub(r"([;\t\r\n])(?=[\s\"]*[=+@-])", r"\1'", value)
    if re.match(r"\s*[=+@-]|[\t\r]", text):
        return f"'{text}"
    return text


def write_csv(
    file: TextIO, rows: Sequence[Mapping[str, Any]], columns: Sequence[str], with_header: bool = True
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    if with_header:
        writer.writerow(map(_csv_cell, columns))
    for row in rows:
        writer.writerow(_csv_cell(to_jsonable(row.get(column))) for column in columns)
