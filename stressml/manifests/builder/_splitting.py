"""From a file to the recordings in it, and what can be learnt by opening them."""

import re
from dataclasses import replace

from stressml.errors import StressMLError
from stressml.io._options import Rows
from stressml.io._recording import outline_of, row_groups
from stressml.io.inference._categories import HEART, named_as
from stressml.io.inference._long_tables import EVERY_VALUE
from stressml.io.inference._names import meaning_of
from stressml.manifests.builder._rows import is_free_column
from stressml.manifests.builder._scanned import ScannedRecording
from stressml.manifests.builder._words import PERSON, header_key

_TASK = re.compile(r"(cond(ition)?|task|phase|activity|state|stage|block|segment|period)(name|id)?")


def fields_of(pairs: Rows, known: dict[str, str]) -> dict[str, str]:
    """Make a table's person the subject, and its condition the task. Other columns keep their names."""
    cells = {column: value for column, value in pairs if value.casefold() != EVERY_VALUE}
    people = [column for column in cells if named_as(column) in ("person", "id")]
    conditions = [column for column in cells if named_as(column) in ("condition", "state")]
    conditions += [c for c in cells if named_as(c) is None and meaning_of(cells[c]) not in HEART]
    roles: dict[str, str] = {}
    # A column such as "device" or "session" stands in only where nothing says it better.
    for role, columns, usual_names in ("subject", people, PERSON), ("task", conditions, _TASK):
        best = [column for column in columns if usual_names.fullmatch(header_key(column))]
        if best:
            roles[best[0]] = role
        elif columns and role not in known:
            roles[columns[0]] = role
    found = {}
    for column, value in cells.items():
        key = header_key(column)
        is_own = key == "label" or (key not in ("subject", "task", *known) and is_free_column(key))
        if column in roles:
            found[roles[column]] = value
        elif is_own:
            found[key] = value
        else:
            found[f"table_{key}"] = value
    if "label" in map(header_key, cells):
        found["label"] = next(value for column, value in cells.items() if header_key(column) == "label")
    # The table knows best what is in it, and what the path said is kept beside that.
    from_path = {}
    for name, value in known.items():
        if found.get(name, value) == value:
            from_path[name] = value
        else:
            from_path[f"file_{name}"] = value
    return from_path | found


def split_long_table(recording: ScannedRecording, keep_phases: bool) -> list[ScannedRecording]:
    """Return each recording in a file."""
    try:
        groups = row_groups(recording.path, recording.options, keep_phases)
    except StressMLError:
        # Opening it will tell what is wrong.
        groups = []
    recordings = []
    for group in groups or [recording.options.rows]:
        options = replace(recording.options, rows=group)
        fields = fields_of(options.rows, recording.fields)
        recordings.append(
            ScannedRecording(recording.path, recording.name, fields, options, columns=dict(recording.columns))
        )
    return recordings


def scan_recording(recording: ScannedRecording) -> str | None:
    """Note a recording's extent, events and clock. Return why it cannot be read, if so."""
    try:
        outline = outline_of(recording.path, recording.options)
    except StressMLError as error:
        return str(error).removeprefix(f"{recording.path}: ").rstrip(".")
    recording.start_s, recording.stop_s = outline.start_s, outline.stop_s
    recording.is_waveform = outline.is_waveform
    recording.events = list(outline.events)
    recording.clock_zero = outline.clock_zero
    return None
