"""The recordings that are open for review, and the numbers that requests carry."""

import gc
import threading
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.requests import Request

import stressml
from stressml.app._workspace import Entry, Progress
from stressml.errors import StressMLError

if TYPE_CHECKING:
    from stressml.review import Review

# Each may hold a day of signal.
_MOST_OPEN = 3


@dataclass
class Opened:
    entry: Entry
    review: "Review"
    read_as: Hashable
    # Held from the look at a tab's version to the end of its edit.
    editing: threading.Lock = field(default_factory=threading.Lock)
    calibration: tuple[Hashable, Any] = (None, None)
    # Asking the workspace checks each file of a study, which is too slow to follow every edit.
    manifest: Path = field(init=False)

    def find_manifest(self) -> None:
        self.manifest = self.entry.workspace.manifest_to_write


def file_states(path: Path, edits: bool | Path = False) -> Hashable:
    states = []
    for file in stressml.manifests.files_behind(path, edits=edits):
        with suppress(OSError):
            states.append((file, (state := file.stat()).st_size, state.st_mtime_ns))
    return tuple(states)


def how_read(entry: Entry) -> Hashable:
    return entry.id, repr(entry.options), file_states(entry.path)


@cache
def _review_class() -> type["Review"]:
    """Import the libraries, and keep the collector from searching their objects in the middle of an edit."""
    from stressml.review import Review

    gc.freeze()
    return Review


class Reviews:
    """Tabs share a recording's review, so that each sees the other's edits."""

    def __init__(self) -> None:
        self._open: dict[str, Opened] = {}

    def open(self, entry: Entry, progress: Progress | None = None) -> Opened:
        read_as = how_read(entry)
        if (opened := self._open.pop(entry.id, None)) and opened.read_as == read_as:
            opened.review.reload()
        else:
            options, edits = entry.options, entry.workspace.edits
            opened = Opened(
                entry, _review_class()(entry.path, **options, edits=edits, progress=progress), read_as
            )
        opened.find_manifest()
        self._open = dict([*self._open.items(), (entry.id, opened)][-_MOST_OPEN:])
        return opened

    def find(self, entry: Entry) -> Opened:
        opened = self._open.get(entry.id)
        if opened and opened.entry.options == entry.options:
            return opened
        return self.open(entry.check())


def opened_by(request: Request) -> Opened:
    """Return the request's recording. Its files were checked when it was read, and are again before a write."""
    entry = request.app.state.workspace.entry(request.path_params["id"], checked=request.method != "GET")
    return request.app.state.reviews.find(entry)


def number(body: dict[str, Any], name: str) -> float:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        if abs(value := float(body[name])) < 1e12:
            return value
    raise StressMLError(f"The request needs a number as {name}.")
