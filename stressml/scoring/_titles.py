"""A score's summary in two parts, for pages that set a title above its details."""

from stressml._support.display import as_sentence
from stressml.scoring._applicability import VerdictNote
from stressml.scoring._results import Score, Window
from stressml.scoring._unsure import allows_level


def title_of(result: Score | Window) -> str:
    """Return the headline without its reason or its full stop, such as "Some sign of stress"."""
    if result.label is None:
        return "Not scored"
    if not allows_level(result.unsure_reason):
        return "No level"
    return result.headline.removesuffix(".")


def details_of(score: Score) -> str:
    """Return the evidence and the reasons for a level, or why there is none."""
    if score.label is None:
        return as_sentence(score.bare_reason or "")
    if not allows_level(score.unsure_reason):
        return as_sentence(score.unsure_reason or "")
    return " ".join(score._details())


def notes_of(score: Score) -> list[str]:
    """Return the model's notes that bear on a level."""
    return [as_sentence(note) for note in score.model_notes if not isinstance(note, VerdictNote)]
