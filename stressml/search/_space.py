"""Search spaces: one grid of parameters, or a list of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stressml.errors import StressMLError, check_choice

Grid = dict[str, Any]
_WHICH_GRID = "grid number"


def parse_space(space: Mapping[str, Any]) -> Grid:
    """Check a grid: each entry is a list, an array, a {low, high, log} range or an optuna distribution."""
    grid = {
        name: list(entry) if isinstance(entry, np.ndarray | pd.Index) and entry.ndim == 1 else entry
        for name, entry in space.items()
    }
    for name, entry in grid.items():
        if isinstance(entry, Mapping):
            for key in entry:
                check_choice(f"key in the range of {name!r}:", key, ("low", "high", "log"))
            bounds = [entry.get("low"), entry.get("high")]
            valid = all(isinstance(bound, int | float) for bound in bounds) and entry["low"] <= entry["high"]
            valid = valid and (entry["low"] > 0 or not entry.get("log"))
        else:
            if isinstance(entry, list | tuple | range):
                valid = len(entry) > 0
            else:
                valid = hasattr(entry, "to_internal_repr")
        if not valid:
            raise StressMLError(
                f"the search space of {name!r} is {entry!r}. Give a list of values, or low and high "
                "in order, above zero if log is set."
            )
    return grid


def parse_grids(space: Any) -> list[Grid]:
    if isinstance(space, Mapping):
        grids = [space]
    else:
        grids = space
    if not (isinstance(grids, Sequence) and grids and all(isinstance(grid, Mapping) for grid in grids)):
        raise StressMLError(f"the search space is {space!r}. Give a dict of parameters, or a list of them.")
    return [parse_space(grid) for grid in grids]


def _distribution(entry: Any) -> Any:
    from optuna import distributions

    if isinstance(entry, Mapping):
        whole = isinstance(entry["low"], int) and isinstance(entry["high"], int)
        return (distributions.IntDistribution if whole else distributions.FloatDistribution)(**entry)
    if isinstance(entry, distributions.BaseDistribution):
        return entry
    # Positions stand in for the choices, since optuna can store only plain values.
    return distributions.CategoricalDistribution(list(range(len(entry))))


def _key(grids: list[Grid], number: int, name: str) -> str:
    if len(grids) == 1:
        return name
    return f"{number}:{name}"


def distributions_of(grids: list[Grid]) -> dict[str, Any]:
    """Return what a trial draws: a grid, if there are several, and the parameters of each."""
    if len(grids) > 1:
        which = {_WHICH_GRID: _distribution(grids)}
    else:
        which = {}
    return which | {
        _key(grids, number, name): _distribution(entry)
        for number, grid in enumerate(grids)
        for name, entry in grid.items()
    }


def used_draws(grids: list[Grid], drawn: Mapping[str, Any]) -> tuple[int, tuple[Any, ...]]:
    """Return the grid that was drawn, and the draws for its parameters."""
    number = drawn.get(_WHICH_GRID, 0)
    return number, tuple(drawn[_key(grids, number, name)] for name in grids[number])


def values_of(grids: list[Grid], drawn: Mapping[str, Any]) -> dict[str, Any]:
    number, draws = used_draws(grids, drawn)
    return {
        name: entry[draw] if isinstance(entry, list | tuple | range) else draw
        for (name, entry), draw in zip(grids[number].items(), draws)
    }
