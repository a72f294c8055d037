"""The open study, within the bounds that nothing reads or writes past."""

import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import stressml
from stressml._support.display import typed_path
from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml._support.paths import as_on_disk
from stressml.app._bounds import Bounds, real
from stressml.errors import StressMLError

if TYPE_CHECKING:
    from stressml.study import Study
    from stressml.study._recordings import StudyRecording

Progress = Callable[[str, int, int], None]


def own_folder(name: str) -> Path:
    """Where the demo and uploads go while nothing of the person's own is open."""
    return as_on_disk(real(Path.home() / "stressml-files" / name))


def free_names(path: Path) -> Iterator[Path]:
    """Yield `path`, and numbered names like it, where nothing lies yet."""
    if not os.path.lexists(path):
        yield path
    for number in count(2):
        numbered = path.with_stem(f"{path.stem}-{number}")
        if not os.path.lexists(numbered):
            yield numbered


@dataclass
class _Opening:
    """What was opened. A manifest opens what it lists at that moment, and later rows widen nothing."""

    path: Path | None
    options: dict[str, Any]
    bounds: Bounds = field(default_factory=Bounds)
    # Making it takes the readers, which are slow to import, and so it waits until the app has started.
    study: "Study | None" = None


class Workspace:
    """Confines the app to what the person opened, and says where its new files go."""

    def __init__(
        self, path: Path | None = None, options: dict[str, Any] | None = None, edits: bool | PathLike = True
    ) -> None:
        self.edits: bool | Path
        if isinstance(edits, bool):
            self.edits = edits
        else:
            self.edits = real(Path(edits))
            if not self.edits.is_dir():
                raise StressMLError(
                    f"the folder of edits {edits} does not exist. Make it, or correct {spell('edits')}.",
                    path=edits,
                    option="edits",
                )
        options = options or {}
        if options:
            # This reads nothing, and refuses a wrong option at once.
            stressml.read_recording("", lazy=True, **options)
        self._lock = threading.RLock()
        # Options that came with no file are for whatever the page opens.
        self._default_options: dict[str, Any] = {}
        if path is None:
            self._default_options = options
        self.open(path, options)

    def open(self, path: Path | None, options: dict[str, Any] | None = None) -> None:
        """Put `path` in the place of what was open. Only a person's own choice may come here."""
        if path is not None:
            if not path.exists() and not Path(f"{path}.hea").is_file():
                raise StressMLError(f"{path}: no such file or folder. Check the path.", path=path)
            if path.is_dir():
                path = as_on_disk(real(path))
            else:
                path = as_on_disk(real(path.parent) / path.name)
        if options is None:
            options = self._default_options
        self._opening = _Opening(path, options)

    @property
    def study(self) -> "Study":
        return self._study_and_bounds()[0]

    @property
    def path(self) -> Path | None:
        """What was opened."""
        return self._opening.path

    @property
    def is_demo(self) -> bool:
        return self.path is not None and self.path.parent == own_folder("demo")

    @property
    def has_own_files(self) -> bool:
        """Whether something of the person's own is open, to which new files are added."""
        return self.path is not None and not self.is_demo

    @property
    def is_folder(self) -> bool:
        return self.study.is_folder

    @property
    def folder(self) -> Path:
        """Where new files go. While nothing is open, it may not exist yet."""
        if self.path is None:
            return own_folder("uploads")
        if self.is_folder:
            return self.path
        return self.path.parent

    @property
    def manifest(self) -> Path | None:
        return self.study.manifest

    @property
    def notes(self) -> list[str]:
        return self.study.notes

    @property
    def manifest_to_write(self) -> Path:
        """Where phases are saved: the manifest, or the name under which a new one is found next time."""
        if manifest := self.manifest:
            return manifest
        if self.path is None or self.is_folder:
            return next(free_names(self.folder / "manifest.csv"))
        return next(free_names(Path(f"{self.path}.manifest.csv")))

    def entries(self, progress: Progress | None = None) -> "list[StudyRecording]":
        return self.study.recordings(progress)

    def entry(self, id: str, *, checked: bool = True) -> "StudyRecording":
        """Return the recording that the page names. If `checked`, refuse one that needs a file outside."""
        if (recording := self.study.recording(str(id))) is None:
            raise StressMLError("This recording is not open. Choose one under Study, or open its file.")
        if checked:
            recording.check()
        return recording

    def refresh(self) -> None:
        self.study.refresh()

    def inside(self, path: PathLike) -> Path:
        """Return where a path leads, or refuse it. A new file in `folder` is inside from here on."""
        study, bounds = self._study_and_bounds()
        path = Path(path).absolute()
        is_new = "\0" not in str(path) and not os.path.lexists(path) and real(path.parent) == self.folder
        if is_new and not bounds.holds(path):
            bounds.files.add(real(path))
            if path.suffix.lower() in (".csv", ".tsv"):  # it may be a manifest
                study.add(real(path))
        return bounds.check(path)

    def add(self, path: Path) -> None:
        """List a file or a folder that the app made, and let in all that it holds."""
        study, bounds = self._study_and_bounds()
        if path.is_dir():
            bounds.folders.add(real(path))
        self._admit(study, bounds, path)
        study.add(path)

    def check_recording(self, path: Path) -> None:
        """Refuse a recording that needs a file outside what was opened."""
        stressml.manifests.files_behind(path, edits=self.edits, check=self._study_and_bounds()[1].check)

    def shown(self, path: PathLike) -> str:
        """Write a path as it would be typed where the app was started."""
        return typed_path(path)

    def _study_and_bounds(self) -> "tuple[Study, Bounds]":
        opening = self._opening
        with self._lock:
            if opening.study is None:
                study = stressml.study.Study(
                    opening.path, edits=self.edits, check=opening.bounds.check, **opening.options
                )
                self._set_bounds(study, opening.bounds)
                opening.study = study
            return opening.study, opening.bounds

    def _set_bounds(self, study: "Study", bounds: Bounds) -> None:
        if isinstance(self.edits, Path):
            bounds.folders.add(self.edits)
        if (path := study.path) is None:
            return
        if path.is_dir():
            bounds.folders.add(path)
        if study.is_folder:
            return
        if (settings := study.settings_file) and not settings.is_symlink():
            bounds.files.add(real(settings))
        self._admit(study, bounds, path)
        if not path.is_dir():
            listing = stressml.manifests.list_recordings(path, check=bounds.check, **study.options)
            home = None
            if listing.manifests:
                home = path.parent
            for listed_path in {listed.path for listed in listing.recordings} - {path}:
                self._admit(study, bounds, listed_path, home)
            if listing.manifests:
                return
        own_manifest = Path(f"{path}.manifest.csv")
        if not own_manifest.is_symlink():
            bounds.files.add(own_manifest)
            study.add(own_manifest)

    def _admit(self, study: "Study", bounds: Bounds, path: Path, home: Path | None = None) -> None:
        """Widen the bounds by a recording, the files that go with it, and its answers."""
        bounds.add_recording(path, self.edits, home)
        answers = study.answers_file(path)
        if bounds.holds(path) and not answers.is_symlink():
            bounds.files.add(real(answers))
