"""`read_edits` and `EditsFile`: changing the edits of a recording."""

import json
import os
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike, atomic_write, remove_file
from stressml._support.options import spell
from stressml.errors import EditsChangedError, StressMLError, StressMLWarning
from stressml.io._columns import Table
from stressml.io._guards import wrap_read_errors
from stressml.io._options import ReadOptions, RowsLike, rows_text
from stressml.io._recording import open_with_answers
from stressml.io.edits._attaching import other_rate_warning, own_section, rate_of
from stressml.io.edits._finding import (
    checksum,
    edits_folder,
    find_document,
    opened_file,
    possible_edits_paths,
)
from stressml.io.edits._format import FORMAT_VERSION, Document, read_document
from stressml.records import Edit, Edits, IBISeries, Recording

_WAIT_S = 3.0


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keep other writers out between the look at a file and its replacement."""
    lock = path.with_name(f".{path.name}.lock")
    deadline_s = time.monotonic() + _WAIT_S
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):
                lock.touch(exist_ok=False)
                break
            if time.monotonic() > deadline_s:
                raise StressMLError(
                    f"{path}: is being saved by another program. If none runs, delete {lock}.", path=path
                )
            time.sleep(0.01)
    except OSError as error:
        raise StressMLError(
            f"{path}: cannot be written ({error.strerror}). Keep edits in another folder, with "
            f"{spell('edits')}.",
            path=path,
            option="edits",
        ) from error
    try:
        yield
    finally:
        remove_file(lock)


@dataclass(frozen=True)
class _Origin:
    """What was read, and from where."""

    recording: Path
    checksum: str
    scope: dict[str, Any]
    is_beside: bool
    document: Document | None
    # Of the recording's section in the document, if it has one.
    place: int | None


@dataclass(frozen=True, eq=False)
class EditsFile:
    r"""A recording's edits as `read_edits` found them.

    Attributes
    ----------
    path : Path
        Where they lie, or will.
    edits : tuple of Edit
    reviewed : bool
        Whether a person has looked the whole recording over.
    warning : str or None
        Says so if the file has edits that were made at another sampling rate. They are kept, but left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> from stressml.io import read_edits
    >>> _ = Path("rest.txt").write_text("rr\n800\n810\n790\n805\n")
    >>> saved = read_edits("rest.txt").save(reviewed=True)
    >>> saved.path.name, saved.reviewed
    ('rest.txt.edits.json', True)
    """

    path: Path
    edits: tuple[Edit, ...]
    reviewed: bool
    _origin: _Origin = field(repr=False)
    warning: str | None = None

    def _to_json(self, new: Edits) -> tuple[dict[str, Any], int]:
        """Return the JSON to write, in which all that a person wrote by hand is kept, and the section's place."""
        origin = self._origin
        now = datetime.now(UTC).isoformat(timespec="seconds")
        top: dict[str, Any] = {"format_version": FORMAT_VERSION}
        if origin.document:
            top = deepcopy(origin.document.stored)
        place = origin.place
        if place is None and origin.document:
            top.setdefault("others", []).append({})
            place = len(top["others"])
        top["checksum"] = origin.checksum
        if not origin.is_beside:
            top["recording"] = origin.recording.as_posix()
        if place:
            section = top["others"][place - 1]
        else:
            section = top
        known = dict(zip(self.edits, section.pop("edits", [])))
        section |= origin.scope | {"saved_at": now, "reviewed": new.reviewed}
        section["edits"] = [
            known.get(edit) or {k: v for k, v in asdict(edit).items() if v is not None} | {"made_at": now}
            for edit in new.items
        ]
        return top, place or 0

    def save(self, edits: Iterable[Edit] | None = None, *, reviewed: bool | None = None) -> "EditsFile":
        """Write the file whole or not at all, with the time and the recording's checksum.

        Parameters
        ----------
        edits : iterable of Edit, optional
            All of them, in order. By default they stay as they are.
        reviewed : bool, optional
            Whether a person has looked the whole recording over. By default it stays as it is.

        Returns
        -------
        EditsFile
            The new state, on which to call `save` the next time.

        Raises
        ------
        EditsChangedError
            If the file or the recording has changed since it was read. Nothing is written.
        """
        origin = self._origin
        if edits is None:
            edits = self.edits
        if reviewed is None:
            reviewed = self.reviewed
        new = Edits(tuple(edits), bool(reviewed))
        stored, place = self._to_json(new)
        with wrap_read_errors(origin.recording):
            if checksum(origin.recording) != origin.checksum:
                raise EditsChangedError(
                    "has changed since its edits were read, so none were saved. Read it again."
                )
        with _locked(self.path):
            present = None
            if self.path.is_file():
                present = self.path.read_bytes()
            if present != (origin.document and origin.document.content):
                raise EditsChangedError(
                    f"{self.path}: has changed since it was read, so nothing was saved. "
                    "Read it again, and repeat the edit.",
                    path=self.path,
                )
            with atomic_write(self.path) as scratch:
                scratch.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")
            origin = replace(origin, document=read_document(self.path), place=place)
        return EditsFile(self.path, new.items, new.reviewed, origin)


