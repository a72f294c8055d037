"""The report of `stressml hrv`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from stressml import plots
from stressml.decomposition import EMDDecomposer
from stressml.plots._axes import time_unit
from stressml.plots._courses import draw_courses, panels_height
from stressml.records import IBISeries
from stressml.reports._page import MOST_IN_DETAIL, Page
from stressml.tabulation import FACTS, Tabulated, Tabulator

_HEADLINE = (
    "mean_hr_bpm",
    "sdnn_ms",
    "rmssd_ms",
    "lf_ms2",
    "hf_ms2",
    "lf_hf",
    "sd1_sd2",
    "dfa_alpha1",
    "sampen",
)
_MOST_PANELS = 18
_EMD_BEATS = 300


def _headline(tabulator: Tabulator) -> list[str]:
    """Pick the features to draw: all of a short list, else the best known."""
    names = list(tabulator.features.get_feature_names_out())
    return (
        names if len(names) <= _MOST_PANELS else [n for n in _HEADLINE if n in names] or names[:_MOST_PANELS]
    )


def _add_courses(page: Page, caption: str, rows: list[dict[str, Any]], names: list[str]) -> None:
    table = pd.DataFrame(rows)
    seconds, label = time_unit(table["stop_s"].max() - table["start_s"].min())
    courses = table[names].astype(float).set_axis((table["start_s"] + table["stop_s"]) / 2 / seconds)
    page.drawing(caption, partial(draw_courses, table=courses, xlabel=label), panels_height(len(names)))


def _add_pictures(page: Page, raw: IBISeries, tabulator: Tabulator) -> None:
    series, settings = tabulator.cleaner.transform([raw])[0], tabulator.features
    page.wide(
        "The intervals. The line breaks where beats are missing.",
        plots.plot_tachogram,
        raw,
        tabulator.corrected(raw),
    )
    page.half("Histogram, in bins of 1/128 s.", plots.plot_histogram, series)
    page.half("Poincaré plot.", plots.plot_poincare, series)
    page.half("Three spectra.", plots.plot_spectrum, series, ("welch", "burg", "lomb"), bands=settings.bands)
    page.half("Detrended fluctuation analysis.", plots.plot_dfa, series, dfa_break=settings.dfa_break)
    page.wide(
        "Spectrogram: Burg's method in 60 s windows.", plots.plot_spectrogram, series, bands=settings.bands
    )
    page.wide(
        "Scalogram: the continuous wavelet transform.", plots.plot_scalogram, series, bands=settings.bands
    )
    opening = (
        series
        if series.n_intervals <= _EMD_BEATS
        else series.crop(series.start_s, series.times_s[_EMD_BEATS - 1])
    )
    parts = EMDDecomposer().transform([opening])[0]
    page.wide(f"Components of the first {opening.n_intervals} intervals.", plots.plot_imfs, parts, height=3.8)
    if len(parts.imfs):
        page.half("Analytic signal of IMF 1.", plots.plot_analytic_signal, parts.imfs[0])
        page.half(
            "Second-order difference plot of IMF 1.", plots.plot_sodp, opening.with_breaks(parts.imfs[0])
        )


def _add_recording(page: Page, result: Tabulated, tabulator: Tabulator) -> None:
    row, series = result.rows[0], result.series
    assert series is not None
    page.section(series.name)
    page.text(f"{series.n_intervals} intervals in {series.duration_s:.0f} s; {'; '.join(series.notes)}.")
    if len(result.rows) > 1:
        _add_courses(page, f"In windows of {tabulator.window_s:g} s.", result.rows, _headline(tabulator))
    else:
        page.text(f"Cleaning changed {row['changed_share']:.1%} of the beats.")
        lines = [
            [f.name, row[f.name], f.unit, row["undefined"].get(f.name, "")]
            for f in tabulator.features._chosen()
        ]
        for part in filter(None, (lines[: -(-len(lines) // 2)], lines[-(-len(lines) // 2) :])):
            page.table(["feature", "value", "unit", ""], part, is_half=True)
    _add_pictures(page, series, tabulator)


def hrv_report(results: Sequence[Tabulated], tabulator: Tabulator) -> Page:
    page = Page("Heart rate variability")
    page.text(f"Settings: {tabulator.cleaner!r}, {tabulator.features!r}.")
    rows = [row for result in results for row in result.rows]
    for row in rows:
        if row["reason"]:
            page.warning(row["reason"])
    if len(rows) > 1:
        columns = [*FACTS, *tabulator.features.get_feature_names_out()]
        page.table(columns, ([row[column] for column in columns] for row in rows))
    usable = [result for result in results if result.series is not None]
    if len(usable) > MOST_IN_DETAIL:
        page.text(f"Only the first {MOST_IN_DETAIL} recordings are drawn.")
    for result in usable[:MOST_IN_DETAIL]:
        _add_recording(page, result, tabulator)
    return page
