"""What X holds."""

import inspect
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


def _is_inside_column_transformer() -> bool:
    frame = inspect.currentframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("sklearn.compose."):
        frame = frame.f_back
    return frame is not None


def index_to_keep(X: Any) -> pd.Index | None:
    """Return the index of X if a step's output must have it, to line up with the other columns of a frame."""
    if isinstance(X, pd.DataFrame) and record_column(X) is not None:
        return X.index
    # On its own, a Series is a sequence like any other, whose table later steps need indexed by subject.
    # Only the caller tells it from the column that a ColumnTransformer hands over.
    if isinstance(X, pd.Series | pd.DataFrame) and _is_inside_column_transformer():
        return X.index
    return None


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
    return list(rows[:, 0] if is_column_of_arrays else rows)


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
            f"{record.name}: is a waveform, but intervals are needed. Put a BeatDetector before this step."
        )
    if record.edits is not None and not record.edits.are_applied:
        raise StressMLError(
            f"{record.name}: has edits that are yet to be applied. Put a BeatDetector before this step."
        )
    return getattr(record, "series", record)


def subjects_of(table: Any) -> np.ndarray | None:
    """Return the subjects that a feature table carries as its index, if it does."""
    if isinstance(table, pd.DataFrame) and table.index.name == SUBJECT_INDEX and not table.index.hasnans:
        return table.index.to_numpy()
    return None


def median_duration_s(samples: Sequence[Any]) -> float | None:
    """Return the median duration of the samples that know theirs."""
    durations = [sample.duration_s for sample in samples if hasattr(sample, "duration_s")]
    if not durations:
        return None
    return float(np.median(durations))
