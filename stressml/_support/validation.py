"""Checks of several options that share one message."""

from stressml.errors import StressMLError


def check_options(message: str, **is_valid: object) -> None:
    """Raise an error whose `option` is the first keyword with a false value."""
    for option, valid in is_valid.items():
        if not valid:
            raise StressMLError(message, option=option)
