"""The five levels of the sign of stress, and how they and their evidence are said."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

LEVELS = ("none", "little", "unclear", "some", "strong")
# The probabilities of stress at which the next level starts.
LEVEL_CUTS = (0.15, 0.35, 0.65, 0.85)
LEVEL_WORDS = {
    "none": "No sign of stress",
    "little": "Little sign of stress",
    "unclear": "No clear sign either way",
    "some": "Some sign of stress",
    "strong": "Strong sign of stress",
}
BODY_NOT_MIND = "“No sign of stress” speaks of the body, not the mind: a person can feel stressed without it."
_WIDEST_INTERVAL = 0.4


def level_of(p_stress: float | None) -> str | None:
    """Return the level of a probability of stress, and None without one."""
    if p_stress is None or math.isnan(p_stress):
        return None
    return LEVELS[bisect_right(LEVEL_CUTS, p_stress)]


def is_too_wide(evidence: Mapping[str, Any]) -> bool:
    """Whether the interval of a level's evidence is too wide to mean much."""
    if evidence["low"] is None or evidence["high"] is None:
        return True
    return not evidence["high"] - evidence["low"] <= _WIDEST_INTERVAL


def _in_ten(share: float) -> str:
    tenths = round(10 * share)
    if tenths == 0:
        return "fewer than 1 in 10"
    if tenths == 10:
        return "more than 9 in 10"
    return f"about {tenths} in 10"


def describe_evidence(evidence: Mapping[str, Any] | None, source: str | None) -> str | None:
    """Say how often held-out recordings at a level were from stress.

    `source` is what was held out: "studies", "people", or None for a model that keeps no evidence.
    """
    if evidence is None:
        if source is None:
            return None
        return "No recording scored like this when the model was tested, so it is not known how often that is right."
    recordings = "recordings"
    if source == "people":
        recordings = "the recordings in the model's own study"
    basis = f"{evidence['n_people']} people"
    if evidence["n_people"] == 1:
        basis = "1 person"
    if evidence["low"] is not None and evidence["high"] is not None:
        low, high = round(10 * evidence["low"]), round(10 * evidence["high"])
        if low < high:
            basis = f"{low} to {high}; {basis}"
    text = (
        f"Of {recordings} that scored like this, {_in_ten(evidence['stressed_share'])} came from a "
        f"stressful task ({basis})."
    )
    if is_too_wide(evidence):
        text += " That range is too wide to mean much."
    return text
