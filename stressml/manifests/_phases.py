"""The rows of one recording in a manifest: reading, adding and removing them, without its signal."""

import math
import re
import threading
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from stressml._support.columns import COLUMNS, GROUPS, SESSIONS, phase_of
from stressml._support.files import PathLike
from stressml._support.paths import is_same_path
from stressml._support.words import composed, normalize_name
from stressml.errors import StressMLError, check_choice
from stressml.io._guards import check_file, wrap_read_errors
from stressml.io._options import OPTION_NAMES, ReadOptions, given_options
from stressml.io.readers._registry import files_of, locate
from stressml.manifests._calibrations import calibration_numbers
from stressml.manifests._overlaps import Problem, overlapping
from stressml.manifests._rows import Row, read_rows
from stressml.manifests._text import NEW_HEADER, ManifestText
from stressml.manifests.builder._finding import without_suffix
from stressml.manifests.builder._splitting import fields_of
from stressml.manifests.builder._words import seconds
from stressml.manifests.builder._writing import written_cell, written_path

_CODE = re.compile(r"(?:s|p|pp|vp|id|sub|subj|subject|participant)[-_]?\d+(?![^\W_])", re.I)
# The app's threads may change one manifest at once.
_changing = threading.Lock()


@dataclass(frozen=True)
class Phase:
    """A manifest's row for a recording.

    Attributes
    ----------
    name : str
        Its task, or else its label, or else its role. It may be empty.
    label, subject : str or None
    role : "calibration" or None
    start_s, stop_s : float or None
        None stands for the edge of the recording.
    path : Path
    options : dict
        What the row gives of `kind`, `channel`, `fs`, `unit` and `rows`, for `read_recording`.
    is_elsewhere : bool
        It is the person's calibration, and lies in another recording.
    """

    name: str
    label: str | None
    role: str | None
    start_s: float | None
    stop_s: float | None
    subject: str | None
    path: Path
    options: dict[str, Any]
    is_elsewhere: bool = False


def _name(row: Row) -> str:
    return phase_of(row.columns) or ""


def _described(row: Row) -> str:
    if row.stop_s is None:
        stop = "the end"
    else:
        stop = f"{seconds(row.stop_s)} s"
    return f"{_name(row) or 'the row'} ({seconds(row.start_s or 0)} s to {stop})"


def _options(options: Mapping[str, Any] | None) -> ReadOptions:
    for name in options or ():
        check_choice("option", name, OPTION_NAMES)
    return ReadOptions(**(options or {}))


def _rows(manifest: Path) -> list[Row]:
    if not manifest.exists():
        return []
    check_file(manifest)
    return read_rows(manifest, ReadOptions(), labelled=False)


def _own(rows: list[Row], path: PathLike, options: ReadOptions) -> list[Row]:
    """Pick the rows of one recording. A file may hold several, in its channels or in a long table."""
    file = locate(Path(path))
    in_file = [
        row
        for row in rows
        if not row.problem and set(row.options.rows) == set(options.rows) and is_same_path(row.path, file)
    ]
    alike = [row for row in in_file if (row.options.kind == "eda") == (options.kind == "eda")]
    channels = defaultdict(list)
    for row in alike:
        channels[None if row.options.channel is None else normalize_name(str(row.options.channel))].append(
            row
        )
    if options.channel is not None:
        return channels.get(normalize_name(str(options.channel))) or channels[None]
    if None not in channels and len(channels) > 1:
        raise StressMLError(f"lists several channels of {path}. Say which is meant, with the option channel.")
    return channels.get(None, alike)


def _subject(written: str, options: ReadOptions, rows: list[Row]) -> str:
    """Name a person after a table's cell or a code such as P01. Other files are never taken for one person's."""
    if in_table := fields_of(options.rows, {}).get("subject"):
        return in_table
    parts = [part for part in without_suffix(composed(written)).split("/") if part.strip(".")] or ["subject"]
    if code := next(filter(None, map(_CODE.match, parts[::-1])), None):
        return code[0]
    is_taken = normalize_name(parts[-1]) in {normalize_name(row.subject or "") for row in rows}
    if is_taken:
        return "/".join(parts)
    return parts[-1]


