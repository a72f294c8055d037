"""One entry of the feature table, and how entries are chosen."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from stressml._support.validation import check_value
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


def _name_of(function: Callable[[Any], float]) -> str:
    """Return the name of a function, of the function inside a partial, or of a callable's class."""
    name = getattr(function, "__name__", None)
    if name:
        return name
    return getattr(function, "func", type(function)).__name__


def check_wanted(wanted: Any) -> None:
    """Check that `features` has a type that `choose` takes."""
    items = [wanted]
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        items = list(wanted)
    is_valid = all(isinstance(item, str) or callable(item) for item in items)
    check_value("features", wanted, is_valid, "a name, a function, or a list of them")


def choose(
    wanted: Choice | Iterable[Choice],
    table: Mapping[str, Feature],
    groups: Mapping[str, list[str]],
    adapt: Callable[[Callable[[Any], float]], Callable[[Any], float]] = lambda function: function,
    derive: Callable[[str], Feature | None] = lambda name: None,
    unreserved: Container[str] = (),
) -> list[Feature]:
    """Resolve names, group names and callables to features, in the order given.

    A callable may have an unreserved name of the table, which a group then leaves to it: the user's
    function may be older than the table's.
    """
    if isinstance(wanted, str) or callable(wanted):
        items = [wanted]
    else:
        items = list(wanted)
    own_names = {_name_of(item) for item in items if callable(item)}
    chosen: dict[str, Feature] = {}
    for item in items:
        if callable(item):
            name = _name_of(item)
            if name in chosen or (name in table and (name not in unreserved or name in items)):
                raise StressMLError(
                    f"two features are named {name!r}. Give your function another name.", option="features"
                )
            chosen[name] = Feature(name, "", adapt(item))
        elif feature := table.get(item) or derive(str(item)):
            chosen[item] = feature
        else:
            check_choice(
                "feature or group", item, [*groups, *table], option="features", shown=groups or table
            )
            chosen.update({name: table[name] for name in groups[item] if name not in own_names})
    if not chosen:
        raise StressMLError("no features are chosen. Name at least one.", option="features")
    return list(chosen.values())
