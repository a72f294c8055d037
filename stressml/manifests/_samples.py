"""From the rows of a manifest to records, with their calibrations."""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path

from stressml._support.files import PathLike
from stressml._support.sharing import sharing
from stressml._support.words import format_count
from stressml.errors import StressMLError, StressMLWarning
from stressml.io._guards import check_file, wrap_read_errors
from stressml.io._options import ReadOptions, RowsLike
from stressml.io._recording import FilePart
from stressml.io.edits._finding import check_edits_folder
from stressml.manifests._calibrations import calibration_numbers
from stressml.manifests._listing import manifest_in
from stressml.manifests._overlaps import Problem, shared_data
from stressml.manifests._rows import Row, read_rows
from stressml.records import Deferred, Record


def _load(row: Row) -> Record:
    if row.problem:
        raise StressMLError(row.problem)
    return FilePart(row.path, row.options, row.start_s, row.stop_s)()


def _deferred(row: Row) -> Deferred:
    # A worker has its own working folder.
    path = row.path.absolute()
    loader: Callable[[], Record] = FilePart(path, row.options, row.start_s, row.stop_s)
    if row.problem:
        loader = partial(_load, replace(row, path=path, columns=None))
    return Deferred(loader, (os.path.abspath(row.path), row.options))


def parts_by_file(path: PathLike, defaults: ReadOptions) -> dict[str, list[FilePart]]:
    """Return what the lazy records of a manifest's good rows read, by the absolute path of their file."""
    with wrap_read_errors(path):
        rows = read_rows(Path(path), defaults, labelled=False)
    parts = defaultdict(list)
    for row in rows:
        if isinstance(loader := _deferred(row).loader, FilePart):
            parts[os.path.abspath(row.path)].append(loader)
    return dict(parts)


def _read_record(row: Row, lazy: bool) -> tuple[Record, Row]:
    """Return a row's record, and the row with any problem that reading it has shown."""
    record: Record
    try:
        if lazy or row.problem:
            record = _deferred(row)
        else:
            record = _load(row)
    except StressMLError as error:
        row = replace(row, problem=str(error))
        record = _deferred(row)
    return record.replace(source=str(row.path), subject=row.subject, columns=row.columns), row


