"""Ledgers of the results that do not carry one, since only a report needs it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from joblib import delayed
from sklearn.pipeline import make_pipeline

from stressml._engine.parallel import run_all
from stressml._engine.samples import as_samples
from stressml._support.columns import phase_of
from stressml.beats import BeatDetector
from stressml.errors import StressMLError
from stressml.quality._drop_log import (
    Account,
    DropLog,
    DropLogEntry,
    beats_with_account,
    cleaner_of,
    settings_of,
)
from stressml.records import Record
from stressml.scoring import Score
from stressml.scoring._batch import Dispatcher
from stressml.scoring._scorer import Scorer
from stressml.tabulation import Tabulated
from stressml.windows import cut_windows


def _scored_account(scorer: Scorer, sample: Any, score: Score) -> Account:
    try:
        if isinstance(sample, Record):
            alone = sample.replace(calibration=None)
        else:
            alone = sample
        series, account = beats_with_account(scorer.detector, alone)
    except StressMLError as error:
        return Account().declined(error.reason)
    if isinstance(series, str):
        return account
    parts = [(part, window.reason) for part, window in zip(scorer.cut(series), score.timeline)]
    if score.timeline and len(parts) != len(score.timeline):
        raise StressMLError("these scores have other windows. Give the window_s and step_s that made them.")
    settled = account.settled(
        series, cleaner_of(scorer.extractor), scorer.needs, parts or [(series, score.reason)]
    )
    return settled.declined(score.reason)


def _audited(dispatcher: Dispatcher, sample: Any, score: Score) -> tuple[Scorer, Account]:
    # A person's other files may have had a say in the choice of the model.
    if dispatcher.given is None and score.model:
        scorer = dispatcher.shipped(score.model)
    else:
        scorer, (sample,) = dispatcher.scorer_for([sample])
    return scorer, _scored_account(scorer, sample, score)


def score_ledgers(
    scores: Sequence[Score], model: Any, X: Any, window_s: float | None, step_s: float | None
) -> tuple[dict[str | None, DropLog], list[DropLogEntry]]:
    """Find the beats once more. Return a ledger for each model by its name, and all entries in the order of X."""
    if X is None or len(samples := as_samples(X)) != len(scores):
        raise StressMLError("scores do not keep their signals. Give the model and the X that made them.")
    dispatcher = Dispatcher.behind(scores, model, window_s, step_s)
    calls = [delayed(_audited)(dispatcher, sample, score) for sample, score in zip(samples, scores)]
    scorers, by_name, entries = {}, defaultdict(list), []
    for (scorer, account), score in zip(run_all("Losses", calls, None, None), scores):
        entries.append(DropLogEntry(score.subject, phase_of(score.columns), account, score.path))
        # What cannot be read has met no model.
        if account.signal:
            scorers[scorer.name] = scorer
            by_name[scorer.name].append(entries[-1])
    ledgers = {
        name: DropLog(
            tuple(by_name[name]), settings_of(s.extractor) + settings_of(s.classifier), s.window_s, s.step_s
        )
        for name, s in scorers.items()
    }
    return ledgers, entries


def hrv_ledger(results: Sequence[Tabulated]) -> DropLog:
    steps, entries = results[0].tabulator, []
    for result in results:
        series, account = result.series, result.account
        # A result that an earlier release stored does not know its signal.
        if series is not None:
            if steps.window_s is None:
                parts = [series]
            else:
                parts = cut_windows(series, steps.window_s, steps.step_s)
            known = account or replace(Account.of(series), signal="unknown" if series.stretches else "ibi")
            account = known.settled(series, steps.cleaner, None, [(part, None) for part in parts])
        account = account or Account(reason_kind="bad_input" if result.is_error else "other")
        entries.append(DropLogEntry(result.subject, result.phase, account, result.rows[0]["path"]))
    settings = settings_of(make_pipeline(BeatDetector(), steps.cleaner, steps.features))
    return DropLog(tuple(entries), settings, steps.window_s, steps.step_s)
