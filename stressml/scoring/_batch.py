"""`score_recordings`."""

import os
from collections import defaultdict
from typing import Any

from joblib import delayed

from stressml._engine.parallel import Progress, run_all
from stressml._engine.samples import as_samples
from stressml.errors import StressMLError, check_choice
from stressml.persistence import load_model
from stressml.scoring._results import Score
from stressml.scoring._scorer import Scorer


def _shipped_for(sample: Any, baseline: str | None) -> str:
    return (
        "session" if baseline else "general" if getattr(sample, "calibration", None) is None else "calibrated"
    )


def scorers_for(
    model: Any, samples: list[Any], window_s: float | None, step_s: float | None, baseline: str | None = None
) -> list[Scorer]:
    """Give each sample its scorer, loading each model once."""
    if baseline is not None:
        check_choice("baseline", baseline, ["own"])
    if model is None or isinstance(model, str | os.PathLike):
        names = [_shipped_for(sample, baseline) if model is None else model for sample in samples]
        known = {name: Scorer(load_model(name), window_s, step_s, str(name)) for name in dict.fromkeys(names)}
        scorers = [known[name] for name in names]
    else:
        scorers = [Scorer(model, window_s, step_s)] * len(samples)
    if baseline and scorers[0].baseline != baseline:
        raise StressMLError(
            "this model was not trained on people's own baselines. "
            "Use the model session, or one trained with --config session."
        )
    return scorers


def batches_of(scorers: list[Scorer], samples: list[Any]) -> list[list[int]]:
    """Group the positions of the samples that share their own baseline."""
    batches = defaultdict(list)
    for position, (scorer, sample) in enumerate(zip(scorers, samples)):
        is_shared = scorer.baseline == "own"
        batches[(scorer, getattr(sample, "subject", None)) if is_shared else position].append(position)
    return list(batches.values())


def score_recordings(
    model: Any,
    X: Any,
    *,
    window_s: float | None = None,
    step_s: float | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    baseline: str | None = None,
) -> list[Score]:
    """Score recordings of any length. One that cannot be scored gets a reason and stops no other.

    Parameters
    ----------
    model : Pipeline, str, path-like or None
        A fitted one, or what `load_model` takes. None picks the shipped model that fits each recording.
    X : sequence of records
    window_s : float, optional
        A recording of 1.5 times this length or more is scored in windows. By default, the length
        that the model was trained on.
    step_s : float, optional
        From one window's start to the next. By default `window_s`.
    n_jobs : int, optional
        Recordings to work on at once.
    progress : callable, optional
        See `evaluate`.
    baseline : {"own"}, optional
        Score each person's recordings against their own median. It needs a model such as `session`,
        which implies it. Records without a subject count as one person's.

    Returns
    -------
    list of Score
        In the order of X.
    """
    samples = as_samples(X)
    scorers = scorers_for(model, samples, window_s, step_s, baseline)
    batches = batches_of(scorers, samples)
    calls = [delayed(scorers[rows[0]])([samples[i] for i in rows]) for rows in batches]
    scores: dict[int, Score] = {}
    for rows, found in zip(batches, list(run_all("Scoring", calls, n_jobs, progress))):
        scores.update(zip(rows, found))
    return [scores[position] for position in range(len(samples))]