def read_edits(
    path: PathLike,
    *,
    folder: PathLike | None = None,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    rows: RowsLike = None,
) -> EditsFile:
    r"""Read a recording's edits in order to change them. A recording without an edits file has none yet.

    Parameters
    ----------
    path : path-like
        The recording.
    folder : path-like, optional
        Where edits are kept, if not beside the recording.
    kind, channel, fs, unit, rows
        See `read_recording`. Edits are saved for these rows and this signal alone.

    Returns
    -------
    EditsFile

    Examples
    --------
    The third interval hides a missed beat. Once it is added, `read_recording` applies the edit.

    >>> from pathlib import Path
    >>> from stressml.io import read_edits, read_recording
    >>> from stressml.records import Edit
    >>> _ = Path("task.txt").write_text("rr\n800\n800\n1600\n800\n")
    >>> _ = read_edits("task.txt").save([Edit("add", 2.4)])
    >>> read_recording("task.txt").intervals_ms.round().tolist()
    [800.0, 800.0, 800.0, 800.0, 800.0]
    """
    options = ReadOptions(kind, channel, fs, unit, rows)
    if folder is not None:
        options = replace(options, edits=folder)
    record, table, options = open_with_answers(path, options)
    found = edits_file_of(path, record, options, table)
    if found.warning:
        warnings.warn(f"{path}: {found.warning}", StressMLWarning, stacklevel=2)
    return found


def edits_file_of(
    path: PathLike, record: Recording | IBISeries, options: ReadOptions, table: Table | None
) -> EditsFile:
    """Do what `read_edits` does, for a recording that has been read already."""
    file = opened_file(path)
    root = edits_folder(options.edits)
    with wrap_read_errors(path):
        if record.kind == "eda":
            raise StressMLError("is skin conductance, which has no beats to edit. Give a heart signal.")
        document = find_document(file, root)
        edits = Edits()
        place, warning = None, None
        fs = rate_of(record, options)
        if document:
            section, near = own_section(document, record, options, table)
            if section:
                edits = section.edits
                place = next(i for i, each in enumerate(document.sections) if each is section)
            else:
                warning = other_rate_warning(document, near, fs)
        scope: dict[str, Any] = {
            "rows": rows_text(options.rows),
            "kind": record.kind,
            "channel": options.channel,
        }
        if fs is not None:
            scope["fs"] = fs
        origin = _Origin(file, checksum(file), scope, root is None, document, place)
        if document:
            target = document.path
        else:
            target = next(p for p in possible_edits_paths(file, root) if not os.path.lexists(p))
    return EditsFile(target, edits.items, edits.reviewed, origin, warning)
