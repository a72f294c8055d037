"""What stands in a batch for a recording that gave no result."""

from dataclasses import dataclass
from typing import Self

from stressml.errors import StressMLError, UnusableRecordingError


@dataclass(frozen=True)
class Declined:
    """Why a recording gave no result. With `is_error`, the cause is bad input and not a poor signal."""

    reason: str
    is_error: bool = False

    @classmethod
    def from_error(cls, error: StressMLError) -> Self:
        return cls(error.reason, is_error=not isinstance(error, UnusableRecordingError))