def _lasting_cells(text: ManifestText, rows: list[Row], own: list[Row]) -> list[str]:
    """Return the cells that hold for a whole recording, such as age or session. A phase's rating does not."""
    cells = []
    for place, name in enumerate(text.names):
        found = defaultdict(list)
        for row in rows:
            found[row.path, row.subject, row.options].append(
                "".join(text.cells[row.number][place : place + 1])
            )
        repeats = [set(values) for values in found.values() if len(values) > 1 and any(values)]
        is_lasting = name in (*GROUPS, *SESSIONS, "age") or (repeats and all(len(r) == 1 for r in repeats))
        values = {"".join(text.cells[row.number][place : place + 1]) for row in own}
        cells.append(values.pop() if is_lasting and name not in COLUMNS and len(values) == 1 else "")
    return cells


def _hearts(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not row.problem and row.options.kind != "eda"]


def _n_calibration_problems(rows: list[Row]) -> int:
    problems: list[Problem] = []
    calibration_numbers(_hearts(rows), problems)
    return len(problems)


def _as_spelled_in(rows: list[Row], subject: str) -> str:
    return next(
        (
            row.subject
            for row in rows
            if row.subject and normalize_name(row.subject) == normalize_name(subject)
        ),
        subject,
    )


def _check_fit(new: Row, own: list[Row], before: list[Row], others: list[Row]) -> None:
    """Refuse a row that would keep `score --manifest` from running."""
    for pair in overlapping([new, *(row for row in own if row.subject == new.subject)]):
        if new in pair:
            raise StressMLError(
                f"{_described(new)} overlaps {_described(pair[pair[0] is new])}, but a calibration must be "
                "separate from the other phases. Choose another span, or remove that phase first."
            )
    if _n_calibration_problems([*others, new]) > _n_calibration_problems(before):
        rests = ", ".join(
            row.path.name for row in others if row.is_calibration and row.subject == new.subject
        )
        raise StressMLError(
            f"{new.subject} has a calibration in {rests}, and it would be unclear which one some phases take. "
            "Keep one calibration for the person, or give each recording its own before its phases."
        )
    alike = [
        row.options.kind == "eda"
        for row in [*others, new]
        if (row.subject, normalize_name(row.label), row.is_calibration)
        == (new.subject, normalize_name(new.label), new.is_calibration)
    ]
    if 0 < sum(alike) < len(alike) != 2 * sum(alike):
        raise StressMLError(
            f"pairs the rows of {new.subject} that are labelled {new.label!r} with rows of skin conductance. "
            "Give this phase another label, or add both rows in a spreadsheet."
        )


def _text_of(manifest: Path) -> ManifestText:
    if manifest.suffix.lower() in (".xlsx", ".xlsm"):
        raise StressMLError("is an Excel workbook, which is only read. Save it as CSV UTF-8, and open that.")
    if manifest.suffix.lower() == ".tsv":
        header = NEW_HEADER.replace(",", "\t")
    else:
        header = NEW_HEADER
    return ManifestText(manifest.read_bytes() if manifest.exists() else header.encode())


def read_phases(
    manifest: PathLike, path: PathLike, *, options: Mapping[str, Any] | None = None
) -> list[Phase]:
    """Return a manifest's rows for one recording, without reading any signal.

    Parameters
    ----------
    manifest, path, options
        See `add_phase`. A manifest that does not exist has no rows.

    Returns
    -------
    list of Phase
        In the manifest's order, without rows that are at fault. If the recording's calibration lies
        in another, that comes last.
    """
    with wrap_read_errors(manifest):
        rows = _rows(Path(manifest))
        own = _own(rows, path, _options(options))
    numbers = calibration_numbers(_hearts(rows), [])
    rests = {numbers.get(row.number) for row in own if row.subject} - {row.number for row in own}
    return [
        Phase(
            _name(row),
            row.label or None,
            "calibration" if row.is_calibration else None,
            row.start_s,
            row.stop_s,
            row.subject,
            row.path,
            given_options(row.options),
            row.number in rests,
        )
        for row in [*own, *(row for row in rows if row.number in rests)]
    ]


