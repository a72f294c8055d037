"""Keeping what was made from files, for as long as they do not change."""

import os
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from stressml._support.files import file_state

T = TypeVar("T")
# Each file's name, and what changes whenever the file does. None stands for a file that is missing.
FilesState = tuple[tuple[str, Hashable], ...]

# A row's own file, its calibration, and the skin conductance of each.
_MOST_FILES_IN_BLOCK = 4
_MOST_FILES_BETWEEN_CALLS = 3


def _state_or_none(file: str | Path) -> Hashable:
    try:
        return file_state(os.stat(file))
    except (OSError, ValueError):
        return None


def files_state(files: Iterable[str | Path]) -> FilesState:
    """Return a value that changes whenever one of the files is changed, made or removed."""
    return tuple((str(file), _state_or_none(file)) for file in files)


def is_unchanged(state: FilesState) -> bool:
    """Whether the files of a state are still as they were."""
    return files_state(name for name, _ in state) == state


class FileCache:
    """One value for each key, which holds while its state is the same. Threads may share it.

    Beyond `max_size` values, the one that was used least recently is dropped.
    """

    def __init__(self, max_size: int | None = None) -> None:
        self._max_size = max_size
        self._entries: dict[Hashable, tuple[Hashable, Any]] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, state: Hashable) -> Any:
        """Return the value that was stored in this state, or None."""
        with self._lock:
            if key not in self._entries:
                return None
            stored_state, value = self._entries[key]
            if stored_state != state:
                return None
            self._entries[key] = self._entries.pop(key)
            return value

    def latest(self, key: Hashable) -> Any:
        """Return the value that was stored last, whatever its state, or None."""
        with self._lock:
            return self._entries.get(key, (None, None))[1]

    def put(self, key: Hashable, state: Hashable, value: Any) -> None:
        with self._lock:
            self._entries.pop(key, None)
            self._entries[key] = state, value
            if self._max_size is not None and len(self._entries) > self._max_size:
                del self._entries[next(iter(self._entries))]

    def discard(self, key: Hashable) -> None:
        with self._lock:
            self._entries.pop(key, None)

    def get_or_make(self, key: Hashable, state: Hashable, make: Callable[[], T]) -> T:
        """Return the stored value, or make it and store it."""
        value = self.get(key, state)
        if value is None:
            self.discard(key)
            value = make()
            self.put(key, state, value)
        return value


# The few files that stay open from one call to the next.
recent_files = FileCache(_MOST_FILES_BETWEEN_CALLS)
_shared_files: ContextVar[FileCache | None] = ContextVar("shared_files", default=None)
_shared_table: ContextVar[FileCache | None] = ContextVar("shared_table", default=None)


@contextmanager
def sharing() -> Iterator[None]:
    """Keep the last few files open until the block ends, so that rows which share a file read it once."""
    token = _shared_files.set(FileCache(_MOST_FILES_IN_BLOCK))
    table_token = _shared_table.set(FileCache())
    try:
        yield
    finally:
        _shared_table.reset(table_token)
        _shared_files.reset(token)


def shared_files() -> FileCache | None:
    """Return the files that the enclosing `sharing` block keeps open, if there is such a block."""
    return _shared_files.get()


def table_caches() -> list[FileCache]:
    """Return where the last table is kept. A `sharing` block has its own too, which no other thread replaces."""
    if (own := _shared_table.get()) is None:
        return [recent_files]
    return [own, recent_files]
