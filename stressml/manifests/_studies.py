"""`read_manifest`: one study's manifest, or several, as a labelled data set."""

import os
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stressml._support.files import PathLike
from stressml._support.paths import is_same_path
from stressml._support.people import as_same_people, shared_ids, shared_ids_warning
from stressml.errors import StressMLError, StressMLWarning
from stressml.io._options import ReadOptions, RowsLike
from stressml.io.edits._finding import check_edits_folder
from stressml.manifests._labels import check_reference_is_no_task, code_labels, phases_of
from stressml.manifests._listing import manifest_in
from stressml.manifests._overlaps import contents_of
from stressml.manifests._rows import Row
from stressml.manifests._samples import read_sample_rows
from stressml.records import Dataset


def _study_names(paths: Sequence[PathLike]) -> list[str]:
    """Name each study by its folder, or by as little more as tells them apart."""
    files = [Path(os.path.abspath(path)) for path in paths]
    for path, file in zip(paths, files):
        if sum(is_same_path(file, other) for other in files) > 1:
            raise StressMLError(
                f"{path}: is given twice, and would be on both sides of a fold. Give it once.", path=path
            )
    for names in (
        [file.parent.name for file in files],
        [file.stem for file in files],
        [f"{file.parent.name}/{file.stem}" for file in files],
    ):
        if len(set(names)) == len(names):
            return names
    return [str(path) for path in paths]


def _warn_of_shared_files(paths: Sequence[PathLike], tables: Sequence[list[Row]]) -> None:
    first_seen: dict[Hashable, int] = {}
    contents = contents_of(row.path for rows in tables for row in rows)
    for number, rows in enumerate(tables):
        parts = {(contents[row.path], frozenset(row.options.rows)): row.path for row in rows}
        owners = {(file, first_seen.setdefault(part, number)) for part, file in parts.items()}
        if shared := sorted((file, owner) for file, owner in owners if owner != number):
            warnings.warn(
                f"{paths[number]}: {len(shared)} of its files, such as {shared[0][0]}, hold the same data as files "
                f"of {paths[shared[0][1]]}. A person on both sides of a fold inflates accuracy: list each once.",
                StressMLWarning,
                stacklevel=3,
            )


def read_manifest(
    path: PathLike | Sequence[PathLike],
    *,
    positive: str | Sequence[str] | None = None,
    kind: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    lazy: bool = False,
    any_labels: bool = False,
    labels: Sequence[str] | None = None,
    label_column: str = "label",
    rows: RowsLike = None,
    reference: str | None = None,
    same_people: bool | None = None,
    edits: bool | PathLike = True,
) -> Dataset:
    """Read a table that lists labelled recordings.

    Parameters
    ----------
    path : path-like or list of path-like
        A table with the columns path, subject and label, and optionally role, start, stop, kind,
        channel, fs, unit and rows. Of several, each is one study, with subjects named "study/subject".
        A folder stands for the manifest in it.
    positive : str or list of str, optional
        The label that means stress, if it is not a common name for it. Of three or more, several may.
    kind, channel, fs, unit, rows : optional
        For rows that leave these empty. See `read_recording`.
    lazy : bool, default=False
        Leave each file to be read by the process that computes its features.
    any_labels : bool, default=False
        Take labels of which neither means stress, such as groups or phases to compare, in the order listed.
        A calibration with a label is then a phase too, unless the samples have exactly two labels.
    labels : list of str, optional
        Keep only the rows with these labels.
    label_column : str, default="label"
        The column that holds the labels, such as "task".
    reference : str, optional
        With `any_labels`, a label that must be among them, even if only calibrations have it.
    same_people : bool, optional
        Whether an id that several manifests use names one person. If so, subjects are named "*/subject".
        If it is not said, they are taken for different people, with a warning.
    edits : bool or path-like, default=True
        See `read_recording`.

    Returns
    -------
    Dataset
        With `X`, `y` (of two labels, 1 for stress), `groups`, `labels` and, of several manifests, `studies`.

    Raises
    ------
    StressMLError
        One error that lists every bad row.

    Examples
    --------
    >>> from stressml import read_manifest
    >>> from stressml.datasets import write_simulated_study
    >>> _ = write_simulated_study("study", n_subjects=2, duration_s=20)
    >>> data = read_manifest("study/recordings.csv", channel="ECG")
    >>> data.labels, data.y.tolist(), data.groups.tolist()
    (('rest', 'stress'), [0, 1, 0, 1], ['sim01', 'sim01', 'sim02', 'sim02'])
    """
    if isinstance(path, str | os.PathLike):
        path = [path]
    paths = [manifest_in(one) for one in path]
    if not paths:
        raise StressMLError("no manifest is given. Give at least one.")
    names = _study_names(paths)
    options = ReadOptions(kind, channel, fs, unit, rows, edits)
    read = [
        read_sample_rows(
            one, options, labelled=True, lazy=lazy, label_column=label_column, calibrations_too=any_labels
        )
        for one in paths
    ]
    if len(paths) > 1 and isinstance(options.edits, str):
        check_edits_folder((row.path for _, table in read for row in table), options.edits)
    if any_labels:
        check_reference_is_no_task(reference, [row for _, table in read for row in table])
        read = [phases_of(found, table, labels, reference) for found, table in read]
    coding = code_labels(paths, [table for _, table in read], positive, labels, any_labels, reference)
    records, y, studies = [], [], []
    for name, (found, table), codes in zip(names, read, coding.codes):
        for record, row in zip(found, table):
            if row.label in codes:
                records.append(record)
                y.append(codes[row.label])
                studies.append(name)
    if len(paths) > 1:
        subjects = [f"{name}/{record.subject}" for name, record in zip(studies, records)]
        if same_people:
            subjects = as_same_people(studies, subjects)
        elif same_people is None and (shared := shared_ids(studies, subjects)):
            warnings.warn(shared_ids_warning(shared), StressMLWarning, stacklevel=2)
        records = [record.replace(subject=subject) for record, subject in zip(records, subjects)]
    data = replace(Dataset.from_records(records, y, coding.names), positive=coding.positive)
    if len(paths) == 1:
        return data
    _warn_of_shared_files(paths, [table for _, table in read])
    return replace(data, studies=np.array(studies))
