"""Verdicts of an evaluation, and the thresholds that it hands to a model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from stressml._engine.extraction import select_rows
from stressml._engine.scores import stress_scores
from stressml._engine.weights import person_weights
from stressml.evaluation._folds import scores_of
from stressml.evaluation._level_evidence import LevelEvidence, level_evidence
from stressml.evaluation._metrics import PROBABILITY, by_recording
from stressml.evaluation._prepared import PreparedData
from stressml.evaluation._tempering import log_odds
from stressml.scoring._basis import LONE_SIGNALS, column_signals, lone_signal
from stressml.scoring._thresholds import UNSURE, Thresholds, fit_likeliest, fit_thresholds

# Of a person who only rests, this share of the windows may be called stressed against their own median.
_FALSE_ALARMS = 0.05
# More folds than this are judged in groups, or leaving each person out would cost the square of their number.
_MOST_JUDGED_APART = 10


class HeldOutScores(NamedTuple):
    """The held-out scores that thresholds come from."""

    recordings: pd.DataFrame
    windows: pd.DataFrame
    resting: pd.DataFrame


def resting_scores(study: PreparedData, estimators: list[Any], splits: list[Any]) -> pd.DataFrame:
    """Score rest against rest alone, each person by a model that was fitted without them."""
    parts = []
    if study.resting is not None:
        table, subjects = study.resting
        for fold, (fitted, (_, test)) in enumerate(zip(estimators, splits)):
            rows = np.flatnonzero(pd.Index(subjects).isin(study.subjects[test]))
            if len(rows):
                p_stress = stress_scores(fitted, select_rows(table, rows), study.classes.stressed_class)[1]
                parts.append(pd.DataFrame({"subject": subjects[rows], "p_stress": p_stress, "fold": fold}))
    if not parts:
        parts.append(pd.DataFrame({"subject": [], "p_stress": [], "fold": []}))
    scores = pd.concat(parts).dropna()
    return scores.assign(study=scores["subject"].map(dict(zip(study.subjects, study.rows["study"]))))


def _keep_one_signal(study: PreparedData, signal: str) -> PreparedData:
    """Blank every feature but those of one signal."""
    is_other = column_signals(study.extractor, study.table.shape[1]) != signal
    blank = np.where(is_other, np.nan, 0.0)
    if study.resting is None:
        return replace(study, table=study.table + blank)
    table, subjects = study.resting
    table = table + blank
    rows = np.flatnonzero(~np.isnan(np.asarray(table, float)).all(axis=1))
    return replace(study, table=study.table + blank, resting=(select_rows(table, rows), subjects[rows]))


def _rescore(
    study: PreparedData, scores: pd.DataFrame, estimators: list[Any], splits: list[Any]
) -> pd.DataFrame:
    folds = zip(scores.groupby(["repeat", "fold"]), estimators, splits)
    parts = [own.assign(**scores_of(study, fitted, np.sort(test))) for (_, own), fitted, (_, test) in folds]
    return pd.concat(parts).sort_index()


def _collect_scores(study: PreparedData, windows: pd.DataFrame, resting: pd.DataFrame) -> HeldOutScores:
    return HeldOutScores(by_recording(windows, study.classes), windows, resting)


def single_signal_scores(
    study: PreparedData, scores: pd.DataFrame, estimators: list[Any], splits: list[Any]
) -> dict[str, HeldOutScores]:
    """Score every held-out window once more on each signal alone, for a model that may be left with one.

    The windows that really lost their other signals are among them. On their own they are too few, and
    mostly of one label.
    """
    if "rested_on" not in scores:
        return {}
    found = {}
    for signal in LONE_SIGNALS:
        lone = _keep_one_signal(study, signal)
        windows = _rescore(lone, scores, estimators, splits)
        has_signal = windows["rested_on"] == signal
        if has_signal.any():
            found[signal] = _collect_scores(
                study, windows[has_signal], resting_scores(lone, estimators, splits)
            )
    return found


def final_single_signal_thresholds(
    study: PreparedData, final: Any, result: Any
) -> dict[str, dict[str, float | None]] | None:
    """Do as `final_thresholds` does, for each signal alone."""
    found = {}
    for signal in result.thresholds_alone or ():
        lone = _keep_one_signal(study, signal)
        windows = _rescore(lone, result.scores, result.estimators, result.splits)
        windows, resting = _rescale_to_final_model(lone, final, replace(result, scores=windows))
        evidence = _collect_scores(study, windows[windows["rested_on"] == signal], resting)
        found[signal] = thresholds_from(*evidence, result.precision)._asdict()
    return found or None


def final_thresholds(study: PreparedData, final: Any, result: Any) -> Thresholds:
    """Find thresholds for the model that was fitted on everything, from held-out studies."""
    return thresholds_from(
        *_collect_scores(study, *_rescale_to_final_model(study, final, result)), result.precision
    )


def final_level_evidence(study: PreparedData, final: Any, result: Any) -> LevelEvidence | None:
    """Do as `final_thresholds` does, for the evidence behind the levels."""
    windows, _ = _rescale_to_final_model(study, final, result)
    return level_evidence(by_recording(windows, study.classes))


def _rescale_to_final_model(
    study: PreparedData, final: Any, result: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the held-out scores of the windows and of rest alone, on the final model's scale.

    A model that learned from strong stressors alone is bolder than one that saw a weak one too. So each
    fold's log-odds are stretched to the spread that the final model has on the same rows.
    """
    windows = result.scores.copy()
    resting = resting_scores(study, result.estimators, result.splits)
    final_odds = log_odds(stress_scores(final, study.table, study.classes.stressed_class)[1])
    for fold, (_, test) in enumerate(result.splits):
        held_out = log_odds(windows["p_stress"].to_numpy()[test])
        stretch = np.linalg.norm(final_odds[test]) / max(float(np.linalg.norm(held_out)), 1e-12)
        for scores in windows, resting:
            rows = scores["fold"] == fold
            scores.loc[rows, "p_stress"] = expit(stretch * log_odds(scores["p_stress"][rows]))
    return windows, resting


