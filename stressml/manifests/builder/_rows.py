"""From scanned recordings and their phases to the rows of a manifest."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from stressml._support.columns import COLUMNS
from stressml._support.options import spell
from stressml._support.words import format_list
from stressml.errors import StressMLError
from stressml.io._options import given_options
from stressml.manifests._rows import Row, parse_header
from stressml.manifests.builder._scanned import ScannedRecording
from stressml.manifests.builder._words import header_key, usual_spellings


@cache
def is_free_column(name: str) -> bool:
    """Whether a manifest would carry a column along, and not take it for one of its own."""
    try:
        return parse_header([name], labelled=False)[0] not in (*COLUMNS, "rows")
    except StressMLError:
        return False


def check_fields(names: Sequence[str]) -> None:
    for name in names:
        if name not in ("subject", "label", "kind") and not is_free_column(name):
            raise StressMLError(
                f"the field {{{name}}} is too like a column that has a meaning in a manifest. Name it otherwise.",
                option="pattern",
            )


def _columns(
    recording: ScannedRecording, fields: dict[str, str], lab_columns: dict[str, str]
) -> dict[str, str]:
    """Return the path's fields, the options, and then those of the lab's columns whose names are free."""
    columns = fields | {name: str(value) for name, value in given_options(recording.options).items()}
    taken = {*map(header_key, fields), "task", ""}
    for name, cell in lab_columns.items():
        if header_key(name) not in taken and is_free_column(name):
            columns[name] = cell
    return columns


def _whole_row(recording: ScannedRecording) -> Row:
    label = recording.fields.get("label", "")
    return Row.create(
        recording.path,
        recording.subject,
        task=recording.fields.get("task", label),
        label=label,
        options=recording.options,
        columns=_columns(recording, recording.fields, recording.columns),
    )


def _phase_rows(recording: ScannedRecording) -> list[Row]:
    fields = dict(recording.fields)
    if "task" in fields:
        fields["file_task"] = fields.pop("task")
    rows = []
    for span in recording.spans:
        row = Row.create(
            recording.path,
            recording.subject,
            task=span.task,
            label=span.label or fields.get("label"),
            start_s=round(span.start_s, 6),
            stop_s=round(span.stop_s, 6),
            options=recording.options,
            columns=_columns(recording, fields, recording.columns | dict(span.columns)),
        )
        rows.append(replace(row, is_calibration=span.is_calibration))
    return rows


def _label_by_task(rows: list[Row], warn: Callable[[str], None]) -> list[Row]:
    """Give each sample that has no label its task as the label."""
    samples = [row for row in rows if not row.is_calibration]
    tasks = dict.fromkeys(row.task for row in samples if row.task and not row.label)
    if tasks and any(row.label for row in samples):
        warn(
            f"{format_list(tasks)}: no label was given, so the name is the label. "
            f"To leave such phases out of evaluate or train, pick the others with {spell('labels')}."
        )
    labelled = []
    for row in rows:
        if row.is_calibration or row.label:
            labelled.append(row)
        else:
            labelled.append(replace(row, label=row.task))
    return labelled


def _spelled_alike(rows: list[Row]) -> list[Row]:
    """Make one phase, or one label, of names that differ only in letter case."""
    tasks = usual_spellings(row.task for row in rows)
    labels = usual_spellings(row.label for row in rows)
    return [
        replace(row, label=labels[row.label], columns={**(row.columns or {}), "task": tasks[row.task]})
        for row in rows
    ]


def build_rows(
    recordings: Sequence[ScannedRecording], is_cut: bool, warn: Callable[[str], None]
) -> list[Row]:
    """Return a row for each phase or, if nothing is cut, for each recording."""
    if is_cut:
        rows = [row for recording in recordings for row in _phase_rows(recording)]
    else:
        rows = [_whole_row(recording) for recording in recordings]
    return _label_by_task(_spelled_alike(rows), warn)
