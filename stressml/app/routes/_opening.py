"""What is open, and the ways to open something else. None of them takes a path from the page."""

from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.routing import Route

from stressml.app._guard import MAX_UPLOAD_BYTES, size_text
from stressml.app._jobs import Progress
from stressml.app._workspace import own_folder
from stressml.app.opening._demo import demo_folder
from stressml.app.opening._dialog import ask_for_path, has_dialog
from stressml.app.opening._uploading import uploads_folder
from stressml.app.routes._common import endpoint
from stressml.errors import StressMLError


def open_instead(request: Request, path: Path, options: dict[str, Any] | None = None) -> None:
    request.app.state.workspace.open(path, options)
    request.app.state.jobs.clear()


def _state(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace

    def describe(progress: Progress) -> dict[str, Any]:
        progress(None, "Opening…")
        entries = workspace.entries(lambda _, done, total: progress(done / total, "Looking for recordings…"))
        if not workspace.path:
            start = "#/"
        elif len(entries) == 1 and not workspace.is_folder and workspace.path != workspace.manifest:
            start = f"#/recording/{entries[0].id}"
        else:
            start = "#/study"
        earlier = own_folder("uploads")
        name = workspace.path and workspace.path.name
        if workspace.folder.parent == earlier:
            name = "uploads"
        return {
            "start": start,
            "name": name,
            "path": workspace.path,
            "n_recordings": len(entries),
            "is_demo": workspace.is_demo,
            "notes": workspace.notes,
            "uploads": uploads_folder(workspace),
            "upload_limit": size_text(MAX_UPLOAD_BYTES),
            "has_earlier_uploads": workspace.path != earlier and any(earlier.glob("[!.]*")),
            "has_dialog": has_dialog(),
        }

    return request.app.state.jobs.once(("workspace", workspace.path), describe)


def _demo(request: Request, body: dict[str, Any]) -> Any:
    open_instead(request, demo_folder(), {})
    return {}


def _earlier_uploads(request: Request, body: dict[str, Any]) -> Any:
    open_instead(request, own_folder("uploads"))
    return {}


def _dialog(request: Request, body: dict[str, Any]) -> Any:
    if not has_dialog():
        raise StressMLError("This computer has no dialog for files. Drop them on the page instead.")
    state = request.app.state.jobs.once("dialog", lambda _: ask_for_path(body.get("what") == "folder"))
    if state.get("result"):
        open_instead(request, state["result"])
    return state


def _quit(request: Request, body: dict[str, Any]) -> Any:
    request.app.state.quit()
    return {}


routes = [
    Route("/api/workspace", endpoint(_state)),
    Route("/api/open/demo", endpoint(_demo), methods=["POST"]),
    Route("/api/open/uploads", endpoint(_earlier_uploads), methods=["POST"]),
    Route("/api/open/dialog", endpoint(_dialog), methods=["POST"]),
    Route("/api/quit", endpoint(_quit), methods=["POST"]),
]
