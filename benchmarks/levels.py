"""What the levels of a score are worth: python -m benchmarks.levels [PART...]"""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks._report import print_markdown
from recipes.tasks import (
    MODELS,
    RATE_ALONE,
    STUDIES,
    WRIST_MODELS,
    fitted_without,
    held_out_scores,
    only_rows,
    prepared,
    scored,
)
from stressml._engine.weights import person_weights
from stressml.evaluation._contrasts import shuffled_labels
from stressml.evaluation._prepared import PreparedData, _split, prepare
from stressml.pipelines import make_stress_estimator
from stressml.scoring._levels import LEVELS, level_of
from stressml.training import train_prepared

_SIZES = (8, 40)
_N_NEW_PEOPLE = 50
# Config, trials of its search, windows in a recording, features added to its own, and studies to simulate.
_WITHOUT_EFFECT = (
    ("general", 0, 1, 0, 20),
    ("calibrated", 0, 4, 0, 10),
    ("heart-rate", 0, 1, 0, 20),
    ("method1", 0, 1, 0, 10),
    ("method2", 0, 1, 0, 20),
    ("method2", 0, 1, 200, 10),
    ("method2-bayes", 0, 1, 0, 5),
    ("general", 3, 1, 0, 5),
    ("method2", 3, 1, 0, 5),
)
Draw = Callable[[int, np.random.Generator], tuple[PreparedData, PreparedData]]


def _seen_at_levels(scores: pd.DataFrame) -> pd.DataFrame:
    """Give each level's share of all the recordings, and how often it was stress with both labels alike."""
    has_level = scores.dropna(subset="level")
    rates = pd.crosstab(has_level["level"], has_level["truth"], normalize="columns")
    counts = has_level["level"].value_counts()
    seen = {"n": counts, "share": counts / len(scores), "stress": rates["stress"] / rates.sum(axis=1)}
    return pd.DataFrame(seen).reindex(LEVELS)


def _cells(scores: pd.DataFrame, stated: dict[str, Any] | None = None) -> Iterator[str]:
    for level, seen in _seen_at_levels(scores).iterrows():
        if np.isnan(seen["n"]):
            yield "-"
        elif stated is None:
            yield f"{seen['share']:.0%}: {seen['stress']:.2f}"
        elif level in stated:
            yield f"{seen['share']:.0%}: {seen['stress']:.2f} ({stated[level]['stressed_share']:.2f})"
        else:
            yield f"{seen['share']:.0%}: {seen['stress']:.2f} (-)"


def _left_out(model: str, method: str) -> pd.DataFrame:
    scores = held_out_scores(model, method)
    if model in WRIST_MODELS:
        return scores
    finger = scored(fitted_without(model, "maus", method), model, "maus")
    return pd.concat([scores, finger], ignore_index=True)


