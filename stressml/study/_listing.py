"""Which recordings a study has, which manifest it follows, and what each recording is called."""

import hashlib
import os
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stressml._engine.parallel import Progress
from stressml.errors import StressMLError
from stressml.io._answers import fill_options, find_answer
from stressml.io._guards import wrap_read_errors
from stressml.io._options import ReadOptions, given_options
from stressml.io._recording import FilePart
from stressml.manifests import files_behind, list_recordings
from stressml.manifests._listing import Listed
from stressml.manifests._rows import read_rows
from stressml.study._recordings import Check, StudyRecording

_MOST_MANIFESTS_NAMED = 3


@dataclass
class Contents:
    """What a study held when its files were last looked at."""

    recordings: dict[str, StudyRecording]
    manifest: Path | None
    notes: list[str]
    # The manifest's rows by their file, once they were needed.
    spans: dict[str, list[FilePart]] | None = None


def _selection(listed: Any) -> frozenset[str]:
    return frozenset(filter(None, listed.options.get("rows", "").casefold().split(";")))


def _not_in_manifest(scanned: list[Any], in_manifest: list[Any]) -> list[Any]:
    """Leave out what a manifest lists, also where it cuts a long table more finely or less."""
    selections = defaultdict(list)
    for listed in in_manifest:
        selections[os.path.realpath(listed.path)].append(_selection(listed))
    others = []
    for listed in scanned:
        own = _selection(listed)
        if not any(rows <= own or own <= rows for rows in selections[os.path.realpath(listed.path)]):
            others.append(listed)
    return others


def _left_out_by(manifest: Path) -> list[Listed]:
    with wrap_read_errors(manifest):
        rows = read_rows(manifest, ReadOptions(), labelled=False, left_out=True)
    return [Listed(row.path, given_options(row.options), row.problem) for row in rows]


def _with_distinct_names(recordings: list[StudyRecording]) -> list[StudyRecording]:
    """Put its folder before a name that occurs twice, as it can where several folders were added."""
    counts = Counter(recording.name for recording in recordings)
    renamed = []
    for recording in recordings:
        if counts[recording.name] > 1:
            recording = replace(recording, name=f"{recording.path.parent.name}/{recording.name}")
        renamed.append(recording)
    return renamed


