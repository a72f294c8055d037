"""Filling a sheet anew, without losing its own columns or what is left out."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from stressml._support.words import normalize_name
from stressml.manifests._rows import is_left_out
from stressml.manifests._sheet import Sheet
from stressml.manifests._writing import STANDARD_COLUMNS
from stressml.manifests.builder._preview import LeftOutError


def _file_key(written: str) -> str:
    return normalize_name(written.replace("\\", "/").removeprefix("./"))


def _left_out_files(sheet: Sheet) -> set[str]:
    rows = sheet.named_rows()
    used = {_file_key(row["path"]) for row in rows if not is_left_out(row.get("role", ""))}
    return {_file_key(row["path"]) for row in rows} - used


def refusing_left_out(
    sheet: Sheet, manifest: Path, check: Callable[[Path], object]
) -> Callable[[Path], None]:
    """Extend a `check` of `make_manifest`, so that it passes over the files whose rows are all left out."""
    left_out = _left_out_files(sheet)

    def check_further(path: Path) -> None:
        check(path)
        if left_out and _file_key(Path(os.path.relpath(path, manifest.parent)).as_posix()) in left_out:
            raise LeftOutError(f"{path.name} is left out.", path=path)

    return check_further


def _only(values: Iterable[str]) -> str:
    """Return the value that all share, if they do."""
    if len(distinct := set(values)) == 1:
        return distinct.pop()
    return ""


def refill(sheet: Sheet, made: list[dict[str, Any]], is_cut: bool) -> Sheet:
    """Put new rows in the place of a sheet's, and carry over its own columns.

    What is left out stays so. If the new rows are cut into phases, a file without any keeps those it had.
    """
    new = Sheet.of(made, sheet.header)
    names, width = new.names, len(new.header)
    path, role, task, start = (names.index(name) for name in ("path", "role", "task", "start"))
    old_rows = [cells + [""] * (width - len(cells)) for cells in sheet.rows]
    by_file = defaultdict(list)
    for cells in old_rows:
        by_file[_file_key(cells[path])].append(cells)
    own_columns = [i for i, name in enumerate(names) if name not in (*STANDARD_COLUMNS, "rows")]
    subject = names.index("subject")
    for cells in new.rows:
        of_file = by_file.get(_file_key(cells[path]), [])
        of_person = [old for old in of_file if old[subject] == cells[subject]] or of_file
        of_phase = [old for old in of_person if normalize_name(old[task]) == normalize_name(cells[task])]
        for place in own_columns:
            cells[place] = cells[place] or _only(old[place] for old in of_phase or of_person)
        if of_phase and all(is_left_out(old[role]) for old in of_phase):
            cells[role] = of_phase[0][role]
    filled = {_file_key(cells[path]) for cells in new.rows}
    kept = [
        cells
        for cells in old_rows
        if _file_key(cells[path]) not in filled and (is_left_out(cells[role]) or (is_cut and cells[start]))
    ]
    return Sheet(new.header, new.rows + kept)
