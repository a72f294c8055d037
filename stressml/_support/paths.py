"""What only the file system can say: how a name is spelled, and what may be read or written."""

import os
import secrets
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from stressml._support.files import remove_file
from stressml._support.words import compose_accents, normalize_name


def names_in(folder: Path) -> frozenset[str]:
    try:
        return frozenset(os.listdir(folder))
    except OSError:
        return frozenset()


def is_same_path(first: Path, second: Path) -> bool:
    """Whether two paths lead to one place, also where the file system ignores letter case."""
    one, other = os.path.realpath(first), os.path.realpath(second)
    if one == other:
        return True
    # The names are compared too, since some network drives give all files one number.
    try:
        return normalize_name(one) == normalize_name(other) and os.path.samefile(one, other)
    except OSError:
        return False


def as_on_disk(
    path: Path, start: Path | None = None, listing: Callable[[Path], Collection[str]] = names_in
) -> Path:
    """Spell a path, from the folder `start` on, with the letter case and accents that its folders list."""
    if start is None or not path.is_relative_to(start) or start.anchor != path.anchor:
        start = Path(path.anchor)
    found = start
    for part in path.relative_to(start).parts:
        names = listing(found)
        alike = []
        if part != ".." and part not in names:
            alike = [name for name in names if compose_accents(name) == compose_accents(part)]
            # A folder that finds a name which it does not list ignores letter case.
            if not alike and os.path.lexists(found / part):
                alike = [
                    name for name in names if compose_accents(name).lower() == compose_accents(part).lower()
                ]
        if len(alike) == 1:
            found /= alike[0]
        else:
            found /= part
    return found


def can_read(file: Path) -> bool:
    """Try it, since `os.access` does not see the rights on Windows or on a share."""
    try:
        file.open("rb").close()
    except OSError:
        return False
    return True


def hidden_name_in(folder: Path) -> Path:
    """Name a scratch file or folder. Unlike those of `tempfile`, it will inherit the rights of `folder`."""
    return folder / f".{secrets.token_hex(6)}.part"


def can_write_in(folder: Path) -> bool:
    """Try it with an empty file, which is removed at once."""
    trial = hidden_name_in(folder)
    try:
        trial.touch(exist_ok=False)
    except OSError:
        return False
    with suppress(OSError):
        remove_file(trial)
    return True
