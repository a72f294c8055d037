"""The form over `make_manifest`: a pattern of names, and phases as rules over events."""

import os
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.files import atomic_write
from stressml._support.serialization import phases_toml
from stressml._support.shell import command
from stressml.app._workspace import Progress, Workspace, flags_of
from stressml.app.routes._common import endpoint
from stressml.app.routes.study._shared import is_answered, once
from stressml.errors import StressMLError

_MOST_RULES_BYTES = 2**20


def _folder(request: Request) -> Workspace:
    if not (workspace := request.app.state.workspace).is_folder:
        raise StressMLError("A manifest is made from a folder of recordings. Open the folder.")
    return workspace


def _phase_files(workspace: Workspace) -> dict[str, dict[str, Any]]:
    """Read the phases files that lie in the folder, or beside a recording."""
    found = {}
    for folder in sorted({workspace.folder, *(entry.path.parent for entry in workspace.entries())}):
        for path in sorted(folder.glob("*.toml")) if folder.is_relative_to(workspace.folder) else ():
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
    workspace = _folder(request)
    found = stressml.manifests.preview_pattern(workspace.folder, body.get("pattern"), check=workspace.inside)
    return {"pattern": found.pattern or "", "rows": found.rows, "notes": found.notes}


def _files(request: Request, body: dict[str, Any]) -> Any:
    return _phase_files(_folder(request))


def _target(workspace: Workspace, path: Path) -> Path:
    if path.is_symlink():
        raise StressMLError(f"{path.name} is a link, so the app does not write to it. Move it away.")
    return workspace.inside(path)


def _made(workspace: Workspace, body: dict[str, Any], progress: Progress) -> dict[str, Any]:
    folder, pattern, is_saved = (
        workspace.folder,
        str(body.get("pattern") or "") or None,
        body.get("save") is True,
    )
    out, text = workspace.manifest or folder / "manifest.csv", None
    if out.suffix.lower() not in (".csv", ".tsv"):
        raise StressMLError(
            f"{out.name} is the manifest in use, and is only read. Move it away to make a new one."
        )
    rules: Any = None
    if name := body.get("file"):
        if str(name) not in _phase_files(workspace):
            raise StressMLError(f"{name} is no phases file in the open folder. Choose another.")
        rules = rules_path = workspace.inside(folder / name)
    elif body.get("phases"):
        text, rules_path = _toml(body["phases"]), folder / "phases.toml"
        try:
            rules = tomllib.loads(text.encode().decode())
        except ValueError:
            raise StressMLError(
                "A rule holds something other than text or a number. Type it again."
            ) from None
    written = [out, *([rules_path] if text else [])]
    existing = [path.name for path in written if os.path.lexists(path)]
    if is_saved and not set(existing) <= set(map(str, body.get("replace") or ())):
        return {"existing": existing}
    for path in written if is_saved else filter(os.path.lexists, written):
        _target(workspace, path)
    # What was answered, or what the manifest in use says. The recordings of a long table are found anew.
    own = {
        entry.path: {
            name: value for name, value in entry.options.items() if name != "rows" or is_answered(entry)
        }
        for entry in workspace.entries()
    }
    used: dict[Path, dict[str, Any]] = {}
    made = stressml.make_manifest(
        folder,
        out,
        pattern=pattern,
        phases=rules,
        overwrite=out.name in existing,
        write=is_saved,
        options_of=lambda path: used.setdefault(path, own.get(path, {})),
        check=workspace.inside,
        progress=progress,
        **workspace.options,
    )
    if is_saved:
        workspace.add(out)
        if text:
            with atomic_write(rules_path) as scratch:
                scratch.write_text(text, encoding="utf-8")
    ways = {tuple(flags_of(workspace.options | options)) for options in used.values()}
    words = ["--pattern", pattern] * bool(pattern) + (
        ["--phases", workspace.shown(rules_path)] if rules else []
    )
    words += ["--out", workspace.shown(out), *["--overwrite"] * (out.name in existing)]
    line = command("stressml", "manifest", workspace.shown(folder), *words, *min(ways))
    return {
        "rows": made.rows,
        "problems": made.problems,
        "notes": [*made.notes, *made.warnings],
        "files": [path.name for path in written],
        "command": line if len(ways) == 1 else None,
    }


def _manifest(request: Request, body: dict[str, Any]) -> Any:
    workspace = _folder(request)
    return once(request, body, lambda progress: _made(workspace, body, progress))


routes = [
    Route("/api/study/pattern", endpoint(_pattern)),
    Route("/api/study/phase-files", endpoint(_files)),
    Route("/api/study/manifest", endpoint(_manifest), methods=["POST"]),
]
