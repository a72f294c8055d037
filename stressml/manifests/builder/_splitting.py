"""From a file to the recordings in it, and what can be learnt by opening them."""

import re
from dataclasses import replace

from stressml.errors import StressMLError
from stressml.io._options import Rows
from stressml.io._recording import open_recording, row_groups
from stressml.io.inference._categories import HEART, named_as
from stressml.io.inference._long_tables import EVERY_VALUE
from stressml.io.inference._names import meaning_of
from stressml.manifests.builder._rows import is_free_column
from stressml.manifests.builder._scanned import Entry
from stressml.manifests.builder._words import PERSON, header_key
from stressml.records import Recording

_TASK = re.compile(r"(cond(ition)?|task|phase|activity|state|stage|block|segment|period)(name|id)?")


def fields_of(pairs: Rows, known: dict[str, str]) -> dict[str, str]:
    """Make a table's person the subject, and its condition the task. Other columns keep their names."""
    cells = {column: value for column, value in pairs if value.casefold() != EVERY_VALUE}
    people = [column for column in cells if named_as(column) in ("person", "id")]
    conditions = [column for column in cells if named_as(column) in ("condition", "state")]
    conditions += [c for c in cells if named_as(c) is None and meaning_of(cells[c]) not in HEART]
    roles: dict[str, str] = {}
    # A column such as "device" or "session" stands in only where nothing says it better.
    for role, columns, plainly in ("subject", people, PERSON), ("task", conditions, _TASK):
        best = [column for column in columns if plainly.fullmatch(header_key(column))]
        roles |= dict.fromkeys((best or columns * (role not in known))[:1], role)
    found = {}
    for column, value in cells.items():
        key = header_key(column)
        is_own = key == "label" or (key not in ("subject", "task", *known) and is_free_column(key))
        found[roles.get(column) or (key if is_own else f"table_{key}")] = value
    if "label" in map(header_key, cells):
        found["label"] = next(value for column, value in cells.items() if header_key(column) == "label")
    # The table knows best what is in it, and what the path said is kept beside that.
    return {f"file_{n}" if found.get(n, value) != value else n: value for n, value in known.items()} | found


def split_long_table(entry: Entry, keep_phases: bool) -> list[Entry]:
    """Return an entry for each recording in a file."""
    try:
        groups = row_groups(entry.path, entry.options, keep_phases)
    except StressMLError:
        # Opening it will tell what is wrong.
        groups = []
    entries = []
    for group in groups or [entry.options.rows]:
        options = replace(entry.options, rows=group)
        fields = fields_of(options.rows, entry.fields)
        entries.append(Entry(entry.path, entry.name, fields, options, columns=dict(entry.columns)))
    return entries


def look_inside(entry: Entry) -> str | None:
    """Note a recording's extent, events and clock. Return why it cannot be read, if so."""
    try:
        record = open_recording(entry.path, entry.options)
    except StressMLError as error:
        return str(error).removeprefix(f"{entry.path}: ").rstrip(".")
    entry.start_s, entry.stop_s, entry.is_waveform = (
        record.start_s,
        record.stop_s,
        isinstance(record, Recording),
    )
    entry.events, entry.clock_zero = list(record.events), record.clock_zero
    return None
