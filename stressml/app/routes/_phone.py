"""What the owner's page shows for pairing a phone."""

from typing import Any

from starlette.requests import Request
from starlette.routing import Route

from stressml.app.routes._commands import show_command
from stressml.app.routes._common import endpoint


def _pairing(request: Request, body: dict[str, Any]) -> Any:
    if (pairing := request.app.state.pairing) is None:
        return {"is_on": False, "command": show_command("app", phone=True)}
    facts = {name: getattr(pairing, name) for name in ("address", "fingerprint", "steps", "advice")}
    return facts | {"is_on": True, "code": pairing.code.png_data_uri(scale=10)}


routes = [Route("/api/phone", endpoint(_pairing))]
