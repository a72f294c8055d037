"""A row for each recording. The page asks for a few at a time, so that no work goes on behind another view."""

import os
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.display import as_sentence
from stressml._support.sharing import FilesState, is_unchanged
from stressml.app._wording import READ_FIELDS, SIGNAL_NAMES, error_facts
from stressml.app.routes._commands import group_by_options, show_command
from stressml.app.routes._common import endpoint
from stressml.errors import StressMLError

if TYPE_CHECKING:
    from stressml.study import Study
    from stressml.study._recordings import StudyRecording

_BATCH_S = 0.4


class _Version(NamedTuple):
    """All that a recording's row depends on."""

    options: dict[str, Any]
    files: FilesState
    refusal: str | None = None


def _version_of(recording: "StudyRecording") -> _Version:
    try:
        return _Version(recording.options, recording.state())
    except StressMLError as error:
        return _Version(recording.options, (), str(error))


def _error_row(reason: str) -> dict[str, Any]:
    return {"reason": reason, "is_error": True, "affected_share": 1.0, "losses": [], "warnings": []}


def _loaders(study: "Study", recordings: "list[StudyRecording]") -> list[Callable[[], Any]]:
    """Find the beats of several recordings at once, and return what loads each."""
    try:
        return [record.load for record in study.find_beats(recordings)]
    except Exception:  # One by one, the row of the recording at fault says what it was.
        return [partial(study.load, recording) for recording in recordings]


def _row_of(recording: "StudyRecording", load: Callable[[], Any]) -> dict[str, Any]:
    try:
        record = load()
        (row,) = stressml.review.review_study([record])
    except StressMLError as error:
        row = _error_row(str(error)) | error_facts(error) | {"needs_answer": error.option in READ_FIELDS}
    except Exception as error:  # One recording must not keep the others from their rows.
        row = _error_row(f"It made stressml fail ({error!r}).")
    else:
        row["signal_name"] = SIGNAL_NAMES.get(row["signal"])
        row["events"] = dict(Counter(event.name for event in record.events))
        row["has_conductance"] = record.kind == "eda" or record.eda is not None
        row["warnings"] = [as_sentence(warning) for warning in row["warnings"]]
    if row["reason"]:
        row["reason"] = as_sentence(row["reason"], recording.path)
    return row


def _commands(study: "Study") -> list[str]:
    """Name the manifest or the folder where that lists the same recordings, and else the files."""
    recordings, manifest = study.recordings(), study.manifest
    in_manifest = [recording for recording in recordings if manifest and recording.is_in_manifest]
    whole = None
    if manifest and len(in_manifest) == len(recordings):
        whole = manifest
    elif study.path and study.path != manifest:
        are_inside = all(recording.path.is_relative_to(study.path) for recording in recordings)
        if are_inside and not any(recording.options for recording in in_manifest):
            whole = study.path
    if whole and not any(recording.is_answered for recording in recordings):
        return [show_command("review", whole, **study.options, edits=study.edits)]
    return [show_command("review", *paths, **options) for paths, options in group_by_options(recordings)]


def _known_row(request: Request, recording: "StudyRecording", is_quick: bool) -> dict[str, Any] | None:
    """Return a recording's row if it still holds. A quick look is only at the files that it was made from."""
    if (known := request.app.state.study_rows.latest(recording.id)) is None:
        return None
    version, row = known
    if is_quick:
        is_current = version.options == recording.options and is_unchanged(version.files)
    else:
        is_current = version == _version_of(recording)
    if is_current:
        return row
    return None


def _study(request: Request, body: dict[str, Any]) -> Any:
    """List the recordings, each with its row if that is still right. With `quick`, new files go unseen."""
    study, is_quick = request.app.state.workspace.study, "quick" in body
    commands = []
    if not is_quick:
        study.refresh()
        commands = _commands(study)
    recordings = [
        {"id": recording.id, "name": recording.name, "row": _known_row(request, recording, is_quick)}
        for recording in study.recordings()
    ]
    return {"name": study.path and study.path.name, "recordings": recordings, "commands": commands}


def _rows(request: Request, body: dict[str, Any]) -> Any:
    """Measure as many of the recordings as a short while allows, and at least one."""
    workspace, known_rows = request.app.state.workspace, request.app.state.study_rows
    if not isinstance(ids := body.get("ids"), list):
        raise StressMLError("Say which recordings are meant, as a list of ids.")
    rows: dict[str, Any] = {}
    until_s = time.monotonic() + _BATCH_S
    # Each core gets one recording at first, and more where they turn out to be quick.
    n_at_once = os.cpu_count() or 1
    while ids and (not rows or time.monotonic() < until_s):
        unknown = []
        for recording_id in ids[:n_at_once]:
            recording = workspace.entry(recording_id, checked=False)
            # Taken first, so that an edit made meanwhile outdates the row.
            version = _version_of(recording)
            if (known := known_rows.get(recording.id, version)) is None:
                unknown.append((recording, version))
            else:
                rows[recording.id] = known[1]
        loaders = _loaders(workspace.study, [recording for recording, _ in unknown])
        for (recording, version), load in zip(unknown, loaders):
            rows[recording.id] = row = _row_of(recording, load)
            known_rows.put(recording.id, version, (version, row))
        ids = ids[n_at_once:]
        n_at_once *= 2
    return rows


routes = [Route("/api/study", endpoint(_study)), Route("/api/study/rows", endpoint(_rows), methods=["POST"])]
