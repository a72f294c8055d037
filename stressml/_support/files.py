"""Safe writing, and the location of files that ship with the package."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stressml.errors import StressMLError

PathLike = str | os.PathLike[str]


def shipped_folder(name: str) -> Path:
    """Find `configs` or `models`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise StressMLError(f"{path}: is not a regular file. Give a file name to write to.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise StressMLError(
            f"{path}: cannot be written ({error.strerror or error}). Choose another place."
        ) from error


def file_state(status: os.stat_result) -> tuple[int, int, int, int]:
    """Return what changes whenever a file does."""
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
