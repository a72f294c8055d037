"""Which edits file belongs to a recording, and whether it was made for this content."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml._support.sharing import FilesState, files_state
from stressml.errors import StaleEditsError, StressMLError
from stressml.io.edits._format import Document, read_document
from stressml.io.readers._registry import files_of, headers, locate

SUFFIX = ".edits.json"


def opened_file(path: PathLike) -> Path:
    """Return the absolute path of the file that is read for this name."""
    return Path(os.path.abspath(locate(Path(path))))


@lru_cache(64)
def _digest(state: FilesState) -> str:
    digests = []
    for name, *_ in state:
        with Path(name).open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    if len(digests) == 1:
        return digests[0]
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()


def _part_suffixes(file: Path) -> tuple[str, ...]:
    """Return the suffixes of the files that go with a header. Any other file has none."""
    header = headers().get(file.suffix.lower())
    if header is None:
        return ()
    return header.parts


def checksum(file: Path) -> str:
    """Digest a recording: a file, a header with its samples, or the files of a download."""
    samples = [file.with_suffix(suffix) for suffix in _part_suffixes(file) if suffix != ".vmrk"]
    return f"sha256:{_digest(files_state([*files_of(file), *filter(Path.is_file, samples)]))}"


def possible_edits_paths(file: Path, folder: str | None) -> list[Path]:
    """List where the edits of one name may lie. In a folder of edits, the fewest subfolders come first."""
    if folder is None:
        return [Path(f"{file}{SUFFIX}")]
    names = [*file.parts[1:-1], f"{file.name}{SUFFIX}"]
    return [Path(folder, *names[-depth:]) for depth in range(1, len(names) + 1)]


def existing_edits_files(file: Path, folder: str | None) -> list[list[Path]]:
    """List the edits files there are under each name that the recording goes by, the most exact first."""
    names = [file]
    if suffixes := _part_suffixes(file):
        names += [file.with_suffix(suffix) for suffix in ("", *suffixes)]
    found = [list(filter(os.path.lexists, reversed(possible_edits_paths(name, folder)))) for name in names]
    of_folder = list(filter(os.path.lexists, reversed(possible_edits_paths(file.parent, folder))))
    if of_folder and locate(file.parent) == file:
        found.append(of_folder)
    return [paths for paths in found if paths]


def edits_folder(edits: bool | str) -> str | None:
    """Return the folder that the option `edits` names, or None if edits lie beside their recordings."""
    if isinstance(edits, bool):
        return None
    return edits


def edits_files(path: PathLike, edits: bool | str) -> list[Path]:
    """List the edits files that there are for a recording."""
    if not edits:
        return []
    return [file for files in existing_edits_files(opened_file(path), edits_folder(edits)) for file in files]


def _matching_document(paths: list[Path], file: Path, is_shared_folder: bool) -> Document | None:
    """Return the first of some edits files that was made for this recording. A stale one is an error."""
    for document in map(read_document, paths):
        stated = document.stored.get("checksum")
        if stated is None or stated == checksum(file):
            return document
        # In a folder of edits, the name may be taken by another person's recording.
        owner = document.path.parent / str(document.stored.get("recording", file))
        if not (is_shared_folder and owner.exists() and not owner.samefile(file)):
            raise StaleEditsError(
                f"{document.path} was made for other content: the checksum differs, so its times may not fit. "
                "Put the original recording back, delete the edits file, or ignore it with "
                f"{spell('edits', False)}. "
                'If the beats are where they were, delete its "checksum".',
                edits_path=document.path,
            )
    return None


def find_document(file: Path, folder: str | None) -> Document | None:
    """Read the edits file of a recording, if it has one."""
    found = []
    for paths in existing_edits_files(file, folder):
        document = _matching_document(paths, file, folder is not None)
        if document is not None:
            found.append(document)
    if len(found) > 1:
        raise StressMLError(f"has two edits files, {found[0].path} and {found[1].path}. Keep one.")
    if not found:
        return None
    return found[0]


def check_edits_folder(paths: Iterable[PathLike], folder: PathLike) -> None:
    r"""Refuse a file in a folder of edits that could belong to several of the recordings.

    Parameters
    ----------
    paths : iterable of path-like
        Recordings that are read together. Those of a manifest are checked when it is read.
    folder : path-like
        The folder of edits.

    Examples
    --------
    One edits file that was written by hand could be for either of two recordings with the same name.

    >>> from pathlib import Path
    >>> from stressml import StressMLError
    >>> from stressml.io import check_edits_folder
    >>> for name in "ann", "bob", "edits":
    ...     Path(name).mkdir()
    >>> for name in "ann/rest.txt", "bob/rest.txt":
    ...     _ = Path(name).write_text("812\n790\n")
    >>> _ = Path("edits/rest.txt.edits.json").write_text('{"format_version": 1, "edits": []}')
    >>> try:
    ...     check_edits_folder(["ann/rest.txt", "bob/rest.txt"], "edits")
    ... except StressMLError as error:
    ...     print(error.path.name)
    rest.txt.edits.json
    """
    claims: dict[Path, list[Path]] = defaultdict(list)
    for file in dict.fromkeys(map(opened_file, paths)):
        try:
            document = find_document(file, os.path.abspath(folder))
        except (StressMLError, OSError):
            continue  # said when the recording is read
        if document and document.stored.get("checksum") is None:
            claims[document.path].append(file)
    for path, (first, *others) in claims.items():
        if others:
            depth = next(n for n in range(1, len(first.parts) + 1) if first.parts[-n] != others[0].parts[-n])
            raise StressMLError(
                f"{path}: could be for {first} or for {others[0]}. Move it into subfolders like those of its "
                f"recording, such as {Path(folder, *first.parts[-depth:-1], path.name)}.",
                path=path,
            )