def add_phase(
    manifest: PathLike,
    path: PathLike,
    name: str,
    start_s: float,
    stop_s: float,
    *,
    role: str | None = None,
    label: str | None = None,
    subject: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Give a span of a recording its row in a manifest. All other text stays as it was.

    The row replaces the recording's row of that name and, if it is a calibration, its earlier calibration.

    Parameters
    ----------
    manifest : path-like
        A CSV or TSV file. It is made if need be, and written whole or not at all.
    path : path-like
        The recording, as for `read_recording`. It is not opened.
    name : str
        The row's `task`.
    start_s, stop_s : float
    role : "calibration", optional
    label : str, optional
        By default that of the row which is replaced, or else the name.
    subject : str, optional
        By default the one that the manifest gives this recording, or else one from the file's name.
    options : dict, optional
        Any of `kind`, `channel`, `fs`, `unit` and `rows`, as for `read_recording`.

    Raises
    ------
    StressMLError
        Also if the manifest could no longer be scored, as when a calibration overlaps a phase.
    """
    manifest, name = Path(manifest), " ".join(name.split())
    with _changing, wrap_read_errors(manifest):
        check_choice("role", role or "sample", ("calibration", "sample"))
        is_calibration, given = role == "calibration", _options(options)
        if not name:
            raise StressMLError("the phase has no name. Give it one, such as rest.")
        start_s, stop_s = round(float(start_s), 6), round(float(stop_s), 6)
        if not -math.inf < start_s < stop_s < math.inf:
            raise StressMLError(
                f"{name} runs from {start_s:g} to {stop_s:g} s. Give a start before the stop."
            )
        if not files_of(path := locate(Path(path))):
            raise StressMLError(f"{path} is no recording. Check the path.")
        rows, text = _rows(manifest), _text_of(manifest)
        own = _own(rows, path, given)
        named = [row for row in own if normalize_name(_name(row)) == normalize_name(name)]
        if len(named) > 1:
            raise StressMLError(
                f"has {len(named)} phases named {name!r} in {path.name}. Choose another name."
            )
        old = named + [row for row in own if is_calibration and row.is_calibration and row not in named]
        like = next(iter(old + own), None)
        if like:
            written = text.row(like.number)["path"]
        else:
            written = written_path(path, manifest)
        known = next((row.subject for row in old + own if row.subject), None)
        subject = " ".join((subject or "").split()) or known or _subject(written, given, rows)
        subject = _as_spelled_in(rows, subject)
        label = " ".join((label or "").split()) or (named and named[0].label) or name
        given = ReadOptions(**(given_options(like.options) if like else {}) | given_options(given))
        values = {
            "path": written,
            "subject": subject,
            "label": label,
            "role": role if is_calibration else None,
        }
        cells = {
            column: written_cell(column, value)
            for column, value in (
                values | {"start": start_s, "stop": stop_s, "task": name} | given_options(given)
            ).items()
        }
        if any("," in text.row(row.number).get(column, "") for row in rows for column in ("start", "stop")):
            cells |= {column: cells[column].replace(".", ",") for column in ("start", "stop")}
        text.add_columns([column for column in cells if cells[column]], [row.number for row in rows])
        if named:
            kept = text.cells[named[0].number]
        else:
            kept = _lasting_cells(text, rows, own)
        filled = text.filled(cells, kept)
        if old:
            number = old[0].number
        else:
            number = max(text.cells) + 1
        new = Row(number, path, subject, label, is_calibration, start_s, stop_s, given)
        new = replace(new, path=like.path if like else path, columns=text.values(filled))
        _check_fit(new, [row for row in own if row not in old], rows, [row for row in rows if row not in old])
        for row in old[1:]:
            text.remove(row.number)
        text.put(number, filled, None if old else max([text.top, *(row.number for row in own or rows)]))
        text.write(manifest)


class NewRow(NamedTuple):
    task: str
    label: str | None
    role: str | None
    start: float | None
    stop: float | None


def subjects_in(manifest: Path) -> list[str]:
    with wrap_read_errors(manifest):
        return [row.subject for row in _rows(manifest) if row.subject]


def replace_rows(manifest: Path, path: Path, subject: str, new: list[NewRow]) -> None:
    """Give a file these rows in place of those that it has, all at once or not at all."""
    with _changing, wrap_read_errors(manifest):
        rows, text = _rows(manifest), _text_of(manifest)
        own = _own(rows, path, ReadOptions())
        others, added = [row for row in rows if row not in own], []
        subject = _as_spelled_in(rows, subject)
        shared = {"path": written_path(path, manifest), "subject": subject}
        listed = [
            {name: written_cell(name, v) for name, v in (shared | row._asdict()).items()} for row in new
        ]
        needed = [name for name in listed[0] if name == "label" or any(cells[name] for cells in listed)]
        text.add_columns(needed, [row.number for row in rows])
        kept, after = _lasting_cells(text, rows, own), max([text.top, *(row.number for row in own or rows)])
        for number, (row, cells) in enumerate(zip(new, listed), max(text.cells) + 1):
            text.put(number, filled := text.filled(cells, kept), after)
            known = row.label or "", row.role == "calibration", row.start, row.stop, ReadOptions()
            columns, after = text.values(filled), number
            added.append(Row(number, path, subject, *known, columns, is_unlabelled=row.role == "unlabelled"))
        if _n_calibration_problems(others + added) > _n_calibration_problems(others):
            raise StressMLError(
                f"it would be unclear which calibration some rows of {subject} take. "
                "Add a column session that says so, and fill in the labels and roles."
            )
        for old in own:
            text.remove(old.number)
        text.write(manifest)


def set_options(
    manifest: PathLike, path: PathLike, values: Mapping[str, Any], *, options: Mapping[str, Any] | None = None
) -> None:
    """Write how a recording is read into all its rows of a manifest. The other rows stay as they were.

    Parameters
    ----------
    manifest, path, options
        See `add_phase`. The options are those that the rows have now.
    values : dict
        The options from now on. One that is left out is emptied.
    """
    manifest = Path(manifest)
    with _changing, wrap_read_errors(manifest):
        rows, given = _rows(manifest), given_options(_options(values))
        if not (own := _own(rows, path, _options(options))):
            raise StressMLError(f"has no row for {Path(path).name}. Add one.")
        text = _text_of(manifest)
        text.add_columns(list(given), [row.number for row in rows])
        for row in own:
            cells = {name: written_cell(name, given.get(name)) for name in given_options(row.options) | given}
            text.put(row.number, text.filled(cells, text.cells[row.number]))
        text.write(manifest)


def remove_phase(
    manifest: PathLike,
    path: PathLike,
    name: str,
    *,
    start_s: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Take one row of a recording out of a manifest. All other text stays as it was.

    Parameters
    ----------
    manifest, path, options
        See `add_phase`.
    name : str
        As `read_phases` gives it.
    start_s : float, optional
        Picks one of several rows of that name.
    """
    manifest = Path(manifest)
    with _changing, wrap_read_errors(manifest):
        check_file(manifest)
        own = _own(_rows(manifest), path, _options(options))
        named = [row for row in own if normalize_name(_name(row)) == normalize_name(name)]
        if start_s is not None:
            named = [row for row in named if math.isclose(row.start_s or 0, start_s, abs_tol=1e-6)][:1]
        if len(named) != 1:
            raise StressMLError(
                f"has {len(named) or 'no'} phases named {name!r} in {Path(path).name}. "
                f"Give the name and start of one of these: {', '.join(map(_described, own)) or 'none'}."
            )
        text = _text_of(manifest)
        text.remove(named[0].number)
        text.write(manifest)
