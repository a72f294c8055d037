"""Self-contained HTML reports, as the commands write them. Each file is written whole or not at all."""

from stressml.reports._comparison import write_comparison_report
from stressml.reports._evaluation import write_evaluation_report
from stressml.reports._evaluation_summary import summarize_evaluation as summarize_evaluation
from stressml.reports._hrv import write_hrv_report
from stressml.reports._score import write_score_report
from stressml.reports.methods._describe import StudyDescription, describe_study

__all__ = [
    "StudyDescription",
    "describe_study",
    "write_comparison_report",
    "write_evaluation_report",
    "write_hrv_report",
    "write_score_report",
]
