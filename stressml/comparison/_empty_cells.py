"""Why a statistic is missing from a row of a comparison."""

from collections.abc import Collection
from typing import Any

from stressml._support.table import why_empty
from stressml.comparison._statistics import FEWEST_SUBJECTS

_TOO_FEW = f"fewer than {FEWEST_SUBJECTS} people have this feature under each label"
_NO_SPREAD = "the values, or their changes, do not vary between people"
_PAIRED_ONLY = dict.fromkeys(
    ("share_up", "share_down", "epsilon"), "only for the same people under each label"
)
_THREE_ONLY = dict.fromkeys(("rank_df", "rank_effect_size"), "only for three labels or more")


def why_untested(n_fewest: int) -> str:
    if n_fewest < FEWEST_SUBJECTS:
        return _TOO_FEW
    return _NO_SPREAD


def why_statistics_empty(
    row: dict[str, Any], n_fewest: int, paired: bool, n_labels: int, columns: Collection[str] | None = None
) -> str | None:
    """Explain a row's empty cells. `n_fewest` counts the people of its smallest label."""
    cause = why_untested(n_fewest)
    by_design = {}
    if not paired:
        by_design = _PAIRED_ONLY
    elif n_labels == 2:
        by_design = _THREE_ONLY
    return why_empty(row, {name: by_design.get(name, cause) for name in columns or row})
