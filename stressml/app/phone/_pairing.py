"""The phone's key, and what a person needs to pair the phone."""

import io
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from urllib.parse import urljoin

import segno
from rich.console import Console

from stressml._support.options import spell
from stressml.app._guard import Key
from stressml.app._pages import render_page
from stressml.app.phone._address import Interface
from stressml.app.phone._certificate import make_context

_STATIC = Path(__file__).parents[1] / "static"
_NAMED_FILE = re.compile(r'"([\w./-]+\.(?:js|css|svg))"')
# All the routes that a phone may ask for. One that is added to the app is closed to it.
_ROUTES = re.compile(r"GET /|GET /api/record/plan|POST /api/record/takes(/[\w-]+/(data|stop))?")


@cache
def _page_files() -> set[str]:
    """Return the files that the phone's page names, and those that they name in turn."""
    found: set[str] = set()
    waiting = [("/", render_page("phone.html"))]
    while waiting:
        address, text = waiting.pop()
        for name in _NAMED_FILE.findall(text):
            path = urljoin(address, name)
            if path.startswith("/static/") and path not in found:
                found.add(path)
                if (file := _STATIC / path.removeprefix("/static/")).is_file():
                    waiting.append((path, file.read_text("utf-8")))
    return found


def _allows(method: str, path: str) -> bool:
    return bool(_ROUTES.fullmatch(f"{method} {path}")) or (method == "GET" and path in _page_files())


class Pairing:
    """The key and the certificate of a listener. `others` are addresses that could have been chosen."""

    def __init__(self, host: str, port: int, others: Sequence[Interface] = ()) -> None:
        origin = f"https://{host}"
        # Browsers leave out the usual port.
        if port != 443:
            origin += f":{port}"
        self.key = Key((origin,), _allows)
        self.address = f"{self.key.origins[0]}/?token={self.key.token}"
        self.context, self.fingerprint = make_context(host)
        self.code = segno.make_qr(self.address)
        self.steps = [
            "Put the phone on the same network as this computer.",
            "Point the phone's camera at the code, and open the link.",
            "The browser warns that the connection is not private, since this computer made the certificate "
            "itself. Choose Show Details or Advanced, and go on to the page.",
        ]
        self.advice = "If the page does not open, let stressml through this computer's firewall."
        if others:
            listed = " or ".join(map(str, others))
            self.advice += (
                f" If the phone is on the network of {listed}, give that with {spell('phone', 'IP')}."
            )

    def show(self) -> None:
        """Print the code and the steps on stderr."""
        console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        console.print("\nTo record with a phone:")
        for number, step in enumerate(self.steps, 1):
            console.print(f"{number}. {step}")
        if console.encoding.startswith("utf"):
            self.code.terminal(drawn := io.StringIO(), compact=True)
            # The blocks are the light squares, so the colours must not follow the terminal's theme.
            console.print(drawn.getvalue().rstrip("\n"), style="bright_white on black", soft_wrap=True)
        else:
            console.print("This terminal cannot draw the code. The app shows it under Record.")
        console.print(self.address, soft_wrap=True)
        console.print(f"The certificate's SHA-256 fingerprint is\n{self.fingerprint}", soft_wrap=True)
        console.print(f"Whoever has this code can add recordings, and see no others. {self.advice}")
