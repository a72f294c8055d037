"""Stopping long work from another thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Cancelled(BaseException):
    """Like `KeyboardInterrupt`, it passes the handlers that let work go on after an error."""


_request: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)


@contextmanager
def cancelled_by(request: threading.Event) -> Iterator[None]:
    """Let `stop_if_cancelled` end the block once the event is set."""
    token = _request.set(request)
    try:
        yield
    finally:
        _request.reset(token)


def stop_if_cancelled() -> None:
    request = _request.get()
    if request is not None and request.is_set():
        raise Cancelled
