"""Safe writing, and the location of files that ship with the package."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from stressml.errors import StressMLError

PathLike = str | os.PathLike[str]
_Result = TypeVar("_Result")

# A virus scanner or a search index lets go of a file within a second or so.
_RETRY_WAITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7)


class LockedError(StressMLError):
    """Another program holds a file, so the same call may succeed later."""

    @classmethod
    def of(cls, path: PathLike) -> "LockedError":
        return cls(
            f"{path}: cannot be written, since it is locked or read-only. "
            "Close it in Excel, or whichever program has it open, and try again.",
            path=path,
        )


def may_be_locked(error: BaseException | None) -> bool:
    """Windows reports a file that is in use as a lack of permission, and a share on a Mac as busy."""
    return isinstance(error, PermissionError) or (isinstance(error, OSError) and error.errno == errno.EBUSY)


def retry_while_locked(action: Callable[[], _Result]) -> _Result:
    """Call `action`, and again for a moment while a file is locked. The last error is raised as it is."""
    for wait_s in _RETRY_WAITS_S:
        try:
            return action()
        except OSError as error:
            if not may_be_locked(error):
                raise
        time.sleep(wait_s)
    return action()


def replace_file(source: PathLike, target: PathLike) -> None:
    """Move a file or a folder as `os.replace` does, and wait out a brief lock."""
    retry_while_locked(lambda: os.replace(source, target))


def remove_file(path: PathLike) -> None:
    """Remove a file if it exists, and wait out a brief lock."""
    retry_while_locked(lambda: Path(path).unlink(missing_ok=True))


def shipped_folder(name: str) -> Path:
    """Find `configs` or `models`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).parents[1]
    if (package / name).is_dir():
        return package / name
    return package.parent / name


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise StressMLError(f"{path}: is not a regular file. Give a file name to write to.", path=path)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with retry_while_locked(lambda: scratch.open("rb+")) as written:
                os.fsync(written.fileno())
            try:
                replace_file(scratch, target)
            except OSError as error:
                if may_be_locked(error):
                    raise LockedError.of(path) from error
                raise
        finally:
            # A scratch file that stays behind must not hide why the writing failed.
            with suppress(OSError):
                remove_file(scratch)
    except OSError as error:
        raise StressMLError(
            f"{path}: cannot be written ({error.strerror or error}). Choose another place.", path=path
        ) from error


def file_state(status: os.stat_result) -> tuple[int, int, int, int]:
    """Return what changes whenever a file does."""
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
