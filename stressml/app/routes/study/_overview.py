"""A row for each recording. The page asks for a few at a time, so that no work goes on behind another view."""

import time
from collections import Counter
from typing import Any

from starlette.requests import Request
from starlette.routing import Route

from stressml._support.shell import command
from stressml.app._workspace import Entry, Workspace
from stressml.app.routes._common import endpoint
from stressml.app.routes.study._shared import (
    by_flags,
    in_manifest,
    is_answered,
    kept,
    study_flags,
    version_of,
)
from stressml.errors import StressMLError

_BATCH_S = 0.4


def _measured(entry: Entry) -> dict[str, Any]:
    from stressml.review import review_study

    try:
        record = entry.read()
        (row,) = review_study([record])
    except Exception as error:  # One recording must not keep the others from their rows.
        if isinstance(error, StressMLError):
            why = str(error)
        else:
            why = f"stressml failed at it ({error!r})."
        row = {"reason": why, "is_error": True, "affected_share": 1.0, "losses": [], "warnings": []}
    else:
        row["events"] = dict(Counter(event.name for event in record.events))
        row["has_conductance"] = record.kind == "eda" or record.eda is not None
    return row | {"reason": row["reason"] and row["reason"].removeprefix(f"{entry.path}: ")}


def _commands(workspace: Workspace, entries: list[Entry]) -> list[str]:
    """Name the manifest or the folder where that lists the same recordings, and else the files."""
    manifest, flags = workspace.manifest, study_flags(workspace)
    listed, whole = in_manifest(workspace, manifest), None
    if manifest and len(listed) == len(entries):
        whole = manifest
    elif workspace.path and workspace.path != manifest and not any(entry.options for entry in listed):
        if all(entry.path.is_relative_to(workspace.path) for entry in entries):
            whole = workspace.path
        else:
            whole = None
    if whole and not any(map(is_answered, entries)):
        return [command("stressml", "review", workspace.shown(whole), *flags)]
    return [
        command("stressml", "review", *(workspace.shown(entry.path) for entry in own), *words)
        for words, own in by_flags(entries).items()
    ]


def _study(request: Request, body: dict[str, Any]) -> Any:
    """List the recordings, each with its row if that is still right. With `quick`, new files go unseen."""
    workspace, rows = request.app.state.workspace, kept(request, "study_rows")
    if not (is_quick := "quick" in body):
        workspace.refresh()
    entries, recordings = workspace.entries(), []
    for entry in entries:
        version, row = rows.get(entry.id, (None, None))
        is_current = version and (version.seems_current(entry) if is_quick else version == version_of(entry))
        recordings.append({"id": entry.id, "name": entry.name, "row": row if is_current else None})
    return {
        "name": workspace.path and workspace.path.name,
        "recordings": recordings,
        "commands": [] if is_quick else _commands(workspace, entries),
    }


def _rows(request: Request, body: dict[str, Any]) -> Any:
    """Measure as many of the recordings as a short while allows, and at least one."""
    workspace, rows = request.app.state.workspace, kept(request, "study_rows")
    if not isinstance(ids := body.get("ids"), list):
        raise StressMLError("Say which recordings are meant, as a list of ids.")
    found, until = {}, time.monotonic() + _BATCH_S
    for entry in (workspace.entry(each, checked=False) for each in ids):
        # Taken first, so that an edit made meanwhile outdates the row.
        version = version_of(entry)
        if rows.get(entry.id, [None])[0] != version:
            rows[entry.id] = version, _measured(entry)
        found[entry.id] = rows[entry.id][1]
        if time.monotonic() > until:
            break
    return found


routes = [Route("/api/study", endpoint(_study)), Route("/api/study/rows", endpoint(_rows), methods=["POST"])]
