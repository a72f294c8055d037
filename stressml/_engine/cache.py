"""Rows of features on disk. Entries are JSON, so reading one runs no code."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._engine.behaviour import Opaque
from stressml._engine.fingerprint import fingerprint
from stressml._support.files import PathLike, atomic_write
from stressml.errors import StressMLError, StressMLWarning, UnusableRecordingError


def entry_for(folder: PathLike | None, extractor: Any, sample: Any) -> Path | None:
    """Name the file for this content, these parameters and this version; None if it cannot be cached."""
    try:
        if folder is None:
            return None
        return Path(folder, (key := fingerprint(extractor, sample))[:2], f"{key}.json")
    except (Opaque, UnusableRecordingError):
        return None


def stored_row(entry: Path) -> tuple[Any, Any]:
    """Return the row and the audit that was stored with it, or None for each that is not there."""
    try:
        content = json.loads(entry.read_bytes())
        row = np.array([content["values"]], float)
        if content["columns"] is None:
            table = row
        else:
            table = pd.DataFrame(row, columns=content["columns"])
        return table, content.get("audit")
    except (OSError, ValueError, KeyError, TypeError):
        return None, None


def store_row(entry: Path, row: Any, audit: Any = None) -> None:
    if np.asarray(row).dtype.kind != "f":
        return
    if isinstance(row, pd.DataFrame):
        columns = list(row.columns)
    else:
        columns = None
    try:
        with atomic_write(entry) as scratch:
            scratch.write_text(
                json.dumps({"columns": columns, "values": np.asarray(row)[0].tolist(), "audit": audit})
            )
    except StressMLError:
        warnings.warn(
            f"{entry.parents[1]}: cannot be written, so nothing is cached.", StressMLWarning, stacklevel=2
        )
