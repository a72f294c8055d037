"""Which files count as opened. Every path is judged by where its links lead."""

import os
from contextlib import suppress
from itertools import chain
from pathlib import Path

import stressml
from stressml.errors import StressMLError


def real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_link(path: Path) -> bool:
    return real(path) != real(path.parent) / path.name


class Bounds:
    """Whole `folders`, and single `files`."""

    def __init__(self) -> None:
        self.folders: set[Path] = set()
        self.files: set[Path] = set()

    def holds(self, path: Path) -> bool:
        return self._holds_real(real(path))

    def _holds_real(self, target: Path) -> bool:
        return target in self.files or not self.folders.isdisjoint(chain([target], target.parents))

    def check(self, path: Path) -> Path:
        if "\0" in str(path):
            raise StressMLError(f"{str(path)!r} is no file name.")
        if self._holds_real(target := real(path)):
            return target
        plain = Path(os.path.normpath(path))
        is_through_link = any(map(_is_link, (plain, *plain.parents)))
        if is_through_link:
            how = "leads through a link to a place outside"
        else:
            how = "lies outside"
        raise StressMLError(
            f"{plain}: {how} what was opened, so the app leaves it alone. To use it, open a "
            "folder further up that holds everything (stressml app FOLDER), or copy it in."
        )

    def add_recording(self, path: Path, edits: bool | Path, home: Path | None = None) -> None:
        """Let in a recording with the files that go with it, but not the places that their links lead to.

        A link may stay within `home`. Without one, the person named `path`, so its own link is followed.
        """

        def admit(file: Path) -> None:
            target = real(file)
            if home is None:
                is_meant = not _is_link(file) or target in (real(path), real(path).parent / file.name)
            elif ".." not in file.parts and file.is_relative_to(home):
                is_meant = target.is_relative_to(home)
            else:
                is_meant = not _is_link(file)
            if is_meant:
                self.files.add(target)
            self.check(file)

        with suppress(StressMLError):  # said when the recording is read
            stressml.manifests.files_behind(path, edits=edits is True, check=admit)
