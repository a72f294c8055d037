"""Looking over a recording and correcting its beats."""

from typing import TYPE_CHECKING, Any

from stressml.review._doubts import Doubt
from stressml.review._overview import review_study

if TYPE_CHECKING:
    from stressml.review._review import Review

__all__ = ["Doubt", "Review", "review_study"]


def __getattr__(name: str) -> Any:
    # A review scores, and importing what loads models takes a second that a study's overview need not wait.
    if name == "Review":
        from stressml.review._review import Review

        return Review
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
