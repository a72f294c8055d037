"""Moving the edges of a phase."""

from typing import Any

from starlette.requests import Request

import stressml
from stressml.app.routes._common import advise_on_read_only
from stressml.app.routes.recording._open import number, opened_by


def move_phase(request: Request, body: dict[str, Any]) -> dict[str, Any]:
    opened = opened_by(request)
    entry, workspace, record = opened.entry, opened.workspace, opened.review.record
    times_s = {
        edge: min(max(round(number(body, edge), 6), record.start_s), record.stop_s)
        for edge in ("start_s", "stop_s")
        if edge in body
    }
    old_start_s = None
    if "old_start_s" in body:
        old_start_s = number(body, "old_start_s")
    opened.find_manifest()
    manifest = workspace.inside(opened.manifest)
    with opened.editing, advise_on_read_only():
        stressml.manifests.move_phase(
            manifest,
            entry.path,
            str(body.get("name", "")),
            start_s=times_s.get("start_s"),
            stop_s=times_s.get("stop_s"),
            old_start_s=old_start_s,
            options=entry.options,
        )
    workspace.refresh()
    return {"manifest": workspace.shown(manifest)}
