"""Search spaces: one grid of parameters, or a list of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stressml.errors import StressMLError, check_choice

Grid = dict[str, Any]
_WHICH_GRID = "grid number"


def _is_valid(entry: Any) -> bool:
    if isinstance(entry, Mapping):
        if not all(isinstance(entry.get(bound), int | float) for bound in ("low", "high")):
            return False
        return entry["low"] <= entry["high"] and (entry["low"] > 0 or not entry.get("log"))
    if isinstance(entry, list | tuple | range):
        return len(entry) > 0
    return hasattr(entry, "to_internal_repr")


def parse_space(space: Mapping[str, Any]) -> Grid:
    """Check a grid: each entry is a list, an array, a {low, high, log} range or an optuna distribution."""
    grid = {}
    for name, entry in space.items():
        if isinstance(entry, np.ndarray | pd.Index) and entry.ndim == 1:
            entry = list(entry)
        if isinstance(entry, Mapping):
            for key in entry:
                check_choice(
                    f"key in the range of {name!r}:",
                    key,
                    ("low", "high", "log"),
                    option="param_distributions",
                )
        if not _is_valid(entry):
            raise StressMLError(
                f"the search space of {name!r} is {entry!r}. Give a list of values, or low and high "
                "in order, above zero if log is set.",
                option="param_distributions",
            )
        grid[name] = entry
    return grid


def parse_grids(space: Any) -> list[Grid]:
    if isinstance(space, Mapping):
        grids = [space]
    else:
        grids = space
    if not (isinstance(grids, Sequence) and grids and all(isinstance(grid, Mapping) for grid in grids)):
        raise StressMLError(
            f"the search space is {space!r}. Give a dict of parameters, or a list of them.",
            option="param_distributions",
        )
    return [parse_space(grid) for grid in grids]


def _distribution(entry: Any) -> Any:
    from optuna import distributions

    if isinstance(entry, Mapping):
        if isinstance(entry["low"], int) and isinstance(entry["high"], int):
            return distributions.IntDistribution(**entry)
        return distributions.FloatDistribution(**entry)
    if isinstance(entry, distributions.BaseDistribution):
        return entry
    # Positions stand in for the choices, since optuna can store only plain values.
    return distributions.CategoricalDistribution(list(range(len(entry))))


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, int | float | str | np.integer)


def plain_value(value: Any) -> Any:
    """Return a value as optuna can store it: itself, or else its repr."""
    if isinstance(value, np.generic):
        value = value.item()
    if _is_plain(value):
        return value
    return repr(value)


def distribution_of_values(entry: Any) -> Any:
    """Return an entry's distribution over the choices themselves, and not over their positions."""
    from optuna import distributions

    if isinstance(entry, list | tuple | range):
        return distributions.CategoricalDistribution([plain_value(value) for value in entry])
    return _distribution(entry)


def drawing_values(grid: Grid) -> Grid:
    """Let a sampler draw plain choices themselves. A user's sampler may name them, as a grid sampler does."""
    changed = dict(grid)
    for name, entry in grid.items():
        if isinstance(entry, list | tuple | range) and all(map(_is_plain, entry)):
            changed[name] = distribution_of_values(entry)
    return changed


def _key(grids: list[Grid], number: int, name: str) -> str:
    if len(grids) == 1:
        return name
    return f"{number}:{name}"


def distributions_of(grids: list[Grid]) -> dict[str, Any]:
    """Return what a trial draws: a grid, if there are several, and the parameters of each."""
    distributions = {}
    if len(grids) > 1:
        distributions[_WHICH_GRID] = _distribution(grids)
    for number, grid in enumerate(grids):
        for name, entry in grid.items():
            distributions[_key(grids, number, name)] = _distribution(entry)
    return distributions


def used_draws(grids: list[Grid], drawn: Mapping[str, Any]) -> tuple[int, tuple[Any, ...]]:
    """Return the grid that was drawn, and the draws for its parameters."""
    number = drawn.get(_WHICH_GRID, 0)
    return number, tuple(drawn[_key(grids, number, name)] for name in grids[number])


def values_of(grids: list[Grid], drawn: Mapping[str, Any]) -> dict[str, Any]:
    number, draws = used_draws(grids, drawn)
    values = {}
    for (name, entry), draw in zip(grids[number].items(), draws):
        if isinstance(entry, list | tuple | range):
            values[name] = entry[draw]
        else:
            values[name] = draw
    return values
