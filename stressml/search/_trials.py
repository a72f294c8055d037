"""Running an optuna study, in memory or in a database."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from stressml._support.cancelling import stop_if_cancelled
from stressml.errors import StressMLError
from stressml.search._space import Grid, distributions_of, used_draws, values_of

_RELATIVE_SQLITE = re.compile(r"(sqlite(?:\+\w+)?:///)(?!/|:memory:|file:|[A-Za-z]:[/\\])(.+)")


def storage_in(folder: str, storage: Any) -> Any:
    """Make the path in the address of an SQLite file start at this folder, if it is relative."""
    if not isinstance(storage, str):
        return storage
    if match := _RELATIVE_SQLITE.fullmatch(storage):
        return f"{match[1]}{Path(folder).as_posix()}/{match[2]}"
    return storage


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
        "Give a database address, such as sqlite:///study.db.",
        option="storage",
    ) from cause


@contextmanager
def quiet_optuna() -> Iterator[None]:
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _default_sampler(seed: int | None, n_earlier_trials: int) -> Any:
    """With a seed for each trial, a search that is resumed goes as one that never stopped."""
    import optuna

    if seed is not None:
        seed = int(np.random.SeedSequence([seed, n_earlier_trials]).generate_state(1)[0])
    return optuna.samplers.TPESampler(seed=seed)


def run_trials(
    grids: list[Grid],
    score: Callable[[dict[str, Any]], tuple[float, list[dict[str, Any]]]],
    n_trials: int,
    seed: int | None,
    sampler: Any,
    storage: str | None,
    name: str | None,
) -> list[Any]:
    """Run trials until `n_trials` have ended, and return those with a value. `score` gives it, and the folds."""
    import optuna

    distributions = distributions_of(grids)
    known = {}
    with quiet_optuna():
        study = _open_study(storage, name)
        if sampler is not None:
            study.sampler = deepcopy(sampler)
            # From its seed, it would draw the stored trials again.
            if study.get_trials(deepcopy=False):
                study.sampler.reseed_rng()
        # A sampler that has tried everything calls `stop`, which optuna allows only in its own loop.
        exhausted = threading.Event()
        study.stop = exhausted.set
        while not exhausted.is_set():
            stop_if_cancelled()
            trials = study.get_trials(deepcopy=False)
            if sum(trial.state.is_finished() for trial in trials) >= n_trials:
                break
            if sampler is None:
                study.sampler = _default_sampler(seed, len(trials))
            trial = study.ask(distributions)
            # In a small space the sampler repeats itself.
            drawn = used_draws(grids, trial.params)
            if drawn not in known:
                known[drawn] = score(values_of(grids, trial.params))
            value, folds = known[drawn]
            trial.set_user_attr("folds", folds)
            study.tell(trial, value)
        return study.get_trials(states=[optuna.trial.TrialState.COMPLETE])[:n_trials]
