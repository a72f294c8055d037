"""A result as rows and columns."""

from typing import Any, NamedTuple


class Table(NamedTuple):
    """The rows of a result, and its columns in order. A row may hold further keys, or lack a column."""

    rows: list[dict[str, Any]]
    columns: list[str]
