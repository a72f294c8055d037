"""Which files of a folder make one recording. Only their names count, so that a zip is judged as a folder is."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from stressml.io.readers._format import Download


def downloads_among(names: Iterable[str]) -> list[Download]:
    """Return the recordings of several files among the names in one folder."""
    # The registry imports this module.
    from stressml.io.readers._registry import formats

    unclaimed = {name for name in names if not name.startswith(".")}
    found = []
    for each in formats():
        if each.find_downloads is None:
            continue
        for download in list(each.find_downloads(unclaimed)):
            if download.opened:
                found.append(download)
            else:
                found.append(download._replace(reader=each))
            unclaimed = unclaimed - download.parts
    return found


def download_in(folder: Path) -> Download | None:
    """Return the one recording that a folder stands for."""
    if not folder.is_dir():
        return None
    found = downloads_among(path.name for path in folder.iterdir())
    found = [download for download in found if download.is_certain] or found
    if len(found) != 1:
        return None
    return found[0]


def names_in(folder: Path) -> list[str]:
    """Return the names in a folder, or none if it cannot be listed."""
    with suppress(OSError):
        return os.listdir(folder)
    return []


def download_files_beside(file: Path) -> list[Path]:
    """Return the files of the download that a file's folder is, if a reader takes that folder."""
    names: set[str] = set()
    for download in downloads_among(names_in(file.parent)):
        if download.reader:
            names |= download.parts | download.needed
    return [file.with_name(name) for name in sorted(names)]
