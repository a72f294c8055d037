"""The table of features that estimators, commands, reports and docs read."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from stressml.features.catalogue._autonomic import AUTONOMIC, KUBIOS
from stressml.features.catalogue._conductance import AROUSAL, CONDUCTANCE
from stressml.features.catalogue._feature import Feature
from stressml.features.catalogue._research import RESEARCH
from stressml.features.catalogue._shape import SHAPE
from stressml.features.catalogue._standard import STANDARD, log, steps_over
from stressml.features.catalogue._waveform import BREATHING, ELECTROMECHANICAL, SOUNDS

_EARLY = (*STANDARD, *RESEARCH, *CONDUCTANCE, *SHAPE, *SOUNDS, *BREATHING, *AROUSAL)
# Configs carry no version, so there "all" stays the early features. Only their names are reserved.
N_EARLY = len(_EARLY)
FEATURES = {feature.name: feature for feature in (*_EARLY, *AUTONOMIC, *KUBIOS, *ELECTROMECHANICAL)}
GROUPS: dict[str, list[str]] = {}
for _feature in FEATURES.values():
    GROUPS.setdefault(_feature.group, []).append(_feature.name)
GROUPS["standard"] = [
    *GROUPS["time"],
    *GROUPS["geometric"],
    *GROUPS["frequency"],
    *GROUPS["poincare"],
    *GROUPS["dfa"],
    "apen",
    "sampen",
]
# New features go at the end, in a new group: a stored step that asks for "all" keeps the first so many.
GROUPS["all"] = list(FEATURES)
LATER_NAMES = frozenset(GROUPS["all"][N_EARLY:])


def expand_all(n_features: int, wanted: Any) -> Any:
    """Spell out "all" in a choice of features as the table was when it had so many."""
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        items: Any = [wanted]
    else:
        items = wanted
    if n_features >= len(FEATURES) or "all" not in items:
        return wanted
    expanded = []
    for item in items:
        if item == "all":
            expanded.extend(GROUPS["all"][:n_features])
        else:
            expanded.append(item)
    return expanded


@lru_cache(256)
def derive(name: str) -> Feature | None:
    """Make the features that are named by a pattern: nnX, pnnX, and log_ before any other."""
    if match := re.fullmatch(r"(p?)nn([1-9]\d{0,3})", name):
        count, percent = steps_over(int(match[2]))
        if match[1]:
            return percent
        return count
    if not name.startswith("log_"):
        return None
    base_name = name.removeprefix("log_")
    base = FEATURES.get(base_name) or derive(base_name)
    if base is None:
        return None
    return replace(
        base,
        name=name,
        unit=f"ln {base.unit}".strip(),
        definition=f"natural log of {base_name}",
        function=lambda a: log(base.function(a)),
    )
