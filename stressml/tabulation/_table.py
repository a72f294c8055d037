"""The features of several recordings as one table."""

from collections.abc import Sequence

from stressml._support.table import Table
from stressml.tabulation._long import Tabulated


def hrv_table(results: Sequence[Tabulated]) -> Table:
    """Return the rows and columns that `stressml hrv` writes as CSV.

    Parameters
    ----------
    results : sequence of Tabulated
        What `tabulate_hrv` returns.

    Returns
    -------
    Table
    """
    rows = [row for result in results for row in result.rows]
    if not rows:
        return Table([], [])
    return Table(rows, [name for name in rows[0] if name != "undefined"])