def _read_records(rows: list[Row], lazy: bool) -> list[tuple[Record, Row]]:
    """Give each row its record, reading a file's rows together. A bad row's record raises its problem."""
    by_file: dict[str, dict[ReadOptions, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        by_file[os.path.abspath(row.path)][row.options].append(row)
    loaded = []
    for reads in by_file.values():
        with sharing():
            for row in (row for same in reads.values() for row in same):
                loaded.append(_read_record(row, lazy))
    return sorted(loaded, key=lambda pair: pair[1].number)


def _join_conductance(loaded: list[tuple[Record, Row]], problems: list[Problem]) -> list[tuple[Record, Row]]:
    """Join each skin conductance row to the heart row of the same subject, label and role, in order."""
    sessions: dict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for i, (record, row) in enumerate(loaded):
        hearts, skins = sessions[row.subject, row.label, row.is_calibration]
        if getattr(record, "kind", row.options.kind) == "eda":
            skins.append(i)
        else:
            hearts.append(i)
    joined = dict(enumerate(loaded))
    for hearts, skins in sessions.values():
        if hearts and len(skins) not in (0, len(hearts)):
            _, first = loaded[skins[0]]
            problems.append(
                (first.number, "needs one skin conductance row per heart row of its subject and label.")
            )
            continue
        for heart, skin in zip(hearts, skins):
            heart_record, heart_row = loaded[heart]
            skin_record, skin_row = loaded[skin]
            if not heart_row.problem and not skin_row.problem:
                joined[heart] = heart_record.replace(eda=skin_record), heart_row
                del joined[skin]
    return list(joined.values())


def _read_and_check_rows(
    path: PathLike, defaults: ReadOptions, labelled: bool, label_column: str = "label"
) -> tuple[list[Row], list[Problem]]:
    with wrap_read_errors(path):
        check_file(Path(path))
        rows = read_rows(Path(path), defaults, labelled, label_column)
        if isinstance(defaults.edits, str):
            check_edits_folder((row.path for row in rows if not row.problem), defaults.edits)
        return rows, shared_data([row for row in rows if not row.problem], path)


def _read_every_row(path: PathLike, defaults: ReadOptions, lazy: bool) -> list[Record]:
    # No row is measured against a calibration here, so they may overlap, and a person may have several.
    rows, _ = _read_and_check_rows(path, defaults, labelled=False)
    if not rows:
        raise StressMLError(f"{path}: lists no recordings. Add a row for each.", path=path)
    for i, row in enumerate(rows):
        if row.problem:
            rows[i] = replace(row, problem=f"{path}: row {row.number}: {row.problem}")
    unpaired: list[Problem] = []
    records = [record for record, _ in _join_conductance(_read_records(rows, lazy), unpaired)]
    for number, problem in unpaired:
        warnings.warn(f"{path}: row {number} stands alone. It {problem}", StressMLWarning, stacklevel=3)
    return records


def read_sample_rows(
    path: PathLike,
    defaults: ReadOptions,
    *,
    labelled: bool,
    lazy: bool,
    label_column: str = "label",
    calibrations_too: bool = False,
) -> tuple[list[Record], list[Row]]:
    """Return each sample row of a manifest with its record, calibration attached, and if asked the calibrations."""
    rows, problems = _read_and_check_rows(path, defaults, labelled, label_column)
    loaded = _join_conductance(_read_records(rows, lazy), problems)
    problems += [(row.number, row.problem) for _, row in loaded if row.problem]
    calibrations = {row.number: record for record, row in loaded if row.is_calibration}
    numbers = calibration_numbers([row for _, row in loaded if not row.problem], problems)
    samples = [(record, row) for record, row in loaded if calibrations_too or not row.is_calibration]
    if problems:
        listed = "".join(f"\n  row {number}: {problem}" for number, problem in sorted(problems))
        raise StressMLError(f"{path}: {format_count(len(problems), 'problem')} to mend:{listed}", path=path)
    if all(row.is_calibration for _, row in samples):
        raise StressMLError(f"{path}: lists no samples. Add a row for each recording.", path=path)
    records = []
    for record, row in samples:
        calibration = None
        if row.number in numbers:
            calibration = calibrations[numbers[row.number]]
        records.append(record.replace(calibration=calibration))
    return records, [row for _, row in samples]


def read_samples(
    path: PathLike,
    *,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    lazy: bool = False,
    rows: RowsLike = None,
    every_row: bool = False,
    edits: bool | PathLike = True,
) -> list[Record]:
    """Read the recordings that a manifest lists, to score or tabulate them. It needs no labels and no subjects.

    Parameters
    ----------
    path, kind, channel, fs, unit, lazy, rows, edits
        See `read_manifest`.
    every_row : bool, default=False
        For `tabulate_hrv`: give calibrations as records of their own, and let a bad row raise its
        problem only when its record is loaded, so that it stops no other.

    Returns
    -------
    list of records
        One per sample row, in order, with its subject, calibration and `columns`.

    Examples
    --------
    >>> from stressml.manifests import read_samples
    >>> from pathlib import Path
    >>> _ = Path("P01.txt").write_text("800\\n820\\n" * 200)
    >>> _ = Path("manifest.csv").write_text("path,subject,task\\nP01.txt,P01,rest\\n")
    >>> (record,) = read_samples("manifest.csv")
    >>> record.subject, record.columns["task"]
    ('P01', 'rest')
    """
    path = manifest_in(path)
    options = ReadOptions(kind, channel, fs, unit, rows, edits)
    if every_row:
        return _read_every_row(path, options, lazy)
    return read_sample_rows(path, options, labelled=False, lazy=lazy)[0]
