"""Scoring new recordings: a verdict where one can be trusted, and a reason where not."""

from stressml.scoring._batch import score_recordings
from stressml.scoring._explain import explain
from stressml.scoring._live import LiveScorer
from stressml.scoring._results import Score, Window
from stressml.scoring._table import WINDOW_COLUMNS as WINDOW_COLUMNS
from stressml.scoring._table import readable_score_table as readable_score_table
from stressml.scoring._table import score_table as score_table

__all__ = ["LiveScorer", "Score", "Window", "explain", "score_recordings"]
