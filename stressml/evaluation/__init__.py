"""Cross-validation that keeps people apart."""

from stressml.evaluation._evaluate import evaluate
from stressml.evaluation._result import Evaluation
from stressml.evaluation._shipped import shipped_model_sentence as shipped_model_sentence
from stressml.evaluation._table import evaluation_row as evaluation_row

__all__ = ["Evaluation", "evaluate"]
