"""`make_manifest`: from a folder of recordings to a manifest."""

import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml._support.paths import as_on_disk, is_same_path
from stressml._support.phases import study_order
from stressml._support.words import compose_accents, format_count, format_list
from stressml.errors import StressMLError, StressMLWarning
from stressml.io._guards import with_message, wrap_read_errors
from stressml.io._options import ReadOptions, RowsLike
from stressml.manifests._encoding import encoding_doubts
from stressml.manifests._writing import as_table, write_manifest
from stressml.manifests.builder._checks import (
    drop_impossible,
    in_several_groups,
    odd_lengths,
    too_short_phases,
)
from stressml.manifests.builder._cutting import cut_by_rules
from stressml.manifests.builder._finding import find_recordings, is_manifest
from stressml.manifests.builder._guessing import likely_pattern
from stressml.manifests.builder._log_matching import LogOptions, add_log, check_logged_spans
from stressml.manifests.builder._preview import read_permission
from stressml.manifests.builder._rows import build_rows, check_fields
from stressml.manifests.builder._rules import Rules, read_rules
from stressml.manifests.builder._scanned import ScannedRecording
from stressml.manifests.builder._splitting import scan_recording, split_long_table
from stressml.manifests.builder._times import parse_zone

_REMEDY = (
    "stressml events FILE lists someone's events. A [[correction]] in the phases file removes a double press, "
    "adds a forgotten one, or accepts them as they are."
)


