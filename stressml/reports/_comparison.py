"""The report of `stressml compare`."""

from collections import defaultdict
from functools import partial

from stressml._support.words import format_count
from stressml.comparison import Comparison
from stressml.comparison._wording import (
    change_texts,
    design_sentence,
    effect_name,
    family_sentence,
    overall_texts,
)
from stressml.errors import Reason, reason_like
from stressml.features.catalogue._titles import feature_heading, feature_title
from stressml.plots._courses import panels_height
from stressml.plots._phases import draw_phases, panels_per_row
from stressml.plots._results import draw_correlations
from stressml.reports._page import Page, Target
from stressml.reports.methods._describe import add_description, describe_study

_ROWS_PER_PICTURE = 4


def _capitalized(note: str) -> str:
    text = note[:1].upper() + note[1:]
    if isinstance(note, Reason):
        return reason_like(note, text)
    return text


def _add_changes(page: Page, comparison: Comparison) -> None:
    page.section(f"Changes from {comparison.reference}")
    text = f"The 95% intervals are of the change, and are not corrected. The effect size is {effect_name(comparison)}."
    if comparison.paired:
        text += " The n, mean and change of a phase are of the people who also have the reference."
    page.text(text)
    means, t_tests, rank_tests, untested = [], [], [], defaultdict(list)
    for name in comparison.values[0]:
        for row in change_texts(comparison, name):
            start = [feature_heading(name), row.label]
            means.append([*start, row.n, row.mean, row.change, row.interval, row.effect])
            if row.label != str(comparison.reference):
                t_tests.append([*start, *row.t_test])
                rank_tests.append([*start, *row.rank_test])
            if row.why_empty:
                untested[row.why_empty].append(f"{start[0]} in {row.label}")
    header = ["Measure", "Phase", "n", "Mean (SD)", "Change", "95% interval", "Effect size"]
    page.table(header, means, n_keys=2, figures_from=2)
    page.section("Tests of the changes")
    for column, name, rows in ("p_t", "t test", t_tests), ("p_rank", "Rank test", rank_tests):
        page.text(family_sentence(comparison, column))
        page.table(["Measure", "Phase", name, "p", "Corrected p"], rows, n_keys=2, figures_from=2)
    for why, cases in untested.items():
        page.text(f"No test where {why}: {'; '.join(cases)}.")


def _add_overall(page: Page, comparison: Comparison) -> None:
    page.section("Tests across all phases")
    effect = "η²"
    if comparison.paired:
        effect = "Partial η²"
    anova, ranks = comparison.overall_tests
    n_tested = comparison.overall["p_rank"].count()
    page.text(
        f"By {anova}, and by the {ranks} rank test. Each corrected p allows, by Holm's method, for "
        f"{format_count(n_tested, 'measure')}."
    )
    anovas, rank_tests = [], []
    for name in comparison.values[0]:
        row = overall_texts(comparison, name)
        anovas.append([feature_heading(name), row.n, row.effect, *row.t_test])
        rank_tests.append([feature_heading(name), row.n, *row.rank_test])
    page.table(["Measure", "n", effect, "ANOVA", "p", "Corrected p"], anovas, figures_from=1)
    page.table(["Measure", "n", "Rank test", "p", "Corrected p"], rank_tests, figures_from=1)


def _add_phases(page: Page, comparison: Comparison) -> None:
    people = "A box per group, and a dot per subject."
    if comparison.paired:
        people = "A line per subject."
        if len(comparison.labels) > 2:
            people = "A line per subject, dotted across a phase that they lack."
    caption = (
        f"{people} In colour: the mean of all in the phase, with its 95% interval; orange is the reference."
    )
    names = [name for name in comparison.values[0] if any(part[name].count() for part in comparison.values)]
    per_row = panels_per_row(len(comparison.labels))
    per_picture = _ROWS_PER_PICTURE * per_row
    for first in range(0, len(names), per_picture):
        shown = names[first : first + per_picture]
        height = 1.2 * panels_height(len(shown), per_row)
        page.drawing(caption, partial(draw_phases, comparison=comparison, names=shown), height)


def write_comparison_report(path: Target, comparison: Comparison) -> None:
    """Write the report of a comparison, as `stressml compare` does.

    Parameters
    ----------
    path : path-like or open text file
    comparison : Comparison

    Examples
    --------
    >>> import pandas as pd
    >>> from stressml import compare
    >>> from stressml.reports import write_comparison_report
    >>> table = pd.DataFrame({"mean_hr_bpm": [62, 75, 66, 70, 60, 72, 68, 77]})
    >>> comparison = compare(table, ["rest", "stress"] * 4, ["a", "a", "b", "b", "c", "c", "d", "d"])
    >>> write_comparison_report("comparison.html", comparison)
    """
    others = [str(label) for label in comparison.labels if label != comparison.reference]
    page = Page(f"Comparison of {', '.join(others)} against {comparison.reference}")
    page.text(design_sentence(comparison))
    _add_phases(page, comparison)
    page.notes([_capitalized(note) for note in comparison.notes])
    _add_changes(page, comparison)
    if len(others) > 1 and comparison.overall["p_rank"].count():
        _add_overall(page, comparison)
    known = [name for name in comparison.correlations if comparison.correlations[name].notna().any()]
    if len(known) > 1:
        page.section("Correlations")
        shown = comparison.correlations.loc[known, known].rename(index=feature_title, columns=feature_title)
        page.wide(
            "Spearman's correlations between the measures, over all people and phases.",
            draw_correlations,
            shown,
            height=min(10, 3 + 0.2 * len(known)),
        )
    add_description(page, describe_study(comparison))
    page.write(path)
