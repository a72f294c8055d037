"""Which of two labels means stress."""

import re
from collections.abc import Iterable
from typing import Any

from stressml.errors import StressMLError

_STRESS = re.compile(
    r"(mental|acute|high)?stress(ed|ful|or)?|(pre)?exam|task|maths?|(mental)?arithmetic|tsst|stroop"
    r"|positive|yes|true|1(\.0)?"
)
_REST = re.compile(
    r"(no|non|not|un|low)stress(ed)?|rest(ing|ed)?|base(line)?|relax(ed|ation)?|calm|neutral|control"
    r"|normal|holidays?|negative|no|false|0(\.0)?|minus1(\.0)?"
)


def _plain(label: Any) -> str:
    return re.sub(r"[\s_-]", "", re.sub(r"^-", "minus", str(label).strip().casefold()))


def means_stress(label: Any) -> bool:
    return bool(_STRESS.fullmatch(_plain(label)))


def is_named(label: Any, name: Any) -> bool:
    return name is not None and _plain(label) == _plain(name)


def order_labels(labels: Iterable[Any], positive: Any = None, as_listed: bool = False) -> tuple[Any, Any]:
    """Return (other, stressed) from two labels. With `as_listed`, unclear labels keep their order."""
    found = list(dict.fromkeys(labels))
    listed = ", ".join(repr(str(label)) for label in found[:8])
    if len(found) != 2:
        raise StressMLError(f"exactly two labels are needed, but there are {len(found)}: {listed}.")
    if positive is not None:
        stressed = [label for label in found if is_named(label, positive)]
        if len(stressed) != 1:
            raise StressMLError(f"the positive label {positive!r} is not one of {listed}. Name one of them.")
    else:
        stressed = [label for label in found if means_stress(label)]
        if not stressed:
            stressed = [label for label in found if not _REST.fullmatch(_plain(label))]
        # Of "1" and "2", either may be the stressed one.
        numbered = any(_plain(label).isdigit() and int(_plain(label)) > 1 for label in found)
        if len(stressed) != 1 or numbered:
            if as_listed:
                return found[0], found[1]
            raise StressMLError(
                f"cannot tell which of the labels {listed} means stress. "
                "Name it with --positive (positive= in Python)."
            )
    return found[1 - found.index(stressed[0])], stressed[0]


def class_names(classes: tuple[Any, Any]) -> tuple[str, str]:
    """Name a model's (other, stressed) classes, where nobody has."""
    return ("rest", "stress") if classes == (0, 1) else (str(classes[0]), str(classes[1]))
