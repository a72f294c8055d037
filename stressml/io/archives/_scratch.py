"""The folder that packed files are read from, and how much may go into it."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stressml.errors import StressMLError
from stressml.io._guards import GIB, as_read_error, with_message

MAX_UNPACKED_BYTES = GIB
# Signals shrink by a factor of 2 to 20. Small files may shrink by any.
MAX_EXPANSION = 100
ALWAYS_ALLOWED_BYTES = 2**25
UNPACK = "Unpack it yourself, and name the recording."


def allowance_bytes(packed_bytes: int, most_bytes: int = MAX_UNPACKED_BYTES) -> int:
    """Return how much a packed file of this size may unpack to."""
    return min(most_bytes, max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * packed_bytes))


def check_unpacked(n_bytes: int, allowed_bytes: int) -> None:
    if n_bytes > allowed_bytes:
        raise StressMLError(
            f"unpacks to more than {allowed_bytes:,} bytes, the limit for a packed file of its size. {UNPACK}"
        )


def _without_folder(error: StressMLError, folder: Path, cause: BaseException | None) -> StressMLError:
    if isinstance(cause, OSError) and cause.errno == errno.ENOSPC:
        return with_message(error, "there is no room to unpack it. Free some disk space, or set TMPDIR.")
    return with_message(error, str(error).replace(f"{folder}{os.sep}", ""))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a folder that is removed afterwards, and that no error mentions."""
    with tempfile.TemporaryDirectory(prefix="stressml-", ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        try:
            yield folder
        except StressMLError as error:
            raise _without_folder(error, folder, error.__cause__) from error.__cause__
        except Exception as error:
            raise _without_folder(as_read_error(error), folder, error) from error
