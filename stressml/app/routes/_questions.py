"""What a reader asks about a file, and the answers."""

import gzip
import os
import re
import zlib
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.routing import Route

import stressml
from stressml._support.files import replace_file
from stressml.app._answers import OPTIONS, cleaned
from stressml.app._jobs import Progress
from stressml.app._workspace import Entry
from stressml.app.opening._uploading import is_uploaded
from stressml.app.routes._common import endpoint
from stressml.errors import StressMLError

_MOST_ROWS, _MOST_LETTERS, _HEAD_BYTES = 12, 240, 2**14
# Larger text takes too long to be read just for the names of its columns.
_MOST_TEXT_BYTES = 2**25
_CHANNELS = re.compile(r"(?:--channel one of|possible channels|several variables): (.*)\.", re.S)
_CHANNEL = re.compile(r"(\d+)(?: \((.*?)\))?(?:, (?=\d)|$|\. Pick)")


def _first_rows(path: Path) -> list[str]:
    """Return the start of a text file, and nothing of any other."""
    head = b""
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    with suppress(OSError, EOFError, zlib.error):
        if path.is_file():
            with opener(path, "rb") as file:
                head = file.read(_HEAD_BYTES)
    text = head.decode("utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    if re.search(r"[\0-\x08]", text):
        return []
    if "\ufffd" in text[:-1]:
        text = head.decode("cp1252", "replace")
    rows = text.splitlines()[:_MOST_ROWS]
    return [row[:_MOST_LETTERS] + "…" * (len(row) > _MOST_LETTERS) for row in rows]


def _objection(entry: Entry, options: dict[str, Any]) -> str | None:
    """Return what the reader says against these options, without the file's name."""
    try:
        replace(entry, answer=options).read(edits=False, across_conditions=True)
    except StressMLError as error:
        return str(error).removeprefix(f"{entry.path}: ")
    return None


def _stale_edits(entry: Entry) -> str | None:
    """Return the reader's words if the recording's edits were made for other content."""
    if not _edits_files(entry):
        return None
    try:
        entry.read(across_conditions=True)
    except StressMLError as error:
        if "for other content" not in str(error):
            return None
        return str(error).removeprefix(f"{entry.path}: ")
    return None


def _edits_files(entry: Entry) -> list[Path]:
    own = stressml.manifests.files_behind(entry.path, edits=False)
    found = stressml.manifests.files_behind(entry.path, edits=entry.workspace.edits)
    return [file for file in found if file not in own and file.is_file()]


def _set_aside(request: Request, body: dict[str, Any]) -> Any:
    """Rename edits that no longer fit, so that the review can start afresh and nothing is lost."""
    workspace = request.app.state.workspace
    entry = workspace.entry(request.path_params["id"])
    message = _stale_edits(entry) or ""
    if not (file := next((each for each in _edits_files(entry) if str(each) in message), None)):
        raise StressMLError("No edits are in the way any more. Reload the page.")
    names = (file.with_name(f"{file.name}.{number}.bak") for number in count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    try:
        replace_file(file, kept)
    except OSError as error:
        raise StressMLError(
            f"{file}: cannot be renamed ({error.strerror}). Move it by hand.", path=file
        ) from error
    return {"kept_as": workspace.shown(kept)}


def _asks(message: str | None) -> bool:
    return any(f"--{name}" in (message or "") for name in OPTIONS)


def _channels(message: str | None) -> list[dict[str, str]]:
    listed = _CHANNELS.search(message or "")
    if listed:
        found = _CHANNEL.findall(listed[1])
    else:
        found = []
    names = [name.casefold() for _, name in found]
    # A name also fits files whose columns are in another order.
    return [
        {
            "value": name if name and names.count(name.casefold()) == 1 else number,
            "name": name or f"Column {int(number) + 1}",
        }
        for number, name in found
    ]


def _question(request: Request, body: dict[str, Any]) -> Any:
    workspace = request.app.state.workspace
    entry = workspace.entry(request.path_params["id"], checked=False)
    about = {"name": entry.name, "options": entry.options}
    try:
        entry.check()
    except StressMLError as error:
        return about | {"message": str(error), "is_answerable": False}
    rows, message = _first_rows(entry.path), _objection(entry, entry.options)
    channels = _channels(message)
    if not channels and not (rows and entry.path.stat().st_size > _MOST_TEXT_BYTES):
        # Asked for a channel that it lacks, a reader lists those that it has.
        channels = _channels(_objection(entry, entry.options | {"channel": "\0"}))
    parts = []
    if "rows" in entry.options or "--rows" in (message or ""):
        parts = [
            each.options.get("rows") for each in stressml.manifests.list_recordings(entry.path).recordings
        ]
    if entry.answer is None:
        first = message
    else:
        first = _objection(entry, entry.listed_options)
    return about | {
        "message": message,
        "is_answerable": True,
        "is_copy": is_uploaded(entry.path, workspace),
        "stale_edits": None if message else _stale_edits(entry),
        "first_rows": rows,
        "channels": channels,
        "parts": list(filter(None, parts)),
        "may_share": _asks(first) and len(workspace.entries()) > 1,
    }


def _gist(entry: Entry) -> tuple[str, str] | None:
    """Reduce an entry's question to what files of one kind have in common."""
    message = _objection(entry, entry.listed_options)
    if not _asks(message):
        return None
    return entry.path.suffix.lower(), re.sub(r"-?\d[\d.,e+-]*", "", message or "")


def _answer(request: Request, body: dict[str, Any]) -> Any:
    workspace, options = request.app.state.workspace, cleaned(body.get("options"))
    entry = workspace.entry(request.path_params["id"])

    def apply(progress: Progress) -> dict[str, Any]:
        if message := _objection(entry, options):
            return {"message": message, "channels": _channels(message)}
        is_kept, n_others = workspace.answer(entry, options), 0
        if body.get("share"):
            gist = _gist(entry)
        else:
            gist = None
        changed = {name: value for name, value in options.items() if value != entry.listed_options.get(name)}
        # A file that was answered in its own way stays so.
        others = [
            e for e in workspace.entries() if gist and e.id != entry.id and e.answer in (None, entry.answer)
        ]
        for done, other in enumerate(others):
            progress(done / len(others), f"Looking at {other.name}…")
            if _gist(other) == gist and not _objection(other, shared := other.listed_options | changed):
                is_kept &= workspace.answer(other, shared)
                n_others += 1
        return {"message": None, "is_kept": is_kept, "n_others": n_others}

    return request.app.state.jobs.once(("answer", entry.id, repr(options), bool(body.get("share"))), apply)


routes = [
    Route("/api/questions/{id}", endpoint(_question)),
    Route("/api/questions/{id}/set-aside", endpoint(_set_aside), methods=["POST"]),
    Route("/api/answers/{id}", endpoint(_answer), methods=["POST"]),
]
