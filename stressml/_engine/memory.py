"""Results that an open study keeps in memory, so that asking again does not compute them again."""

import hashlib
import io
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from types import FunctionType
from typing import Any, TypeVar

from stressml._engine.behaviour import Opaque, is_installed
from stressml._support.options import spell
from stressml._support.sharing import FileCache
from stressml.records import Deferred, LazySignal

T = TypeVar("T")
_memory: ContextVar[FileCache | None] = ContextVar("memory", default=None)
_is_installed = cache(is_installed)
_CANNOT_BE_KEPT = Opaque, pickle.PicklingError, TypeError, AttributeError, RecursionError


class _StrictPickler(pickle.Pickler):
    """Refuses what can change while its pickle stays the same: a file that is yet to be read, or a user's code."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Deferred | LazySignal):
            raise Opaque
        if isinstance(value, type | FunctionType) and not _is_installed(value.__module__):
            raise Opaque
        return NotImplemented


def _pickled(value: Any) -> bytes | None:
    file = io.BytesIO()
    with suppress(*_CANNOT_BE_KEPT):
        _StrictPickler(file).dump(value)
        return file.getvalue()
    return None


@contextmanager
def remembering(memory: FileCache) -> Iterator[None]:
    """Let `remembered` use this memory until the block ends. Other threads and processes do without."""
    token = _memory.set(memory)
    try:
        yield
    finally:
        _memory.reset(token)


def remembered(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function that depends on its arguments alone, unless the result of the same call is known."""
    if (memory := _memory.get()) is None:
        return function(*arguments)
    from sklearn import get_config

    # A reason names options as the caller does, and a table is of the kind that scikit-learn is set to.
    call = _pickled((function, arguments, spell("fs"), get_config()))
    if call is None:
        return function(*arguments)
    key = hashlib.sha256(call).digest()
    if (known := memory.get(key, None)) is not None:
        # Each caller gets a copy of its own.
        return pickle.loads(known)
    result = function(*arguments)
    memory.put(key, None, _pickled(result))
    return result
