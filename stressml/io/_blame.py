"""Whether an exception lies with a file or with stressml. Its type and the code that raised it tell."""

import csv
import struct
import traceback
import zlib
from pyexpat import ExpatError

from stressml._version import __version__
from stressml.errors import InternalError, StressMLError

_DECODING_ERRORS = (UnicodeDecodeError, EOFError, ExpatError, csv.Error, struct.error, zlib.error)
# These report damage with exception classes of their own, so any other exception means a wrong call.
_ORDERLY_PARSERS = ("av", "soundfile")
# These stumble over damaged bytes with any type of exception.
_PARSERS = (
    *("bioread", "edfio", "fastavro", "fitdecode", "h5py", "openpyxl", "pyxdf", "scipy.io", "wfdb"),
    *("numpy.lib.format", "numpy.lib._format_impl", "numpy.lib._npyio_impl", "sklearn", "skops"),
    *("gzip", "json", "tomllib", "xml", "zipfile"),
)


def _is_in(module: str, packages: tuple[str, ...]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def _last_own_call(error: BaseException) -> tuple[str, list[str]]:
    """Return the last line of stressml that ran, and the module of each call below it."""
    place = ""
    below = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = str(frame.f_globals.get("__name__"))
        below.append(module)
        if _is_in(module, ("stressml",)):
            place = f"{module}, line {line}"
            below = []
    return place, below


def reports_damage(error: BaseException) -> bool:
    """Whether this type of exception exists to say that bytes are not in their format."""
    return isinstance(error, _DECODING_ERRORS) or _is_in(type(error).__module__, _ORDERLY_PARSERS + _PARSERS)


def arose_in_own_code(error: BaseException) -> bool:
    """Whether a line of stressml failed by itself, with no library or code of the user's below it."""
    return not isinstance(error, StressMLError) and not _last_own_call(error)[1]


def is_own_fault(error: BaseException) -> bool:
    """Whether an exception arose in stressml's code or from a wrong call, and not in a parser at work."""
    if reports_damage(error):
        return False
    below = _last_own_call(error)[1]
    if not below or not _is_in(below[0], _PARSERS):
        return True
    # A compiled or decorated function refuses wrong arguments in a frame of its own.
    return isinstance(error, TypeError) and len(below) == 1


def describe_exception(error: BaseException) -> str:
    """Return an exception's type and the start of its message."""
    return f"{type(error).__name__}: {str(error)[:200]}"


def internal_error(error: BaseException, what: str = "this file, which may be fine") -> InternalError:
    """Word an exception as a fault of stressml, with what is needed to find it."""
    return InternalError(
        f"stressml failed at {what} ({describe_exception(error)}; in {_last_own_call(error)[0]}, version "
        f"{__version__}). This is a fault of stressml. Update it, or report this message to its maintainers."
    )
