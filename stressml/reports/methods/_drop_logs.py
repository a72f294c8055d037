"""The drop logs of scores and of tables, gathered from each result's account."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from joblib import delayed
from sklearn.pipeline import make_pipeline

from stressml._engine.declined import Declined
from stressml._engine.parallel import run_all
from stressml._engine.samples import as_samples
from stressml._support.columns import phase_of
from stressml.beats import BeatDetector
from stressml.errors import StressMLError
from stressml.preprocessing._accounting import beats_with_account, complete_account
from stressml.quality._drop_log import Account, DropLog, DropLogEntry, Part, settings_of
from stressml.records import Record
from stressml.scoring import Score
from stressml.scoring._batch import Dispatcher
from stressml.scoring._scorer import Scorer
from stressml.tabulation import Tabulated


def _rebuild_account(scorer: Scorer, sample: Any, score: Score) -> Account:
    """Make the account of a score that has none, such as one that an earlier release stored."""
    if isinstance(sample, Record):
        sample = sample.replace(calibration=None)
    try:
        series, account = beats_with_account(scorer.detector, sample)
    except StressMLError as error:
        return Account().declined(error.reason)
    if isinstance(series, Declined):
        return account
    parts = [Part(window, row.reason) for window, row in zip(scorer.cut(series), score.timeline)]
    if score.timeline and len(parts) != len(score.timeline):
        raise StressMLError(
            "these scores have other windows. Give the window_s and step_s that made them.", option="window_s"
        )
    return scorer.complete_account(account, series, parts, score.reason)


def _scorer_and_account(dispatcher: Dispatcher, sample: Any, score: Score) -> tuple[Scorer, Account]:
    # A person's other files may have had a say in the choice of the model.
    if dispatcher.given is None and score.model:
        scorer = dispatcher.shipped(score.model)
    else:
        scorer, (sample,) = dispatcher.scorer_for([sample])
    if score.account and score.account.scored_lengths_s == (scorer.window_s, scorer.step_s):
        return scorer, score.account
    return scorer, _rebuild_account(scorer, sample, score)


def score_drop_logs(
    scores: Sequence[Score], model: Any, X: Any, window_s: float | None, step_s: float | None
) -> tuple[dict[str | None, DropLog], list[DropLogEntry]]:
    """Return a drop log for each model by its name, and all entries in the order of X."""
    if X is None or len(samples := as_samples(X)) != len(scores):
        raise StressMLError("scores do not keep their signals. Give the model and the X that made them.")
    dispatcher = Dispatcher.behind(scores, model, window_s, step_s)
    calls = [
        delayed(_scorer_and_account)(dispatcher, sample, score) for sample, score in zip(samples, scores)
    ]
    scorers = {}
    by_name = defaultdict(list)
    entries = []
    for (scorer, account), score in zip(run_all("Losses", calls, None, None), scores):
        entries.append(DropLogEntry(score.subject, phase_of(score.columns), account, score.path))
        # What cannot be read has met no model.
        if account.signal:
            scorers[scorer.name] = scorer
            by_name[scorer.name].append(entries[-1])
    drop_logs = {}
    for name, scorer in scorers.items():
        settings = settings_of(scorer.extractor) + settings_of(scorer.classifier)
        drop_logs[name] = DropLog(tuple(by_name[name]), settings, scorer.window_s, scorer.step_s)
    return drop_logs, entries


def _tabulated_account(result: Tabulated) -> Account:
    """Return a result's account. An earlier release stored none, or one without the drops."""
    series, account = result.series, result.account
    if series is None:
        return account or Account(reason_kind="bad_input" if result.is_error else "other")
    if account is None:
        account = replace(Account.of(series), signal="unknown" if series.stretches else "ibi")
    if account.has_drops:
        return account
    parts = [Part(window) for window in result.tabulator.cut(series)]
    return complete_account(account, series, parts, result.tabulator.cleaner)


def hrv_drop_log(results: Sequence[Tabulated]) -> DropLog:
    tabulator = results[0].tabulator
    entries = tuple(
        DropLogEntry(result.subject, result.phase, _tabulated_account(result), result.rows[0]["path"])
        for result in results
    )
    settings = settings_of(make_pipeline(BeatDetector(), tabulator.cleaner, tabulator.features))
    return DropLog(entries, settings, tabulator.window_s, tabulator.step_s)
