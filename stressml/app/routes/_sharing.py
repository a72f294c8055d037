"""Giving one file's answers to others that ask the same."""

from typing import Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml.app._jobs import Progress
from stressml.app.routes._common import endpoint
from stressml.errors import StressMLError


def _describe(preview: Any) -> dict[str, Any]:
    recording = preview.recording
    return {
        "id": recording.id,
        "name": recording.name,
        "heart_rate_bpm": preview.heart_rate_bpm,
        "is_plausible": preview.is_plausible,
        "is_suggested": preview.is_suggested,
        "answer": recording.answer,
        "is_same_answer": recording.answer == preview.options,
        "has_edits": preview.has_edits,
    }


def _others(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    recording = workspace.entry(request.path_params["id"])

    def work(report: Progress) -> list[dict[str, Any]]:
        previews = stressml.study.preview_answer(
            workspace.study, recording, lambda stage, done, total: report(done / total, f"{stage}…")
        )
        return [_describe(preview) for preview in previews]

    return request.app.state.jobs.once(("others", recording.id, repr(recording.options)), work)


def _share(request: Request, body: dict[str, Any]) -> Any:
    workspace, ids = request.app.state.workspace, body.get("ids")
    recording = workspace.entry(request.path_params["id"])
    if not isinstance(ids, list) or not all(isinstance(each, str) for each in ids):
        raise StressMLError("The request needs the list of the ticked files as ids.")
    if body.get("options") != recording.options:
        raise StressMLError(f"The answers about {recording.name} have changed since. Reload the page.")
    listed = recording.listed_options
    changed = {name: value for name, value in recording.options.items() if value != listed.get(name)}
    others = [workspace.entry(each) for each in ids]
    are_saved = [workspace.study.answer(other, other.listed_options | changed) for other in others]
    return {"is_kept": all(are_saved), "n_others": len(are_saved)}


routes = [
    Route("/api/answers/{id}/others", endpoint(_others)),
    Route("/api/answers/{id}/others", endpoint(_share), methods=["POST"]),
]
