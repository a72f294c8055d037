"""Bytes from standard input or from a file that grows. An empty piece means that none came just now."""

import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from stressml._support.paths import can_read
from stressml.errors import StressMLError

_PIECE_BYTES = 2**16
_CHECKED_BYTES = 4096
_POLL_S = 0.1
_READ_ONLY = os.O_RDONLY | getattr(os, "O_BINARY", 0)


class SourceLostError(StressMLError):
    """The file is no longer the one that was being read."""


def _from_device(path: str | None, stopping: threading.Event) -> Iterator[bytes]:
    """Open and read in a thread: neither has a time limit on every system. None is standard input."""
    pieces: queue.Queue[bytes | OSError | None] = queue.Queue(64)

    def read() -> None:
        try:
            # A named pipe opens only once it has a writer.
            if path is None:
                descriptor = sys.stdin.fileno()
            else:
                descriptor = os.open(path, _READ_ONLY)
        except OSError as error:
            pieces.put(error)
            return
        with suppress(OSError):  # an unplugged device ends the stream
            for piece in iter(lambda: os.read(descriptor, _PIECE_BYTES), b""):
                pieces.put(piece)
        if path is not None:
            os.close(descriptor)
        pieces.put(None)

    threading.Thread(target=read, daemon=True).start()
    # After a stop, what has arrived is still taken, but a busy source cannot keep it going.
    n_left = pieces.maxsize + 2
    while True:
        if stopping.is_set():
            n_left -= 1
        if n_left == 0:
            return
        try:
            if (piece := pieces.get(timeout=_POLL_S)) is None:
                return
        except queue.Empty:
            if stopping.is_set():
                return
            piece = b""
        if isinstance(piece, OSError):
            raise StressMLError(f"cannot be opened: {piece.strerror or piece}. Check the device.", path=path)
        yield piece


def _is_replaced(path: Path, file: BinaryIO) -> bool:
    try:
        return not os.path.samestat(path.stat(), os.fstat(file.fileno()))
    except FileNotFoundError:
        return True


def _holds(file: BinaryIO, place: int, expected: bytes) -> bool:
    file.seek(place)
    return file.read(len(expected)) == expected


def _from_growing_file(path: Path, stopping: threading.Event) -> Iterator[bytes]:
    with path.open("rb", buffering=0) as file:
        last_byte = None
        n_read = 0
        head = tail = b""
        while last_byte is None or n_read < last_byte:
            if stopping.is_set() and last_byte is None:
                last_byte = os.fstat(file.fileno()).st_size
            file.seek(n_read)
            piece = file.read(_PIECE_BYTES)
            # A file that is written anew may be longer by now, so its size does not tell.
            is_same = _holds(file, 0, head) and _holds(file, n_read - len(tail), tail)
            if not piece and last_byte is not None:
                return
            if not is_same or (not piece and _is_replaced(path, file)):
                raise SourceLostError(
                    "was cut or replaced while it was watched. Start again on the new file.", path=path
                )
            if not piece:
                time.sleep(_POLL_S)
            n_read += len(piece)
            head, tail = (head + piece)[:_CHECKED_BYTES], (tail + piece)[-_CHECKED_BYTES:]
            yield piece


def pieces_of(file: str, stopping: threading.Event) -> Iterator[bytes]:
    if file == "-":
        return _from_device(None, stopping)
    # A port or a pipe is opened only once, by its reader.
    is_unreadable = os.path.isfile(file) and not can_read(Path(file))
    if is_unreadable or not os.access(file, os.F_OK) or os.path.isdir(file):
        raise StressMLError(
            f"{file}: no such file, or it cannot be read. Start the recording first.", path=file
        )
    # A serial port or a named pipe does not grow: it waits.
    if os.path.isfile(file):
        return _from_growing_file(Path(file), stopping)
    return _from_device(file, stopping)
