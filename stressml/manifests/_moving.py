"""`move_phase`: new times for a row of a manifest, which otherwise stays as it is."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike
from stressml.errors import StressMLError
from stressml.io._guards import check_file, wrap_read_errors
from stressml.manifests._cells import format_number
from stressml.manifests._overlaps import overlapping
from stressml.manifests._phases import (
    _describe,
    _existing_rows,
    _named_row,
    _parse_options,
    _read_text,
    _rows_of_recording,
    _write_lock,
)
from stressml.manifests._rows import Row


def _check_moved(moved: Row, others: list[Row]) -> None:
    edges_s = [edge_s for edge_s in (moved.start_s, moved.stop_s) if edge_s is not None]
    has_length = moved.stop_s is None or (moved.start_s or 0) < moved.stop_s
    if not (all(map(math.isfinite, edges_s)) and has_length):
        raise StressMLError(f"{_describe(moved)} would have no length. Give a start before the stop.")
    for other in others:
        if any(overlapping([moved, other])):
            raise StressMLError(
                f"{_describe(moved)} would overlap {_describe(other)}, but a calibration must be separate "
                "from the other phases, and so must different people. Choose another span, or move that first."
            )


def _is_same_phase(first: Row, second: Row) -> bool:
    names = "path", "subject", "name", "start_s", "stop_s"
    is_same_table = first.options.rows == second.options.rows
    return is_same_table and all(getattr(first, name) == getattr(second, name) for name in names)


def move_phase(
    manifest: PathLike,
    path: PathLike,
    name: str,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    old_start_s: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Change when a phase starts or stops. Its row keeps its label, its other cells and its place.

    A row for the same phase's skin conductance in the same file moves with it.

    Parameters
    ----------
    manifest, path, options
        See `add_phase`.
    name : str
        As `read_phases` gives it.
    start_s, stop_s : float, optional
        The new times. One that is left out stays as it is.
    old_start_s : float, optional
        Picks one of several rows of that name.

    Raises
    ------
    StressMLError
        If the phase would have no length, or a calibration would overlap a phase. Nothing is changed then.

    Examples
    --------
    >>> from stressml.manifests import add_phase, move_phase
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> add_phase("manifest.csv", "P01.txt", "stroop", 120, 240, label="stress")
    >>> move_phase("manifest.csv", "P01.txt", "stroop", start_s=130)
    >>> print(Path("manifest.csv").read_text())
    path,subject,label,role,start,stop,task
    P01.txt,P01,stress,,130,240,stroop
    """
    manifest = Path(manifest)
    given = {"start": start_s, "stop": stop_s}
    times_s = {column: round(float(time_s), 6) for column, time_s in given.items() if time_s is not None}
    with _write_lock, wrap_read_errors(manifest):
        check_file(manifest)
        rows = _existing_rows(manifest)
        own = _rows_of_recording(rows, path, _parse_options(options))
        old = _named_row(own, path, name, old_start_s)
        moved = replace(
            old, start_s=times_s.get("start", old.start_s), stop_s=times_s.get("stop", old.stop_s)
        )
        _check_moved(moved, [row for row in own if row is not old])
        text = _read_text(manifest)
        cells = {column: format_number(time_s) for column, time_s in times_s.items()}
        if any("," in text.row(row.number).get(column, "") for row in rows for column in given):
            cells = {column: cell.replace(".", ",") for column, cell in cells.items()}
        text.add_columns(list(cells), [row.number for row in rows])
        for row in rows:
            if row is old or (row.options.kind == "eda" and _is_same_phase(row, old)):
                text.put(row.number, text.lay_out(cells, text.cells[row.number]))
        text.write(manifest)
