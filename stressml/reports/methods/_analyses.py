"""Sentences on what was done with the features."""

from collections import Counter
from collections.abc import Iterator, Sequence

from stressml._support.words import format_count
from stressml.comparison import Comparison
from stressml.evaluation import Evaluation
from stressml.reports.methods._wording import format_conjunction
from stressml.scoring import Score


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
    yield (
        f"The labels {sizes} were compared {design} people, "
        "with a person's recordings under one label averaged."
    )
    if len(result.labels) > 2 and (n_features := int(result.overall["p_rank"].count())):
        yield (
            f"Each feature was tested across all labels by {result.overall_tests[0]} and the "
            f"{result.overall_tests[1]} test{whom}, corrected over {format_count(n_features, 'feature')} (Holm, 1979)."
        )
    if n_tests := int(result.statistics["p_rank"].count()):
        if len(result.labels) > 2:
            others = "Each other label"
        else:
            others = f"The label {result.labels[1]}"
        yield (
            f"{others} was tested against {result.reference} by the "
            f"{format_conjunction(result.tests)} tests, "
            f"each corrected over {format_count(n_tests, 'comparison')} (Holm, 1979). "
            f"Effect sizes are {effect}, and the 95% intervals of the changes are not corrected."
        )
    else:
        yield "No test could be run."


def evaluation_sentences(result: Evaluation) -> Iterator[str]:
    labels = format_conjunction(result.labels)
    folds = f"{result.n_folds}-fold cross-validation"
    if result.n_repeats > 1:
        folds += f", repeated {result.n_repeats} times"
    if result.protocol == "paper":
        yield (
            f"The labels {labels} were classified in {folds} over samples. Features and settings were chosen on "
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
    if result.per_window:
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
    verdicts = Counter(score.verdict for score in scores if score.label is not None)
    if verdicts:
        yield (
            "A recording's score was the mean over its usable windows. Of the "
            f"{format_count(verdicts.total(), 'recording')} scored, {verdicts['unsure']} got the verdict “unsure”."
        )
