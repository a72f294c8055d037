"""What the user said about a file."""

import math
from dataclasses import dataclass

from stressml.errors import StressMLError, check_choice
from stressml.io._guards import DAMAGED
from stressml.records import KINDS

UNITS = ("s", "ms", "samples", "bpm")
_UNIT_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("msec", "millisecond", "milliseconds"), "ms"),
    "sample": "samples",
}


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
