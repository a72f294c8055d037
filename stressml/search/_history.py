"""The trials of a search as plain values, and as an optuna study again.

A fitted search holds no study. Unpickling one would open its database, and need the same optuna.
"""

from copy import deepcopy
from datetime import datetime
from typing import Any

from stressml.search._space import Grid, distribution_of_values, plain_value, used_draws, values_of
from stressml.search._trials import quiet_optuna


def describe_trial(grids: list[Grid], trial: Any) -> dict[str, Any]:
    """Describe a finished trial by the values that it tried, and not by their positions."""
    from optuna.distributions import distribution_to_json

    grid = grids[used_draws(grids, trial.params)[0]]
    return {
        "params": {name: plain_value(value) for name, value in values_of(grids, trial.params).items()},
        "distributions": {
            name: distribution_to_json(distribution_of_values(entry)) for name, entry in grid.items()
        },
        "value": trial.value,
        "started": trial.datetime_start.isoformat(),
        "completed": trial.datetime_complete.isoformat(),
    }


def study_of(history: list[dict[str, Any]], name: str | None, sampler: Any) -> Any:
    """Make a study in memory from what `describe_trial` gave."""
    import optuna

    with quiet_optuna():
        study = optuna.create_study(direction="maximize", study_name=name, sampler=deepcopy(sampler))
    for facts in history:
        distributions = {
            key: optuna.distributions.json_to_distribution(text)
            for key, text in facts["distributions"].items()
        }
        trial = optuna.trial.create_trial(
            params=facts["params"], distributions=distributions, value=facts["value"]
        )
        trial.datetime_start = datetime.fromisoformat(facts["started"])
        trial.datetime_complete = datetime.fromisoformat(facts["completed"])
        study.add_trial(trial)
    return study
