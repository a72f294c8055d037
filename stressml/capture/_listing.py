"""A recording's rows in the manifest. While that cannot be written, they wait in the recording's details."""

import json
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from stressml._support.files import LockedError, PathLike, atomic_write, may_be_locked, retry_while_locked
from stressml.capture._rows import RecordedPhase
from stressml.errors import StressMLError
from stressml.io._guards import wrap_read_errors
from stressml.io.readers.recorder._details import details_file, encode_details
from stressml.manifests._phases import read_phases, remove_phase, replace_recording_rows
from stressml.manifests._rows import Row

WAITING = "waiting_rows"
# The files of recordings that are running, which see to their rows themselves.
running: set[Path] = set()
_adding = threading.Lock()


class Outcome(NamedTuple):
    """The rows that the manifest accepted, if any, and why they are not those that were meant."""

    rows: list[RecordedPhase] | None
    problem: StressMLError | None = None

    @property
    def may_succeed_later(self) -> bool:
        return self.problem is not None and isinstance(self.problem.__cause__, OSError)


def check_readable(manifest: PathLike) -> None:
    """Raise an error if another program keeps a manifest from being read, as Excel can on Windows.

    Parameters
    ----------
    manifest : path-like
        It need not exist.

    Examples
    --------
    >>> from stressml.capture import check_readable
    >>> check_readable("manifest.csv")
    """
    if not Path(manifest).is_file():
        return
    try:
        retry_while_locked(lambda: Path(manifest).open("rb").close())
    except OSError as error:
        if may_be_locked(error):
            raise LockedError.of(manifest) from error


def _write(manifest: Path, path: Path, subject: str, rows: list[RecordedPhase]) -> None:
    check_readable(manifest)
    if rows:
        new = [
            Row.create(path, subject, task=task, label=label, role=role, start_s=start_s, stop_s=stop_s)
            for task, label, role, start_s, stop_s in rows
        ]
        replace_recording_rows(manifest, new)
        return
    for phase in read_phases(manifest, path):
        if not phase.is_elsewhere:
            remove_phase(manifest, path, phase.name, start_s=phase.start_s or 0)


def put_rows(
    manifest: Path, path: Path, subject: str, rows: list[RecordedPhase], check: Callable[[Path], object]
) -> Outcome:
    """Give a file these rows. They lose their labels only if those conflict with what the manifest says."""
    problem = None
    for attempt in rows, [row._replace(label=None, role="unlabelled") for row in rows]:
        try:
            check(manifest)
            _write(manifest, path, subject, attempt)
        except StressMLError as error:
            if may_be_locked(error.__cause__):
                locked = LockedError.of(manifest)
                locked.__cause__ = error.__cause__
                return Outcome(None, locked)
            failed = Outcome(None, error)
            if failed.may_succeed_later:
                return failed
            problem = problem or error
        else:
            return Outcome(attempt, problem)
    return Outcome(None, problem)


def _details_of(path: Path) -> dict[str, Any]:
    return json.loads(retry_while_locked(details_file(path).read_bytes))


def waiting_readings(folder: PathLike) -> list[Path]:
    """List the ended recordings whose rows a manifest could not take, as when it was open in Excel.

    Parameters
    ----------
    folder : path-like
        Where the recordings were saved.

    Returns
    -------
    list of Path

    Examples
    --------
    >>> from stressml.capture import waiting_readings
    >>> waiting_readings("readings")
    []
    """
    found = []
    ending = details_file(Path("_")).name[1:]
    for file in sorted(Path(folder).resolve().glob(f"*{ending}")):
        path = file.with_name(file.name.removesuffix(ending))
        # Damaged details are named when their recording is opened.
        with suppress(OSError, ValueError, TypeError):
            if path not in running and path.is_file() and WAITING in _details_of(path):
                found.append(path)
    return found


def add_waiting_rows(folder: PathLike, *, check: Callable[[Path], object] | None = None) -> list[str]:
    """Put the rows of the `waiting_readings` into their manifest, with their labels.

    Parameters
    ----------
    folder : path-like
        Where the recordings were saved.
    check : callable, optional
        Called with each path before it is written. It may raise.

    Returns
    -------
    list of str
        For each recording whose labels conflict with the manifest, and so were left out, the reason.

    Raises
    ------
    StressMLError
        If the manifest still cannot be written. The rows then go on waiting.

    Examples
    --------
    >>> from stressml.capture import add_waiting_rows
    >>> add_waiting_rows("readings")
    []
    """
    notes = []
    guard = check or (lambda path: None)
    with _adding:
        for path in waiting_readings(folder):
            file = details_file(path)
            guard(file)
            with wrap_read_errors(file):
                details = _details_of(path)
                waiting = details.pop(WAITING)
                subject = details["subject"]
                manifest = path.parent / waiting["manifest"]
                rows = [RecordedPhase(**row) for row in waiting["rows"]]
            outcome = put_rows(manifest, path, subject, rows, guard)
            if outcome.problem and outcome.rows is None:
                raise outcome.problem
            if outcome.problem:
                notes.append(f"{path.name} has its rows without their labels. {outcome.problem}")
            with atomic_write(file) as scratch:
                scratch.write_bytes(encode_details(details))
    return notes
