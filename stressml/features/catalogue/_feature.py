"""One entry of the feature table, and how entries are chosen."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from stressml.errors import StressMLError, check_choice


class Undefined(Exception):
    """A series does not have a feature. The message is the reason."""


@dataclass(frozen=True)
class Feature:
    name: str
    unit: str
    function: Callable[[Any], float]
    definition: str = ""
    group: str = "custom"
    min_intervals: int = 1
    min_duration_s: float = 0.0


Choice = str | Callable[[Any], float]


def choose(
    wanted: Choice | Iterable[Choice],
    table: Mapping[str, Feature],
    groups: Mapping[str, list[str]],
    adapt: Callable[[Callable[[Any], float]], Callable[[Any], float]] = lambda function: function,
    derive: Callable[[str], Feature | None] = lambda name: None,
) -> list[Feature]:
    """Resolve names, group names and callables to features, in the order given."""
    chosen: dict[str, Feature] = {}
    for item in [wanted] if isinstance(wanted, str) or callable(wanted) else wanted:
        if callable(item):
            name = getattr(item, "__name__", None) or getattr(item, "func", type(item)).__name__
            if name in chosen or name in table:
                raise StressMLError(f"two features are named {name!r}. Give your function another name.")
            chosen[name] = Feature(name, "", adapt(item))
        elif feature := table.get(item) or derive(str(item)):
            chosen[item] = feature
        else:
            check_choice("feature or group", item, [*groups, *table], shown=groups or table)
            chosen.update({name: table[name] for name in groups[item]})
    if not chosen:
        raise StressMLError("no features are chosen. Name at least one.")
    return list(chosen.values())
