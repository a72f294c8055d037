"""`list_recordings` and `files_behind`: what a folder or a manifest holds, and which files reading it touches."""

import os
import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from stressml._support.columns import column_meanings
from stressml._support.files import PathLike
from stressml._support.sharing import files_state
from stressml.errors import InternalError, StressMLError
from stressml.io._guards import wrap_read_errors
from stressml.io._logs import is_log
from stressml.io._options import ReadOptions, Rows, RowsLike, given_options
from stressml.io._recording import row_groups
from stressml.io.edits._finding import existing_edits_files, opened_file, possible_edits_paths
from stressml.io.readers._companions import companions
from stressml.io.readers._format import OPENING_BYTES, opening_in
from stressml.io.readers._registry import locate
from stressml.manifests._rows import read_rows
from stressml.manifests.builder._finding import every_file, is_manifest

_MOST_WORKBOOK_BYTES = 2**17
_MOST_FILES_KNOWN = 2**16
# Tables that the commands write have a column "path" too.
_RESULT_COLUMNS = {"reasonkind", "pstress", "changedshare"}
Check = Callable[[Path], object]


@dataclass(frozen=True)
class Listed:
    """One recording that was found: `read_recording(path, **options)` reads it, unless it has a `problem`."""

    path: Path
    options: dict[str, Any]
    problem: str | None = None


@dataclass(frozen=True)
class Listing:
    """The `recordings` that were found, and the `manifests` among the files."""

    recordings: list[Listed]
    manifests: list[Path]


def files_behind(
    path: PathLike, *, edits: bool | PathLike = True, check: Callable[[Path], object] | None = None
) -> list[Path]:
    """List the files that reading a recording may touch, so that they can be copied or guarded together.

    Parameters
    ----------
    path : path-like
    edits : bool or path-like, default=True
        See `read_recording`. Beside the recording, its edits file is listed even if it does not exist yet.
    check : callable, optional
        Called with each path before anything is read from it. It may raise.

    Returns
    -------
    list of Path
        The recording, then such files as its samples, markers, sidecars and edits. Links are not resolved.

    Examples
    --------
    >>> from stressml.manifests import files_behind
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> [file.name for file in files_behind("P01.txt", edits=False)]
    ['P01.txt']
    """
    found: list[Path] = []
    for file in companions(Path(os.path.abspath(path))):
        if check and file not in found[:1]:
            check(file)
        found.append(file)
    if edits:
        file = opened_file(path)
        if edits is True:
            folder = None
            beside = possible_edits_paths(file, None)
        else:
            folder = os.path.abspath(edits)
            beside = []
        for each in (*beside, *(each for paths in existing_edits_files(file, folder) for each in paths)):
            if check:
                check(each)
            found.append(each)
    return list(dict.fromkeys(found))


def _as_listed(path: Path, options: ReadOptions, problem: str | None = None) -> Listed:
    return Listed(path, given_options(options), problem)


@contextmanager
def _suppress_content_errors(path: Path) -> Iterator[None]:
    """Leave a fault in the content to be reported when the recording is read.

    A lock, or a fault of stressml, says nothing of what the file is. It is raised, and so never cached.
    """
    try:
        with wrap_read_errors(path):
            yield
    except StressMLError as error:
        if isinstance(error, InternalError) or isinstance(error.__cause__, PermissionError):
            raise


@lru_cache(_MOST_FILES_KNOWN)
def _classify_file(path: Path, state: Hashable) -> Literal["recording", "manifest", "results", "log"]:
    suffix = path.suffix.lower()
    with _suppress_content_errors(path):
        if suffix in (".csv", ".tsv", ".txt"):
            with path.open("rb") as file:
                lines = (opening_in(file.read(OPENING_BYTES)) or "").splitlines()[:50]
            # A line of numbers names no column.
            lines = lines[:1] + [line for line in lines[1:] if re.search(r"[^\W\d]", line)]
            names = [column_meanings(re.split(r'[",;\t| ]+', line)) for line in lines]
            if names and not _RESULT_COLUMNS.isdisjoint(names[0]):
                return "results"
            may_list_files = any("path" in each for each in names)
        else:
            may_list_files = suffix in (".xlsx", ".xlsm") and path.stat().st_size <= _MOST_WORKBOOK_BYTES
        # A table of intervals may have a column "file" too.
        if may_list_files and (
            is_manifest(path) or any(not row.problem for row in read_rows(path, ReadOptions(), False))
        ):
            return "manifest"
    if is_log(path):
        return "log"
    return "recording"


