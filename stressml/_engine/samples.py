"""What X holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stressml.errors import StressMLError
from stressml.records import IBISeries, Record, Recording
from stressml.records._evidence import LOOKALIKES, lookalike_of

SUBJECT_INDEX = "subject"


def record_column(X: Any) -> np.ndarray | None:
    """Return the first column of records in a data frame or a 2-D array, if it has one."""
    if not isinstance(X, pd.DataFrame | np.ndarray) or X.ndim != 2 or not len(X):
        return None
    if isinstance(X, pd.DataFrame):
        cells = X.iloc
    else:
        cells = X
    if isinstance(X, np.ndarray) and X.dtype != object:
        return None
    position = next((i for i, cell in enumerate(cells[0]) if isinstance(cell, Record)), None)
    if position is None:
        return None
    return np.asarray(cells[:, position])


class _NameWithSubjects(str):
    """The name of an index that cannot be the subjects themselves. scikit-learn's steps pass it on."""

    subjects: pd.Series


def _subjects(samples: Sequence[Any]) -> list[Any]:
    return [getattr(sample, "subject", None) for sample in samples]


def _has_subjects(samples: Sequence[Any]) -> bool:
    # An index with some subjects missing would serve neither a join nor a later step.
    return all(subject is not None for subject in _subjects(samples))


def keeps_index(X: Any, samples: Sequence[Any]) -> bool:
    """Say whether a step's output has the index of X, so that it lines up with other columns."""
    # A Series without a name is no column of a frame.
    if isinstance(X, pd.Series) and X.name is None:
        return not _has_subjects(samples)
    return isinstance(X, pd.Series | pd.DataFrame)


def table_index(X: Any, samples: Sequence[Any]) -> pd.Index:
    """Return the index of a feature table: that of X, or else the subjects, or else a count from 0."""
    if not keeps_index(X, samples):
        if _has_subjects(samples):
            return pd.Index(_subjects(samples), name=SUBJECT_INDEX)
        return pd.RangeIndex(len(samples))
    if isinstance(X, pd.DataFrame) or X.index.name == SUBJECT_INDEX or not _has_subjects(samples):
        return X.index
    # `frame["record"]` may come from a ColumnTransformer, which needs the frame's index, or be the X of a
    # whole pipeline, whose later steps need the subjects. A step cannot tell which, so it serves both.
    first_name, *other_names = X.index.names
    name = _NameWithSubjects(first_name or "row")
    name.subjects = pd.Series(_subjects(samples), X.index)
    return X.index.set_names([name, *other_names])


def _cells(X: Any, may_be_table: bool) -> list[Any]:
    if (records := record_column(X)) is not None:
        if X.shape[1] > 1 and not may_be_table:
            raise StressMLError(
                f"X has {X.shape[1]} columns, but this takes one column of records. "
                "Pick it, or give it to the step with a ColumnTransformer."
            )
        return list(records)
    if isinstance(X, pd.DataFrame):
        rows = X.to_numpy()
    else:
        rows = X
    is_column_of_arrays = (
        isinstance(rows, np.ndarray) and rows.shape[1:] == (1,) and rows.size and np.ndim(rows[0, 0])
    )
    if is_column_of_arrays:
        return list(rows[:, 0])
    return list(rows)


def as_samples(X: Any, may_be_table: bool = False) -> list[Any]:
    """List the samples in X, or say what X should have been."""
    if isinstance(X, Record | str) or not hasattr(X, "__iter__"):
        raise StressMLError("X must be a sequence of records. Put a single recording in a list: [recording].")
    samples = _cells(X, may_be_table)
    if not samples:
        raise StressMLError("X is empty. Pass at least one recording.")
    if not isinstance(samples[0], Record) and np.ndim(samples[0]) == 0:
        raise StressMLError(
            f"X must hold one record or array per sample, not {type(samples[0]).__name__} values. "
            "Read files with read_recording, and put a single signal in a list."
        )
    if not may_be_table and getattr(X, "shape", ())[1:] == (1,) and np.asarray(X).dtype.kind in "iuf":
        raise StressMLError(
            "X is one column of numbers, not a sample per row. Put a single signal in a list."
        )
    return samples


def _plain_intervals(sample: Any) -> IBISeries:
    series = IBISeries(sample)
    if lookalike := lookalike_of(np.asarray(sample, float).ravel()):
        raise StressMLError(
            f"a plain array must hold intervals in ms, but these values {LOOKALIKES[lookalike]}. "
            "Use IBISeries.from_beats for beat times in s, or Recording and BeatDetector for a waveform. "
            "If they are one interval per beat, pass IBISeries(values)."
        )
    return series


def as_series(sample: Any) -> IBISeries:
    """Take a sample as intervals. A plain array holds intervals in ms, and skin conductance alone has none."""
    if not isinstance(sample, Record):
        return _plain_intervals(sample)
    record = sample.load()
    if isinstance(record, Recording) and record.kind == "eda":
        context: dict[str, Any] = record.context() | {"eda": record}
        return IBISeries([], start_s=record.start_s, stop_s=record.stop_s, **context)
    if isinstance(record, Recording):
        raise StressMLError(
            f"{record.name}: is a waveform, but intervals are needed. Put a BeatDetector before this step.",
            path=record.source,
        )
    if record.edits is not None and not record.edits.are_applied:
        raise StressMLError(
            f"{record.name}: has edits that are yet to be applied. Put a BeatDetector before this step.",
            path=record.source,
        )
    return getattr(record, "series", record)


def subjects_of(table: Any) -> np.ndarray | None:
    """Return the subjects that a feature table's index carries, if it does. See `table_index`."""
    if not isinstance(table, pd.DataFrame):
        return None
    name = table.index.names[0]
    if table.index.name == SUBJECT_INDEX:
        subjects = table.index
    elif not isinstance(name, _NameWithSubjects):
        return None
    elif name.subjects.index.equals(table.index):
        subjects = name.subjects
    elif name.subjects.index.is_unique:
        subjects = name.subjects.reindex(table.index)
    else:
        return None
    if subjects.hasnans:
        return None
    return subjects.to_numpy()


def median_duration_s(samples: Sequence[Any]) -> float | None:
    """Return the median duration of the samples that know theirs."""
    durations = [sample.duration_s for sample in samples if hasattr(sample, "duration_s")]
    if not durations:
        return None
    return float(np.median(durations))
