"""Sentences on what was done with the features."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from stressml._support.words import format_conjunction, format_count
from stressml.comparison import Comparison
from stressml.evaluation import Evaluation
from stressml.scoring import Score
from stressml.scoring._levels import LEVEL_WORDS, LEVELS


def _participant_sentences(result: Comparison) -> Iterator[str]:
    """Say who was left out and what was averaged. A result that was made from a table knows neither."""
    if result.ledger is None:
        yield "Any repeated rows of a person under one label were averaged."
        return
    compared = {str(subject) for part in result.values for subject in part.index}
    usable = [entry.subject for entry in result.ledger.entries if entry.account.reason_kind is None]
    if sum(subject in compared for subject in usable) > sum(map(len, result.values)):
        yield "A person's recordings under one label were averaged."
    if n_left_out := len(set(usable) - compared):
        why = "several labels"
        if result.paired:
            why = "one label only"
        yield f"{format_count(n_left_out, 'person was', 'people were')} left out for having {why}."


def _tests_that_ran(table: pd.DataFrame, columns: Sequence[str], tests: Sequence[str], unit: str) -> str:
    counts = {test: int(table[column].count()) for column, test in zip(columns, tests)}
    parts = [f"the {test} test over {format_count(n, unit)}" for test, n in counts.items() if n]
    return " and ".join(parts)


def comparison_sentences(result: Comparison) -> Iterator[str]:
    sizes = format_conjunction(
        f"{label} (n = {len(values)})" for label, values in zip(result.labels, result.values)
    )
    if result.paired:
        design = "within"
        whom = ", in the people who had every label"
        effect = "Cohen's d_z"
    else:
        design = "between"
        whom = ""
        effect = "Hedges' g"
    yield f"The labels {sizes} were compared {design} people."
    yield from _participant_sentences(result)
    if len(result.labels) > 2:
        tests = _tests_that_ran(result.overall, ("p_f", "p_rank"), result.overall_tests, "feature")
        if tests:
            yield f"Features were tested across all labels{whom}: {tests}, with Holm's correction (Holm, 1979)."
    tests = _tests_that_ran(result.statistics, ("p_t", "p_rank"), result.tests, "comparison")
    if not tests:
        yield f"No label could be tested against {result.reference}."
        return
    others = [result.labels[1]]
    if len(result.labels) > 2:
        others = list(result.statistics["p_rank"].dropna().index.unique("b"))
    yield (
        f"The differences of {format_conjunction(map(str, others))} from {result.reference} were tested by "
        f"{tests}, with Holm's correction (Holm, 1979)."
    )
    if result.statistics["effect_size"].count():
        yield f"Effect sizes are {effect}, and the 95% intervals of the changes are not corrected."


def evaluation_sentences(result: Evaluation) -> Iterator[str]:
    labels = format_conjunction(result.labels)
    folds = f"{result.n_folds}-fold cross-validation"
    if result.n_repeats > 1:
        folds += f", repeated {result.n_repeats} times"
    if result.protocol == "paper":
        yield (
            f"The labels {labels} were classified in {folds} over samples. Whatever was selected or tuned saw "
            "all the data, and a person could be on both sides of a fold, so the figures are optimistic."
        )
    else:
        if result.protocol == "study":
            folds = f"{result.n_folds} folds, each leaving out one study"
        elif result.n_folds == result.n_subjects:
            folds += ", leaving out one person at a time"
        apart = "Nobody was on both sides of a fold"
        if result.shared_ids:
            apart = "Subjects with the same id in several studies were assumed to be different people"
        yield (
            f"The labels {labels} were classified in {folds}. {apart}, and "
            "everything that was fitted or tuned saw only the fold's training part."
        )
    if result.per_window and result.per_window["n"] > result.per_recording["n"]:
        yield "A recording's score was the mean over its windows."
    yield (
        f"The 95% intervals were Wilson intervals clustered on the {result.n_subjects} people, "
        "widened for the overlap of training folds."
    )
    others = [other["config"] for other in result.against]
    if result.heart_rate_alone:
        others.insert(0, "heart rate alone")
    if others:
        yield f"For comparison, {format_conjunction(others)} ran in the same folds."
    if shipped := result.shipped_model:
        yield f"The shipped model {shipped['model']} scored {shipped['n']} of the recordings, without refitting."
        if shipped["may_have_seen"]:
            yield "It may have been trained on these people."
    if result.p_value is not None and result.n_permutations:
        yield f"The p-value came from {format_count(result.n_permutations, 'run')} with shuffled labels."


def score_sentences(scores: Sequence[Score]) -> Iterator[str]:
    levels = Counter(score.level for score in scores if score.label is not None)
    if any(score.label is not None and len(score.timeline) > 1 for score in scores):
        yield "A recording's score was the mean over its usable windows."
    if levels:
        counts = [f"“{LEVEL_WORDS[level].lower()}” for {levels[level]}" for level in LEVELS if levels[level]]
        if levels[None]:
            counts.append(f"not given for {levels[None]}")
        yield (
            f"Of the {format_count(levels.total(), 'recording')} scored, "
            f"the level was {format_conjunction(counts)}."
        )
