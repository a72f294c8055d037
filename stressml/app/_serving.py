"""`serve`: the socket, the address and the browser. The slow imports wait until the address is out."""

import os
import socket
import threading
import webbrowser
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml.app._guard import LOOPBACK, Guard
from stressml.app._preloading import Preloader, without_garbage_collection
from stressml.app._workspace import Workspace
from stressml.app.phone._address import choose_address
from stressml.errors import StressMLError

DEFAULT_PORT = 8765
_PHONE_SHUTDOWN_S = 3


def listen(port: int | None, host: str = LOOPBACK) -> socket.socket:
    if port is None:
        with suppress(StressMLError):
            return listen(DEFAULT_PORT, host)
        port = 0
    try:
        listener = socket.create_server((host, port))
    except (OSError, OverflowError) as error:
        cause = str(error)
        if isinstance(error, OSError) and error.errno:
            cause = os.strerror(error.errno)
        raise StressMLError(
            f"port {port} cannot be used ({cause}). Give another, or {spell('port', 0)} for any free one.",
            option="port",
        ) from None
    # Otherwise the body of each answer waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _listen_for_phone(host: str, port: int) -> socket.socket:
    # A port that stays the same lets a firewall's rule last.
    with suppress(StressMLError):
        return listen(port, host)
    try:
        return listen(0, host)
    except StressMLError as error:
        raise StressMLError(
            f"{spell('phone', True)} cannot listen on {host}. "
            f"Check the network, or give another with {spell('phone', 'IP')}.",
            option="phone",
        ) from error


def _server_of(app: Any, preloader: Preloader | None = None) -> Any:
    import asyncio

    import uvicorn

    class Server(uvicorn.Server):
        def run(self, sockets: list[socket.socket] | None = None) -> None:
            # The default loop of Windows closes the listener after one failed accept (CPython issue 93821).
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self.serve(sockets))

        async def on_tick(self, counter: int) -> bool:
            if preloader and not self.should_exit:
                is_working = bool(self.server_state.tasks) or app.state.jobs.is_running
                preloader.tick(self.server_state.total_requests, is_working)
            return await super().on_tick(counter)

    # A log of requests would hold the token.
    quiet: dict[str, Any] = {"log_config": None, "log_level": "critical", "access_log": False}
    bare: dict[str, Any] = {"ws": "none", "lifespan": "off", "proxy_headers": False, "server_header": False}
    return Server(uvicorn.Config(app, timeout_graceful_shutdown=1, **quiet, **bare))


def make_server(workspace: Workspace, guard: Guard, preloader: Preloader | None = None) -> Any:
    from stressml.app._server import create_app

    server = _server_of(app := create_app(workspace, guard), preloader)
    app.state.quit = lambda: setattr(server, "should_exit", True)
    return server


@contextmanager
def serving_phone(app: Any, listener: socket.socket, pairing: Any) -> Iterator[None]:
    """Serve the same app on a second listener, in a thread."""
    app.state.guard.keys.append(pairing.key)
    app.state.pairing = pairing
    server = _server_of(app)
    server.config.load()
    # uvicorn's own settings would want the key in a file for as long as it starts.
    server.config.ssl = pairing.context
    thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(_PHONE_SHUTDOWN_S)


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
    rows: Mapping[str, object] | str | Iterable[str] | None = None,
    edits: bool | PathLike = True,
    phone: bool | str = False,
    on_phone: Callable[[str], None] | None = None,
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
    phone : bool or str, default=False
        Also let a phone on the same network record, and do nothing else. True finds this computer's
        private address, and a string names it. See docs/reference/recording.md.
    on_phone : callable, optional
        Called with the phone's address. By default its QR code and the steps are printed on stderr.
    """
    options = {"kind": kind, "channel": channel, "fs": fs, "unit": unit, "rows": rows}
    given = {name: value for name, value in options.items() if value is not None}
    opened_path = None
    if path is not None:
        opened_path = Path(path)
    workspace = Workspace(opened_path, given, edits)
    has_phone = phone not in (False, None)
    with listen(port) as listener, suppress(KeyboardInterrupt), ExitStack() as stack:
        if has_phone:
            if isinstance(phone, str):
                host, others = choose_address(phone)
            else:
                host, others = choose_address()
            if port == 0:
                next_port = 0
            else:
                next_port = listener.getsockname()[1] + 1
            second = stack.enter_context(_listen_for_phone(host, next_port))
        guard = Guard(listener.getsockname()[1])
        if on_ready:
            on_ready(guard.address)
        else:
            print(guard.address, flush=True)
        if browser:
            # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=[guard.address], daemon=True).start()
        preloader = None
        # A phone's requests come in through another loop, which would not wait for an import.
        if not has_phone:
            preloader = Preloader()
        with without_garbage_collection():
            server = make_server(workspace, guard, preloader)
        if has_phone:
            from stressml.app.phone._pairing import Pairing

            pairing = Pairing(host, second.getsockname()[1], others)
            stack.enter_context(serving_phone(server.config.app, second, pairing))
            if on_phone:
                on_phone(pairing.address)
            else:
                pairing.show()
        server.run([listener])
