"""What a reader asks about a file, and the answers."""

import gzip
import os
import re
import zlib
from collections import Counter
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.display import as_sentence
from stressml._support.files import replace_file
from stressml.app._jobs import Progress
from stressml.app._wording import READ_FIELDS, describe_refusal
from stressml.app.opening._uploading import is_uploaded
from stressml.app.routes._common import endpoint
from stressml.errors import StaleEditsError, StressMLError

if TYPE_CHECKING:
    from stressml.study._recordings import StudyRecording

_MOST_ROWS = 12
_MOST_LETTERS = 240
_HEAD_BYTES = 2**14
# Larger text takes too long to be read just for the names of its columns.
_MOST_TEXT_BYTES = 2**25


def _head_of(path: Path) -> bytes:
    with suppress(OSError, EOFError, zlib.error):
        if path.is_file():
            opener: Any = open
            if path.suffix.lower() == ".gz":
                opener = gzip.open
            with opener(path, "rb") as file:
                return file.read(_HEAD_BYTES)
    return b""


def _first_rows(path: Path) -> list[str]:
    """Return the start of a text file, and nothing of any other."""
    head = _head_of(path)
    if head[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = head.decode("utf-16", "replace")
    else:
        text = head.decode("utf-8-sig", "replace")
    if re.search(r"[\0-\x08]", text):
        return []
    if "\ufffd" in text[:-1]:
        text = head.decode("cp1252", "replace")
    rows = []
    for row in text.splitlines()[:_MOST_ROWS]:
        if len(row) > _MOST_LETTERS:
            row = row[:_MOST_LETTERS] + "…"
        rows.append(row)
    return rows


def _stale_edits_error(recording: "StudyRecording") -> StaleEditsError | None:
    """Return the reader's error if the recording's edits were made for other content."""
    own_files = stressml.manifests.files_behind(recording.path, edits=False)
    all_files = stressml.manifests.files_behind(recording.path, edits=recording.edits)
    if not any(file not in own_files and file.is_file() for file in all_files):
        return None
    try:
        recording.read(across_conditions=True)
    except StaleEditsError as error:
        return error
    except StressMLError:
        return None
    return None


def _set_aside(request: Request, body: dict[str, Any]) -> Any:
    """Rename edits that no longer fit, so that the review can start afresh and nothing is lost."""
    workspace = request.app.state.workspace
    stale = _stale_edits_error(workspace.entry(request.path_params["id"]))
    if stale is None or stale.edits_path is None:
        raise StressMLError("No edits are in the way any more. Reload the page.")
    file = stale.edits_path
    names = (file.with_name(f"{file.name}.{number}.bak") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    try:
        replace_file(file, backup)
    except OSError as error:
        raise StressMLError(
            f"{file}: cannot be renamed ({error.strerror}). Move it by hand.", path=file
        ) from error
    return {"kept_as": workspace.shown(backup)}


def _asks_for_option(refusal: StressMLError | None) -> bool:
    return refusal is not None and refusal.option in READ_FIELDS


def _channel_choice(value: str | int) -> dict[str, str]:
    if isinstance(value, int):
        return {"value": str(value), "name": f"Column {value + 1}"}
    return {"value": value, "name": value}


def _all_channels(path: Path) -> list[dict[str, str]]:
    try:
        channels = stressml.io.list_channels(path)
    except StressMLError:
        return []
    counts = Counter(channel.name.casefold() for channel in channels)
    choices = []
    for channel in channels:
        # A name also fits files whose columns are in another order.
        if channel.name and (counts[channel.name.casefold()] == 1 or channel.number is None):
            choices.append(_channel_choice(channel.name))
        elif channel.name:
            choices.append({"value": str(channel.number), "name": channel.name})
        elif channel.number is not None:
            choices.append(_channel_choice(channel.number))
    return choices


def _channels_to_choose(path: Path, refusal: StressMLError | None) -> list[dict[str, str]]:
    """List the channels that the reader asks to choose from, or else all."""
    if refusal is not None and refusal.option == "channel" and refusal.choices:
        return [_channel_choice(value) for value in refusal.choices]
    if _first_rows(path) and path.stat().st_size > _MOST_TEXT_BYTES:
        return []
    return _all_channels(path)


def _question(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    recording = workspace.entry(request.path_params["id"], checked=False)
    about = {"name": recording.name, "options": recording.options}
    try:
        recording.check()
    except StressMLError as error:
        return about | {"message": str(error), "is_answerable": False}
    refusal = recording.refusal(recording.options)
    refusal_without_answer = refusal
    if recording.answer is not None:
        refusal_without_answer = recording.refusal(recording.listed_options)
    parts = []
    if "rows" in recording.options or (refusal is not None and refusal.option == "rows"):
        listing = stressml.manifests.list_recordings(recording.path)
        parts = [listed.options["rows"] for listed in listing.recordings if listed.options.get("rows")]
    stale_edits = None
    if refusal is None and (stale := _stale_edits_error(recording)):
        stale_edits = as_sentence(str(stale), recording.path)
    return {
        **about,
        **describe_refusal(refusal, recording.path),
        "is_answerable": True,
        "is_copy": is_uploaded(recording.path, workspace),
        "stale_edits": stale_edits,
        "first_rows": _first_rows(recording.path),
        "fields": READ_FIELDS,
        "channels": _channels_to_choose(recording.path, refusal),
        "parts": parts,
        "may_share": _asks_for_option(refusal_without_answer) and len(workspace.entries()) > 1,
    }


def _answer(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    recording, options = workspace.entry(request.path_params["id"]), body.get("options")
    if not isinstance(options, dict):
        raise StressMLError("The answers must be a JSON object.")

    def apply(progress: Progress) -> dict[str, Any]:
        if refusal := recording.refusal(options):
            channels = []
            if refusal.option == "channel":
                channels = _channels_to_choose(recording.path, refusal)
            return describe_refusal(refusal, recording.path) | {"channels": channels}
        is_saved = workspace.study.answer(recording, options)
        return {"message": None, "is_kept": is_saved, "options": workspace.entry(recording.id).options}

    return request.app.state.jobs.once(("answer", recording.id, repr(options)), apply)


routes = [
    Route("/api/questions/{id}", endpoint(_question)),
    Route("/api/questions/{id}/set-aside", endpoint(_set_aside), methods=["POST"]),
    Route("/api/answers/{id}", endpoint(_answer), methods=["POST"]),
]
