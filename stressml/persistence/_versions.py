"""Naming the versions of libraries when a model file does not open."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata

from stressml._version import __version__
from stressml.errors import InternalError, StressMLError
from stressml.io._blame import arose_in_own_code, describe_exception, internal_error


def _installed(name: str) -> str:
    try:
        if name == "stressml":
            return __version__
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "none"


@contextmanager
def wrap_version_errors(saved: Mapping[str, str]) -> Iterator[None]:
    """Add to any failure the versions that differ from those that saved the file."""
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, MemoryError):
        raise  # no version explains a wrong checksum or a lack of memory
    except Exception as error:
        changed = [name for name, version in saved.items() if version != _installed(name)]
        if not changed:
            raise
        then = ", ".join(f"{name} {saved[name]}" for name in changed)
        now = ", ".join(f"{name} {_installed(name)}" for name in changed)
        if arose_in_own_code(error):
            raise InternalError(
                f"{internal_error(error)} It was saved with {then}, and this is {now}; the former may open it."
            ) from error
        remedy = f"It was saved with {then}, and this is {now}. Install the versions that saved it, or train it again."
        if isinstance(error, StressMLError):
            raise StressMLError(
                f"{error} {remedy}", path=error.path, option=error.option, choices=error.choices
            ) from error
        raise StressMLError(f"cannot be opened here ({describe_exception(error)}). {remedy}") from error
