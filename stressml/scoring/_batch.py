"""`score_recordings`."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from joblib import delayed
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from stressml._engine.declined import Declined
from stressml._engine.parallel import Progress, pending_reads, run_all
from stressml._engine.samples import as_samples
from stressml._support.files import PathLike, shipped_folder
from stressml._support.options import spell
from stressml.beats._detector import BeatDetector
from stressml.errors import StressMLError, check_choice
from stressml.persistence import load_model
from stressml.records import Record
from stressml.scoring._results import Score
from stressml.scoring._scorer import Scorer, check_lengths

_KINDS = ("ecg", "pcg", "ppg", "ibi", "beats")
# By baseline: the model for a heart signal, and the one for a wristband.
_SHIPPED = {
    None: ("general", "wrist"),
    "calibration": ("calibrated", "wrist-calibrated"),
    "own": ("session", "wrist-session"),
}


@lru_cache(8)
def _shipped_scorer(name: str, window_s: float | None, step_s: float | None) -> Scorer:
    path = shipped_folder("models") / f"{name}.skops"
    if not path.exists():
        raise StressMLError(
            f"{path}: the shipped model {name} is missing. Install stressml again, or give another model.",
            path=path,
            option="model",
        )
    return Scorer(load_model(name), window_s, step_s, name)


class Dispatcher:
    """Hands samples to the model that was given, or to the shipped one that fits each."""

    def __init__(
        self, model: Any, window_s: float | None, step_s: float | None, baseline: str | None
    ) -> None:
        if baseline is not None:
            check_choice("baseline", baseline, ["own"], option="baseline")
        check_lengths(window_s, step_s)
        self.lengths_s = window_s, step_s
        self.baseline = baseline
        self.given: Scorer | None = None
        if isinstance(model, str | os.PathLike):
            self.given = Scorer(load_model(model), window_s, step_s, str(model))
        elif model is not None:
            self.given = Scorer(model, window_s, step_s)
        if baseline and self.given and self.given.baseline != baseline:
            raise StressMLError(
                "this model was not trained on people's own baselines. "
                f"Use the model session, or one trained with {spell('config', 'session')}.",
                option="model",
            )

    @classmethod
    def behind(
        cls, scores: Iterable[Score], model: Any, window_s: float | None, step_s: float | None
    ) -> "Dispatcher":
        """Return one like that which gave these scores."""
        if any(score.baseline == "own" for score in scores):
            return cls(model, window_s, step_s, "own")
        return cls(model, window_s, step_s, None)

    def batches(self, samples: list[Any]) -> list[list[int]]:
        """Group the positions of the samples that share their own baseline."""
        is_shared = (self.given or self).baseline == "own"
        batches = defaultdict(list)
        first_of_read: dict[Any, int] = {}
        places = []
        for position, sample in enumerate(samples):
            if is_shared:
                batches[getattr(sample, "subject", None)].append(position)
            else:
                batches[position].append(position)
            if reads := pending_reads(sample):
                places.append(first_of_read.setdefault(reads[0], position))
            else:
                places.append(position)
        # The rows of one file follow each other, so that it is read once.
        return [sorted(batch, key=places.__getitem__) for batch in batches.values()]

    def scorer_for(self, batch: list[Any]) -> tuple[Scorer, list[Any]]:
        """Return a batch's scorer, and its samples, read if the choice took that."""
        if self.given:
            return self.given, batch
        # The first of a person's files that can be read decides. The scorer reports those that cannot.
        for i, sample in enumerate(batch):
            with suppress(StressMLError):
                if isinstance(sample, Record):
                    sample = sample.load()
                batch = [*batch[:i], sample, *batch[i + 1 :]]
                break
        return self.shipped_for(sample, getattr(sample, "kind", None)), batch

    def shipped(self, name: str) -> Scorer:
        return _shipped_scorer(name, *self.lengths_s)

    def shipped_for(self, sample: Any, kind: str | None) -> Scorer:
        """Pick the model for a sample, or for the beats that were found in a signal of this kind."""
        baseline = self.baseline
        if baseline is None and getattr(sample, "calibration", None) is not None:
            baseline = "calibration"
        heart, wrist = _SHIPPED[baseline]
        if getattr(sample, "eda", None) is None:
            return self.shipped(heart)
        if kind == "ppg":
            return self.shipped(wrist)
        # Other heart signals get a model that adds their conductance to whatever else they show.
        for name in heart, wrist:
            if self.shipped(name).adds_conductance:
                return self.shipped(name)
        return self.shipped(heart)

    def __call__(self, batch: list[Any]) -> list[Score]:
        scorer, batch = self.scorer_for(batch)
        return scorer(batch)


