"""The report of `stressml evaluate`."""

import math
import warnings
from functools import partial
from typing import Any

import pandas as pd

from stressml._support.display import as_sentence
from stressml.comparison import compare
from stressml.errors import StressMLWarning
from stressml.evaluation import Evaluation
from stressml.evaluation._curves import accuracy_by_feature_count
from stressml.plots import _results as pictures
from stressml.reports._evaluation_summary import (
    ABOUT_FEATURES,
    ABOUT_LEVELS,
    counting_features,
    level_table,
    main_finding,
    sample_word,
    shipped_finding,
)
from stressml.reports._feature_words import feature_unit, feature_words
from stressml.reports._page import Page, Target
from stressml.reports.methods._describe import add_description, describe_study

_BOXES_IN_A_ROW = 4
_FIGURES = {
    "balanced_accuracy": ("Balanced accuracy", "right, with each label counting the same"),
    "sensitivity": ("Sensitivity", "stress that was called stress"),
    "specificity": ("Specificity", "the others that were not called stress"),
    "accuracy": ("Plain accuracy", "right; it favours the commoner label"),
    "paired_accuracy": ("Within a person", "their stress scored above their other recordings"),
    "roc_auc": ("Area under the ROC curve", "0.5 is guessing, and 1 is perfect"),
    "brier": ("Brier score", "error of the probabilities; 0 is perfect"),
}
_NO_SHARES = ("roc_auc", "brier")
_SETTINGS = {
    "classify__C": "Closeness of fit (C)",
    "classify__gamma": "Kernel scale (gamma)",
    "classify__kernel": "Kernel",
    "classify__degree": "Degree",
    "select__method": "Ranking",
    "select__k": "Features kept",
}


def _text(value: float | None, form: str = ".0%") -> str:
    if value is None or math.isnan(value):
        return "–"
    return format(value, form)


def _interval(low: float | None, high: float | None, *, form: str = ".0%") -> str:
    if low is None or math.isnan(low):
        return "–"
    return f"{_text(low, form)} to {_text(high, form)}"


def _add_contrasts(page: Page, result: Evaluation) -> None:
    rows = []
    for contrast in result.contrasts(balanced_first=True):
        if contrast["95% from"] is None:
            continue
        points = [100 * contrast[name] for name in ("balanced difference", "95% from", "to")]
        rows.append(
            [
                contrast["against"],
                _text(contrast["its balanced accuracy"]),
                f"{points[0]:+.0f} points",
                _interval(points[1], points[2], form="+.0f"),
            ]
        )
    if rows:
        heading = f"Compared with, per {sample_word(result)}"
        page.table([heading, "Its balanced accuracy", "The model's lead", "95% interval"], rows)


def _add_breakdown(page: Page, result: Evaluation) -> None:
    """List the figures by study, and per recording beside those per window."""
    if len(breakdown := result.breakdown()) < 2:
        return
    shares = {
        "balanced_accuracy": "Balanced accuracy",
        "sensitivity": "Sensitivity",
        "specificity": "Specificity",
        "sure_share": "Sure verdicts",
        "sure_accuracy": "Of those, right",
    }
    rows = (
        [
            row["study"],
            f"{row['n']} {row['per']}s",
            *(_text(row[name]) for name in shares),
            _text(row["roc_auc"], ".2f"),
        ]
        for row in breakdown
    )
    page.table(["Study", "Counted in", *shares.values(), "ROC area"], rows)


def _add_figures(page: Page, result: Evaluation) -> None:
    page.section("How well it did")
    rows = []
    for name, (words, meaning) in _FIGURES.items():
        form = ".0%"
        if name in _NO_SHARES:
            form = ".2f"
        if math.isfinite(value := getattr(result, name)):
            rows.append(
                [
                    words,
                    _text(value, form),
                    _interval(*result.intervals.get(name, (None, None)), form=form),
                    meaning,
                ]
            )
    page.table([f"Per {sample_word(result)}", "Value", "95% interval", "What it is"], rows)
    _add_contrasts(page, result)
    _add_breakdown(page, result)
    caption = f"What the held-out {sample_word(result)}s were called"
    if result.per_window:
        caption += " (counted, while the figures weigh people equally)"
    caption += "."
    if result.positive:
        caption += " The ROC curve shows what other cut-offs would give."
    if math.isfinite(result.brier):
        caption += " Honest probabilities lie on the dotted line."
    page.drawing(caption, partial(pictures.draw_performance, result=result), 3.3)


