"""All that one take leaves on disk: its signal, its details and its rows."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from stressml._support.files import atomic_write
from stressml.capture._disk import append, create, writing
from stressml.capture._naming import free_paths
from stressml.capture._sources import Source
from stressml.errors import StressMLError
from stressml.io.manifests._phases import NewRow, replace_rows
from stressml.io.takes._details import details_file


class Saved:
    """Nothing is made before the first data."""

    def __init__(
        self,
        folder: Path,
        manifest: Path,
        source: Source,
        details: dict[str, Any],
        check: Callable[[Path], object],
    ) -> None:
        self.folder, self.manifest, self.source, self.details, self.check = (
            folder,
            manifest,
            source,
            details,
            check,
        )
        self.path: Path | None = None
        self.are_details_saved = True
        self.rows: list[NewRow] = []
        self.manifest_problem: str | None = None
        self._n_bytes, self._asked_rows = 0, self.rows

    def _details(self) -> bytes:
        return json.dumps(self.details, indent=1).encode() + b"\n"

    def _create(self, data: bytes) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        started = datetime.fromisoformat(self.details["started"])
        paths = free_paths(self.folder, self.details["subject"], started, self.source.ending)
        while True:
            self.check(path := next(paths))
            self.check(beside := details_file(path))
            # Another take may claim the name first.
            with suppress(FileExistsError):
                create(beside, self._details())
                try:
                    create(path, self.source.header(len(data)) + data)
                except OSError:
                    beside.unlink()
                    raise
                return path

    def write(self, data: bytes) -> None:
        if not data:
            return
        with writing():
            if self.path is None:
                self.path, self.are_details_saved = self._create(data), True
            else:
                append(self.path, self._n_bytes, data, self.source.header(self._n_bytes + len(data)))
        self._n_bytes += len(data)

    def save_details(self) -> None:
        if self.path and not self.are_details_saved:
            with writing(), atomic_write(details_file(self.path)) as scratch:
                scratch.write_bytes(self._details())
            self.are_details_saved = True

    def save_rows(self, rows: list[NewRow]) -> None:
        """Put the rows into the manifest, if they are new. A manifest that refuses them stops no take."""
        if self.path is None or (rows == self._asked_rows and self.rows):
            return
        unlabelled = [row._replace(label=None, role="unlabelled") for row in rows]
        self._asked_rows, self.rows, self.manifest_problem = rows, [], None
        for attempt in rows, unlabelled:
            try:
                self.check(self.manifest)
                replace_rows(self.manifest, self.path, self.details["subject"], attempt)
            except StressMLError as error:
                self.manifest_problem = self.manifest_problem or str(error)
            else:
                self.rows = attempt
                return