def _as_records(samples: list[Any], kind: str | None, fs: float | None) -> list[Any]:
    """Make records of plain arrays. One that cannot be a record is declined, and stops no other."""
    if kind is None:
        if fs is not None:
            raise StressMLError(f"{spell('fs')} needs {spell('kind')} too.", option="kind", choices=_KINDS)
        return samples
    check_choice("kind", kind, _KINDS, option="kind")
    if kind in ("ibi", "beats"):
        if fs is not None:
            raise StressMLError(
                f"intervals and beat times have no sampling rate. Leave out {spell('fs')}.", option="fs"
            )
    elif fs is None or not 0 < fs < math.inf:
        raise StressMLError(f"a waveform needs its sampling rate. Give {spell('fs')}, in Hz.", option="fs")
    detector = BeatDetector(kind=kind, fs=fs)
    records: list[Record | Declined] = []
    for sample in samples:
        if isinstance(sample, Record):
            records.append(sample)
            continue
        try:
            records.append(detector._as_record(sample))
        except StressMLError as error:
            records.append(Declined.from_error(error))
    return records


def score_recordings(
    model: BaseEstimator | PathLike | None,
    X: Iterable[Record | ArrayLike],
    *,
    window_s: float | None = None,
    step_s: float | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    baseline: str | None = None,
    kind: str | None = None,
    fs: float | None = None,
) -> list[Score]:
    """Score recordings of any length. One that cannot be scored gets a reason and stops no other.

    Parameters
    ----------
    model : Pipeline, str, path-like or None
        A fitted one, or what `load_model` takes. None picks the shipped model that fits each recording.
    X : sequence of records, or of plain arrays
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
        Score each person's recordings against their own median. A model such as `session`
        implies it. Records without a subject count as one person's.
    kind : {"ecg", "pcg", "ppg", "ibi", "beats"}, optional
        What the plain arrays in X hold: a waveform, intervals in ms, or beat times in s. Records have their own.
    fs : float, optional
        The sampling rate of plain arrays that hold a waveform, Hz.

    Returns
    -------
    list of Score
        In the order of X.

    Notes
    -----
    Movement is the median, over a window, of the SD of the acceleration's magnitude in 2 s. A sensor on the
    chest moves less than one on the wrist, and the limits were not checked there.

    Rhythmic exercise is a peak between 0.8 and 4.2 Hz in the three axes' summed spectrum, taken as the
    median of 16 s pieces over 64 s. It must stand five times above the spectrum around it, exceed 0.004 g
    and all that lies between 0.375 and 0.8 Hz, and last 30 s. A `movement` without `axes` is judged by
    its magnitude.

    A trained model knows the 5th to the 95th percentile of its samples' heart rates, widened by 12%. If
    that range ends below 110 bpm, a faster heart needs the evidence that is otherwise asked for above 110
    bpm. If it starts above 80 bpm, as for infants, the range alone decides. A window that rests on
    conductance alone has no rate to judge.

    Examples
    --------
    >>> from stressml import IBISeries, score_recordings
    >>> from stressml.datasets import simulate_beats
    >>> series = IBISeries.from_beats(simulate_beats(60))
    >>> scored, declined = score_recordings("general", [series, IBISeries([800, 810, 790])])
    >>> 0 < scored.p_stress < 1
    True
    >>> declined.p_stress, declined.reason_kind
    (None, 'few_beats')
    """
    samples = _as_records(as_samples(X), kind, fs)
    dispatcher = Dispatcher(model, window_s, step_s, baseline)
    batches = dispatcher.batches(samples)
    calls = [delayed(dispatcher)([samples[i] for i in rows]) for rows in batches]
    scores: dict[int, Score] = {}
    for rows, found in zip(batches, list(run_all("Scoring", calls, n_jobs, progress))):
        scores.update(zip(rows, found))
    return [replace(scores[i], columns=getattr(sample, "columns", None)) for i, sample in enumerate(samples)]
