"""Whether training is worth it: the fitting shipped model on the same recordings, as it is."""

import hashlib
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed

from stressml._engine.cache import entry_for, store_row, stored_row
from stressml._engine.parallel import Progress, run_all
from stressml._support.files import PathLike, shipped_folder
from stressml._support.labels import means_rest, means_stress
from stressml._support.options import spell
from stressml._support.words import format_conjunction
from stressml.errors import StressMLError, StressMLWarning
from stressml.evaluation._metrics import differences, unfitted_interval
from stressml.evaluation._prepared import PreparedData
from stressml.evaluation._result import Evaluation
from stressml.evaluation._training_studies import Clues, possible_training_studies
from stressml.features._relative import baseline_of
from stressml.records import Deferred, IBISeries, Record
from stressml.scoring._batch import Dispatcher


def _is_rest_against_stress(study: PreparedData) -> bool:
    if not study.classes.are_two:
        return False
    rest, stress = (study.label_names.get(value, value) for value in study.classes.values)
    return means_rest(rest) and means_stress(stress)


def _is_unread(record: Record | None) -> bool:
    return isinstance(record, Deferred) or (
        record is not None and (_is_unread(record.eda) or _is_unread(record.calibration))
    )


def _gather_clues(study: PreparedData, X: Sequence[Record], known_beats: dict[str, Any]) -> dict[int, Clues]:
    """Return each recording that was evaluated, by its position in X: its beats, where they were kept."""
    clues = {}
    for row in study.rows.drop_duplicates("recording").itertuples():
        record = X[row.recording]
        kind, fs = getattr(record, "kind", None), getattr(record, "fs", None)
        if known_beats:
            # The first are the estimator's own.
            beats, accounts = next(iter(known_beats.values()))
            if not isinstance(record := beats[row.recording], IBISeries):
                continue
            kind, fs = accounts[row.recording].signal, accounts[row.recording].fs
        elif _is_unread(record):
            raise StressMLError(f"the files would have to be read again. Leave out {spell('cache')}.")
        clues[row.recording] = Clues(record, kind, fs, row.subject, row.study)
    return clues


def _score_batch(
    records: list[Any], kind: str | None, baseline: str | None, cache: PathLike | None
) -> tuple[str, np.ndarray]:
    """Return the model's name, and for each record 1 for stress, 0 for rest, or NaN without a score."""
    if baseline != "calibration":
        records = [record.replace(calibration=None) for record in records]
    dispatcher = Dispatcher(None, None, None, None)
    if baseline == "own":
        dispatcher = Dispatcher(None, None, None, baseline)
    scorer = dispatcher.shipped_for(records[0], kind)
    name = str(scorer.name)
    entry = None
    if cache is not None:
        digest = hashlib.sha256((shipped_folder("models") / f"{name}.skops").read_bytes()).hexdigest()
        entry = entry_for(cache, digest, records)
    if entry and (stored := stored_row(entry)[0]) is not None:
        return name, stored[0]
    calls = np.full(len(records), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StressMLWarning)
        for i, score in enumerate(scorer(records, explains=False)):
            if score.label is not None:
                calls[i] = score.label in scorer.stressed
        if entry:
            store_row(entry, calls[None])
    return name, calls


def _contrast(study: PreparedData, ours: Evaluation, calls: pd.Series) -> dict[str, Any]:
    """Compare per recording, on those that the shipped model scored."""
    assert ours.recording_scores is not None
    both = ours.recording_scores.join(calls.dropna().rename("score_theirs"), "recording", "inner")
    if both["label"].nunique() < 2:
        raise StressMLError("it gave no score to the recordings of one label, or of both.")
    both["predicted_label_theirs"] = np.array(study.classes.values)[both["score_theirs"].astype(int)]
    n_scored = both["recording"].nunique()
    return differences(both) | {
        "balanced_accuracy_interval": unfitted_interval(both, "predicted_label_theirs"),
        "n": n_scored,
        "n_unscored": ours.per_recording["n"] - n_scored,
    }


def add_shipped_model(
    study: PreparedData,
    result: Evaluation,
    estimator: Any,
    X: Any,
    known_beats: dict[str, Any],
    cache: PathLike | None,
    n_jobs: int | None,
    progress: Progress | None,
) -> Evaluation:
    """Give a result the figures of the model that `score` would pick for the estimator's baseline."""
    if isinstance(X, pd.DataFrame) or not _is_rest_against_stress(study):
        return result
    try:
        if not all(isinstance(sample, Record) for sample in X):
            return result
        # A worker has its own working folder.
        if cache is not None:
            cache = Path(cache).absolute()
        baseline = baseline_of(estimator)
        clues = _gather_clues(study, list(X), known_beats)
        batches = defaultdict(list)
        for position, own in clues.items():
            if baseline == "own":
                batches[own.study, own.subject].append(position)
            else:
                batches[own.study, position].append(position)
        tasks = [
            delayed(_score_batch)([clues[i].record for i in batch], clues[batch[0]].kind, baseline, cache)
            for batch in batches.values()
        ]
        models: dict[int, Any] = {}
        calls: dict[int, Any] = {}
        for (name, found), batch in zip(
            list(run_all("Shipped model", tasks, n_jobs, progress)), batches.values()
        ):
            models.update(dict.fromkeys(batch, name))
            calls.update(zip(batch, found))
        contrast = _contrast(study, result, pd.Series(calls, dtype=float))
        seen = possible_training_studies((name, clues[i]) for i, name in models.items())
    except Exception as error:  # Nobody asked for it, so whatever stops it must not cost them their result.
        study.notes.append(f"there is no comparison with a shipped model: {error}")
        return result
    model = format_conjunction(sorted(set(models.values())))
    if seen:
        study.warn(
            f"the shipped model {model} may have been trained on these people, since the recordings look like "
            f"those of {format_conjunction(seen)}. If so, its figure is too high. Your model's is not affected."
        )
    return replace(result, shipped_model={"model": model} | contrast | {"may_have_seen": seen})


def shipped_model_sentence(result: Evaluation) -> str | None:
    """Say how well the shipped model did without training. None if none was run."""
    if not (shipped := result.shipped_model):
        return None
    low, high = shipped["balanced_accuracy_interval"]
    text = (
        f"Without any training, the shipped model {shipped['model']} is right for "
        f"{shipped['balanced_accuracy']:.0%} of the recordings ({low:.0%} to {high:.0%})."
    )
    if shipped["n_unscored"]:
        text += f" That leaves out {shipped['n_unscored']} that it could not score."
    if shipped["may_have_seen"]:
        text += " It may have been trained on these people, and then that is too high."
    return text
