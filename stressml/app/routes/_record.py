"""A recording is begun, sent piece by piece, and stopped. A phone's answers hold no path and no other person's code."""

import base64
import secrets
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.options import keep_spelling
from stressml.app._guard import Refused
from stressml.app._workspace import Workspace, own_folder
from stressml.app.routes._commands import show_command
from stressml.app.routes._common import endpoint
from stressml.app.routes._opening import open_instead
from stressml.app.routes.model._choosing import chosen_model, model_options
from stressml.errors import StressMLError

MOST_RUNNING, _MOST_ENDED = 8, 32
_IDLE_S, _PREVIEW_IDLE_S = 600.0, 30.0
# When there is no room, a recorder that has been silent so long gives way.
_EVICT_AFTER_S = 30.0


@dataclass
class _OpenRecorder:
    recorder: Any
    # Only what was open at its start lists it.
    opened: Path | None
    manifest: Path | None
    heard_at: float = field(default_factory=time.monotonic)
    is_listed: bool = False
    # The `ScoringModel` of its result, which is worked out only once.
    scoring: Any = None


class Recorders:
    """The recorders that are running, and the last that ended, by their ids."""

    def __init__(self) -> None:
        self.held: dict[str, _OpenRecorder] = {}
        self.lock = threading.Lock()

    def make_room(self) -> None:
        for key in [key for key, each in self.held.items() if each.recorder.is_ended][:-_MOST_ENDED]:
            del self.held[key]
        running = [each for each in self.held.values() if not each.recorder.is_ended]
        if len(running) >= MOST_RUNNING:
            quietest = min(running, key=lambda each: each.heard_at)
            if time.monotonic() - quietest.heard_at < _EVICT_AFTER_S:
                raise Refused(429, f"{MOST_RUNNING} readings are running already. Stop one, and try again.")
            quietest.recorder.close()


def _folder(workspace: Workspace) -> Path:
    if workspace.has_own_files:
        return workspace.folder
    return own_folder("readings")


def _open_folder(request: Request) -> Path:
    """Return where to write. If nothing of the person's own is open, the app's folder is opened."""
    folder = _folder(workspace := request.app.state.workspace)
    if not workspace.has_own_files:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Refused(507, f"No folder can be made for readings ({error.strerror}). Open one.") from None
        open_instead(request, folder)
    return folder


def _check_unlocked(workspace: Workspace) -> None:
    """A manifest that cannot be read is not found, and the study would get a second one."""
    if not workspace.has_own_files or workspace.path is None:
        return
    places = [workspace.path, Path(f"{workspace.path}.manifest.csv")]
    if workspace.is_folder:
        places = [workspace.folder / "manifest.csv"]
    try:
        for place in places:
            stressml.capture.check_readable(place)
    except StressMLError:
        raise Refused(423, "The study's table is locked. Close it in Excel, and press Start again.") from None


def _manifest(workspace: Workspace) -> Path:
    if not workspace.has_own_files:
        return _folder(workspace) / "manifest.csv"
    if workspace.manifest is None:
        # One may have been made since the folder was listed.
        workspace.refresh()
    return workspace.manifest_to_write


def _plan_file(workspace: Workspace) -> Path:
    file = _folder(workspace) / stressml.capture.PLAN_FILE
    # Beside an opened file or manifest it counts as opened too, unless it is a link.
    if file.is_symlink():
        return workspace.inside(file)
    return file


def _plan(request: Request, body: dict[str, Any]) -> Any:
    workspace, capture = request.app.state.workspace, stressml.capture
    folder, problem = _folder(workspace), None
    try:
        _plan_file(workspace)
        phases = capture.read_plan(folder)
    except StressMLError as error:
        phases, problem = capture.read_plan(), str(error)
    manifest = _manifest(workspace)
    usual_phases = capture.read_plan()
    # The instruction that each task has unless the plan gives another.
    usual_texts = {phase["task"]: phase["text"] for phase in usual_phases}
    if not request.state.key.is_owner:
        if problem:
            problem = "The laboratory's plan cannot be read, so this is the usual test."
        return {"subject": None, "phases": phases, "usual_texts": usual_texts, "problem": problem}
    return {
        "folder": str(folder),
        "manifest": workspace.shown(manifest),
        "plan_file": workspace.shown(folder / capture.PLAN_FILE),
        "subject": capture.new_subject(folder, manifest),
        "phases": phases,
        "usual_texts": usual_texts,
        "is_own": phases != usual_phases,
        "problem": problem,
    }


def _save_plan(request: Request, body: dict[str, Any]) -> Any:
    if not request.state.key.is_owner:
        raise Refused(403, "The plan can be changed only on the computer.")
    if "phases" not in body:
        raise StressMLError("The request must hold the phases.")
    folder = _open_folder(request)
    _plan_file(request.app.state.workspace)
    stressml.capture.write_plan(folder, body["phases"])
    return _plan(request, {})


