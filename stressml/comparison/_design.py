"""Where a manifest holds more than its labels show: tasks, sessions, groups and calibrations."""

from collections import defaultdict

from stressml._support.columns import GROUPS, SESSIONS, column_key, phase_of
from stressml._support.options import spell
from stressml.records import Dataset


def _averaging_note(data: Dataset, column: str) -> str | None:
    """Name the first subject and label whose rows differ in this column."""
    cells = defaultdict(list)
    for record, code in zip(data.X, data.y):
        cells[record.subject, data.labels[code]].append(phase_of(record.columns, [column]))
    for (subject, label), own in cells.items():
        values = list(dict.fromkeys(filter(None, own)))
        if len(values) < 2:
            continue
        if column == "task":
            remedy = spell("label_column", "task")
        else:
            remedy = f"A manifest for each {column}"
        return (
            f"rows that differ in {column} are averaged, such as {', '.join(values)} under {label} "
            f"for {subject}. {remedy} keeps them apart."
        )
    return None


def _calibration_note(data: Dataset, label_column: str) -> str | None:
    calibrations = [record.calibration for record in data.X if record.calibration is not None]
    names = {phase_of(record.columns, [column_key(label_column)]) for record in calibrations}
    left_out = sorted(filter(None, names - set(data.labels)))
    if not left_out:
        return None
    return f"{left_out[0]} is a calibration, and is left out. {spell('reference', left_out[0])} takes it in."


def design_notes(data: Dataset, label_column: str = "label", are_labels_picked: bool = False) -> list[str]:
    """Say what a comparison of these labels would average, leave out or take for one person."""
    notes = [_averaging_note(data, column) for column in ("task", *SESSIONS, "file_task")]
    if not are_labels_picked:
        notes.append(_calibration_note(data, label_column))
    has_several_labels = len(set(zip(data.groups, data.y))) > len(set(data.groups))
    if column_key(label_column) in GROUPS and has_several_labels:
        notes.append(
            f"warning: some subjects have more than one {label_column}, and each is taken for one person. "
            "If they are different people, give them codes of their own in the column subject."
        )
    return [note for note in notes if note]