def _add_scores(page: Page, result: Evaluation) -> None:
    if not result.positive:
        return
    page.section("Each person's scores")
    caption = "Each person's mean score, from a model that had not seen them."
    if result.protocol == "paper":
        caption = "Each person's mean score."
    page.wide(caption, pictures.draw_subject_scores, result, height=3.2)
    if not (levels := level_table(result)):
        return
    page.section("What each level means")
    page.text(ABOUT_LEVELS)
    rows = []
    for level in levels:
        interval = _interval(level["low"], level["high"])
        if level["is_too_wide"]:
            interval += ", too wide to mean much"
        rows.append([level["words"], _text(level["stressed_share"]), interval, level["n_people"]])
    page.table(["Level", "From stress", "95% interval", "People"], rows)


def _add_boxes(page: Page, result: Evaluation, numbers: pd.DataFrame, names: list[str]) -> None:
    first = result.scores[: result.n_recordings]
    labels: Any = result.labels
    if len(labels) > 2:
        labels = "the others", "stress"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StressMLWarning)
        comparison = compare(numbers, first["stressed"], first["subject"], labels=labels)
    names = [name for name in names if name in comparison.values[0]][: 2 * _BOXES_IN_A_ROW]
    # A row that is not full would leave a hole.
    if len(names) > _BOXES_IN_A_ROW:
        names = names[: len(names) - len(names) % _BOXES_IN_A_ROW]
    if not names:
        return
    caption = (
        f"A dot for each person. The p values are from the {comparison.tests[1]} test, "
        f"corrected for all {len(comparison.statistics)} features."
    )
    # A picture for each row lets a printed page end between them.
    for start in range(0, len(names), _BOXES_IN_A_ROW):
        titles = {name: (feature_words(name), feature_unit(name)) for name in names[start:][:_BOXES_IN_A_ROW]}
        page.drawing(
            caption, partial(pictures.draw_feature_boxes, comparison=comparison, captions=titles), 2.7
        )
        caption = "The next features, in the same way."


def _add_features(page: Page, result: Evaluation, numbers: pd.DataFrame) -> None:
    page.section("The features that count")
    kept = result.selection_frequency
    if counting := counting_features(result):
        page.text(ABOUT_FEATURES)
        rows = ([each["words"], each["under_stress"], _text(each["share"])] for each in counting)
        page.table(["Feature", "Under stress", "Share"], rows)
    if result.positive:
        _add_boxes(page, result, numbers, [each["name"] for each in counting] or list(kept))
    if (curves := accuracy_by_feature_count(result)) is not None and len(curves) > 1:
        caption = (
            "Accuracy with only the best features, by five ways of ranking them inside each fold. The best "
            "point is picked in hindsight, so do not report it."
        )
        page.wide(caption, pictures.draw_feature_counts, curves, height=2.8)
    if len(kept) == numbers.shape[1] and min(kept.values()) == 1:
        page.text(f"Every fold kept all the features, of which there are {len(kept)}.")
    elif kept:
        page.table(
            ["Feature", "Folds that kept it"], ([feature_words(name), _text(kept[name])] for name in kept)
        )


def _add_tuning(page: Page, result: Evaluation) -> None:
    searches = [fitted for fitted in result.estimators if hasattr(fitted, "cv_results_")]
    if not searches:
        return
    page.section("The search for settings")
    histories = [search.cv_results_["mean_test_score"] for search in searches]
    page.wide("A line for each fold. The scores of a search are optimistic.", pictures.draw_tuning, histories)
    names = list(dict.fromkeys(name for search in searches for name in search.best_params_))
    chosen = ([fold, *map(search.best_params_.get, names)] for fold, search in enumerate(searches, 1))
    page.table(["Fold", *(_SETTINGS.get(name, name.replace("__", ": ")) for name in names)], chosen)


def write_evaluation_report(
    path: Target,
    result: Evaluation,
    title: str = "Evaluation",
    *,
    study: str | None = None,
    n_designs: int | None = None,
) -> None:
    """Write the report of an evaluation, as `stressml evaluate` does.

    Parameters
    ----------
    path : path-like or open text file
    result : Evaluation
    title : str, default="Evaluation"
    study : str, optional
        The name of the data, to stand below the title.
    n_designs : int, optional
        How many designs were tried on these data. The report then says that the best of many is flattered.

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
    design = (
        f"{result.summary()}. Intervals are over people, and allow for the training people that folds share."
    )
    if study:
        design = f"Study: {study}. {design}"
    page.text(design)
    page.finding(main_finding(result))
    if shipped := shipped_finding(result):
        page.text(shipped)
    if promise := result.promise():
        page.text(as_sentence(promise))
    if n_designs and n_designs > 1:
        page.warning(f"{n_designs} designs were tried on this study, and the best of many is flattered.")
    page.notes(result.notes)
    _add_figures(page, result)
    _add_scores(page, result)
    if isinstance(result.table, pd.DataFrame):
        numbers = result.table.select_dtypes("number")
        if numbers.size:
            _add_features(page, result, numbers)
    _add_tuning(page, result)
    add_description(page, describe_study(result))
    page.write(path)
