"""Running an optuna study, in memory or in a database."""

import re
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stressml.errors import StressMLError


def _distribution(entry: Any) -> Any:
    from optuna import distributions

    if isinstance(entry, Mapping):
        whole = isinstance(entry["low"], int) and isinstance(entry["high"], int)
        return (distributions.IntDistribution if whole else distributions.FloatDistribution)(**entry)
    if isinstance(entry, distributions.BaseDistribution):
        return entry
    # Positions stand in for the choices, since optuna can store only plain values.
    return distributions.CategoricalDistribution(list(range(len(entry))))


def values_of(space: Mapping[str, Any], drawn: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: e[drawn[name]] if isinstance(e, list | tuple | range) else drawn[name]
        for name, e in space.items()
    }


def _open_study(storage: str | None, name: str | None) -> Any:
    import optuna

    # Processes that open a new database at once race to make its tables.
    for pause_s in 0.2, 0.5, 1:
        try:
            return optuna.create_study(
                direction="maximize", storage=storage, study_name=name, load_if_exists=True
            )
        except Exception as error:
            cause = error
            time.sleep(pause_s)
    shown = re.sub(r"//[^/]*@", "//", str(storage))
    raise StressMLError(
        f"{shown}: cannot be opened as an optuna storage ({type(cause).__name__}). "
        "Give a database address, such as sqlite:///study.db."
    ) from cause


def run_trials(
    space: Mapping[str, Any],
    score: Callable[[dict[str, Any]], np.ndarray],
    n_trials: int,
    seed: int | None,
    storage: str | None,
    name: str | None,
) -> list[Any]:
    """Run trials until `n_trials` have ended, and return those with a score."""
    import optuna

    distributions = {key: _distribution(entry) for key, entry in space.items()}
    verbosity, known = optuna.logging.get_verbosity(), {}
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = _open_study(storage, name)
        while True:
            trials = study.get_trials(deepcopy=False)
            if sum(trial.state.is_finished() for trial in trials) >= n_trials:
                break
            # With a seed for each trial, a search that is resumed goes as one that never stopped.
            own_seed = (
                None
                if seed is None
                else int(np.random.SeedSequence([seed, len(trials)]).generate_state(1)[0])
            )
            study.sampler = optuna.samplers.TPESampler(seed=own_seed)
            trial, started = study.ask(distributions), time.perf_counter()
            # In a small space the sampler repeats itself.
            if (drawn := tuple(trial.params.items())) not in known:
                known[drawn] = score(values_of(space, trial.params))
            trial.set_user_attr("scores", known[drawn].tolist())
            trial.set_user_attr("seconds", time.perf_counter() - started)
            study.tell(trial, float(np.nanmean(known[drawn])))
        return study.get_trials(states=[optuna.trial.TrialState.COMPLETE])[:n_trials]
    finally:
        optuna.logging.set_verbosity(verbosity)
