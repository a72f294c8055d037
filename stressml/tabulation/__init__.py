"""From recordings to tables of HRV features: a row for each recording or window, or for each subject."""

from stressml.tabulation._long import FACTS as FACTS
from stressml.tabulation._long import Tabulated, tabulate_hrv
from stressml.tabulation._long import Tabulator as Tabulator
from stressml.tabulation._table import hrv_table as hrv_table
from stressml.tabulation._wide import wide_rows

__all__ = ["Tabulated", "tabulate_hrv", "wide_rows"]
