"""Results as pandas data frames."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from stressml._support.columns import column_meanings
from stressml._support.serialization import to_jsonable
from stressml._support.table import Table
from stressml.errors import StressMLError
from stressml.scoring import Score, score_table
from stressml.tabulation import Tabulated, hrv_table

__all__ = ["to_frame"]

# Columns of words stay so even if they are empty, or if a label or a subject is called 1.
_WORDS = (
    *("path", "subject", "model", "baseline", "rested_on", "label", "verdict", "level"),
    *("reason", "reason_kind", "unsure_reason", "why_empty", "warnings"),
)
# With a leading zero, it is a code.
_NUMBER = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def _table_of(results: list[Any], timeline: bool) -> Table:
    if all(isinstance(result, Score) for result in results):
        return score_table(results, timeline=timeline)
    if all(isinstance(result, Tabulated) for result in results):
        return hrv_table(results)
    found = " and ".join(sorted({type(result).__name__ for result in results}))
    raise StressMLError(
        f"to_frame takes the results of either score_recordings or tabulate_hrv, not {found}.",
        option="results",
    )


def _cell(value: Any) -> Any:
    value = to_jsonable(value)
    if isinstance(value, list):
        value = " ".join(map(str, value))
    if value == "":
        return None
    return value


def _is_number(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(cell))


def _column(cells: list[Any], holds_words: bool) -> pd.Series:
    if not holds_words and all(map(_is_number, cells)):
        return pd.to_numeric(pd.Series(cells, dtype=object))
    return pd.Series(cells, dtype=object)


def to_frame(results: Iterable[Score] | Iterable[Tabulated], *, timeline: bool = False) -> pd.DataFrame:
    """Put scores or features into a data frame, with the columns of the command's CSV.

    Parameters
    ----------
    results : list of Score, or list of Tabulated
        What `score_recordings` or `tabulate_hrv` returns.
    timeline : bool, default=False
        For scores, give a row for each window, as `stressml score --timeline` does.

    Returns
    -------
    pandas.DataFrame
        Its rows count from 0. Columns of numbers are numeric, with NaN where a value is missing, and so are
        a manifest's columns of numbers. Subjects and labels stay text.

    Examples
    --------
    >>> from stressml import IBISeries, tabulate_hrv, to_frame
    >>> results = tabulate_hrv([IBISeries([800, 820] * 40)], ["mean_nn_ms", "rmssd_ms"])
    >>> to_frame(results)[["mean_nn_ms", "rmssd_ms"]].round()
       mean_nn_ms  rmssd_ms
    0       810.0      20.0
    """
    listed: list[Any] = [results]
    if isinstance(results, Iterable):
        listed = list(results)
    rows, columns = _table_of(listed, timeline)
    content = {}
    for name, meaning in zip(columns, column_meanings(columns)):
        holds_words = name.removeprefix("manifest_") in _WORDS or meaning == "subject"
        content[name] = _column([_cell(row.get(name)) for row in rows], holds_words)
    return pd.DataFrame(content)
