"""Looking over a recording and correcting its beats."""

from stressml.review._doubts import Doubt
from stressml.review._overview import review_study
from stressml.review._review import Review

__all__ = ["Doubt", "Review", "review_study"]