@dataclass(frozen=True)
class MadeManifest:
    """What `make_manifest` wrote.

    Attributes
    ----------
    path : Path
    rows : list of dict
        By column. An empty cell is None.
    problems : dict
        For each subject who lacks some rows or all, what was found.
    notes : tuple of str
        How the folder was read.
    warnings : tuple of str
        What was warned of, the `problems` included.
    """

    path: Path
    rows: list[dict[str, Any]]
    problems: dict[str, list[str]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def tasks(self) -> list[str]:
        """The tasks, in the order in which people went through them."""
        rows = [row for row in self.rows if row["task"]]
        return study_order((row["task"] for row in rows), (row["subject"] for row in rows))


def _check_out(out: Path, overwrite: bool) -> None:
    if out.suffix.lower() not in (".csv", ".tsv"):
        raise StressMLError(f"{out}: must end in .csv or .tsv. Choose another name.", path=out)
    if out.is_file() and out.stat().st_size and not is_manifest(out):
        raise StressMLError(
            f"{out}: exists and is no manifest, so it is never overwritten. Choose another name.", path=out
        )
    if out.exists() and not overwrite:
        raise StressMLError(
            f"{out}: exists. Choose another name, or give {spell('overwrite', True)} to replace it.",
            path=out,
            option="overwrite",
        )


def _log_finder(events: str | None, folder: Path) -> Callable[[Path], bool]:
    """Return a test for the files that `events` names, with its fields as wildcards."""
    if events is None:
        return lambda path: False
    places = [os.path.realpath(place) for place in (events, folder / events)]
    templates = [re.split(r"\{\w+\}", compose_accents(place)) for place in places]

    def is_log(path: Path) -> bool:
        real = compose_accents(os.path.realpath(path))
        for texts in templates:
            if match := re.fullmatch("(.+)".join(map(re.escape, texts)), real, re.I):
                named = "".join(text + field for text, field in zip(texts, [*match.groups(), ""]))
                # In another letter case, it is the log only where the file system takes it for that.
                if named == real or is_same_path(as_on_disk(Path(named)), path):
                    return True
        return False

    return is_log


def _split_recordings(
    found: list[ScannedRecording], pattern: str | None, is_cut: bool
) -> list[ScannedRecording]:
    recordings = []
    for recording in found:
        with wrap_read_errors(recording.path):
            recording.options = replace(
                recording.options, kind=recording.fields.pop("kind", recording.options.kind)
            )
        recordings += split_long_table(recording, keep_phases=is_cut)
    if nameless := [recording for recording in recordings if not recording.subject]:
        paths = list(dict.fromkeys(recording.name for recording in nameless))
        if pattern:
            problem = f"the pattern {pattern!r} has no {{subject}}. "
        else:
            problem = ""
        raise StressMLError(
            f"{problem}Which part of {format_list(paths, 4)} names the person? Say it with "
            f"{spell('pattern')}, such as {spell('pattern', likely_pattern(paths))}.",
            option="pattern",
        )
    return recordings


def _format_problems(recordings: Sequence[ScannedRecording]) -> str:
    """Give each recording that has problems a line of its own."""
    return "".join(
        f"\n  {recording}: {'; '.join(recording.problems)}." for recording in recordings if recording.problems
    )


def _cut_into_phases(
    recordings: list[ScannedRecording],
    rules: Rules | None,
    events: str | None,
    folder: Path,
    log: LogOptions,
    warn: Callable[[str], None],
) -> None:
    usable = [recording for recording in recordings if not recording.problems]
    if events is not None:
        usable = add_log(usable, events, folder, log, warn)
        if rules is None:
            check_logged_spans(usable, events)
    if rules and usable:
        for recording in usable:
            recording.spans = []
        try:
            cut_by_rules(usable, rules, warn)
        except StressMLError as error:
            raise with_message(error, f"{error}{_format_problems(recordings)}") from None
    for recording in recordings:
        drop_impossible(recording)
    if odd := odd_lengths(recordings):
        warn("these phases are far from the others' length. They have their rows:\n  " + "\n  ".join(odd))
    if events is not None and (brief := too_short_phases(recordings)):
        warn(
            f"these phases are too short to analyse: {format_list(brief)}. Numbers in a log are seconds. "
            "If they are minutes, end the header in _min, and write clock times like 10:05."
        )
    if twice := [
        recording for recording in recordings if sum(span.is_calibration for span in recording.spans) > 1
    ]:
        warn(
            f"{format_list(twice)}: more than one calibration, but a manifest takes one a recording. "
            "Give the role to one phase only."
        )


def make_manifest(
    folder: PathLike,
    out: PathLike,
    *,
    pattern: str | None = None,
    phases: PathLike | dict[str, Any] | None = None,
    events: PathLike | None = None,
    timezone: str | None = None,
    recording_start: str | None = None,
    elapsed: bool = False,
    overwrite: bool = False,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    rows: RowsLike = None,
    progress: Callable[[str, int, int], None] | None = None,
    write: bool = True,
    options_of: Callable[[Path], Mapping[str, Any]] | None = None,
    check: Callable[[Path], object] | None = None,
) -> MadeManifest:
    """Find the recordings in a folder, cut them into phases, and write a manifest.

    A phase that does not fit someone's events gets no row, and one warning lists all such people.

    Parameters
    ----------
    folder : path-like
        Or one file, such as a long table.
    out : path-like
        The manifest, as .csv or .tsv. Its paths are relative to it.
    pattern : str, optional
        Such as "{subject}/{task}.csv". Each field becomes a column. A BIDS folder needs none, nor
        do paths that differ only in a code such as P01.
    phases : path-like or dict, optional
        A TOML file that says at which events each phase starts and stops, or what `tomllib` makes of one.
    events : path-like, optional
        A lab's log as CSV or Excel, or a name such as "{subject}_log.csv" for one log a person.
        If it gives each phase a start and a stop, no `phases` are needed.
    timezone : str, optional
        Such as "Europe/Berlin" or "+01:00": the zone of clock times that state none.
    recording_start : str, optional
        The log's event or column that says when each recording began, or one clock time for all.
    elapsed : bool, default=False
        The log's times such as 5:30 count from the start of the recording.
    overwrite : bool, default=False
        Replace an existing manifest.
    kind, channel, fs, unit, rows : optional
        See `read_recording`. They are written into the manifest.
    progress : callable, optional
        Called with a stage's name, the steps done and their total.
    write : bool, default=True
        If False, only return what would be written.
    options_of : callable, optional
        Gives a file's own `kind`, `channel`, `fs`, `unit` or `rows`, where files differ in them.
    check : callable, optional
        Called with each file or folder in `folder` before it is read. A StressMLError from it leaves
        that recording out, with a note.

    Returns
    -------
    MadeManifest
        With `rows`, `problems` and `notes`.

    Raises
    ------
    StressMLError
        If something would have to be guessed, or nobody gets a row. Nothing is written then.

    Examples
    --------
    >>> from stressml import make_manifest
    >>> from stressml.datasets import write_simulated_sessions
    >>> phases = write_simulated_sessions("study", n_subjects=2)
    >>> made = make_manifest("study", "study/manifest.csv", phases=phases)
    >>> made.tasks
    ['baseline', 'task', 'recovery']
    >>> [(row["subject"], row["label"]) for row in made.rows[:3]]
    [('P01', 'rest'), ('P01', 'stress'), ('P01', 'rest')]
    """
    folder, out = Path(folder), Path(out)
    log_name = None
    if events is not None:
        log_name = os.fspath(events)
    _check_out(out, overwrite or not write)
    if events is None and (timezone or recording_start or elapsed):
        raise StressMLError(
            f"{spell('timezone')}, {spell('recording_start')} and {spell('elapsed', True)} describe a "
            f"log. Give it with {spell('events')}.",
            option="events",
        )
    zone = None
    if timezone:
        zone = parse_zone(timezone)
    log = LogOptions(zone, recording_start, elapsed)
    rules = None
    if phases is not None:
        rules = read_rules(phases)
    is_log = _log_finder(log_name, folder)
    is_cut = phases is not None or events is not None
    if out.exists() and is_log(out):
        raise StressMLError(
            f"{out}: is an input of this run, and is never overwritten. Choose another name.", path=out
        )
    notes: list[str] = []
    warning_texts: list[str] = []
    if rules and rules.file:
        warning_texts += encoding_doubts(rules.file)
    found = find_recordings(
        folder, pattern, is_log, notes.append, warning_texts.append, read_permission(check, notes)
    )
    check_fields(list(found[0].fields))
    options = ReadOptions(kind, channel, fs, unit, rows, edits=False)
    for recording in found:
        recording.options = options
        if options_of:
            recording.options = replace(options, **options_of(recording.path))
    recordings = _split_recordings(found, pattern, is_cut)
    if recurring := in_several_groups(recordings):
        warning_texts.append(
            f"{format_list(recurring)}: each is in several groups, and is taken for one person. If the groups are "
            "different people, give them codes of their own, in the file names or in the column subject."
        )
    # Where nothing is cut, opening is only a check, and one part of a long table stands for all.
    if is_cut:
        to_open = recordings
    else:
        to_open = list({recording.path: recording for recording in recordings}.values())
    for done, recording in enumerate(to_open, 1):
        if reason := scan_recording(recording):
            recording.problems.append(reason)
        if progress:
            progress("reading", done, len(to_open))
    if is_cut:
        _cut_into_phases(recordings, rules, log_name, folder, log, warning_texts.append)
    new_rows = build_rows(recordings, is_cut, warning_texts.append)
    unfit = [recording for recording in recordings if recording.problems]
    if rules and any(recording.events for recording in unfit):
        remedy = f"\n{_REMEDY}"
    else:
        remedy = ""
    if not new_rows:
        clues = "".join(f"\n{text}" for text in warning_texts)
        raise StressMLError(
            f"no recording fits, so nothing was written:{_format_problems(recordings)}{clues}{remedy}",
            path=folder,
        )
    if write:
        write_manifest(new_rows, out)
    problems: dict[str, list[str]] = {}
    if unfit and is_cut:
        warning_texts.append(
            f"{format_count(len(unfit), 'recording does', 'recordings do')} not fit. "
            f"The phases that this touches have no row:{_format_problems(unfit)}{remedy}"
        )
        for recording in unfit:
            problems.setdefault(recording.subject, []).extend(recording.problems)
    elif unfit:
        warning_texts.append(
            f"listed, but not readable as they are. Mend or delete their rows:{_format_problems(unfit)}"
        )
    if write:
        for text in warning_texts:
            warnings.warn(text, StressMLWarning, stacklevel=2)
    return MadeManifest(out, as_table(new_rows, out), problems, tuple(notes), tuple(warning_texts))
