"""The grid of people and phases: reading it, saving it, and filling it from names, rules or a log."""

import base64
import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.display import as_sentence
from stressml.app._workspace import Progress, Workspace
from stressml.app.routes._common import advise_on_read_only, endpoint
from stressml.app.routes.study._making import check_target, chosen_rules, manifest_command, open_folder
from stressml.app.routes.study._shared import grid_of, run_job
from stressml.errors import StressMLError


def _key(manifest: Path) -> str:
    """Tell the page which manifest it edits, so that an old tab never writes into another study."""
    return hashlib.sha256(os.fsencode(manifest)).hexdigest()[:16]


def _cells(sheet: Any, guessed: list[str]) -> dict[str, Any]:
    return {"header": sheet.header, "names": sheet.names, "rows": sheet.rows, "guessed": guessed}


def _grid_and_sheet(workspace: Workspace, body: dict[str, Any]) -> tuple[Any, Any]:
    grid = grid_of(workspace)
    if body.get("key") != _key(grid.path):
        raise StressMLError(
            "Another study or manifest is open by now, so this was not saved. Reload the page."
        )
    return grid, grid.sheet(body.get("header"), body.get("rows"))


def _read(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    grid = grid_of(workspace)
    # Taken first, so that a change made meanwhile is noticed when the grid is saved.
    version = grid.version()
    if version is not None and body.get("unless") == version:
        return {"version": version}
    kept, notes = {}, []
    try:
        kept = grid.remembered()
    except StressMLError as error:
        notes.append(str(error))
    if version is None:
        sheet, guessed = grid.guess()
    else:
        sheet, guessed = grid.read(), kept.get("guessed", [])
    return _cells(sheet, guessed) | {
        "name": grid.path.name,
        "key": _key(grid.path),
        "version": version,
        "problems": [each._asdict() for each in grid.problems(sheet)],
        "files": grid.files(),
        "can_fill": workspace.is_folder,
        "form": kept.get("form", {}),
        "notes": notes,
    }


def _save(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    grid, sheet = _grid_and_sheet(workspace, body)
    answer: dict[str, Any] = {"problems": [each._asdict() for each in grid.problems(sheet)]}
    check_target(workspace, grid.path)
    try:
        with advise_on_read_only():
            answer["version"] = grid.save(sheet, body.get("version"))
    except StressMLError as error:
        if (version := grid.version()) != body.get("version"):
            answer["newer"] = version
        return answer | {"refusal": str(error)}
    # The rows are saved, and reading the grid names a damaged file of settings.
    with suppress(StressMLError):
        if isinstance(guessed := body.get("guessed"), list):
            grid.remember(guessed=[str(name) for name in guessed])
    return answer


def _filled(workspace: Workspace, body: dict[str, Any], progress: Progress) -> dict[str, Any]:
    grid, sheet = _grid_and_sheet(workspace, body)
    settings: dict[str, Any] = {"pattern": str(body.get("pattern") or "") or None}
    _, settings["phases"], rules_text = chosen_rules(workspace, body)
    with advise_on_read_only():
        if isinstance(body.get("form"), dict):
            grid.remember(form=body["form"])
        if rules_text:
            settings["phases"] = grid.keep_text("phases{}.toml", rules_text)
        if log := str(body.get("log") or "").strip("\r\n"):
            # A name that ends like this is never listed as a recording.
            settings["events"] = grid.keep_text("log{}_events.csv", log + "\n")
            settings["elapsed"] = body.get("elapsed") is True
            for name in "timezone", "recording_start":
                settings[name] = str(body.get(name) or "").strip() or None
    known_options = grid.options_by_path()
    used_options: dict[Path, dict[str, Any]] = {}
    filled, guessed, made = grid.fill(
        sheet,
        options_of=lambda path: used_options.setdefault(path, known_options.get(path, {})),
        progress=progress,
        **settings,
    )
    return _cells(filled, guessed) | {
        "lacking": list(made.problems),
        "notes": [as_sentence(note) for note in (*made.notes, *made.warnings)],
        # Under a name of its own, since the command knows nothing of what was changed in the grid.
        "command": manifest_command(
            workspace, used_options, out=grid.path.with_name("found.csv"), **settings
        ),
    }


def _fill(request: Request, body: dict[str, Any]) -> Any:
    workspace = open_folder(request)
    return run_job(request, body, lambda progress: _filled(workspace, body, progress))


def _log_text(request: Request, body: dict[str, Any]) -> Any:
    name = str(body.get("name"))
    try:
        content = base64.b64decode(str(body.get("content")), validate=True)
    except ValueError:
        raise StressMLError(f"{name} did not arrive whole. Drop it again.") from None
    return {"text": stressml.study.Grid.log_text(name, content)}


routes = [
    Route("/api/study/grid", endpoint(_read)),
    Route("/api/study/grid/save", endpoint(_save), methods=["POST"]),
    Route("/api/study/grid/fill", endpoint(_fill), methods=["POST"]),
    Route("/api/study/grid/log", endpoint(_log_text), methods=["POST"]),
]