def _begin(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    recorders = request.app.state.recorders
    if not isinstance(is_saved := body.get("save", True), bool):
        raise StressMLError("save must be true or false.")
    given = {name: body.get(name) for name in ("fs", "subject", "label", "phases", "settings")}
    with recorders.lock:
        recorders.make_room()
        folder, manifest, idle_s = None, None, _PREVIEW_IDLE_S
        if is_saved:
            folder = _open_folder(request)
            _check_unlocked(workspace)
            manifest = _manifest(workspace)
            idle_s = _IDLE_S
        opened = workspace.path

        def check(path: Path) -> None:
            # A recording goes on where it began, even if something else is opened meanwhile.
            if workspace.path == opened:
                workspace.inside(path)

        source: Any = body.get("source")
        recorder = stressml.capture.Recorder(
            folder, source, manifest=manifest, idle_s=idle_s, check=check, **given
        )
        key = secrets.token_urlsafe(18)
        recorders.held[key] = _OpenRecorder(recorder, opened, manifest)
    return {"id": key, "subject": recorder.subject}


def _find_recorder(request: Request) -> _OpenRecorder:
    if (held := request.app.state.recorders.held.get(request.path_params["id"])) is None:
        raise Refused(404, "The app does not know this reading. What it had saved is kept. Start again.")
    held.heard_at = time.monotonic()
    return held


def _samples(text: Any) -> np.ndarray | None:
    try:
        if text is None:
            return None
        return np.frombuffer(base64.b64decode(text, validate=True), "<f4")
    except (ValueError, TypeError):
        raise StressMLError("The samples must be little-endian float32, in base64.") from None


def _add_to_workspace(workspace: Workspace, held: _OpenRecorder) -> bool:
    """List the new file, if what was open at its start still is. Return whether it was listed."""
    if held.recorder.path is None or workspace.path != held.opened:
        return False
    if workspace.is_folder:
        workspace.refresh()
    else:
        workspace.add(held.recorder.path)
    return True


def _data(request: Request, body: dict[str, Any]) -> Any:
    held = _find_recorder(request)
    recorder = held.recorder
    if recorder.is_ended:
        raise Refused(410, "This reading has ended. What had arrived is saved.")
    if body.get("number") is None:
        raise StressMLError("The piece has no number.")
    if body.get("samples") is not None and body.get("first_sample") is None:
        raise StressMLError("The piece has no first_sample.")
    given = {
        name: body.get(name) for name in ("number", "first_sample", "frames", "beats", "settings", "time_s")
    }
    try:
        recorder.add(samples=_samples(body.get("samples")), events=body.get("events") or (), **given)
    except stressml.capture.WriteError as error:
        raise Refused(507, str(error)) from None
    if recorder.path and not held.is_listed:
        held.is_listed = True
        # Listing waits for any scan of the folder, and the next piece must not.
        threading.Thread(
            target=keep_spelling(_add_to_workspace), args=[request.app.state.workspace, held], daemon=True
        ).start()
    return recorder.feedback()


def _stop(request: Request, body: dict[str, Any]) -> Any:
    held = _find_recorder(request)
    recorder = held.recorder
    workspace = request.app.state.workspace
    # A tab that closes has one request left, for the piece under way, its last piece and the end.
    for piece in body.get("pending"), body:
        if isinstance(piece, dict) and "number" in piece:
            with suppress(Refused, StressMLError):
                _data(request, piece)
    if held.scoring is None:
        held.scoring = chosen_model(request)
    chosen, by_model = held.scoring, model_options(held.scoring)
    result = recorder.stop(body.get("events") or (), model=chosen.model, baseline=chosen.shipped_baseline)
    result = result | {"is_saved": recorder.path is not None, "file": None, "entry_id": None, "commands": []}
    if result["phases"]:
        from stressml.scoring import BODY_NOT_MIND

        result |= {"caveat": stressml.capture.NO_DIAGNOSIS, "body_not_mind": BODY_NOT_MIND}
        scored = [phase for phase in result["phases"] if phase["verdict"]]
        result["scored_by"] = " ".join(dict.fromkeys(chosen.describe(phase["model"]) for phase in scored))
    entries = []
    if _add_to_workspace(workspace, held):
        entries = workspace.entries()
    if recorder.path and request.state.key.is_owner:
        commands = [show_command("score", recorder.path, **by_model), show_command("events", recorder.path)]
        if held.manifest and not (recorder.manifest_problem or result["lacks_beats"]):
            commands += [
                show_command("score", manifest=held.manifest, **by_model),
                show_command("evaluate", held.manifest),
            ]
        result |= {
            "file": workspace.shown(recorder.path),
            "entry_id": next((entry.id for entry in entries if entry.path == recorder.path), None),
            "notes": [*filter(None, [recorder.manifest_problem]), *result["notes"]],
            "commands": commands,
        }
    return result


def _waiting(request: Request, body: dict[str, Any]) -> Any:
    if not request.state.key.is_owner:
        raise Refused(403, "Rows can be added only on the computer.")
    return {
        "files": [
            path.name for path in stressml.capture.waiting_readings(_folder(request.app.state.workspace))
        ]
    }


def _add_waiting(request: Request, body: dict[str, Any]) -> Any:
    workspace, added = request.app.state.workspace, _waiting(request, body)
    try:
        notes = stressml.capture.add_waiting_rows(_folder(workspace), check=workspace.inside)
    finally:
        workspace.refresh()
    return added | {"notes": notes}


routes = [
    Route("/api/record/waiting", endpoint(_waiting), methods=["GET"]),
    Route("/api/record/waiting", endpoint(_add_waiting), methods=["POST"]),
    Route("/api/record/plan", endpoint(_plan), methods=["GET"]),
    Route("/api/record/plan", endpoint(_save_plan), methods=["POST"]),
    Route("/api/record/takes", endpoint(_begin), methods=["POST"]),
    Route("/api/record/takes/{id}/data", endpoint(_data), methods=["POST"]),
    Route("/api/record/takes/{id}/stop", endpoint(_stop), methods=["POST"]),
]
