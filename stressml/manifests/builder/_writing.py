"""The rows of the manifest, and its file."""

import csv
import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from stressml._support.files import atomic_write
from stressml._support.options import spell
from stressml._support.words import format_list
from stressml.errors import StressMLError
from stressml.io._options import rows_text
from stressml.manifests._formulas import guarded
from stressml.manifests._rows import COLUMNS, _header
from stressml.manifests.builder._entry import Entry
from stressml.manifests.builder._words import header_key, seconds

_ALWAYS = ("path", "subject", "label", "role", "start", "stop", "task")


@cache
def is_free_column(name: str) -> bool:
    """Whether a manifest would carry a column along, and not take it for one of its own."""
    try:
        return _header([name], labelled=False)[0] not in (*COLUMNS, "rows")
    except StressMLError:
        return False


def check_fields(names: Sequence[str]) -> None:
    for name in names:
        if name not in ("subject", "label", "kind") and not is_free_column(name):
            raise StressMLError(
                f"the field {{{name}}} is too like a column that has a meaning in a manifest. Name it otherwise."
            )


def written_path(path: Path, out: Path) -> str:
    # The system follows ".." from where a folder really lies.
    real = path.parent.resolve() / path.name
    plain = Path(os.path.abspath(path))
    if plain.is_relative_to(folder := os.path.abspath(out.parent)):
        text = plain.relative_to(folder).as_posix()
    else:
        try:
            text = Path(os.path.relpath(real, out.parent.resolve())).as_posix()
        except ValueError:
            text = real.as_posix()  # On another drive.
    # Neither a comment nor a spreadsheet's formula.
    if text[0] in "#%=+-@' ":
        return f"./{text}"
    return text


def _own(columns: dict[str, str], row: dict[str, Any]) -> dict[str, str]:
    """Keep the lab's columns that a manifest would not take for its own, or for a field of the path."""
    taken = {*map(header_key, row), "task", ""}
    return {
        name: cell for name, cell in columns.items() if header_key(name) not in taken and is_free_column(name)
    }


def rows_of(
    entries: Sequence[Entry], out: Path, is_cut: bool, warn: Callable[[str], None]
) -> list[dict[str, Any]]:
    """Return a row for each span or, if nothing is cut, for each recording. An empty cell is None."""
    rows: list[dict[str, Any]] = []
    for entry in entries:
        fields, options = dict(entry.fields), entry.options
        reading = {"kind": options.kind, "channel": options.channel, "fs": options.fs, "unit": options.unit}
        if is_cut and "task" in fields:
            fields["file_task"] = fields.pop("task")
        row = {
            "path": written_path(entry.path, out),
            **fields,
            **reading,
            "rows": rows_text(options.rows) or None,
        }
        if not is_cut:
            rows.append(row | {"task": fields.get("task", fields.get("label"))} | _own(entry.columns, row))
        for span in entry.spans:
            times = {"start": round(span.start_s, 6), "stop": round(span.stop_s, 6)}
            if span.is_calibration:
                role = "calibration"
            else:
                role = None
            phase = {"task": span.task, "role": role, "label": span.label or row.get("label")}
            rows.append(row | times | phase | _own(entry.columns | dict(span.columns), row))
    samples = [row for row in rows if not row.get("role")]
    unlabelled = [row for row in samples if not row.get("label")]
    if 0 < len(unlabelled) < len(samples) and (
        tasks := dict.fromkeys(r["task"] for r in unlabelled if r["task"])
    ):
        warn(
            f"{format_list(tasks)}: no label was given, so the name is the label. "
            f"To leave such phases out of evaluate or train, pick the others with {spell('labels')}."
        )
    for row in unlabelled:
        row["label"] = row["task"]
    filled = dict.fromkeys(name for row in rows for name, value in row.items() if value is not None)
    return [{name: row.get(name) for name in dict.fromkeys([*_ALWAYS, *filled])} for row in rows]


def written_cell(column: str, value: Any) -> str:
    if value is None:
        text = ""
    elif isinstance(value, float):
        text = seconds(value)
    else:
        text = str(value)
    # Three decimals after one or two digits would look like a thousands separator.
    if column == "fs" and text[-4:-3] == ".":
        return f"{text}0"
    return text


def write_rows(rows: Sequence[dict[str, Any]], out: Path) -> None:
    with atomic_write(out) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(
            file, delimiter="\t" if out.suffix.lower() == ".tsv" else ",", lineterminator="\n"
        )
        writer.writerow(guarded("", name) for name in rows[0])
        for row in rows:
            writer.writerow(guarded(name, written_cell(name, value)) for name, value in row.items())
