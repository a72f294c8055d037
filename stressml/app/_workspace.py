"""What was opened: its recordings, its manifest, and the bounds that nothing reads or writes past."""

import hashlib
import os
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import stressml
from stressml._support.files import PathLike
from stressml._support.paths import as_on_disk
from stressml.app._answers import OPTIONS, answers_file, read_answers, write_answers
from stressml.app._bounds import Bounds, real
from stressml.errors import StressMLError

Progress = Callable[[str, int, int], None]


def own_folder(name: str) -> Path:
    """Where the demo and uploads go while nothing of the person's own is open."""
    return as_on_disk(real(Path.home() / "stressml-files" / name))


def free_names(path: Path) -> Iterator[Path]:
    """Yield `path`, and numbered names like it, where nothing lies yet."""
    names = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return (name for name in names if not os.path.lexists(name))


def flags_of(options: Mapping[str, Any]) -> list[str]:
    words = []
    for name, given in options.items():
        for value in given if isinstance(given, list | tuple) else [given] * (given is not None):
            words += [f"--{name}", f"{value:.12g}" if name == "fs" else str(value)]
    return words


def _not_among(scanned: list[Any], listed: list[Any]) -> list[Any]:
    """Leave out what a manifest lists, also where it cuts a long table more finely or less."""

    def selection(recording: Any) -> frozenset[str]:
        return frozenset(filter(None, recording.options.get("rows", "").casefold().split(";")))

    named = defaultdict(list)
    for each in listed:
        named[real(each.path)].append(selection(each))
    return [
        each
        for each in scanned
        if not any(rows <= selection(each) or selection(each) <= rows for rows in named[real(each.path)])
    ]


@dataclass(frozen=True)
class Entry:
    """One recording: a file, a device's folder, or a part of a long table."""

    id: str
    name: str
    path: Path
    # What the manifest, the command line or the scan said, and what the person answered instead.
    listed_options: dict[str, Any]
    answer: dict[str, Any] | None
    problem: str | None
    workspace: "Workspace" = field(repr=False, compare=False)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.listed_options if self.answer is None else self.answer)

    def check(self) -> "Entry":
        """Refuse a recording that needs a file outside what was opened."""
        self.workspace.check_recording(self.path)
        if self.problem:
            raise StressMLError(self.problem)
        return self

    def read(self, **more: Any) -> Any:
        self.check()
        if isinstance(more.get("calibration"), str | os.PathLike):
            self.workspace.check_recording(Path(more["calibration"]))
        options: dict[str, Any] = {**self.options, "edits": self.workspace.edits, **more}
        return stressml.read_recording(self.path, **options)

    def flags(self) -> list[str]:
        """Return the flags with which a command reads it the same way."""
        options = self.options
        return flags_of({name: options.get(name) for name in OPTIONS}) + self.workspace.edits_flags()


@dataclass
class _Opened:
    """One opening. A manifest opens what it lists at that moment, and later rows widen nothing."""

    path: Path | None
    options: dict[str, Any]
    bounds: Bounds = field(default_factory=Bounds)
    is_prepared: bool = False
    is_manifest: bool = False
    is_folder: bool = False
    # Files and folders that the app put there, which are listed too.
    added: list[Path] = field(default_factory=list)
    entries: dict[str, Entry] | None = None
    manifest: Path | None = None
    notes: list[str] = field(default_factory=list)
    answers: dict[tuple[Path, str], dict[str, Any] | None] = field(default_factory=dict)


