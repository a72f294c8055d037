"""The report of `stressml compare`."""

from functools import partial

from stressml.comparison import Comparison
from stressml.plots._courses import panels_height
from stressml.plots._phases import draw_phases, panels_per_row
from stressml.plots._results import draw_correlations
from stressml.reports._page import Page, Target
from stressml.reports.methods._describe import add_description, describe_study

_PER_PICTURE = 12


def _add_phases(page: Page, comparison: Comparison) -> None:
    people = "A box per group, and a dot per subject."
    if comparison.paired:
        people = "A line per subject."
        if len(comparison.labels) > 2:
            people = "A line per subject, dotted across a label that they lack."
    caption = (
        f"{people} In colour: the mean of all who have the label, with its 95% interval; orange is the reference. "
        f"p: {comparison.overall_tests[1]} test, corrected for the number of features."
    )
    measured = comparison.statistics[["n_a", "n_b"]].min(axis=1).groupby("feature").max() > 0
    names = [name for name in comparison.overall.sort_values("p_rank", kind="stable").index if measured[name]]
    for first in range(0, len(names), _PER_PICTURE):
        shown = names[first : first + _PER_PICTURE]
        height = 1.3 * panels_height(len(shown), panels_per_row(len(comparison.labels)))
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
    page = Page(f"{', '.join(others)} against {comparison.reference}")
    for paragraph in comparison.summary().splitlines():
        page.text(paragraph)
    page.notes(comparison.notes)
    if len(others) > 1:
        page.section("Across all labels")
        page.table(*comparison.readable_overall())
        page.section(f"Each label against {comparison.reference}")
    page.table(*comparison.readable())
    page.section("Features, clearest first")
    _add_phases(page, comparison)
    known = [name for name in comparison.correlations if comparison.correlations[name].notna().any()]
    if len(known) > 1:
        page.section("Correlations")
        shown = comparison.correlations.loc[known, known]
        page.wide(
            "Spearman's, over subjects and conditions.",
            draw_correlations,
            shown,
            height=min(10, 3 + 0.2 * len(known)),
        )
    add_description(page, describe_study(comparison))
    page.write(path)
