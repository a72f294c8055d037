"""The one check that every request passes, whatever its route. It needs no library, so the address is out at once."""

import json
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qs

LOOPBACK = "127.0.0.1"
MAX_BODY_BYTES = 2**22
MAX_UPLOAD_BYTES = 2 * 10**9
MAX_MODEL_BYTES = 2 * 10**8
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data: blob:; "
    "media-src 'self' blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    b"content-security-policy": _POLICY.encode(),
    b"x-content-type-options": b"nosniff",
    b"x-frame-options": b"DENY",
    b"referrer-policy": b"no-referrer",
    b"cache-control": b"no-store",
    b"cross-origin-resource-policy": b"same-origin",
    b"cross-origin-opener-policy": b"same-origin",
}


class Refused(Exception):
    """A request that gets an HTTP status and a message, and nothing else."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def size_text(n_bytes: int) -> str:
    if n_bytes >= 1e9:
        return f"{n_bytes / 1e9:.3g} GB"
    return f"{n_bytes / 1e6:.3g} MB"


def _too_large(limit: int) -> Refused:
    return Refused(413, f"This is larger than the limit of {size_text(limit)}.")


def _is_same(given: str, token: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), token.encode())


@dataclass(frozen=True)
class Key:
    """A token, the origins at which it counts, and a test of the methods and paths that it may ask for."""

    origins: tuple[str, ...]
    allows: Callable[[str, str], bool] = lambda method, path: True
    token: str = field(default_factory=lambda: secrets.token_urlsafe(32), repr=False)
    is_owner: bool = False


class Guard:
    """Who may ask what. The first of the `keys` is the owner's, and may ask anything."""

    def __init__(self, port: int) -> None:
        ports = [f":{port}"]
        # Browsers leave out the usual port.
        if port == 80:
            ports.append("")
        origins = tuple(f"http://{host}{p}" for p in ports for host in (LOOPBACK, "localhost"))
        self.keys = [Key(origins, is_owner=True)]
        # Cookies do not tell ports apart, and two apps may run at once.
        self.cookie_name = f"stressml-{port}"
        self.body_limits = {"/api/upload/file": MAX_UPLOAD_BYTES, "/api/model/file": MAX_MODEL_BYTES}

    @property
    def address(self) -> str:
        return f"{self.keys[0].origins[0]}/?token={self.keys[0].token}"

    def _cookie_name(self, scope: Any) -> str:
        # Only the phone's listener has HTTPS. Its cookie must not replace the owner's in one browser.
        if scope["scheme"] == "https":
            return f"{self.cookie_name}-phone"
        return self.cookie_name

    def _admit(self, scope: Any, headers: dict[str, str]) -> tuple[Key, bool]:
        """Return the request's key, and whether it came in the address."""
        # The scheme is the listener's own, so a key counts on one listener only, whatever the headers say.
        origin = f"{scope['scheme']}://{headers.get('host', '').lower()}"
        if not (keys := [key for key in self.keys if origin in key.origins]):
            raise Refused(403, "The app does not answer to this name. Use the address that it printed.")
        in_address = parse_qs(scope["query_string"].decode("latin-1")).get("token", [])
        cookies = (part.strip().partition("=") for part in headers.get("cookie", "").split(";"))
        tokens = in_address or [value for name, _, value in cookies if name == self._cookie_name(scope)]
        key = next((key for key in keys for token in tokens if _is_same(token, key.token)), None)
        if key is None:
            if keys[0].is_owner:
                remedy = "Open the whole address that the app printed"
            else:
                remedy = "Scan the code again"
            raise Refused(403, f"The token is missing or old. {remedy}.")
        # Another port of this computer is "same-site", and gets the cookie sent. A link with the token may be anywhere.
        is_link = bool(in_address) and scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
        is_own = is_link or headers.get("sec-fetch-site", "none") in ("same-origin", "none")
        if not is_own or headers.get("origin", origin) != origin:
            raise Refused(403, "Other pages may not use the app. Open the address that it printed.")
        if not key.allows(scope["method"], scope["path"]):
            raise Refused(403, "This address does not allow that.")
        return key, bool(in_address)

    def _limited(self, scope: Any, headers: dict[str, str], receive: Any) -> Any:
        limit, n_bytes = self.body_limits.get(scope["path"], MAX_BODY_BYTES), 0
        if (stated := headers.get("content-length", "")).isdecimal() and int(stated) > limit:
            raise _too_large(limit)

        async def counting() -> Any:
            nonlocal n_bytes
            message = await receive()
            if (n_bytes := n_bytes + len(message.get("body", b""))) > limit:
                raise _too_large(limit)
            return message

        return counting

    def around(self, app: Any) -> Any:
        """Wrap an ASGI application."""

        async def guarded(scope: Any, receive: Any, send: Any) -> None:
            if scope["type"] != "http":
                return
            # A header that comes twice matches nothing, unless it is the cookies.
            headers: dict[str, str] = {}
            for name, value in ((n.decode("latin-1"), v.decode("latin-1")) for n, v in scope["headers"]):
                if name in headers:
                    headers[name] = f"{headers[name]};{value}"
                else:
                    headers[name] = value
            added = dict(_HEADERS)

            async def sending(message: Any) -> None:
                if message["type"] == "http.response.start":
                    # A route's own policy holds beside this one: it can only narrow it.
                    own = [pair for pair in message["headers"] if pair[0].lower() != b"cache-control"]
                    message = message | {"headers": [*own, *added.items()]}
                await send(message)

            try:
                key, is_in_address = self._admit(scope, headers)
                scope = scope | {"state": scope.get("state", {}) | {"key": key}}
                if is_in_address:
                    cookie = f"{self._cookie_name(scope)}={key.token}; Path=/; HttpOnly; SameSite=Strict"
                    if scope["scheme"] == "https":
                        cookie += "; Secure"
                    added[b"set-cookie"] = cookie.encode()
                await app(scope, self._limited(scope, headers, receive), sending)
            except Refused as refusal:
                is_page = scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
                if is_page:
                    content_type, body = b"text/plain", str(refusal).encode()
                else:
                    content_type, body = b"application/json", json.dumps({"error": str(refusal)}).encode()
                stated = {b"content-type": content_type, b"content-length": b"%d" % len(body)}
                await sending(
                    {"type": "http.response.start", "status": refusal.status, "headers": [*stated.items()]}
                )
                await sending({"type": "http.response.body", "body": body})

        return guarded