class Workspace:
    def __init__(
        self, path: Path | None = None, options: dict[str, Any] | None = None, edits: bool | PathLike = True
    ) -> None:
        self.edits: bool | Path = edits if isinstance(edits, bool) else real(Path(edits))
        if isinstance(self.edits, Path) and not self.edits.is_dir():
            raise StressMLError(f"the folder of edits {edits} does not exist. Make it, or correct --edits.")
        if options:
            # This reads nothing, and refuses a wrong flag at once.
            stressml.read_recording("", lazy=True, **options)
        self._lock = threading.RLock()
        # Flags that came with no file are for whatever the page opens.
        if path is None:
            self._later_options = options or {}
        else:
            self._later_options = {}
        self.open(path, options or {})

    def open(self, path: Path | None, options: dict[str, Any] | None = None) -> None:
        """Put `path` in the place of what was open. Only a person's own choice may come here."""
        if path is not None:
            if not path.exists() and not Path(f"{path}.hea").is_file():
                raise StressMLError(f"{path}: no such file or folder. Check the path.", path=path)
            path = as_on_disk(real(path) if path.is_dir() else real(path.parent) / path.name)
        self._opened = _Opened(path, self._later_options if options is None else options)

    @property
    def options(self) -> dict[str, Any]:
        """The read flags of the command line."""
        return self._opened.options

    @property
    def path(self) -> Path | None:
        """What was opened."""
        return self._opened.path

    @property
    def is_demo(self) -> bool:
        return self.path is not None and self.path.parent == own_folder("demo")

    @property
    def has_own_files(self) -> bool:
        """Whether something of the person's own is open, to which new files are added."""
        return self.path is not None and not self.is_demo

    @property
    def is_folder(self) -> bool:
        """Whether a folder of recordings is open, and not one device's download."""
        return self._prepared().is_folder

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
        """The manifest that is open or was found, unless reading it would lead outside."""
        self.entries()
        if (manifest := self._opened.manifest) is None:
            return None
        # The file, or a link, may have changed since it was listed.
        if self._fault_of(manifest):
            return None
        return manifest

    @property
    def manifest_to_write(self) -> Path:
        """Where phases are saved: the manifest, or the name under which a new one is found next time."""
        return self.manifest or next(free_names(self._usual_manifest()))

    @property
    def notes(self) -> list[str]:
        """What the person should know of how the files were listed."""
        self.entries()
        return self._opened.notes

    def entries(self, progress: Progress | None = None) -> list[Entry]:
        with self._lock:
            opened = self._prepared()
            if opened.entries is None:
                opened.entries = {entry.id: entry for entry in self._listed(opened, progress)}
            return list(opened.entries.values())

    def entry(self, id: str, *, checked: bool = True) -> Entry:
        for entry in self.entries():
            if entry.id == id:
                if checked:
                    return entry.check()
                return entry
        raise StressMLError("This recording is not open. Choose one under Study, or open its file.")

    def refresh(self) -> None:
        """Look at the files again, the next time that they are needed."""
        with self._lock:
            self._opened.entries = None

    def inside(self, path: PathLike) -> Path:
        """Return where a path leads, or refuse it. A new file in `folder` is inside from here on."""
        opened, path = self._prepared(), Path(path).absolute()
        is_new = "\0" not in str(path) and not os.path.lexists(path) and real(path.parent) == self.folder
        if is_new and not opened.bounds.holds(path):
            opened.bounds.files.add(real(path))
            if path.suffix.lower() in (".csv", ".tsv"):  # it may be a manifest
                opened.added.append(real(path))
        return opened.bounds.check(path)

    def add(self, path: Path) -> None:
        """List a file or a folder that the app made, and take in all that it holds."""
        with self._lock:
            opened = self._prepared()
            if path.is_dir():
                opened.bounds.folders.add(real(path))
            self._take(opened.bounds, path)
            if path not in opened.added:
                opened.added.append(path)
            self.refresh()

    def check_recording(self, path: Path) -> None:
        stressml.manifests.files_behind(path, edits=self.edits, check=self._prepared().bounds.check)

    def shown(self, path: PathLike) -> str:
        """Write a path as it would be typed where the app was started."""
        full = Path(path).absolute()
        with suppress(ValueError, OSError):
            text = str(full.relative_to(Path.cwd()))
            if text.startswith("-"):
                return os.path.join(".", text)
            return text
        return str(full)

    def edits_flags(self) -> list[str]:
        if isinstance(self.edits, Path):
            return ["--edits", self.shown(self.edits)]
        if self.edits:
            return []
        return ["--no-edits"]

    def answer(self, entry: Entry, options: dict[str, Any]) -> bool:
        """Read a recording with these options from now on. Return whether they could be kept for next time."""
        rows, file = entry.listed_options.get("rows", ""), answers_file(entry.path, self.edits)
        with self._lock:
            opened = self._opened
            opened.answers[entry.path, rows] = options
            if opened.entries is not None:
                opened.entries[entry.id] = replace(entry, answer=options)
            with suppress(StressMLError):
                write_answers(opened.bounds.check(file), read_answers(file) | {rows: options})
                return True
        return False

    def _usual_manifest(self) -> Path:
        is_single = self.path is not None and not self.is_folder
        if is_single:
            return Path(f"{self.path}.manifest.csv")
        return self.folder / "manifest.csv"

    def _prepared(self) -> _Opened:
        """Settle the bounds, which takes the readers, and so waits until the app has started."""
        if (opened := self._opened).is_prepared:
            return opened
        with self._lock:
            if not (opened := self._opened).is_prepared:
                self._set_bounds(opened)
                opened.is_prepared = True
            return opened

    def _set_bounds(self, opened: _Opened) -> None:
        path, bounds = opened.path, opened.bounds
        if isinstance(self.edits, Path):
            bounds.folders.add(self.edits)
        if path is None:
            return
        if path.is_dir():
            bounds.folders.add(path)
            is_download = self._is_download(opened, path)
            opened.is_folder = not is_download
            if not is_download:
                return
        self._take(bounds, path)
        if not path.is_dir():
            listing = stressml.manifests.list_recordings(path, check=bounds.check, **opened.options)
            opened.is_manifest = bool(listing.manifests)
            for each in {each.path for each in listing.recordings} - {path}:
                self._take(bounds, each, home=path.parent if opened.is_manifest else None)
        if not opened.is_manifest and not (own := Path(f"{path}.manifest.csv")).is_symlink():
            bounds.files.add(own)
            opened.added.append(own)

    def _is_download(self, opened: _Opened, folder: Path) -> bool:
        """Whether a folder is itself a recording, whose edits lie beside it."""
        with suppress(StressMLError):
            if len(stressml.manifests.files_behind(folder, edits=False, check=opened.bounds.check)) == 1:
                return False
        listing = stressml.manifests.list_recordings(folder, check=opened.bounds.check, **opened.options)
        return any(each.path == folder for each in listing.recordings)

    def _take(self, bounds: Bounds, path: Path, home: Path | None = None) -> None:
        bounds.add_recording(path, self.edits, home)
        if bounds.holds(path) and not (answers := answers_file(path, self.edits)).is_symlink():
            bounds.files.add(real(answers))

    def _rows_of(self, manifest: Path) -> list[Any]:
        opened = self._opened
        opened.bounds.check(manifest)
        return stressml.manifests.list_recordings(
            manifest, check=opened.bounds.check, **opened.options
        ).recordings

    def _fault_of(self, manifest: Path) -> str | None:
        try:
            for each in {each.path: each for each in self._rows_of(manifest)}.values():
                if each.path == manifest and each.problem:
                    return each.problem
                self.check_recording(each.path)
        except StressMLError as error:
            return str(error)
        return None

    def _choose_manifest(self, opened: _Opened, found: list[Path]) -> None:
        """Keep to the manifest in use, or take the newest of those nearest the top."""

        def rank(path: Path) -> tuple[Any, ...]:
            return path != opened.manifest, len(path.parts), path.stem != "manifest", -path.stat().st_mtime_ns

        found = sorted(dict.fromkeys(found), key=rank)
        opened.manifest, opened.notes, unused = None, [], []
        for manifest in found:
            name = self._name_of(manifest)
            if opened.manifest:
                unused.append(name)
            elif fault := self._fault_of(manifest):
                opened.notes.append(f"The phases and labels in {name} are not used. {fault}")
            else:
                opened.manifest = manifest
        if opened.manifest and unused:
            others = ", ".join(unused[:3]) + (f" or {len(unused) - 3} more" if len(unused) > 3 else "")
            opened.notes.append(
                f"Phases and labels come from {self._name_of(opened.manifest)}, and not from {others}. "
                "To use another manifest, open that file."
            )

    def _name_of(self, path: Path) -> str:
        for top in *self._opened.added, self.folder:
            if top in path.parents:
                return path.relative_to(top).as_posix()
        if path == self.folder or path in self._opened.added:
            return path.name
        with suppress(ValueError):  # on another drive
            return Path(os.path.relpath(path, self.folder)).as_posix()
        return str(path)

    def _listed(self, opened: _Opened, progress: Progress | None) -> list[Entry]:
        scanned, manifests = [], []
        for source in filter(None, [opened.path, *filter(Path.exists, opened.added)]):
            listing = stressml.manifests.list_recordings(
                source, check=opened.bounds.check, progress=progress, **opened.options
            )
            # The rows of an added manifest count only once it is chosen.
            if source == opened.path or source.is_dir() or not listing.manifests:
                scanned += listing.recordings
            manifests += listing.manifests
        if opened.is_manifest:
            opened.manifest = opened.path
        self._choose_manifest(opened, manifests)
        if opened.manifest:
            rows = self._rows_of(opened.manifest)
        else:
            rows = []
        found = rows + _not_among(scanned, rows)
        seen: dict[tuple[Path, Any], list[dict[str, Any]]] = {}
        entries = []
        for each in found:
            path = Path(os.path.abspath(each.path))
            if each.options not in (ways := seen.setdefault((path, each.options.get("rows")), [])):
                entries.append(self._entry(opened, path, each, is_first=not ways))
                ways.append(each.options)
        # Each drop has a folder of its own, which a name needs only where it has a twin.
        uses = Counter(entry.name for entry in entries)
        return [
            replace(each, name=f"{each.path.parent.name}/{each.name}") if uses[each.name] > 1 else each
            for each in entries
        ]

    def _entry(self, opened: _Opened, path: Path, listed: Any, is_first: bool) -> Entry:
        rows, file = listed.options.get("rows", ""), answers_file(path, self.edits)
        # One file may be listed again for another channel.
        details = [rows, *([] if is_first else [v for k, v in listed.options.items() if k != "rows"])]
        name = self._name_of(path)
        if detail := ", ".join(str(each) for each in details if each):
            name = f"{name} ({detail})"
        if is_first:
            answer = opened.answers.get((path, rows))
        else:
            answer = None
        if answer is None and is_first and opened.bounds.holds(file):
            # What the manifest or the command line says now comes before an earlier answer.
            stored = read_answers(file).get(rows)
            if stored is None:
                answer = None
            else:
                answer = stored | listed.options
        key = hashlib.sha256(os.fsencode(path) + repr(details).encode()).hexdigest()[:16]
        return Entry(key, name, path, listed.options, answer, listed.problem, self)
