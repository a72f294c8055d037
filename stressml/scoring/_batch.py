"""`score_recordings`."""

from collections import defaultdict
from typing import Any

from joblib import delayed

from stressml._base import as_samples
from stressml._extraction import Progress, run_all
from stressml.errors import StressMLError, check_choice
from stressml.scoring._results import Score
from stressml.scoring._scorer import Scorer


def score_each(
    scorers: list[Scorer], samples: list[Any], n_jobs: int | None, progress: Progress | None
) -> list[Score]:
    """Score each sample with its scorer. Those that share their own baseline go together."""
    batches = defaultdict(list)
    for position, (scorer, sample) in enumerate(zip(scorers, samples)):
        is_shared = scorer.baseline == "own"
        batches[(scorer, getattr(sample, "subject", None)) if is_shared else position].append(position)
    calls = [delayed(scorers[rows[0]])([samples[i] for i in rows]) for rows in batches.values()]
    scores: dict[int, Score] = {}
    for rows, found in zip(batches.values(), list(run_all("Scoring", calls, n_jobs, progress))):
        scores.update(zip(rows, found))
    return [scores[position] for position in range(len(samples))]


def check_baseline(scorer: Scorer, baseline: str | None) -> None:
    if baseline is not None:
        check_choice("baseline", baseline, ["own"])
        if scorer.baseline != "own":
            raise StressMLError(
                "this model was not trained on people's own baselines. "
                "Use the model session, or one trained with --config session."
            )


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
    model : Pipeline
        Fitted, such as `load_model` gives.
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
    scorer, samples = Scorer(model, window_s, step_s), as_samples(X)
    check_baseline(scorer, baseline)
    return score_each([scorer] * len(samples), samples, n_jobs, progress)
