"""Files that grow, and that open at every moment."""

import errno
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from stressml._support.files import remove_file, retry_while_locked
from stressml.errors import StressMLError

_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


class WriteError(StressMLError):
    """The disk is full, or cannot be written. What was written before stays readable."""


@contextmanager
def wrap_write_errors() -> Iterator[None]:
    """Word a failure without any path, since a phone may be told of it."""
    try:
        yield
    except (OSError, StressMLError) as error:
        cause: BaseException | None = error
        if not isinstance(error, OSError):
            cause = error.__cause__
        if not isinstance(cause, OSError):
            raise
        if cause.errno in _FULL:
            what, remedy = "The disk is full", "Free some space"
        else:
            what, remedy = f"The file cannot be written ({cause.strerror})", "Check the folder"
        raise WriteError(f"{what}, so nothing more is saved. What was saved is kept. {remedy}.") from None


def wav_header(fs: int, n_bytes: int) -> bytes:
    """Describe one channel of 32-bit floats, which can hold NaN for a gap."""
    return b"".join(
        [
            struct.pack("<4sI4s", b"RIFF", 48 + n_bytes, b"WAVE"),
            struct.pack("<4sIHHIIHH", b"fmt ", 16, 3, 1, fs, 4 * fs, 4, 32),
            struct.pack("<4sII", b"fact", 4, n_bytes // 4),
            struct.pack("<4sI", b"data", n_bytes),
        ]
    )


def _write_all(file: FileIO, data: bytes) -> None:
    unwritten = memoryview(data)
    while unwritten:
        unwritten = unwritten[file.write(unwritten) :]
    os.fsync(file.fileno())


def create(path: Path, content: bytes) -> None:
    with FileIO(path, "x") as file:
        try:
            _write_all(file, content)
        except OSError:
            file.close()
            remove_file(path)
            raise


def append(path: Path, n_before: int, data: bytes, header: bytes) -> None:
    """Add all of `data` or none. The header follows, so that it never claims more than is there."""
    with retry_while_locked(lambda: FileIO(path, "r+")) as file:
        file.seek(len(header) + n_before)
        try:
            _write_all(file, data)
        except OSError:
            with suppress(OSError):
                file.truncate(len(header) + n_before)
            raise
        file.seek(0)
        file.write(header)
