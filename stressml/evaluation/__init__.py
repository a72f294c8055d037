"""Cross-validation that keeps people apart."""

from stressml.evaluation._evaluate import evaluate
from stressml.evaluation._result import Evaluation

__all__ = ["Evaluation", "evaluate"]
