"""The report of `stressml evaluate`."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stressml._support.files import PathLike
from stressml._support.options import spell
from stressml.comparison import Comparison, compare
from stressml.errors import StressMLWarning
from stressml.evaluation import Evaluation, shipped_model_sentence
from stressml.evaluation._curves import accuracy_by_feature_count
from stressml.plots import _results as pictures
from stressml.plots._courses import panels_height
from stressml.reports._page import Page
from stressml.reports.methods._describe import add_description, describe_study

_MOST_BOXES = 12


def _add_boxes(page: Page, comparison: Comparison, names: list[str]) -> None:
    if not names:
        return
    caption = (
        f"A dot per subject. p: {comparison.tests[1]} test, "
        f"corrected for {len(comparison.statistics)} features."
    )
    draw = partial(pictures.draw_boxes, comparison=comparison, names=names)
    page.drawing(caption, draw, 1.1 * panels_height(len(names), 4))


def _add_features(page: Page, result: Evaluation, numbers: pd.DataFrame) -> None:
    page.section("Features")
    first = result.scores[: result.n_recordings]
    if result.positive:
        labels: Any = result.labels
        if len(labels) > 2:
            labels = "the others", "stress"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StressMLWarning)
            comparison = compare(numbers, first["stressed"], first["subject"], labels=labels)
        _add_boxes(
            page,
            comparison,
            [name for name in result.selection_frequency if name in comparison.values[0]][:_MOST_BOXES],
        )
    curves = accuracy_by_feature_count(result)
    if curves is not None:
        caption = "Ranked inside each fold. The best point is picked in hindsight, so do not report it."
        page.wide(caption, pictures.draw_feature_counts, curves, height=3.2)
    page.table(["feature", "share of folds that kept it"], result.selection_frequency.items())


def _contrast_sentence(contrast: dict[str, Any], sample: str, ours: str = "the model") -> str:
    low, high = contrast.get("balanced_interval", (np.nan, np.nan))
    if np.isnan(low):
        return ""
    if low > 0:
        finding = f"{ours} is better"
    elif high < 0:
        finding = f"{ours} is worse"
    else:
        finding = "either may be better"
    return (
        f" In balanced accuracy per {sample}, {ours} differs by {100 * contrast['balanced_difference']:+.0f} "
        f"points ({100 * low:+.0f} to {100 * high:+.0f}), so {finding}."
    )


def _main_finding(result: Evaluation) -> str:
    figures = result.per_recording
    low, high = figures["intervals"]["balanced_accuracy"]
    whom = {"study": "a study that it was not trained on", "paper": "the data that it was chosen on"}.get(
        result.protocol, "people that it was not trained on"
    )
    text = (
        f"On {whom}, the model is right for {figures['balanced_accuracy']:.0%} of the recordings, with each label "
        f"counting the same. The true figure is likely between {low:.0%} and {high:.0%}"
    )
    if low <= 1 / len(result.labels):
        text += ", so it may be no better than chance."
    else:
        text += "."
    if result.heart_rate_alone:
        text += f" Heart rate alone is right for {result.heart_rate_alone['balanced_accuracy_per_recording']:.0%}."
        sample = "recording"
        if result.per_window:
            sample = "window"
        text += _contrast_sentence(result.heart_rate_alone, sample)
    if result.p_value is not None:
        text += f" Shuffled labels do as well with p = {result.p_value:.3g}."
    if result.shared_ids:
        text += " Ids recur across the studies: if they name the same people, this is too high."
    if result.per_study:
        text += f" The mean over the studies is {result.study_mean:.0%}."
    if not figures["sure_share"]:
        return f"{text} It gave no sure verdict."
    share, right = figures["sure_share"], figures["sure_accuracy"]
    return f"{text} It gave a sure verdict on {share:.0%}, and {right:.0%} of those were right."


def write_evaluation_report(path: PathLike, result: Evaluation, title: str = "Evaluation") -> None:
    """Write the report of an evaluation, as `stressml evaluate` does.

    Parameters
    ----------
    path : path-like
    result : Evaluation
    title : str, default="Evaluation"

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from stressml import evaluate
    >>> from stressml.reports import write_evaluation_report
    >>> heart_rates_bpm = [[62], [85], [66], [90], [60], [82], [68], [88]]
    >>> people = ["a", "a", "b", "b", "c", "c", "d", "d"]
    >>> result = evaluate(LogisticRegression(), heart_rates_bpm, [0, 1] * 4, people, cv=2)
    >>> write_evaluation_report("evaluation.html", result)
    """
    page = Page(title)
    page.finding(_main_finding(result))
    if shipped := shipped_model_sentence(result):
        page.text(shipped + _contrast_sentence(result.shipped_model or {}, "recording", "your model"))
    page.text(
        f"{result.summary()}. Intervals are over subjects, and allow for the training people that folds share."
    )
    if promise := result.promise():
        page.text(promise[0].upper() + promise[1:])
    page.notes(result.notes)
    breakdown = result.breakdown()
    page.table(list(breakdown[0]), (list(row.values()) for row in breakdown))
    if contrasts := result.contrasts(balanced_first=True):
        page.table(list(contrasts[0]), (list(row.values()) for row in contrasts))
    if levels := result.level_rows():
        page.text(
            "How often held-out recordings at each level were from stress, with both labels weighted alike:"
        )
        page.table(list(levels[0]), (list(row.values()) for row in levels))
    rows = ([name, getattr(result, name), *interval] for name, interval in result.intervals.items())
    if result.per_window:
        heading = "figure per window"
        weighing = " It counts windows, while the figures weigh people equally."
    else:
        heading = "figure"
        weighing = ""
    page.table([heading, "value", "95% from", "to"], rows, is_half=True)
    page.half(f"Confusion matrix, summed over repeats.{weighing}", pictures.draw_confusion, result)
    page.table(["label", "recall"], result.recall.items(), is_half=True)
    if result.positive:
        page.half("ROC curve of the out-of-fold scores, one per repeat.", pictures.draw_roc, result)
    if np.isfinite(result.brier):
        page.half(
            "Calibration: honest probabilities lie on the dotted line.", pictures.draw_calibration, result
        )
    if result.positive:
        page.wide("Each subject's mean out-of-fold score.", pictures.draw_subject_scores, result, height=3.6)
    if isinstance(result.table, pd.DataFrame):
        numbers = result.table.select_dtypes("number")
        if numbers.size:
            _add_features(page, result, numbers)
    page.section("Tuning")
    if searches := [fitted for fitted in result.estimators if hasattr(fitted, "cv_results_")]:
        histories = [search.cv_results_["mean_test_score"] for search in searches]
        page.wide("One line per fold. Inner scores are optimistic.", pictures.draw_tuning, histories)
        chosen = ([fold, *search.best_params_.values()] for fold, search in enumerate(searches, 1))
        page.table(["fold", *searches[0].best_params_], chosen)
    else:
        page.text(f"Nothing was tuned inside the folds. {spell('n_trials')} does that.")
    add_description(page, describe_study(result))
    page.write(path)
