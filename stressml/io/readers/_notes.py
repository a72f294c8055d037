"""Adding to the notes that say how a file was read."""

from dataclasses import replace
from typing import TypeVar

from stressml.io._columns import Sheet
from stressml.io.readers._format import Content
from stressml.records import Record

_Content = TypeVar("_Content", bound="Content")


def with_notes(content: _Content, *notes: str) -> _Content:
    """Return a record or a sheet with further notes. An Apple Health export has none until it is picked from."""
    if isinstance(content, Sheet):
        table = replace(content.table, notes=(*content.table.notes, *notes))
        return content._replace(table=table)  # type: ignore[return-value]
    if isinstance(content, Record):
        return content.replace(notes=(*content.notes, *notes))  # type: ignore[return-value]
    return content
