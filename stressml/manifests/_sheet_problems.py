"""What is wrong with the cells of a sheet."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from stressml._support.display import as_sentence
from stressml._support.paths import names_in
from stressml._support.words import normalize_name
from stressml.errors import StressMLError
from stressml.io._options import ReadOptions
from stressml.manifests._calibrations import calibration_numbers
from stressml.manifests._overlaps import Problem, overlapping
from stressml.manifests._rows import Row, _find_file, _index_folder, _parse_number_cell, is_left_out
from stressml.manifests._sheet import Sheet

_ROLES = ("", "sample", "calibration", "unlabelled")


class CellProblem(NamedTuple):
    """`row` counts from 0, and `column` is one of the sheet's `names`."""

    row: int
    column: str
    message: str


@contextmanager
def _noting(found: dict[str, str], column: str) -> Iterator[None]:
    try:
        yield
    except StressMLError as error:
        found[column] = str(error)


def _check_row(
    number: int, cells: dict[str, str], find: Callable[[str], Path], has_labels: bool
) -> tuple[Row | None, dict[str, str]]:
    found: dict[str, str] = {}
    values: dict[str, Any] = {}
    with _noting(found, "path"):
        if not cells["path"]:
            raise StressMLError("This row names no file. Fill it in, or delete the row.")
        values["path"] = find(cells["path"])
    if not cells.get("subject"):
        found["subject"] = "This row names no person. Fill in their code."
    if (role := normalize_name(cells.get("role", ""))) not in _ROLES:
        found["role"] = f"{cells['role']!r} is no role. Write calibration, unlabelled, left out, or nothing."
    elif has_labels and role in ("", "sample") and not cells.get("label"):
        found["label"] = "This row has no label. Fill it in, or say what its phase means."
    for column in "start", "stop", "fs":
        with _noting(found, column):
            values[column] = _parse_number_cell(cells, column)
    start_s, stop_s = values.get("start"), values.get("stop")
    if start_s is not None and stop_s is not None and stop_s <= start_s:
        found["stop"] = f"The stop must come after the start, which is at {start_s:g} s."
    options: dict[str, Any] = {name: cells.get(name) or None for name in ("kind", "channel", "unit")}
    options["fs"] = values.get("fs")
    if "=" in cells.get("rows", ""):
        options["rows"] = cells["rows"]
    for column, value in options.items():
        if value is not None:
            with _noting(found, column):
                ReadOptions(**{column: value})
    if not found:
        with _noting(found, "kind"):
            subject, is_calibration = normalize_name(cells["subject"]), role == "calibration"
            label, read = cells.get("label", ""), ReadOptions(**options)
            fields = values["path"], subject, label, is_calibration, start_s, stop_s, read
            return Row(number, *fields, columns=cells, is_unlabelled=role == "unlabelled"), found
    return None, found


def _calibration_problems(rows: list[Row]) -> list[CellProblem]:
    problems: list[Problem] = []
    calibration_numbers([row for row in rows if row.options.kind != "eda"], problems)
    found = [CellProblem(number - 1, "role", f"This row: {text}") for number, text in problems]
    by_recording = defaultdict(list)
    for row in rows:
        by_recording[row.path, row.options, row.subject].append(row)
    for own in by_recording.values():
        for first, second in overlapping(own):
            message = f"This row overlaps row {first.number}, but a calibration must be apart from the other phases."
            found.append(CellProblem(second.number - 1, "start", message))
    return found


def cell_problems(sheet: Sheet, folder: Path, check: Callable[[Path], object]) -> list[CellProblem]:
    """Check each row that is used, without reading a signal. `check` may refuse a file before it is sought."""
    seek = partial(_find_file, folder=folder, entries=cache(_index_folder), names=cache(names_in))

    @cache
    def find(written: str) -> Path:
        check(folder / written.replace("\\", "/"))
        try:
            return seek(written)
        except (OSError, ValueError):
            raise StressMLError("This is no file's name. Check it.") from None

    named_rows = sheet.named_rows()
    has_labels = any(cells.get("label") for cells in named_rows)
    problems, rows = [], []
    for place, cells in enumerate(named_rows):
        if not any(cells.values()) or is_left_out(cells.get("role", "")):
            continue
        row, found = _check_row(place + 1, cells, find, has_labels)
        for column, message in found.items():
            if column != "path":
                message = as_sentence(message)
            problems.append(CellProblem(place, column, message))
        if row:
            rows.append(row)
    return sorted(problems + _calibration_problems(rows))
