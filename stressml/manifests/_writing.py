"""From rows to the columns of a manifest, and to a new file."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stressml._support.files import atomic_write
from stressml.io._options import given_options
from stressml.manifests._cells import encode_cell
from stressml.manifests._rows import Row

# Every new manifest starts with these, even where they are empty.
STANDARD_COLUMNS = ("path", "subject", "label", "role", "start", "stop", "task")


def separator_for(manifest: Path) -> str:
    if manifest.suffix.lower() == ".tsv":
        return "\t"
    return ","


def path_cell(path: Path, manifest: Path) -> str:
    """Write a recording's path relative to the manifest, where that can be done."""
    # The system follows ".." from where a folder really lies.
    real = path.parent.resolve() / path.name
    absolute = Path(os.path.abspath(path))
    folder = os.path.abspath(manifest.parent)
    if absolute.is_relative_to(folder):
        text = absolute.relative_to(folder).as_posix()
    else:
        try:
            text = Path(os.path.relpath(real, manifest.parent.resolve())).as_posix()
        except ValueError:
            text = real.as_posix()  # On another drive.
    # Neither a comment nor a spreadsheet's formula.
    if text[0] in "#%=+-@' ":
        return f"./{text}"
    return text


def row_values(row: Row, manifest: Path) -> dict[str, Any]:
    """Return a row's values by column. A standard column that it leaves empty is None."""
    values: dict[str, Any] = dict.fromkeys(STANDARD_COLUMNS)
    values.update(row.columns or {})
    values.update(
        path=path_cell(row.path, manifest),
        subject=row.subject,
        label=row.label or None,
        role=row.role,
        start=row.start_s,
        stop=row.stop_s,
        task=row.task or None,
    )
    return values | given_options(row.options)


def as_table(rows: Sequence[Row], manifest: Path) -> list[dict[str, Any]]:
    """Return the values of rows under one header. An empty cell is None."""
    table = [row_values(row, manifest) for row in rows]
    header = dict.fromkeys(name for values in table for name in values)
    return [{name: values.get(name) for name in header} for values in table]


def write_manifest(rows: Sequence[Row], manifest: Path) -> None:
    """Write a new manifest, whole or not at all. `ManifestText` changes rows of an existing one."""
    table = as_table(rows, manifest)
    with atomic_write(manifest) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator_for(manifest), lineterminator="\n")
        writer.writerow(encode_cell("", name) for name in table[0])
        for values in table:
            writer.writerow(encode_cell(name, value) for name, value in values.items())
