"""The rows of one recording in a manifest: reading, adding and removing them, without its signal."""

import math
import re
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stressml._support.columns import COLUMNS, GROUPS, SESSIONS
from stressml._support.files import PathLike
from stressml._support.paths import is_same_path
from stressml._support.words import compose_accents, normalize_name
from stressml.errors import StressMLError, check_choice
from stressml.io._guards import check_file, wrap_read_errors
from stressml.io._options import OPTION_NAMES, ReadOptions, given_options
from stressml.io.readers._registry import files_of, locate
from stressml.manifests._calibrations import calibration_numbers
from stressml.manifests._cells import encode_cell, format_number
from stressml.manifests._overlaps import Problem, overlapping
from stressml.manifests._rows import Row, read_rows
from stressml.manifests._text import ManifestText
from stressml.manifests._writing import STANDARD_COLUMNS, path_cell, row_values, separator_for
from stressml.manifests.builder._splitting import fields_of
from stressml.manifests.builder._words import without_suffix

_CODE = re.compile(r"(?:s|p|pp|vp|id|sub|subj|subject|participant)[-_]?\d+(?![^\W_])", re.I)
# The app's threads may change one manifest at once.
_write_lock = threading.Lock()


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

    Examples
    --------
    >>> from stressml.manifests import add_phase, read_phases
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> add_phase("manifest.csv", "P01.txt", "baseline", 0, 120, role="calibration")
    >>> (phase,) = read_phases("manifest.csv", "P01.txt")
    >>> phase.name, phase.subject, phase.role
    ('baseline', 'P01', 'calibration')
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


def _as_phase(row: Row, is_elsewhere: bool) -> Phase:
    role = None
    if row.is_calibration:
        role = "calibration"
    return Phase(
        name=row.name,
        label=row.label or None,
        role=role,
        start_s=row.start_s,
        stop_s=row.stop_s,
        subject=row.subject,
        path=row.path,
        options=given_options(row.options),
        is_elsewhere=is_elsewhere,
    )


def _describe(row: Row) -> str:
    if row.stop_s is None:
        stop = "the end"
    else:
        stop = f"{format_number(row.stop_s)} s"
    return f"{row.name or 'the row'} ({format_number(row.start_s or 0)} s to {stop})"


def _parse_options(options: Mapping[str, Any] | None) -> ReadOptions:
    for name in options or ():
        check_choice("option", name, OPTION_NAMES)
    return ReadOptions(**(options or {}))


def _existing_rows(manifest: Path) -> list[Row]:
    if not manifest.exists():
        return []
    check_file(manifest)
    return read_rows(manifest, ReadOptions(), labelled=False)


def _rows_of_recording(rows: list[Row], path: PathLike, options: ReadOptions) -> list[Row]:
    """Pick the rows of one recording. A file may hold several, in its channels or in a long table."""
    file = locate(Path(path))
    in_file = [
        row
        for row in rows
        if not row.problem and set(row.options.rows) == set(options.rows) and is_same_path(row.path, file)
    ]
    alike = [row for row in in_file if (row.options.kind == "eda") == (options.kind == "eda")]
    channels: dict[str | None, list[Row]] = defaultdict(list)
    for row in alike:
        if row.options.channel is None:
            channels[None].append(row)
        else:
            channels[normalize_name(str(row.options.channel))].append(row)
    if options.channel is not None:
        return channels.get(normalize_name(str(options.channel))) or channels[None]
    if None not in channels and len(channels) > 1:
        raise StressMLError(
            f"lists several channels of {path}. Say which is meant, with the option channel.",
            option="channel",
            choices=[rows[0].options.channel for rows in channels.values()],
        )
    return channels.get(None, alike)


def _guess_subject(written: str, options: ReadOptions, rows: list[Row]) -> str:
    """Name a person after a table's cell or a code such as P01. Other files are never taken for one person's."""
    if in_table := fields_of(options.rows, {}).get("subject"):
        return in_table
    parts = [part for part in without_suffix(compose_accents(written)).split("/") if part.strip(".")] or [
        "subject"
    ]
    if code := next(filter(None, map(_CODE.match, parts[::-1])), None):
        return code[0]
    is_taken = normalize_name(parts[-1]) in {normalize_name(row.subject or "") for row in rows}
    if is_taken:
        return "/".join(parts)
    return parts[-1]


def _constant_cells(text: ManifestText, rows: list[Row], own: list[Row]) -> list[str]:
    """Return the cells that hold for a whole recording, such as age or session. A phase's rating does not."""
    cells = []
    for place, name in enumerate(text.names):
        found = defaultdict(list)
        for row in rows:
            found[row.path, row.subject, row.options].append(text.cell(row.number, place))
        repeats = [set(values) for values in found.values() if len(values) > 1 and any(values)]
        never_varies = bool(repeats) and all(len(values) == 1 for values in repeats)
        is_constant = name in (*GROUPS, *SESSIONS, "age") or never_varies
        values = {text.cell(row.number, place) for row in own}
        if is_constant and name not in COLUMNS and len(values) == 1:
            cells.append(values.pop())
        else:
            cells.append("")
    return cells


