"""Feature by feature statistics of conditions, phases or groups."""

from stressml.comparison._compare import compare, compare_recordings
from stressml.comparison._design import design_notes as design_notes
from stressml.comparison._result import Comparison
from stressml.comparison._statistics import holm as holm
from stressml.comparison._table import comparison_table as comparison_table

__all__ = ["Comparison", "compare", "compare_recordings"]
