"""People's codes, and the names of their files."""

import os
import re
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from stressml._support.files import PathLike
from stressml.capture._listing import check_readable
from stressml.errors import StressMLError
from stressml.io.readers.recorder._details import details_file
from stressml.manifests._phases import subjects_in

_NUMBERED = re.compile(r"p[-_]?(\d{1,6})(?!\d)", re.I)
# The codes of recordings that are running, and may have no file yet.
_claimed: list[tuple[Path, str]] = []
_claiming = threading.Lock()


def new_subject(folder: PathLike, manifest: PathLike | None = None) -> str:
    """Return a code such as P007 that no file in the folder, no row of its manifest and no running recording has.

    Parameters
    ----------
    folder : path-like
        Where the recordings are saved.
    manifest : path-like, optional
        The manifest that lists them.

    Returns
    -------
    str

    Examples
    --------
    >>> from stressml.capture import new_subject
    >>> new_subject("readings")
    'P001'
    """
    place = Path(folder).resolve()
    names = [code for where, code in _claimed if where == place]
    with suppress(OSError):
        names += os.listdir(place)
    with suppress(StressMLError):  # said when the rows are added
        names += subjects_in(Path(manifest or place / "manifest.csv"))
    numbers = [int(found[1]) for found in map(_NUMBERED.match, names) if found]
    return f"P{max(numbers, default=0) + 1:03d}"


def claim(folder: Path, manifest: Path, subject: str | None) -> str:
    if subject is None:
        # A new code must not be that of somebody whom only the manifest knows.
        check_readable(manifest)
    with _claiming:
        subject = subject or new_subject(folder, manifest)
        _claimed.append((folder, subject))
        return subject


def release(folder: Path, subject: str) -> None:
    with _claiming:
        _claimed.remove((folder, subject))


def free_paths(folder: Path, subject: str, started: datetime, ending: str) -> Iterator[Path]:
    """Yield names that are valid on every system, and under which nothing lies yet."""
    letters = unicodedata.normalize("NFKD", subject).encode("ascii", "ignore").decode()
    # The app has a link of that name, and lists files as links.
    code = re.sub(r"(?i)record|[^a-z0-9]+", "-", letters).strip("-") or "person"
    for number in count(1):
        stem = f"{code}_{started:%Y%m%d-%H%M%S}"
        if number > 1:
            stem += f"-{number}"
        path = folder / f"{stem}_{ending}"
        if not os.path.lexists(path) and not os.path.lexists(details_file(path)):
            yield path
