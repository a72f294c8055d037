"""The package's errors and its warning."""

from collections.abc import Collection
from difflib import get_close_matches


class StressMLError(ValueError):
    """Bad input or usage. The message gives the cause and the remedy."""


class UnusableRecordingError(StressMLError):
    """A recording was read, but holds no heart rhythm that can be trusted."""


class StressMLWarning(UserWarning):
    """A result was produced, but needs care."""


def check_choice(what: str, value: object, choices: Collection[object], shown: Collection[str] = ()) -> None:
    """Raise an error that lists the choices, or only those `shown`, unless `value` is one of them."""
    if value in list(choices):
        return
    names = [str(choice) for choice in choices]
    close = get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise StressMLError(f"unknown {what} {value!r}.{hint} Choose from: {', '.join(shown or names)}.")
