"""The report of `stressml evaluate`."""

import warnings

import numpy as np

from stressml.comparison import compare
from stressml.errors import StressMLWarning
from stressml.evaluation import Evaluation
from stressml.evaluation._curves import accuracy_by_feature_count
from stressml.plots import _results as pictures
from stressml.reports._comparison import add_boxes
from stressml.reports._page import Page

_MOST_BOXES = 12


def _add_features(page: Page, result: Evaluation) -> None:
    page.section("Features")
    first = result.scores[: result.n_recordings]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StressMLWarning)
        comparison = compare(result.table, first["stressed"], first["subject"], labels=result.labels)
    add_boxes(
        page, comparison, [name for name in result.selection_frequency if name in result.table][:_MOST_BOXES]
    )
    if (curves := accuracy_by_feature_count(result)) is not None:
        caption = "Ranked inside each fold. The best point is picked in hindsight, so do not report it."
        page.wide(caption, pictures.draw_feature_counts, curves, height=3.2)
    page.table(["feature", "share of folds that kept it"], result.selection_frequency.items())


def evaluation_report(result: Evaluation, title: str) -> Page:
    page = Page(title)
    page.text(f"{result.summary()}. Intervals are bootstrapped over subjects.")
    for note in result.notes:
        page.warning(note)
    rows = ([name, getattr(result, name), *interval] for name, interval in result.intervals.items())
    page.table(["figure", "value", "95% from", "to"], rows, is_half=True)
    page.half("Confusion matrix, summed over repeats.", pictures.draw_confusion, result)
    page.half("ROC curve of the out-of-fold scores, one per repeat.", pictures.draw_roc, result)
    if np.isfinite(result.brier):
        page.half(
            "Calibration: honest probabilities lie on the dotted line.", pictures.draw_calibration, result
        )
    page.wide("Each subject's mean out-of-fold score.", pictures.draw_subject_scores, result, height=3.6)
    if hasattr(result.table, "columns"):
        _add_features(page, result)
    page.section("Tuning")
    if searches := [fitted for fitted in result.estimators if hasattr(fitted, "cv_results_")]:
        histories = [search.cv_results_["mean_test_score"] for search in searches]
        page.wide("One line per fold. Inner scores are optimistic.", pictures.draw_tuning, histories)
        chosen = ([fold, *search.best_params_.values()] for fold, search in enumerate(searches, 1))
        page.table(["fold", *searches[0].best_params_], chosen)
    else:
        page.text("Nothing was tuned inside the folds. --trials does that.")
    return page
