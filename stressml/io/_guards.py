"""Limits and error handling that all readers share."""

import errno
import filecmp
import math
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike
from stressml.errors import StressMLError
from stressml.io._blame import describe_exception, internal_error, is_own_fault, reports_damage

GIB = 2**30
MAX_SAMPLES = 4_000_000_000
MAX_LOADED_SAMPLES = 1_300_000_000
MAX_LOADED_BYTES = 16 * GIB
MAX_SPAN_S = 100 * 86400.0
DAMAGED = "Copy or export the file again."


class LineError(StressMLError):
    """One line of a text is at fault. `line` counts from 1, and is None where rows have no lines."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class StampsError(StressMLError):
    """The time stamps as a whole do not fit the rows."""


def with_message(error: StressMLError, message: str) -> StressMLError:
    """Return the same error in other words, with its type and its fields."""
    other = copy(error)
    # Where a library has changed how errors are copied, the copy would share its attributes.
    other.__dict__ = dict(vars(error))
    other.args = (message,)
    return other


def as_read_error(error: Exception) -> StressMLError:
    """Word an exception as a fault of the computer, of stressml or of the file, which it does not name yet."""
    if isinstance(error, FileNotFoundError | PermissionError):
        return StressMLError(f"{error.strerror} ({error.filename}). Check the path.")
    if isinstance(error, MemoryError):
        return StressMLError("needs more memory than is free. Close other programs, or split it into parts.")
    if isinstance(error, ImportError):
        return StressMLError(
            f"may be fine, but needs a library that does not load ({describe_exception(error)}). Install that again."
        )
    # A damaged offset makes a seek invalid, which is no failure of the drive.
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL) and not reports_damage(error):
        return StressMLError(f"{error.strerror}. Check the path and its drive, and try again.")
    if is_own_fault(error):
        return internal_error(error)
    message = (
        f"is damaged or not in the format that its name suggests ({describe_exception(error)}). {DAMAGED}"
    )
    if not reports_damage(error):
        # Deep in a parser, damage cannot be told from a fault of the parser or of its use.
        message += " If other programs open it, the fault is stressml's: report this message."
    return StressMLError(message)


def naming_file(error: StressMLError, path: PathLike) -> StressMLError:
    """Return the same error about this file, whose name then starts the message."""
    named = with_message(error, f"{path}: {error}")
    named.path = Path(path)
    return named


@contextmanager
def wrap_read_errors(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong with a file into the package's error, naming the file."""
    try:
        yield
    except StressMLError as error:
        if error.path == Path(path):
            raise
        raise naming_file(error, path) from error.__cause__
    except Exception as error:
        raise naming_file(as_read_error(error), path) from error


def check_file(path: Path) -> None:
    """Refuse what is missing, empty or not a regular file."""
    if path.is_dir():
        raise StressMLError("is a folder. Name a file in it.")
    if not path.exists():
        raise StressMLError("no such file. Check the path.")
    if not path.is_file():
        raise StressMLError("is not a regular file. Save the data to a file first.")
    if path.stat().st_size == 0:
        raise StressMLError(f"is empty. {DAMAGED}")


def check_limit(amount: float, limit: float, unit: str) -> None:
    """Refuse an amount past a documented limit."""
    if amount > limit:
        raise StressMLError(
            f"holds or claims {amount:,.0f} {unit}, past the limit of {limit:,.0f}. Split it into parts."
        )


def stated_number(value: Any, what: str) -> float:
    """Return the number that a header gives for `what`. None stands for a field that it lacks."""
    if value is None:
        raise StressMLError(f"its header lacks {what}. {DAMAGED}")
    try:
        number = float(value)
    except (ValueError, TypeError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise StressMLError(f"its header gives {str(value)[:40]!r} as {what}, which is no number. {DAMAGED}")
    return number


def stated_count(value: Any, what: str, least: int = 0) -> int:
    """Return the whole number that a header gives for `what`."""
    number = stated_number(value, what)
    if not number.is_integer() or number < least:
        raise StressMLError(f"its header gives {number:g} as {what}, which cannot be. {DAMAGED}")
    return int(number)


def check_complete(claimed_bytes: float, path: Path) -> None:
    """Refuse a file that is shorter than its header says."""
    if claimed_bytes > (size := path.stat().st_size):
        raise StressMLError(
            f"is truncated or its header is wrong: the header claims {claimed_bytes:,.0f} bytes, "
            f"but {path.name} holds {size:,}. {DAMAGED}"
        )


def check_own_part(header: Path, named: Path) -> list[str]:
    """Refuse a renamed header that still names a file of another record. Return a note if it has no other."""
    own = header.with_suffix(named.suffix)
    if own.is_file() and not filecmp.cmp(own, named, shallow=False):
        raise StressMLError(
            f"{header.name} names {named.name}, but a different {own.name} lies beside it, as after renaming. "
            f"Write {own.name} for {named.name} in the header, or move {own.name} away if it is not meant."
        )
    other = named.with_suffix(header.suffix)
    is_shared = other.is_file() and not other.samefile(header) and not own.is_file()
    if is_shared:
        return [f"{named.name} was read, as its header says, but may belong to {other.name}"]
    return []
