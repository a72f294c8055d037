"""What the study's routes share: how recordings are named in commands, and work with progress."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from starlette.requests import Request

import stressml
from stressml._support.files import file_state
from stressml.app._workspace import Entry, Progress, Workspace, flags_of
from stressml.errors import StressMLError


def study_flags(workspace: Workspace) -> list[str]:
    return flags_of(workspace.options) + workspace.edits_flags()


def by_flags(entries: Iterable[Entry]) -> dict[tuple[str, ...], list[Entry]]:
    """Group the recordings that one command can read together."""
    groups = defaultdict(list)
    for entry in entries:
        groups[tuple(entry.flags())].append(entry)
    return groups


def is_answered(entry: Entry) -> bool:
    """Whether the page was told something about it that no command would know."""
    return flags_of(dict(sorted(entry.options.items()))) != flags_of(
        dict(sorted(entry.listed_options.items()))
    )


def in_manifest(workspace: Workspace, manifest: Path | None) -> list[Entry]:
    if manifest:
        listed = stressml.manifests.list_recordings(manifest, **workspace.options).recordings
    else:
        listed = []
    named = {(os.path.abspath(each.path), each.options.get("rows")) for each in listed}
    return [e for e in workspace.entries() if (str(e.path), e.listed_options.get("rows")) in named]


def _state(path: Path) -> Hashable:
    try:
        return file_state(path.stat())
    except OSError:
        return None


@dataclass(frozen=True)
class Version:
    """What changes whenever a recording's files, options or edits do."""

    flags: list[str]
    states: dict[Path, Hashable]
    refusal: str | None = None

    def seems_current(self, entry: Entry) -> bool:
        """Look only at the files that are known, which is quick. `version_of` also finds new ones."""
        return self.flags == entry.flags() and all(_state(path) == was for path, was in self.states.items())


def version_of(entry: Entry) -> Version:
    try:
        files = stressml.manifests.files_behind(entry.check().path, edits=entry.workspace.edits)
    except StressMLError as error:
        return Version(entry.flags(), {}, str(error))
    return Version(entry.flags(), {path: _state(path) for path in files})


def kept(request: Request, name: str) -> dict[Any, Any]:
    """Return a store that lasts as long as the server."""
    if not hasattr(request.app.state, name):
        setattr(request.app.state, name, {})
    return getattr(request.app.state, name)


def once(request: Request, body: dict[str, Any], work: Callable[[Progress], Any]) -> dict[str, Any]:
    """Poll the job that the page named with a `ticket`. Its result is handed over once."""

    def run(report: Any) -> Any:
        def progress(stage: str, done: int, total: int) -> None:
            report(
                done / total if total else None,
                f"{stage.capitalize()}: {done} of {total}" if total else stage,
            )

        return work(progress)

    return request.app.state.jobs.once((request.url.path, str(body.get("ticket"))), run)
