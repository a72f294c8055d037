"""How a message names an option: as Python does, unless the command line or the app has set another way."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from stressml._support.words import format_alternatives

# Takes an option's name in Python, and the values to suggest.
Spelling = Callable[[str, Sequence[object]], str]


def as_keyword(name: str, values: Sequence[object]) -> str:
    return f"{name}={format_alternatives([repr(value) for value in values])}"


_current: ContextVar[Spelling] = ContextVar("spelling", default=as_keyword)


def spell(name: str, *values: object) -> str:
    """Name an option for a message, such as ``kind='ecg' or 'ppg'``. Call it when the message is made."""
    return _current.get()(name, values)


@contextmanager
def use_spelling(spelling: Spelling) -> Iterator[None]:
    """Name options in this way until the block ends."""
    token = _current.set(spelling)
    try:
        yield
    finally:
        _current.reset(token)


def _call_with(spelling: Spelling, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    with use_spelling(spelling):
        return function(*arguments, **keywords)


def keep_spelling(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let a function name options as its caller does, when it runs in another thread or process."""
    return partial(_call_with, _current.get(), function)
