"""The folder that packed files are read from, and how much may go into it."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stressml.errors import StressMLError
from stressml.io._guards import GIB, with_message, wrap_read_errors

MAX_UNPACKED_BYTES = GIB
# Signals shrink by a factor of 2 to 20. Small files may shrink by any.
MAX_EXPANSION = 100
ALWAYS_ALLOWED_BYTES = 2**25
UNPACK = "Unpack it yourself, and name the recording."


def allowance_bytes(packed_bytes: int, most_bytes: int = MAX_UNPACKED_BYTES) -> int:
    return min(most_bytes, max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * packed_bytes))


def check_unpacked(n_bytes: int, allowed_bytes: int) -> None:
    if n_bytes > allowed_bytes:
        raise StressMLError(
            f"unpacks to more than {allowed_bytes:,} bytes, the limit for a packed file of its size. {UNPACK}"
        )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a folder that is removed afterwards, and that no error mentions."""
    with tempfile.TemporaryDirectory(prefix="stressml-", ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        try:
            with wrap_read_errors(folder):
                yield folder
        except StressMLError as error:
            message = str(error).removeprefix(f"{folder}: ").replace(f"{folder}{os.sep}", "")
            if getattr(error.__cause__, "errno", None) == errno.ENOSPC:
                message = "there is no room to unpack it. Free some disk space, or set TMPDIR."
            raise with_message(error, message) from error.__cause__