@lru_cache(_MOST_FILES_KNOWN)
def _cached_row_groups(path: Path, options: ReadOptions, state: Hashable) -> list[Rows]:
    with _suppress_content_errors(path):
        return row_groups(path, options)
    return []


def _list_manifest(path: Path, defaults: ReadOptions) -> list[Listed]:
    try:
        with wrap_read_errors(path):
            rows = read_rows(path, defaults, labelled=False)
    except StressMLError as error:
        return [_as_listed(path, defaults, str(error))]
    first_rows = {(row.path, row.options, row.problem): row for row in reversed(rows)}
    return [
        _as_listed(row.path, row.options, row.problem and f"{path}: row {row.number}: {row.problem}")
        for row in sorted(first_rows.values(), key=lambda row: row.number)
    ]


def manifest_in(path: PathLike) -> PathLike:
    """Let a folder stand for its manifest.csv, or else for the only manifest that lies directly in it."""
    if not (folder := Path(path)).is_dir():
        return path
    if (usual := folder / "manifest.csv").is_file():
        return usual
    with wrap_read_errors(path):
        files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
        found = [file for file in files if _classify_file(file.absolute(), files_state([file])) == "manifest"]
        if not found:
            raise StressMLError("is a folder without a manifest. Write one with stressml manifest.")
        if len(found) > 1:
            raise StressMLError(
                f"holds several manifests, such as {found[0].name} and {found[1].name}. Name one.",
                option="path",
                choices=found,
            )
    return found[0]


def _refusal_reason(check: Check, path: Path) -> str | None:
    """Return why a file or folder may not be read, if so."""
    try:
        check(path)
        if path.is_dir():
            with wrap_read_errors(path):
                os.scandir(path).close()
    except StressMLError as error:
        return str(error)
    return None


def list_recordings(
    path: PathLike,
    *,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    rows: RowsLike = None,
    check: Callable[[Path], object] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Listing:
    """List the recordings in a folder and its subfolders, in a long table, or in a manifest.

    A device's download, or a header with its samples, is one recording. So are all the phases of one.

    Parameters
    ----------
    path : path-like
    kind, channel, fs, unit, rows : optional
        See `read_recording`.
    check : callable, optional
        Called with each file or folder before it is read. A StressMLError from it becomes the `problem`.
    progress : callable, optional
        Called with a stage's name, the steps done and their total.

    Returns
    -------
    Listing
        Its `recordings` each have a `path`, `options` and a `problem`. Its `manifests` are those
        that lie in the folder, whose rows are not followed, or the one that was given.

    Examples
    --------
    >>> from stressml.manifests import list_recordings
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> [recording.path.name for recording in list_recordings(".").recordings]
    ['P01.txt']
    """
    given = Path(path)
    defaults = ReadOptions(kind, channel, fs, unit, rows, edits=False)
    guard: Check = check or (lambda _: None)
    if given.is_dir():
        files = every_file(given, lambda each: not _refusal_reason(guard, each))
    else:
        files = [locate(given)]
    found = Listing([], [])
    for done, file in enumerate(files):
        if progress:
            progress("looking for recordings", done, len(files))
        problem = _refusal_reason(guard, file) or _refusal_reason(
            lambda f: files_behind(f, edits=False, check=guard), file
        )
        if problem or not file.is_file():
            found.recordings.append(_as_listed(file, defaults, problem))
            continue
        state = files_state([file])
        try:
            file_type = _classify_file(file.absolute(), state)
            is_listed = file_type == "recording" or (file_type in ("results", "log") and not given.is_dir())
            groups = []
            if is_listed:
                groups = _cached_row_groups(file, defaults, state) or [defaults.rows]
        except StressMLError as error:
            found.recordings.append(_as_listed(file, defaults, str(error)))
            continue
        if file_type == "manifest":
            found.manifests.append(file)
            if not given.is_dir():
                found.recordings.extend(_list_manifest(file, defaults))
        found.recordings.extend(_as_listed(file, replace(defaults, rows=group)) for group in groups)
    return found
