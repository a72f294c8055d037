"""A comparison as a table."""

from stressml._support.table import Table
from stressml.comparison._result import Comparison


def comparison_table(comparison: Comparison) -> Table:
    """Return the rows and columns that `stressml compare` writes as CSV.

    There is a row for each feature and pair of labels. Of three or more labels, each row ends in its
    feature's test across them all.
    """
    content = comparison.to_dict()
    rows = content["features"]
    if len(content["labels"]) > 2:
        overall = {test.pop("feature"): test for test in content["overall"]}
        for row in rows:
            row |= {f"overall_{name}": value for name, value in overall[row["feature"]].items()}
            # Programs may count columns, so the reasons come after all the figures.
            for name in "why_empty", "overall_why_empty":
                row[name] = row.pop(name)
    return Table(rows, list(rows[0]))