def _heart_rows(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not row.problem and row.options.kind != "eda"]


def _n_calibration_problems(rows: list[Row]) -> int:
    problems: list[Problem] = []
    calibration_numbers(_heart_rows(rows), problems)
    return len(problems)


def _existing_spelling(rows: list[Row], subject: str) -> str:
    for row in rows:
        if row.subject and normalize_name(row.subject) == normalize_name(subject):
            return row.subject
    return subject


def _insertion_point(text: ManifestText, rows: list[Row], own: list[Row]) -> int:
    """Return the line that a new row follows: the recording's last, or else the manifest's."""
    return max([text.header_number, *(row.number for row in own or rows)])


def _check_scorable(new: Row, own: list[Row], before: list[Row], others: list[Row]) -> None:
    """Refuse a row that would keep `score --manifest` from running."""
    for pair in overlapping([new, *(row for row in own if row.subject == new.subject)]):
        if new in pair:
            other = next(row for row in pair if row is not new)
            raise StressMLError(
                f"{_describe(new)} overlaps {_describe(other)}, but a calibration must be "
                "separate from the other phases. Choose another span, or remove that phase first."
            )
    if _n_calibration_problems([*others, new]) > _n_calibration_problems(before):
        files = ", ".join(
            row.path.name for row in others if row.is_calibration and row.subject == new.subject
        )
        raise StressMLError(
            f"{new.subject} has a calibration in {files}, and it would be unclear which one some phases take. "
            "Keep one calibration for the person, or give each recording its own before its phases."
        )
    alike = [
        row.options.kind == "eda"
        for row in [*others, new]
        if (row.subject, normalize_name(row.label), row.is_calibration)
        == (new.subject, normalize_name(new.label), new.is_calibration)
    ]
    n_conductance = sum(alike)
    n_heart = len(alike) - n_conductance
    if n_conductance and n_heart and n_conductance != n_heart:
        raise StressMLError(
            f"pairs the rows of {new.subject} that are labelled {new.label!r} with rows of skin conductance. "
            "Give this phase another label, or add both rows in a spreadsheet."
        )


def _read_text(manifest: Path) -> ManifestText:
    if manifest.suffix.lower() in (".xlsx", ".xlsm"):
        raise StressMLError("is an Excel workbook, which is only read. Save it as CSV UTF-8, and open that.")
    if manifest.exists():
        return ManifestText(manifest.read_bytes())
    header = separator_for(manifest).join(STANDARD_COLUMNS)
    return ManifestText(f"{header}\n".encode())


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

    Examples
    --------
    >>> from stressml.manifests import add_phase, read_phases
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> add_phase("manifest.csv", "P01.txt", "rest", 0, 120)
    >>> [(phase.name, phase.start_s, phase.stop_s) for phase in read_phases("manifest.csv", "P01.txt")]
    [('rest', 0.0, 120.0)]
    """
    with wrap_read_errors(manifest):
        rows = _existing_rows(Path(manifest))
        own = _rows_of_recording(rows, path, _parse_options(options))
    numbers = calibration_numbers(_heart_rows(rows), [])
    elsewhere = {numbers.get(row.number) for row in own if row.subject} - {row.number for row in own}
    phases = [_as_phase(row, is_elsewhere=False) for row in own]
    return phases + [_as_phase(row, is_elsewhere=True) for row in rows if row.number in elsewhere]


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

    Examples
    --------
    >>> from stressml.manifests import add_phase
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> add_phase("manifest.csv", "P01.txt", "stroop", 120, 240, label="stress")
    >>> print(Path("manifest.csv").read_text())
    path,subject,label,role,start,stop,task
    P01.txt,P01,stress,,120,240,stroop
    """
    manifest = Path(manifest)
    name = " ".join(name.split())
    with _write_lock, wrap_read_errors(manifest):
        check_choice("role", role or "sample", ("calibration", "sample"), option="role")
        given = _parse_options(options)
        if not name:
            raise StressMLError("the phase has no name. Give it one, such as rest.", option="name")
        start_s, stop_s = round(float(start_s), 6), round(float(stop_s), 6)
        if not -math.inf < start_s < stop_s < math.inf:
            raise StressMLError(
                f"{name} runs from {start_s:g} to {stop_s:g} s. Give a start before the stop."
            )
        if not files_of(path := locate(Path(path))):
            raise StressMLError(f"{path} is no recording. Check the path.")
        rows, text = _existing_rows(manifest), _read_text(manifest)
        own = _rows_of_recording(rows, path, given)
        named = [row for row in own if normalize_name(row.name) == normalize_name(name)]
        if len(named) > 1:
            raise StressMLError(
                f"has {len(named)} phases named {name!r} in {path.name}. Choose another name."
            )
        replaced = list(named)
        if role == "calibration":
            replaced += [row for row in own if row.is_calibration and row not in named]
        siblings = replaced + own
        if siblings:
            path = siblings[0].path
            written = text.row(siblings[0].number)["path"]
            given = ReadOptions(**given_options(siblings[0].options) | given_options(given))
        else:
            written = path_cell(path, manifest)
        subject = " ".join((subject or "").split())
        if not subject:
            known = [row.subject for row in siblings if row.subject]
            subject = next(iter(known), None) or _guess_subject(written, given, rows)
        label = " ".join((label or "").split())
        if named and not label:
            label = named[0].label
        new = Row.create(
            path,
            _existing_spelling(rows, subject),
            task=name,
            label=label or name,
            role=role,
            start_s=start_s,
            stop_s=stop_s,
            options=given,
        )

        values = row_values(new, manifest) | {"path": written}
        if any("," in text.row(row.number).get(column, "") for row in rows for column in ("start", "stop")):
            values["start"] = format_number(start_s).replace(".", ",")
            values["stop"] = format_number(stop_s).replace(".", ",")
        used_columns = [column for column, value in values.items() if encode_cell(column, value)]
        text.add_columns(used_columns, [row.number for row in rows])
        if named:
            cells = text.lay_out(values, text.cells[named[0].number])
        else:
            cells = text.lay_out(values, _constant_cells(text, rows, own))
        if replaced:
            number, after = replaced[0].number, None
        else:
            number, after = max(text.cells) + 1, _insertion_point(text, rows, own)
        _check_scorable(
            replace(new, number=number, columns=text.values(cells)),
            own=[row for row in own if row not in replaced],
            before=rows,
            others=[row for row in rows if row not in replaced],
        )
        for row in replaced[1:]:
            text.remove(row.number)
        text.put(number, cells, after)
        text.write(manifest)


