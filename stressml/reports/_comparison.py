"""The report of `stressml compare`."""

from collections.abc import Sequence
from functools import partial

from stressml._support.files import PathLike
from stressml.comparison import Comparison
from stressml.plots._courses import panels_height
from stressml.plots._results import draw_boxes, draw_correlations
from stressml.reports._page import Page

_PER_PICTURE = 12


def add_boxes(page: Page, comparison: Comparison, names: Sequence[str]) -> None:
    caption = f"A dot per subject. p: {comparison.tests[1]} test, corrected for {len(comparison.statistics)} features."
    for first in range(0, len(names), _PER_PICTURE):
        some = names[first : first + _PER_PICTURE]
        page.drawing(
            caption, partial(draw_boxes, comparison=comparison, names=some), 1.1 * panels_height(len(some), 4)
        )


def write_comparison_report(path: PathLike, comparison: Comparison) -> None:
    """Write the page of `stressml compare --report`.

    Parameters
    ----------
    path : path-like
    comparison : Comparison
    """
    a, b = comparison.labels
    page, statistics = Page(f"{b} against {a}"), comparison.statistics
    page.text(comparison.summary())
    page.notes(comparison.notes)
    page.table(*comparison.readable())
    tested = statistics[statistics[["n_a", "n_b"]].min(axis=1) > 0].sort_values("p_rank", kind="stable").index
    page.section("Features, clearest first")
    add_boxes(page, comparison, list(tested))
    if len(known := [name for name in statistics.index if comparison.correlations[name].notna().any()]) > 1:
        page.section("Correlations")
        shown = comparison.correlations.loc[known, known]
        page.wide(
            "Spearman's, over subjects and conditions.",
            draw_correlations,
            shown,
            height=min(10, 3 + 0.2 * len(known)),
        )
    page.write(path)
