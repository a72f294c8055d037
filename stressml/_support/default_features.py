"""The features of a table for which none were chosen."""

from collections.abc import Iterable
from typing import Any


def default_features(records: Iterable[Any], kind: str | None = None) -> list[str]:
    """Name the standard features, and those of skin conductance if it was asked for or joined to a record."""
    if kind == "eda" or any(record.eda is not None for record in records):
        return ["standard", "eda"]
    return ["standard"]
