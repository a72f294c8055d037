"""Bytes from standard input or from a file that grows. An empty piece means that none came just now."""

import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from stressml.errors import StressMLError

_PIECE_BYTES = 2**16
_POLL_S = 0.1


class SourceLostError(StressMLError):
    """The file is no longer the one that was being read."""


def _from_descriptor(descriptor: int, stopping: threading.Event) -> Iterator[bytes]:
    """Read in a thread, since a pipe cannot be read with a time limit on every system."""
    pieces: queue.Queue[bytes | None] = queue.Queue(64)

    def read() -> None:
        try:
            for piece in iter(lambda: os.read(descriptor, _PIECE_BYTES), b""):
                pieces.put(piece)
        except OSError:
            pass  # an unplugged device ends the stream
        pieces.put(None)

    threading.Thread(target=read, daemon=True).start()
    # After a stop, what has arrived is still taken, but a busy source cannot keep it going.
    n_left = pieces.maxsize + 2
    while n_left := n_left - stopping.is_set():
        try:
            if (piece := pieces.get(timeout=_POLL_S)) is None:
                return
        except queue.Empty:
            if stopping.is_set():
                return
            piece = b""
        yield piece


def _from_growing_file(path: Path, stopping: threading.Event) -> Iterator[bytes]:
    with path.open("rb", buffering=0) as file:
        last_byte = None
        while last_byte is None or file.tell() < last_byte:
            if stopping.is_set() and last_byte is None:
                last_byte = os.fstat(file.fileno()).st_size
            if not (piece := file.read(_PIECE_BYTES)):
                if last_byte is not None:
                    return
                now = path.stat() if path.exists() else None
                if (
                    now is None
                    or now.st_size < file.tell()
                    or not os.path.samestat(now, os.fstat(file.fileno()))
                ):
                    raise SourceLostError(
                        "was cut or replaced while it was watched. Start again on the new file."
                    )
                time.sleep(_POLL_S)
            yield piece


def pieces_of(file: str, stopping: threading.Event) -> Iterator[bytes]:
    if file == "-":
        return _from_descriptor(sys.stdin.fileno(), stopping)
    if not os.access(file, os.R_OK) or os.path.isdir(file):
        raise StressMLError(f"{file}: no such file, or it cannot be read. Start the recording first.")
    # A serial port or a named pipe does not grow: it waits.
    if not os.path.isfile(file):
        return _from_descriptor(os.open(file, os.O_RDONLY), stopping)
    return _from_growing_file(Path(file), stopping)
