"""What is open, and the ways to open something else. None of them takes a path from the page."""

from typing import Any

from starlette.requests import Request
from starlette.routing import Route

from stressml.app.routes._common import endpoint


def _workspace(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    entries = workspace.entries()
    is_one = len(entries) == 1 and not workspace.is_folder
    start = "" if workspace.path is None else f"recording/{entries[0].id}" if is_one else "study"
    return {"done": True, "result": {"start": f"#/{start}", "notes": workspace.notes}}


routes = [Route("/api/workspace", endpoint(_workspace))]