def _agreement(scores: pd.DataFrame, stated: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for level, seen in _seen_at_levels(scores).dropna().iterrows():
        if own := stated.get(level):
            yield {
                "n": seen["n"],
                "error": abs(seen["stress"] - own["stressed_share"]),
                "is_inside": own["low"] <= seen["stress"] <= own["high"],
            }


def new_laboratory() -> None:
    """Each cell has the share of recordings at a level, how often those were stress, and what was stated."""
    pooled, agreement = [], []
    for model in (*MODELS, *WRIST_MODELS):
        ours, rate_alone = _left_out(model, "stressml"), _left_out(model, RATE_ALONE)
        rows, cells = [], []
        for name, own in ours.groupby("study", sort=False):
            stated = fitted_without(model, name).info_["level_evidence"]
            rows.append([name, len(own), *_cells(own, stated)])
            rows.append([RATE_ALONE, "", *_cells(rate_alone[rate_alone["study"] == name])])
            cells.extend(_agreement(own, stated))
        print_markdown(model, ["study", "recordings", *LEVELS], rows)
        pooled += [[model, "stressml", *_cells(ours)], [model, RATE_ALONE, *_cells(rate_alone)]]
        found = pd.DataFrame(cells)
        error = np.average(found["error"], weights=found["n"])
        agreement.append([model, f"{error:.2f}", f"{found['is_inside'].sum()} of {len(found)}"])
    print_markdown("All studies", ["model", "method", *LEVELS], pooled)
    print_markdown("Seen against stated", ["model", "mean distance", "inside the interval"], agreement)


def _noise(classifier: Any, names: list[str], n_windows: int, n_people: int, rng: Any) -> PreparedData:
    """People differ, and so do their recordings and windows, but none of it has to do with the label."""
    recordings = np.repeat(np.arange(2 * n_people), n_windows)
    people, y = recordings // 2, recordings % 2
    table = rng.normal(size=(n_people, len(names)))[people]
    table += 0.7 * rng.normal(size=(2 * n_people, len(names)))[recordings]
    table += 0.4 * rng.normal(size=table.shape)
    found = prepare(classifier, pd.DataFrame(table, columns=names), y, people, None, None, None)
    rows = found.rows.assign(recording=recordings, weight=person_weights(people, y))
    return replace(found, rows=rows, is_windowed=n_windows > 1, is_quiet=True)


def _draw_noise(classifier: Any, names: list[str], n_windows: int, n_people: int, rng: Any) -> Any:
    return tuple(_noise(classifier, names, n_windows, n, rng) for n in (n_people, _N_NEW_PEOPLE))


def _outer_share(model: Any, new: PreparedData) -> float:
    windows = pd.Series(model.predict_proba(new.table)[:, 1])
    levels = windows.groupby(new.rows["recording"]).mean().map(level_of)
    return levels.isin(["none", "strong"]).mean()


def _outer_shares(draw: Draw, n_runs: int) -> Iterator[str]:
    """For each size of study, give the mean share at `none` or `strong` after `train`, and after a plain fit."""
    for n_people in _SIZES:
        shares = []
        for run in range(n_runs):
            study, new = draw(n_people, np.random.default_rng([n_people, run]))
            plain = trained = _outer_share(study.fit_all(), new)
            # `train` only ever draws that fit towards 0.5, so a share of 0 needs no folds.
            if plain:
                trained = _outer_share(train_prepared(study, None, 10, 1).model, new)
            shares.append((trained, plain))
        yield "{:.1%} ({:.1%})".format(*np.mean(shares, axis=0))


def _simulated_row(config: str, n_trials: int, n_windows: int, n_added: int, n_runs: int) -> list[Any]:
    extractor, classifier = _split(clone(make_stress_estimator(config, n_trials)))
    assert extractor is not None
    names = [*extractor.get_feature_names_out(), *(f"added_{i}" for i in range(n_added))]
    draw = partial(_draw_noise, classifier, names, n_windows)
    return [config, n_trials, n_windows, len(names), n_runs, *_outer_shares(draw, n_runs)]


def no_effect() -> None:
    header = ["config", "trials", "windows", "features", "runs", *(f"{n} people" for n in _SIZES)]
    print_markdown("Simulated, without an effect", header, (_simulated_row(*run) for run in _WITHOUT_EFFECT))


def _draw_shuffled(found: PreparedData, n_people: int, rng: np.random.Generator) -> Any:
    is_chosen = found.rows["subject"].isin(rng.choice(np.unique(found.subjects), n_people, replace=False))
    study = only_rows(found, is_chosen)
    study = replace(study, y=shuffled_labels(study.rows, study.y, rng), notes=[])
    return only_rows(study, np.ones(len(study.y), bool)), only_rows(found, ~is_chosen)


def _shuffled_row(model: str, method: str, n_runs: int) -> list[Any]:
    found = prepared(model, method)
    found = only_rows(found, found.rows["study"].isin(STUDIES) != (model in WRIST_MODELS))
    found = replace(found, extractor=None, resting=None, rows=found.rows.assign(study=None))
    return [model, method, n_runs, *_outer_shares(partial(_draw_shuffled, found), n_runs)]


def shuffled(n_runs: int = 20) -> None:
    """Train on real people whose labels were shuffled within each person, and score the other people."""
    runs = [(model, "stressml") for model in MODELS] + [("calibrated", RATE_ALONE)]
    header = ["config", "method", "runs", *(f"{n} people" for n in _SIZES)]
    print_markdown("Real, with shuffled labels", header, (_shuffled_row(*run, n_runs) for run in runs))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts: dict[str, Any] = {part.__name__: part for part in (new_laboratory, no_effect, shuffled)}
    for name in sys.argv[1:] or parts:
        parts[name]()
