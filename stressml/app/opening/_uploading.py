"""Files from the page. Each drop gets a folder of its own, so that none replaces a file or passes for its companion."""

import filecmp
import re
import shutil
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from stressml._support.files import replace_file
from stressml._support.paths import can_write_in, hidden_name_in
from stressml._support.words import compose_accents
from stressml.app._guard import MAX_UPLOAD_BYTES, Refused, size_text
from stressml.app._workspace import Workspace, free_names, own_folder
from stressml.errors import StressMLError

MOST_FILES = 20_000
_MOST_LEVELS = 12
_MOST_NAME_BYTES = 180
_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"|?*\u202a-\u202e\u2066-\u2069\ud800-\udfff]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)


def _safe_part(part: str) -> str:
    name = _UNSAFE.sub("_", part).strip(". ")
    if len(name.encode()) > _MOST_NAME_BYTES:
        name = name.encode()[: _MOST_NAME_BYTES - 50].decode(errors="ignore") + name[-12:]
    if _WINDOWS_DEVICE.fullmatch(name):
        return f"_{name}"
    return name


def safe_name(name: str) -> Path:
    """Make a relative path that is valid on every system, and leads only down."""
    parts = [part for part in map(_safe_part, re.split(r"[/\\]", name)) if part]
    if not 0 < len(parts) <= _MOST_LEVELS:
        raise StressMLError(f"{name[:80]!r} cannot be the name of a file. Rename it.")
    return Path(*parts)


def uploads_folder(workspace: Workspace) -> Path:
    """Say where uploads go: into what is open, or else into the app's own folder. Nothing is made yet."""
    own, folder = own_folder("uploads"), workspace.folder / "uploads"
    if workspace.is_demo or folder.is_relative_to(own):
        return own
    is_taken = folder.is_symlink() or folder.is_file()
    nearest = folder
    if not folder.exists():
        nearest = folder.parent
    if is_taken or not can_write_in(nearest):
        return own
    return folder


def is_uploaded(path: Path, workspace: Workspace) -> bool:
    return path.is_relative_to(own_folder("uploads")) or path.is_relative_to(workspace.folder / "uploads")


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StressMLError(
            f"{folder}: the files cannot be written there ({error.strerror}).", path=folder
        ) from error


class Upload:
    """One drop. Its files gather in a hidden folder, which gets its name only once all are whole."""

    def __init__(self, folder: Path, files: Any) -> None:
        is_list = isinstance(files, list) and all(isinstance(file, dict) for file in files)
        if not is_list or not all(
            isinstance(f.get("name"), str) and type(f.get("size")) is int for f in files
        ):
            raise StressMLError("The request must list files, each with its name and size.")
        if not 0 < len(files) <= MOST_FILES:
            raise StressMLError(f"Choose from 1 to {MOST_FILES:,} files. Open a larger folder in place.")
        for file in files:
            if file["size"] > MAX_UPLOAD_BYTES:
                limit = f"is larger than the limit of {size_text(MAX_UPLOAD_BYTES)} for a copy"
                raise Refused(413, f"{file['name']}: {limit}. Open it in place: stressml app FILE")
        self.folder = folder
        self.names, self.sizes = [safe_name(file["name"]) for file in files], [file["size"] for file in files]
        if len({compose_accents(str(name)).casefold() for name in self.names}) < len(files):
            raise StressMLError("Two of the files have the same name. Drop their folders instead.")
        with writing_to(folder):
            if sum(self.sizes) > shutil.disk_usage(next(filter(Path.exists, (folder, *folder.parents)))).free:
                raise Refused(413, f"{folder}: its disk has no room for {size_text(sum(self.sizes))}.")
            self._gathered = hidden_name_in(folder)
            self._gathered.mkdir(parents=True)
        # It is removed when the app ends, if not before.
        self._remove = weakref.finalize(self, shutil.rmtree, self._gathered, ignore_errors=True)

    def place_of(self, number: int) -> Path:
        (path := self._gathered / self.names[number]).parent.mkdir(parents=True, exist_ok=True)
        return path

    def _is_copy_of(self, earlier: Path) -> bool:
        return all(
            (file := earlier / name).is_file()
            and file.resolve() == file
            and filecmp.cmp(file, self._gathered / name, shallow=False)
            for name in self.names
        )

    def finish(self) -> Path:
        """Return the folder of the files. Files that were dropped before are found again, with their edits."""
        with ExitStack() as stack, writing_to(self.folder):
            stack.callback(self.discard)
            for name, size in zip(self.names, self.sizes):
                if not (file := self._gathered / name).is_file() or file.stat().st_size != size:
                    raise StressMLError(f"{name}: did not arrive whole. Try again.")
            earlier = filter(self._is_copy_of, sorted(self.folder.glob("[0-9][0-9][0-9][0-9]-*")))
            if (folder := next(earlier, None)) is None:
                folder = next(free_names(self.folder / date.today().isoformat()))
                replace_file(self._gathered, folder)
        tops = {name.parts[0] for name in self.names}
        if len(tops) == 1 and len(self.names[0].parts) > 1:
            return folder / min(tops)
        return folder

    def discard(self) -> None:
        self._remove()