def subjects_in(manifest: Path) -> list[str]:
    with wrap_read_errors(manifest):
        return [row.subject for row in _existing_rows(manifest) if row.subject]


def replace_recording_rows(manifest: Path, new: Sequence[Row]) -> None:
    """Give one recording of one subject these rows in place of those that it has, all at once or not at all."""
    with _write_lock, wrap_read_errors(manifest):
        rows, text = _existing_rows(manifest), _read_text(manifest)
        own = _rows_of_recording(rows, new[0].path, new[0].options)
        others = [row for row in rows if row not in own]
        subject = _existing_spelling(rows, new[0].subject or "")
        new = [replace(row, subject=subject) for row in new]
        table = [row_values(row, manifest) for row in new]
        used_columns = [
            name
            for name in dict.fromkeys(["subject", "task", *table[0]])
            if name == "label" or any(encode_cell(name, values.get(name)) for values in table)
        ]
        text.add_columns(used_columns, [row.number for row in rows])
        template = _constant_cells(text, rows, own)
        after = _insertion_point(text, rows, own)
        added = []
        for number, (row, values) in enumerate(zip(new, table), max(text.cells) + 1):
            cells = text.lay_out(values, template)
            text.put(number, cells, after)
            added.append(replace(row, number=number, columns=text.values(cells)))
            after = number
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

    Examples
    --------
    >>> from stressml.manifests import add_phase, read_phases, set_options
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> add_phase("manifest.csv", "P01.txt", "rest", 0, 120)
    >>> set_options("manifest.csv", "P01.txt", {"unit": "ms"})
    >>> read_phases("manifest.csv", "P01.txt")[0].options
    {'unit': 'ms'}
    """
    manifest = Path(manifest)
    with _write_lock, wrap_read_errors(manifest):
        rows = _existing_rows(manifest)
        given = given_options(_parse_options(values))
        if not (own := _rows_of_recording(rows, path, _parse_options(options))):
            raise StressMLError(f"has no row for {Path(path).name}. Add one.")
        text = _read_text(manifest)
        text.add_columns(list(given), [row.number for row in rows])
        for row in own:
            changed = dict.fromkeys(given_options(row.options)) | given
            text.put(row.number, text.lay_out(changed, text.cells[row.number]))
        text.write(manifest)


def _named_row(own: list[Row], path: PathLike, name: str, start_s: float | None) -> Row:
    named = [row for row in own if normalize_name(row.name) == normalize_name(name)]
    if start_s is not None:
        named = [row for row in named if math.isclose(row.start_s or 0, start_s, abs_tol=1e-6)][:1]
    if len(named) != 1:
        raise StressMLError(
            f"has {len(named) or 'no'} phases named {name!r} in {Path(path).name}. "
            f"Give the name and start of one of these: {', '.join(map(_describe, own)) or 'none'}.",
            option="name",
            choices=dict.fromkeys(row.name for row in own),
        )
    return named[0]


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

    Examples
    --------
    >>> from stressml.manifests import add_phase, read_phases, remove_phase
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> add_phase("manifest.csv", "P01.txt", "rest", 0, 120)
    >>> remove_phase("manifest.csv", "P01.txt", "rest")
    >>> read_phases("manifest.csv", "P01.txt")
    []
    """
    manifest = Path(manifest)
    with _write_lock, wrap_read_errors(manifest):
        check_file(manifest)
        own = _rows_of_recording(_existing_rows(manifest), path, _parse_options(options))
        row = _named_row(own, path, name, start_s)
        text = _read_text(manifest)
        text.remove(row.number)
        text.write(manifest)
