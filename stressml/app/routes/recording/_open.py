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
from stressml._support.sharing import FileCache, files_state
from stressml.app._workspace import Progress, Workspace
from stressml.app.routes.model._choosing import chosen_model
from stressml.errors import StressMLError

if TYPE_CHECKING:
    from stressml.review import Review
    from stressml.study._recordings import StudyRecording

# Each may hold a day of signal.
_MOST_OPEN = 3


@dataclass
class Opened:
    workspace: Workspace
    entry: "StudyRecording"
    review: "Review"
    read_as: Hashable
    # Held from the look at a tab's version to the end of its edit.
    editing: threading.Lock = field(default_factory=threading.Lock)
    calibration: tuple[Hashable, Any] = (None, None)
    rest_phase: tuple[Hashable, Any] = (None, None)
    # The `ScoringModel` that the review scores with.
    scoring: Any = None
    phases: tuple[Hashable, list[Any]] = (None, [])
    # Asking the workspace checks each file of a study, which is too slow to follow every edit.
    manifest: Path = field(init=False)

    def find_manifest(self) -> None:
        self.manifest = self.workspace.manifest_to_write


def file_states(path: Path, edits: bool | Path = False) -> Hashable:
    return files_state(stressml.manifests.files_behind(path, edits=edits))


def how_read(entry: "StudyRecording") -> Hashable:
    """Return a value that changes whenever a recording would be read differently, apart from its edits."""
    return entry.id, repr(entry.options), file_states(entry.path)


@cache
def _review_class() -> type["Review"]:
    """Import the libraries, and keep the collector from searching their objects in the middle of an edit."""
    from stressml.review import Review

    gc.freeze()
    return Review


class Reviews:
    """Tabs share a recording's review, so that each sees the other's edits."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._cache = FileCache(_MOST_OPEN)

    def open(self, entry: "StudyRecording", progress: Progress | None = None) -> Opened:
        read_as = how_read(entry)
        if opened := self._cache.get(entry.id, read_as):
            opened.review.reload()
            opened.find_manifest()
            return opened
        self._cache.discard(entry.id)
        review = _review_class()(entry.path, **entry.options, edits=entry.edits, progress=progress)
        opened = Opened(self._workspace, entry, review, read_as)
        opened.find_manifest()
        self._cache.put(entry.id, read_as, opened)
        return opened

    def find(self, entry: "StudyRecording") -> Opened:
        """Return the review that a tab shows, also if its file has changed since."""
        opened = self._cache.latest(entry.id)
        if opened and opened.entry.options == entry.options:
            return opened
        entry.check()
        return self.open(entry)


def opened_by(request: Request) -> Opened:
    """Return the request's recording. Its files were checked when it was read, and are again before a write."""
    entry = request.app.state.workspace.entry(request.path_params["id"], checked=request.method != "GET")
    return request.app.state.reviews.find(entry)


def opened_to_score(request: Request) -> Opened:
    """Return the request's recording, set to score with the model that is chosen now."""
    opened, chosen = opened_by(request), chosen_model(request)
    with opened.editing:
        if opened.scoring is not chosen:
            opened.review.use_model(chosen.model, chosen.shipped_baseline)
            opened.scoring = chosen
    return opened


def number(body: dict[str, Any], name: str) -> float:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        if abs(value := float(body[name])) < 1e12:
            return value
    raise StressMLError(f"The request needs a number as {name}.")
