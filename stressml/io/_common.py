"""Options, limits and error handling that all readers share."""

import importlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from stressml._files import PathLike
from stressml.errors import StressMLError, check_choice
from stressml.records import KINDS

GIB = 2**30
MAX_SAMPLES = 4_000_000_000
MAX_LOADED_SAMPLES = 1_300_000_000
MAX_LOADED_BYTES = 16 * GIB
MAX_SPAN_S = 100 * 86400.0
UNITS = ("s", "ms", "samples", "bpm")
_UNIT_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("msec", "millisecond", "milliseconds"), "ms"),
    "sample": "samples",
}
DAMAGED = "Copy or export the file again."


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about a file."""

    kind: str | None = None
    channel: str | int | None = None
    fs: float | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        if self.kind is not None:
            kind = self.kind.strip().lower()
            object.__setattr__(self, "kind", "ibi" if kind == "rr" else kind)
            check_choice("kind", self.kind, KINDS)
        if self.unit is not None:
            unit = self.unit.strip().lower()
            object.__setattr__(self, "unit", _UNIT_SPELLINGS.get(unit, unit))
            check_choice("unit", self.unit, UNITS)
        if self.fs is not None and not 0 < self.fs < math.inf:
            raise StressMLError(f"the sampling rate is {self.fs:g}. Give --fs in Hz, above zero.")

    def rate_hz(self, stated_hz: float | None) -> float:
        """Settle the sampling rate between what the file states and what the user gave."""
        if stated_hz is None:
            if self.fs is None:
                raise StressMLError("the file does not give its sampling rate. Give it with --fs.")
            return self.fs
        if not 0 < stated_hz < math.inf:
            raise StressMLError(f"the file gives a sampling rate of {stated_hz:g} Hz. {DAMAGED}")
        if self.fs is not None and not math.isclose(self.fs, stated_hz, rel_tol=0.01):
            raise StressMLError(
                f"the file says {stated_hz:g} Hz, but --fs says {self.fs:g}. Leave out --fs, or mend the file."
            )
        return stated_hz


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong with a file into the package's error, naming the file."""
    try:
        yield
    except StressMLError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise type(error)(f"{path}: {error}") from error.__cause__
    except (FileNotFoundError, PermissionError) as error:
        raise StressMLError(f"{path}: {error.strerror} ({error.filename}). Check the path.") from error
    except Exception as error:
        # Format libraries fail on damaged bytes with any type of exception.
        raise StressMLError(
            f"{path}: is damaged or not in the format that its name suggests "
            f"({type(error).__name__}: {str(error)[:200]}). {DAMAGED}"
        ) from error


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


def check_complete(claimed_bytes: float, path: Path) -> None:
    """Refuse a file that is shorter than its header says."""
    if claimed_bytes > (size := path.stat().st_size):
        raise StressMLError(
            f"is truncated or its header is wrong: the header claims {claimed_bytes:,.0f} bytes, "
            f"but {path.name} holds {size:,}. {DAMAGED}"
        )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise StressMLError(
            f"this needs the extra stressml[{extra}]. In the stressml folder, run: pip install '.[{extra}]'"
        ) from error
