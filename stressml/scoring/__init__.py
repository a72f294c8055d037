"""Scoring new recordings: a verdict where one can be trusted, and a reason where not."""

from stressml.scoring._applicability import VerdictNote as VerdictNote
from stressml.scoring._batch import score_recordings
from stressml.scoring._explain import explain
from stressml.scoring._levels import BODY_NOT_MIND as BODY_NOT_MIND
from stressml.scoring._levels import LEVEL_WORDS as LEVEL_WORDS
from stressml.scoring._levels import LEVELS as LEVELS
from stressml.scoring._live import LiveScorer
from stressml.scoring._phases import NamedSpan as NamedSpan
from stressml.scoring._phases import find_rest as find_rest
from stressml.scoring._phases import overlap as overlap
from stressml.scoring._phases import rescore_against_rest as rescore_against_rest
from stressml.scoring._results import Score, Window
from stressml.scoring._table import WINDOW_COLUMNS as WINDOW_COLUMNS
from stressml.scoring._table import readable_score_table as readable_score_table
from stressml.scoring._table import score_table as score_table
from stressml.scoring._titles import details_of as details_of
from stressml.scoring._titles import notes_of as notes_of
from stressml.scoring._titles import title_of as title_of

__all__ = ["LiveScorer", "Score", "Window", "explain", "score_recordings"]
