"""An open study, whose files are read once however many results are made of them."""

from stressml.study._designs import design_choices as design_choices
from stressml.study._designs import designs_tried as designs_tried
from stressml.study._designs import note_design as note_design
from stressml.study._grid import Grid as Grid
from stressml.study._result_settings import ResultSettings
from stressml.study._scoring_model import ScoringModel as ScoringModel
from stressml.study._scoring_model import other_recordings_of_person as other_recordings_of_person
from stressml.study._sharing import preview_answer
from stressml.study._study import Study

__all__ = ["ResultSettings", "Study", "preview_answer"]
