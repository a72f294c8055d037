"""All that one recording leaves on disk: its signal, its details and its rows."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from stressml._support.files import LockedError, atomic_write, remove_file
from stressml.capture._disk import WriteError, append, create, wrap_write_errors
from stressml.capture._listing import WAITING, put_rows, running
from stressml.capture._naming import free_paths
from stressml.capture._rows import RecordedPhase
from stressml.capture._sources import Source
from stressml.io.readers.recorder._details import details_file, encode_details

# Each try of a locked manifest holds the recording up for a second or two.
_TRY_AGAIN_S = 20.0


class RecordingWriter:
    """Writes the signal, the details and the rows. Nothing is made before the first data."""

    def __init__(
        self,
        folder: Path,
        manifest: Path,
        source: Source,
        details: dict[str, Any],
        check: Callable[[Path], object],
    ) -> None:
        self.folder = folder
        self.manifest = manifest
        self.source = source
        self.details = details
        self.check = check
        self.path: Path | None = None
        self.are_details_saved = True
        self.rows: list[RecordedPhase] = []
        self.manifest_problem: str | None = None
        self.is_locked = False
        self._n_bytes = 0
        self._asked_rows = self.rows
        self._tried_at = time.monotonic()

    def _create(self, data: bytes) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        started = datetime.fromisoformat(self.details["started"])
        paths = free_paths(self.folder, self.details["subject"], started, self.source.ending)
        while True:
            path = next(paths)
            beside = details_file(path)
            self.check(path)
            self.check(beside)
            # Another recording may claim the name first.
            with suppress(FileExistsError):
                create(beside, encode_details(self.details))
                try:
                    create(path, self.source.header(len(data)) + data)
                except OSError:
                    remove_file(beside)
                    raise
                running.add(path)
                return path

    def write(self, data: bytes) -> None:
        if not data:
            return
        with wrap_write_errors():
            if self.path is None:
                self.path = self._create(data)
                self.are_details_saved = True
            else:
                append(self.path, self._n_bytes, data, self.source.header(self._n_bytes + len(data)))
        self._n_bytes += len(data)

    def save_details(self) -> None:
        if self.path and not self.are_details_saved:
            with wrap_write_errors(), atomic_write(details_file(self.path)) as scratch:
                scratch.write_bytes(encode_details(self.details))
            self.are_details_saved = True

    def _keep_waiting(self, rows: list[RecordedPhase]) -> None:
        manifest = self.manifest
        # The folder may be moved before the next try.
        with suppress(ValueError):
            manifest = (manifest.parent.resolve() / manifest.name).relative_to(self.folder)
        self.details[WAITING] = {"manifest": manifest.as_posix(), "rows": [row._asdict() for row in rows]}
        self.are_details_saved = False

    def save_rows(self, rows: list[RecordedPhase], is_last: bool = False) -> None:
        """Put the rows into the manifest, if they are new. A manifest that refuses them stops no recording."""
        if self.path is None:
            return
        is_due = is_last or time.monotonic() - self._tried_at > _TRY_AGAIN_S
        if rows == self._asked_rows and not (self.manifest_problem and is_due):
            return
        # Should the program end during the tries, the details have the rows.
        if self.are_rows_waiting:
            self._keep_waiting(rows)
            with suppress(WriteError):
                self.save_details()
        outcome = put_rows(self.manifest, self.path, self.details["subject"], rows, self.check)
        self._asked_rows = rows
        self._tried_at = time.monotonic()
        self.rows = outcome.rows or []
        if outcome.problem:
            self.manifest_problem = str(outcome.problem)
        else:
            self.manifest_problem = None
        self.is_locked = isinstance(outcome.problem, LockedError)
        if outcome.may_succeed_later:
            self._keep_waiting(rows)
        elif self.details.pop(WAITING, None):
            self.are_details_saved = False

    @property
    def are_rows_waiting(self) -> bool:
        return WAITING in self.details

    def end(self) -> None:
        """Leave any rows that still wait to `add_waiting_rows`."""
        if self.path:
            running.discard(self.path)