def _false_alarm_limit(resting: pd.DataFrame) -> float:
    """Return the score that only the allowed share of false alarms exceeds."""
    weights = person_weights(resting["subject"], np.zeros(len(resting)))
    return np.quantile(resting["p_stress"], 1 - _FALSE_ALARMS, weights=weights, method="inverted_cdf")


def _top_probability(scores: pd.DataFrame) -> pd.Series | None:
    """Of three or more labels, return the probability of the likeliest."""
    columns = [name for name in scores if name.startswith(PROBABILITY)]
    if not columns:
        return None
    return scores[columns].max(axis=1)


def thresholds_from(
    recordings: pd.DataFrame, windows: pd.DataFrame, resting: pd.DataFrame, precision: float
) -> Thresholds:
    highest = _top_probability(recordings)
    if highest is not None:
        return fit_likeliest(recordings.assign(highest=highest), precision)
    # The study whose rest scores highest sets the limit.
    limits = [_false_alarm_limit(part) for _, part in resting.groupby("study", dropna=False)]
    lowest_stress = max(limits, default=0.5)
    return fit_thresholds(recordings, windows, precision, lowest_stress)


def _lone_signals(recordings: pd.DataFrame, windows: pd.DataFrame) -> list[np.ndarray]:
    """Name the signal that each recording, and each window, rested on alone. Empty text if it had more."""
    if "rested_on" not in windows:
        return [np.full(len(scores), "") for scores in (recordings, windows)]
    signals = windows["rested_on"].str.split("+")
    whole = signals.groupby([windows["repeat"], windows["recording"]]).agg(lambda own: lone_signal(own) or "")
    return [whole.to_numpy(), np.array([lone_signal([own]) or "" for own in signals])]


def add_verdicts(
    recordings: pd.DataFrame,
    windows: pd.DataFrame,
    resting: pd.DataFrame,
    precision: float,
    alone: Mapping[str, HeldOutScores] | None = None,
) -> None:
    """Judge each fold by thresholds from the other folds, so that the share of right verdicts is honest."""
    verdicts = [np.full(len(scores), UNSURE, object) for scores in (recordings, windows)]
    bases = _lone_signals(recordings, windows)
    evidence = {"": HeldOutScores(recordings, windows, resting), **(alone or {})}
    for (repeat, _), fold in recordings.groupby(["repeat", recordings["fold"] % _MOST_JUDGED_APART]):
        in_fold = [
            (part["repeat"] == repeat) & part["fold"].isin(fold["fold"]) for part in (recordings, windows)
        ]
        for signal, parts in evidence.items():
            tested = [rows & (basis == signal) for rows, basis in zip(in_fold, bases)]
            if not any(rows.any() for rows in tested):
                continue
            known = HeldOutScores(*(part[~part["subject"].isin(fold["subject"])] for part in parts))
            thresholds = thresholds_from(*known, precision)
            for scores, rows, verdict in zip((recordings, windows), tested, verdicts):
                own = scores[rows].assign(highest=_top_probability(scores[rows]))
                is_sure = list(map(thresholds.is_sure, own["p_stress"], own["highest"]))
                sure = own[np.array(is_sure, bool)]
                verdict[sure.index] = sure["predicted_label"].astype(str)
    recordings["verdict"], windows["verdict"] = verdicts
