"""A result as rows and columns."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple


class Table(NamedTuple):
    """The rows of a result, and its columns in order. A row may hold further keys, or lack a column."""

    rows: list[dict[str, Any]]
    columns: list[str]


def why_empty(row: Mapping[str, Any], reasons: Mapping[str, str]) -> str | None:
    """Word a row's cell `why_empty`, from the reason that each column has if it is empty."""
    if row.get("reason"):
        return row["reason"]
    columns = defaultdict(list)
    for column, reason in reasons.items():
        if row.get(column) is None:
            columns[reason].append(column)
    return "; ".join(f"{', '.join(names)}: {reason}" for reason, names in columns.items()) or None
