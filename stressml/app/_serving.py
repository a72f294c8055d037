"""`serve`: the socket, the address and the browser. The slow imports wait until the address is out."""

import os
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike
from stressml.app._guard import LOOPBACK, Guard
from stressml.app._workspace import Workspace
from stressml.errors import StressMLError

DEFAULT_PORT = 8765


def listen(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, DEFAULT_PORT if port is None else port))
    except (OSError, OverflowError) as error:
        if port is None:
            return listen(0)
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise StressMLError(
            f"port {port} cannot be used ({cause}). Give another, or --port 0 for any free one."
        ) from None
    # Otherwise the body of each answer waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def make_server(workspace: Workspace, guard: Guard) -> Any:
    import uvicorn

    from stressml.app._server import create_app

    app = create_app(workspace, guard)
    # A log of requests would hold the token.
    quiet: dict[str, Any] = {"log_config": None, "log_level": "critical", "access_log": False}
    bare: dict[str, Any] = {"ws": "none", "lifespan": "off", "proxy_headers": False, "server_header": False}
    server = uvicorn.Server(uvicorn.Config(app, timeout_graceful_shutdown=1, **quiet, **bare))
    app.state.quit = lambda: setattr(server, "should_exit", True)
    return server


def serve(
    path: PathLike | None = None,
    *,
    port: int | None = None,
    browser: bool = True,
    on_ready: Callable[[str], None] | None = None,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    rows: Any = None,
    edits: bool | PathLike = True,
) -> None:
    """Run the app on this computer, until Ctrl-C or the page's Quit.

    Parameters
    ----------
    path : path-like, optional
        A recording, a folder of them, or a manifest. Nothing else is read or written.
    port : int, optional
        0 for any. By default 8765, or any if that is taken.
    browser : bool, default=True
        Open the page.
    on_ready : callable, optional
        Called with the address, which holds the token. By default it is printed.
    kind, channel, fs, unit, rows, edits : optional
        See `read_recording`.
    """
    options = {"kind": kind, "channel": channel, "fs": fs, "unit": unit, "rows": rows}
    given = {name: value for name, value in options.items() if value is not None}
    workspace = Workspace(None if path is None else Path(path), given, edits)
    with listen(port) as listener, suppress(KeyboardInterrupt):
        guard = Guard(listener.getsockname()[1])
        (on_ready or (lambda address: print(address, flush=True)))(guard.address)
        if browser:
            # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=[guard.address], daemon=True).start()
        make_server(workspace, guard).run([listener])