@dataclass
class Lister:
    """Looks at the files of a study. `answers` are those given since it was opened, by path and rows."""

    path: Path | None
    options: dict[str, Any]
    edits: bool | Path
    check: Check
    added: list[Path] = field(default_factory=list)
    answers: dict[tuple[Path, str], dict[str, Any]] = field(default_factory=dict)
    _last_manifest: Path | None = None

    def is_folder(self) -> bool:
        """Whether the path is a folder of recordings, and not a file or one device's download."""
        if self.path is None or not self.path.is_dir():
            return False
        with suppress(StressMLError):
            if len(files_behind(self.path, edits=False, check=self.check)) == 1:
                return True
        return all(listed.path != self.path for listed in self._list(self.path).recordings)

    def contents(self, folder: Path, progress: Progress | None) -> Contents:
        """List the manifest's recordings, and then the others. Names are paths within `folder`."""
        scanned, manifests = self._scan(progress)
        manifest, notes = self._choose_manifest(manifests, folder)
        self._last_manifest = manifest
        in_manifest = []
        if manifest:
            in_manifest = self._list(manifest).recordings
            scanned = _not_in_manifest(scanned, _left_out_by(manifest))
        recordings = []
        # One file may be listed again for another channel.
        options_seen: dict[tuple[Path, Any], list[dict[str, Any]]] = defaultdict(list)
        for position, listed in enumerate(in_manifest + _not_in_manifest(scanned, in_manifest)):
            earlier = options_seen[Path(os.path.abspath(listed.path)), listed.options.get("rows")]
            if listed.options not in earlier:
                recordings.append(self._recording(listed, folder, not earlier, position < len(in_manifest)))
                earlier.append(listed.options)
        return Contents({each.id: each for each in _with_distinct_names(recordings)}, manifest, notes)

    def manifest_problem(self, manifest: Path) -> str | None:
        """Say why a manifest cannot be followed: it is faulty, or it leads to a file that may not be read."""
        try:
            self.check(manifest)
            by_path = {listed.path: listed for listed in self._list(manifest).recordings}
            for listed in by_path.values():
                if listed.path == manifest and listed.problem:
                    return listed.problem
                files_behind(listed.path, edits=self.edits, check=self.check)
        except StressMLError as error:
            return str(error)
        return None

    def _list(self, source: Path, progress: Progress | None = None) -> Any:
        return list_recordings(source, check=self.check, progress=progress, **self.options)

    def _scan(self, progress: Progress | None) -> tuple[list[Any], list[Path]]:
        sources = [path for path in self.added if path.exists()]
        if self.path is not None:
            sources.insert(0, self.path)
        scanned, manifests = [], []
        for source in sources:
            listing = self._list(source, progress)
            # The rows of an added manifest count only once it is chosen.
            if source == self.path or source.is_dir() or not listing.manifests:
                scanned += listing.recordings
            manifests += listing.manifests
        return scanned, list(dict.fromkeys(manifests))

    def _rank(self, manifest: Path) -> tuple[Any, ...]:
        """Prefer the manifest that was opened, the one in use, and then the newest of those nearest the top."""
        return (
            manifest != self.path,
            manifest != self._last_manifest,
            len(manifest.parts),
            manifest.stem != "manifest",
            -manifest.stat().st_mtime_ns,
        )

    def _choose_manifest(self, manifests: list[Path], folder: Path) -> tuple[Path | None, list[str]]:
        chosen, notes, unused = None, [], []
        for manifest in sorted(manifests, key=self._rank):
            name = self._name_of(manifest, folder)
            if chosen:
                unused.append(name)
            elif problem := self.manifest_problem(manifest):
                notes.append(f"The phases and labels in {name} are not used. {problem}")
            else:
                chosen = manifest
        if chosen and unused:
            others = ", ".join(unused[:_MOST_MANIFESTS_NAMED])
            if len(unused) > _MOST_MANIFESTS_NAMED:
                others += f" or {len(unused) - _MOST_MANIFESTS_NAMED} more"
            notes.append(
                f"Phases and labels come from {self._name_of(chosen, folder)}, and not from {others}. "
                "To use another manifest, open that file."
            )
        return chosen, notes

    def _name_of(self, path: Path, folder: Path) -> str:
        for top in *self.added, folder:
            if top in path.parents:
                return path.relative_to(top).as_posix()
        if path == folder or path in self.added:
            return path.name
        with suppress(ValueError):  # on another drive
            return Path(os.path.relpath(path, folder)).as_posix()
        return str(path)

    def _may_read(self, file: Path) -> bool:
        try:
            self.check(file)
        except StressMLError:
            return False
        return True

    def _answer_about(self, path: Path, listed_options: dict[str, Any]) -> dict[str, Any] | None:
        if (given := self.answers.get((path, listed_options.get("rows", "")))) is not None:
            return given
        # What the manifest or the study's options say now comes before an earlier answer.
        with suppress(StressMLError):
            options = ReadOptions(**listed_options, edits=self.edits)
            if stored := find_answer(path, options, self._may_read):
                return given_options(fill_options(options, stored.options))
        return None

    def _recording(self, listed: Any, folder: Path, is_first: bool, is_in_manifest: bool) -> StudyRecording:
        path = Path(os.path.abspath(listed.path))
        details, answer = [listed.options.get("rows", "")], None
        if is_first:
            answer = self._answer_about(path, listed.options)
        else:
            details += [value for option, value in listed.options.items() if option != "rows"]
        name = self._name_of(path, folder)
        if shown_details := ", ".join(str(detail) for detail in details if detail):
            name = f"{name} ({shown_details})"
        digest = hashlib.sha256(os.fsencode(path) + repr(details).encode()).hexdigest()[:16]
        return StudyRecording(
            digest, name, path, listed.options, answer, listed.problem, is_in_manifest, self.edits, self.check
        )
