"""The form over `make_manifest`: a pattern of names, and phases as rules over events."""

import os
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.display import as_sentence
from stressml._support.files import atomic_write
from stressml._support.serialization import phases_toml
from stressml.app._workspace import Progress, Workspace
from stressml.app.routes._commands import show_command
from stressml.app.routes._common import endpoint
from stressml.app.routes.study._shared import grid_of, run_job
from stressml.errors import StressMLError

_MOST_RULES_BYTES = 2**20


def open_folder(request: Request) -> Workspace:
    if not (workspace := request.app.state.workspace).is_folder:
        raise StressMLError("A manifest is made from a folder of recordings. Open the folder.")
    return workspace


def _phase_files(workspace: Workspace) -> dict[str, dict[str, Any]]:
    """Read the phases files that lie in the folder, or beside a recording."""
    found = {}
    for folder in sorted({workspace.folder, *(entry.path.parent for entry in workspace.entries())}):
        if not folder.is_relative_to(workspace.folder):
            continue
        for path in sorted(folder.glob("*.toml")):
            with suppress(StressMLError, OSError):
                if workspace.inside(path).is_file() and path.stat().st_size < _MOST_RULES_BYTES:
                    found[path.relative_to(workspace.folder).as_posix()] = path.read_bytes()
    return {name: _rules_in(content) for name, content in found.items() if b"[[phase]]" in content}


def _rules_in(content: bytes) -> dict[str, Any]:
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except ValueError:
        return {}  # said when the file is used


def _toml(phases: Any) -> str:
    if not isinstance(phases, list) or not all(isinstance(phase, dict) for phase in phases):
        raise StressMLError("The phases must be a list of rules.")
    keys = "name", "label", "role", "start", "stop", "duration", "subjects"
    return phases_toml(1, ({key: phase.get(key) for key in keys} for phase in phases))


def _pattern(request: Request, body: dict[str, Any]) -> Any:
    found = grid_of(open_folder(request)).preview_pattern(body.get("pattern"))
    notes = [as_sentence(note) for note in found.notes]
    return {"pattern": found.pattern or "", "rows": found.rows, "notes": notes}


def _files(request: Request, body: dict[str, Any]) -> Any:
    return _phase_files(open_folder(request))


def check_target(workspace: Workspace, path: Path) -> None:
    if path.is_symlink():
        raise StressMLError(
            f"{path.name} is a link, so the app does not write to it. Move it away.", path=path
        )
    workspace.inside(path)


def chosen_rules(workspace: Workspace, body: dict[str, Any]) -> tuple[Any, Path | None, str | None]:
    """Return the rules for `make_manifest`, their file, and its text if it is still to be written."""
    if name := body.get("file"):
        if str(name) not in _phase_files(workspace):
            raise StressMLError(f"{name} is no phases file in the open folder. Choose another.")
        path = workspace.inside(workspace.folder / name)
        return path, path, None
    if not body.get("phases"):
        return None, None, None
    text = _toml(body["phases"])
    try:
        rules = tomllib.loads(text.encode().decode())
    except ValueError:
        raise StressMLError("A rule holds something other than text or a number. Type it again.") from None
    return rules, workspace.folder / "phases.toml", text


def manifest_command(
    workspace: Workspace, used_options: dict[Path, dict[str, Any]], **settings: Any
) -> str | None:
    """Return the command that makes these rows. There is none if the files are read in different ways."""
    commands = {
        show_command("manifest", workspace.folder, **settings, **(workspace.study.options | options))
        for options in used_options.values()
    }
    if len(commands) == 1:
        return commands.pop()
    return None


def _make_manifest(workspace: Workspace, body: dict[str, Any], progress: Progress) -> dict[str, Any]:
    study, folder = workspace.study, workspace.folder
    pattern = str(body.get("pattern") or "") or None
    is_saved = body.get("save") is True
    out = study.manifest or folder / "manifest.csv"
    if out.suffix.lower() not in (".csv", ".tsv"):
        raise StressMLError(
            f"{out.name} is the manifest in use, and is only read. Move it away to make a new one.", path=out
        )
    rules, rules_path, rules_text = chosen_rules(workspace, body)
    targets = [out]
    if rules_path and rules_text:
        targets.append(rules_path)
    existing = [path.name for path in targets if os.path.lexists(path)]
    if is_saved and not set(existing) <= set(map(str, body.get("replace") or ())):
        return {"existing": existing}
    for path in targets:
        if is_saved or os.path.lexists(path):
            check_target(workspace, path)
    known_options = grid_of(workspace).options_by_path()
    used_options: dict[Path, dict[str, Any]] = {}
    overwrite = out.name in existing
    result = stressml.make_manifest(
        folder,
        out,
        pattern=pattern,
        phases=rules,
        overwrite=overwrite,
        write=is_saved,
        options_of=lambda path: used_options.setdefault(path, known_options.get(path, {})),
        check=workspace.inside,
        progress=progress,
        **study.options,
    )
    if is_saved:
        workspace.add(out)
        if rules_path and rules_text:
            with atomic_write(rules_path) as scratch:
                scratch.write_text(rules_text, encoding="utf-8")
    settings = {"pattern": pattern, "phases": rules_path, "out": out, "overwrite": overwrite}
    return {
        "rows": result.rows,
        "problems": result.problems,
        "notes": [as_sentence(note) for note in (*result.notes, *result.warnings)],
        "files": [path.name for path in targets],
        "command": manifest_command(workspace, used_options, **settings),
    }


def _manifest(request: Request, body: dict[str, Any]) -> Any:
    workspace = open_folder(request)
    return run_job(request, body, lambda progress: _make_manifest(workspace, body, progress))


routes = [
    Route("/api/study/pattern", endpoint(_pattern)),
    Route("/api/study/phase-files", endpoint(_files)),
    Route("/api/study/manifest", endpoint(_manifest), methods=["POST"]),
]
