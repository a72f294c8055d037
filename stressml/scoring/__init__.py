"""Scoring new recordings: a verdict where one can be trusted, and a reason where not."""

from stressml.scoring._batch import score_recordings
from stressml.scoring._live import LiveScorer
from stressml.scoring._results import Score, Window

__all__ = ["LiveScorer", "Score", "Window", "score_recordings"]
