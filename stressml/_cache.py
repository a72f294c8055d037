"""Rows of features on disk. Entries are JSON, so reading one runs no code."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._files import PathLike, atomic_write
from stressml._fingerprint import Opaque, fingerprint
from stressml.errors import StressMLError, StressMLWarning, UnusableRecordingError


def _read(path: Path) -> Any:
    try:
        entry = json.loads(path.read_bytes())
        row = np.array([entry["values"]], float)
        return row if entry["columns"] is None else pd.DataFrame(row, columns=entry["columns"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def cached_row(folder: PathLike, front: Any, sample: Any, compute: Callable[[], Any]) -> Any:
    """Return the stored row for this content, these parameters and this version; or compute and store it."""
    try:
        key = fingerprint(front, sample)
    except (Opaque, UnusableRecordingError):
        return compute()
    path = Path(folder, key[:2], f"{key}.json")
    if (row := _read(path)) is not None:
        return row
    row = compute()
    if np.asarray(row).dtype.kind == "f":
        columns = list(row.columns) if isinstance(row, pd.DataFrame) else None
        try:
            with atomic_write(path) as scratch:
                scratch.write_text(json.dumps({"columns": columns, "values": np.asarray(row)[0].tolist()}))
        except StressMLError:
            warnings.warn(
                f"{folder}: cannot be written, so nothing is cached.", StressMLWarning, stacklevel=2
            )
    return row
