"""The table of features that estimators, commands, reports and docs read."""

import re
from dataclasses import replace
from functools import lru_cache

from stressml.features.catalogue._conductance import AROUSAL, CONDUCTANCE
from stressml.features.catalogue._feature import Feature
from stressml.features.catalogue._research import RESEARCH
from stressml.features.catalogue._shape import SHAPE
from stressml.features.catalogue._standard import STANDARD, log, steps_over
from stressml.features.catalogue._waveform import BREATHING, SOUNDS

FEATURES = {
    feature.name: feature
    for feature in (*STANDARD, *RESEARCH, *CONDUCTANCE, *SHAPE, *SOUNDS, *BREATHING, *AROUSAL)
}
GROUPS = {
    f.group: [other.name for other in FEATURES.values() if other.group == f.group] for f in FEATURES.values()
}
GROUPS["standard"] = [
    *(n for g in ("time", "geometric", "frequency", "poincare", "dfa") for n in GROUPS[g]),
    "apen",
    "sampen",
]
# New features go at the end: a stored step that asks for "all" keeps the first so many.
GROUPS["all"] = list(FEATURES)


@lru_cache(256)
def derive(name: str) -> Feature | None:
    """Make the features that are named by a pattern: nnX, pnnX, and log_ before any other."""
    if match := re.fullmatch(r"(p?)nn([1-9]\d{0,3})", name):
        return steps_over(int(match[2]))[bool(match[1])]
    inner = name.removeprefix("log_")
    if name != inner and (plain := FEATURES.get(inner) or derive(inner)):
        logged = {"unit": f"ln {plain.unit}".strip(), "definition": f"natural log of {inner}"}
        return replace(plain, name=name, function=lambda a: log(plain.function(a)), **logged)  # type: ignore[arg-type]
    return None
