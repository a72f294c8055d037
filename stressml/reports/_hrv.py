"""The report of `stressml hrv`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from stressml import plots
from stressml._support.columns import phase_of
from stressml.comparison._wording import decimals_for, format_number
from stressml.decomposition import EMDDecomposer
from stressml.features import wtmm
from stressml.features.catalogue._index import FEATURES
from stressml.features.catalogue._titles import feature_heading, feature_title
from stressml.features.measures._bands import band_edges_hz
from stressml.plots._axes import time_unit
from stressml.plots._courses import draw_courses, panels_height
from stressml.plots._events import mark_events
from stressml.plots._phases import draw_session
from stressml.preprocessing import IBICleaner
from stressml.records import Event, IBISeries
from stressml.reports._page import MOST_IN_DETAIL, Page, Target
from stressml.reports.methods._describe import add_description, describe_study
from stressml.study._groupings import is_calibration
from stressml.tabulation import Tabulated, Tabulator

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
_PROFILE = (*_HEADLINE, "dfa_alpha2", "hurst", "wtmm_width")
_HOUR_S = 3600.0
_MOST_PANELS = 18
_EMD_BEATS = 300
_MOST_PHASES_IN_DETAIL = 3
_MOST_SESSIONS = 60
_FACT_HEADINGS = {
    "number": "Row",
    "subject": "Person",
    "phase": "Phase",
    "path": "File",
    "start_s": "Start (s)",
    "stop_s": "End (s)",
    "n_intervals": "Intervals",
    "n_gaps": "Gaps",
    "changed_share": "Corrected (%)",
}
_DETECTORS = {
    "auto": "automatic",
    "percent": "by the change from the last beat",
    "sd": "by the distance from the mean",
    "median": "by the distance from the median",
    "none": "none",
}
_TRENDS = {
    "linear": "linear",
    "polynomial": "polynomial",
    "wavelet": "wavelet",
    "wavelet_packet": "wavelet packet",
    "smoothness": "smoothness priors",
}


def _features_to_draw(tabulator: Tabulator) -> list[str]:
    """Pick the features to draw: all of a short list, else the best known."""
    names = list(tabulator.features.get_feature_names_out())
    if len(names) <= _MOST_PANELS:
        return names
    return [n for n in _HEADLINE if n in names] or names[:_MOST_PANELS]


def _add_courses(
    page: Page, caption: str, rows: list[dict[str, Any]], names: list[str], events: Sequence[Event]
) -> None:
    table = pd.DataFrame(rows)
    seconds, label = time_unit(table["stop_s"].max() - table["start_s"].min())
    courses = table[names].astype(float).set_axis((table["start_s"] + table["stop_s"]) / 2 / seconds)
    span_s = table["start_s"].min(), table["stop_s"].max()
    mark = partial(mark_events, events=events, unit_s=seconds, span_s=span_s)
    page.drawing(
        caption, partial(draw_courses, table=courses, xlabel=label, mark=mark), panels_height(len(names))
    )


def _add_pictures(page: Page, raw: IBISeries, tabulator: Tabulator) -> None:
    series = tabulator.cleaner.transform([raw])[0]
    settings = tabulator.features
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
    if series.n_intervals >= FEATURES["wtmm_width"].min_intervals:
        multifractal = wtmm(series.with_breaks())
        page.half("Scaling exponents, by WTMM.", plots.plot_tau, multifractal)
        page.half("Singularity spectrum.", plots.plot_singularity_spectrum, multifractal)
        page.half("Rescaled range.", plots.plot_hurst, series)
    if series.n_intervals <= _EMD_BEATS:
        opening = series
    else:
        opening = series.crop(series.start_s, series.times_s[_EMD_BEATS - 1])
    parts = EMDDecomposer().transform([opening])[0]
    page.wide(f"Components of the first {opening.n_intervals} intervals.", plots.plot_imfs, parts, height=3.8)
    if len(parts.imfs):
        page.half("Analytic signal of IMF 1.", plots.plot_analytic_signal, parts.imfs[0])
        page.half(
            "Second-order difference plot of IMF 1.", plots.plot_sodp, opening.with_breaks(parts.imfs[0])
        )


def _add_recording(page: Page, result: Tabulated, tabulator: Tabulator) -> None:
    row = result.rows[0]
    series = result.series
    assert series is not None
    page.section(result.name)
    page.text(f"{series.n_intervals} intervals in {series.duration_s:.0f} s; {'; '.join(series.notes)}.")
    if series.edits:
        page.text(f"Edits in this span: {series.edits.summary()}.")
    for warning in result.warnings():
        page.warning(f"{result.name}: {warning}")
    if len(result.rows) > 1:
        _add_courses(
            page,
            f"In windows of {tabulator.window_s:g} s.",
            result.rows,
            _features_to_draw(tabulator),
            series.events,
        )
    else:
        page.text(f"Cleaning changed {row['changed_share']:.1%} of the beats.")
        lines = [
            [feature_title(f.name), row[f.name], f.unit, row["undefined"].get(f.name, "")]
            for f in tabulator.features._selected_features()
        ]
        n_left = math.ceil(len(lines) / 2)
        for part in lines[:n_left], lines[n_left:]:
            if part:
                page.table(["Measure", "Value", "Unit", ""], part, is_half=True)
    if tabulator.window_s is None and series.duration_s >= 3 * _HOUR_S:
        hourly = replace(
            tabulator, features=clone(tabulator.features).set_params(features=_PROFILE), window_s=_HOUR_S
        )
        _add_courses(page, "Hour by hour.", hourly.rows(series), list(_PROFILE), series.events)
    if series.eda is not None:
        page.wide(
            "Skin conductance and its responses.",
            plots.plot_conductance,
            series.eda.replace(events=series.events),
        )
    page.events(series.events)
    if series.n_intervals:
        _add_pictures(page, series, tabulator)


def _settings_sentence(tabulator: Tabulator) -> str:
    cleaner = tabulator.cleaner
    correction = "by a cleaner of your own"
    if type(cleaner) is IBICleaner:
        correction = _DETECTORS[cleaner.detector or "none"]
    if getattr(cleaner, "threshold", None) is not None:
        correction += f", with a threshold of {cleaner.threshold:g}"
    trend = _TRENDS.get(str(getattr(cleaner, "detrend", None)), "none")
    if trend == _TRENDS["smoothness"]:
        trend += f", λ = {cleaner.smoothing:g}"
    edges_hz = band_edges_hz(tabulator.features.bands)
    bands = ", ".join(
        f"{band.upper()} {low:g} to {high:g} Hz" for band, (low, high) in edges_hz.items() if low
    )
    return f"Artefact correction: {correction}. Detrending: {trend}. Bands: {bands}."


def _phase_name(result: Tabulated) -> str | None:
    """Tell a calibration from a phase of the same name, as a comparison does."""
    if is_calibration(result.columns) and phase_of(result.columns, ["task", "label"]):
        return f"{result.phase} (calibration)"
    return result.phase


def _short_paths(results: Sequence[Tabulated]) -> dict[str, str]:
    """Name each file without the folders that all share."""
    parts = {row["path"]: PurePath(row["path"]).parts for r in results for row in r.rows if row["path"]}
    folders = zip(*(own[:-1] for own in parts.values()))
    n_shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
    return {path: "/".join(own[n_shared:]) for path, own in parts.items()}


def _add_means(page: Page, results: Sequence[Tabulated], names: list[str]) -> None:
    """Give each phase's mean over people, as a paper's first table does."""
    rows = pd.DataFrame([result.rows[0] for result in results])[names].astype(float)
    phases, people = [_phase_name(result) for result in results], [result.subject for result in results]
    by_person = rows.groupby([pd.Series(phases), pd.Series(people)], sort=False).mean()
    by_phase = by_person.groupby(level=0, sort=False)
    sizes, counts, means, sds = by_phase.size(), by_phase.count(), by_phase.mean(), by_phase.std()
    lines = []
    for name in rows.columns[rows.notna().any()]:
        decimals = decimals_for(rows[name].abs().mean())
        cells = []
        for phase, n_people in sizes.items():
            text = format_number(means.loc[phase, name], decimals)
            if counts.loc[phase, name] > 1:
                text += f" ({format_number(sds.loc[phase, name], decimals)})"
            if 0 < counts.loc[phase, name] < n_people:
                text += f", n = {counts.loc[phase, name]}"
            cells.append(text)
        lines.append([feature_heading(name), *cells])
    page.section("Means by phase")
    page.text("Mean (SD) over people. A person's repeats of a phase are averaged first.")
    page.table(["Measure", *(f"{phase} (n = {n})" for phase, n in sizes.items())], lines, figures_from=1)


def _add_rows(page: Page, results: Sequence[Tabulated], names: list[str]) -> None:
    """List each row's measures, and then what each row was made of."""
    files = _short_paths(results)
    rows: list[dict[str, Any]] = [
        row | {"subject": r.subject, "phase": _phase_name(r), "path": files.get(row["path"])}
        for r in results
        for row in r.rows
    ]
    keys = [name for name in ("subject", "phase") if any(row[name] for row in rows)]
    if len(rows) > len(results):
        keys.append("start_s")
    numbered: list[dict[str, Any]] = [row | {"number": number} for number, row in enumerate(rows, 1)]
    keys.insert(0, "number")
    if "subject" not in keys:
        keys.insert(1, "path")
    for row in numbered:
        if row["changed_share"] is not None:
            row["changed_share"] *= 100
    facts = [*keys, *(name for name in _FACT_HEADINGS if name not in (*keys, "subject", "phase"))]
    known = [name for name in names if any(row[name] is not None for row in rows)]
    page.section("The measures of each recording or phase")
    if unknown := [feature_title(name) for name in names if name not in known]:
        page.text(f"No row gives {', '.join(unknown)}.")
    if any(row[name] is None for row in rows for name in known):
        page.text(
            "A dash marks a measure that a row cannot give, as when it is too short. The CSV table says why."
        )
    header = [*(_FACT_HEADINGS[key] for key in keys), *map(feature_heading, known)]
    decimals = {name: _decimals([row[name] for row in rows]) for name in known}
    lines = [
        [*(row[key] for key in keys), *(_figure(row[name], decimals[name]) for name in known)]
        for row in numbered
    ]
    page.table(header, lines, decimals=1, n_keys=len(keys), figures_from=len(keys))
    page.section("Where each row comes from")
    lines = [[row[name] for name in facts] for row in numbered]
    page.table([_FACT_HEADINGS[name] for name in facts], lines, decimals=1, n_keys=len(keys))


def _decimals(values: list[float | None]) -> int:
    known = [abs(value) for value in values if value is not None]
    if all(isinstance(value, int) for value in known):
        return 0
    return decimals_for(float(np.median(known)))


def _figure(value: float | None, decimals: int) -> str:
    if value is None:
        value = math.nan
    return format_number(value, decimals)


def _start_page(title: str, results: Sequence[Tabulated], tabulator: Tabulator) -> Page:
    page = Page(title)
    page.text(_settings_sentence(tabulator))
    page.notes([row["reason"] for result in results for row in result.rows if row["reason"]])
    names = list(tabulator.features.get_feature_names_out())
    has_people = len({result.subject for result in results}) > 1
    if (
        has_people
        and tabulator.window_s is None
        and all(result.subject and result.phase for result in results)
    ):
        _add_means(page, results, names)
    if sum(len(result.rows) for result in results) > 1:
        _add_rows(page, results, names)
    if len(results) > 1 or results[0].columns is not None:
        add_description(page, describe_study(list(results)))
    return page


def _trend_page(results: Sequence[Tabulated], tabulator: Tabulator) -> Page:
    """Set one person's recordings side by side, in the order given."""
    page = _start_page("Trend", results, tabulator)
    names = _features_to_draw(tabulator)
    table = pd.DataFrame([result.rows[0] for result in results], range(1, len(results) + 1))[names].astype(
        float
    )
    draw = partial(draw_courses, table=table, xlabel="recording", ticks=list(map(str, table.index)))
    page.section("The change")
    page.drawing("The recordings in the order of the table.", draw, panels_height(len(names)))
    usable = [(n, result.series) for n, result in enumerate(results, 1) if result.series is not None]
    usable = usable[-MOST_IN_DETAIL:]
    cleaned = [tabulator.cleaner.transform([series])[0] for _, series in usable]
    # 800 ms gives the axes a range if there are no intervals.
    all_ms = np.concatenate([[800], *(series.intervals_ms for series in cleaned)])
    limits_ms = 0.97 * all_ms.min(), 1.03 * all_ms.max()

    def poincare(series: IBISeries, ax: Any) -> None:
        plots.plot_poincare(series, ax=ax).set(adjustable="box", xlim=limits_ms, ylim=limits_ms)

    for (number, _), series in zip(usable, cleaned):
        page.section(f"{number}: {series.name}")
        page.half("Poincaré plot, to one scale for all.", poincare, series)
        page.half(
            "Detrended fluctuation analysis.", plots.plot_dfa, series, dfa_break=tabulator.features.dfa_break
        )
    return page


def _add_sessions(page: Page, results: Sequence[Tabulated], tabulator: Tabulator) -> None:
    """Draw one picture a recording, which shows where its phases were cut."""
    sessions, files = defaultdict(list), _short_paths(results)
    for result in results:
        whose = result.subject, files.get(result.rows[0]["path"]), phase_of(result.columns, ["rows"])
        sessions[", ".join(filter(None, whose))].append(result)
    page.section("Recordings")
    text = (
        "The corrected intervals of each phase, and the events within it. A line breaks where beats are missing. "
        "The report of a single recording also has its spectra."
    )
    if len(sessions) > _MOST_SESSIONS:
        text += f" Only the first {_MOST_SESSIONS} recordings are drawn."
    page.text(text)
    for name, own in list(sessions.items())[:_MOST_SESSIONS]:
        phases = [(r.phase or "", tabulator.corrected(r.series)) for r in own if r.series is not None]
        page.drawing(name, partial(draw_session, phases=phases), 2.2)
        page.events(list(dict.fromkeys(event for _, series in phases for event in series.events)))
        for result in own:
            for warning in result.warnings():
                page.warning(f"{result.name}: {warning}")


def _recordings_page(results: Sequence[Tabulated], tabulator: Tabulator) -> Page:
    page = _start_page("Heart rate variability", results, tabulator)
    usable = [result for result in results if result.series is not None]
    if len(usable) > _MOST_PHASES_IN_DETAIL and usable[0].columns is not None and tabulator.window_s is None:
        _add_sessions(page, usable, tabulator)
        return page
    if len(usable) > MOST_IN_DETAIL:
        page.section("Recordings")
        page.text(f"Only the first {MOST_IN_DETAIL} recordings are drawn.")
    for result in usable[:MOST_IN_DETAIL]:
        _add_recording(page, result, tabulator)
    return page


def write_hrv_report(path: Target, results: Sequence[Tabulated], *, trend: bool = False) -> None:
    """Write the report of heart rate variability, as `stressml hrv` does.

    Parameters
    ----------
    path : path-like or open text file
    results : list of Tabulated
        From `tabulate_hrv`.
    trend : bool, default=False
        The recordings are one person's, whole and in order: show the change.

    Examples
    --------
    Drawing the pictures takes some seconds.

    >>> from stressml import tabulate_hrv
    >>> from stressml.datasets import simulate_cohort
    >>> from stressml.reports import write_hrv_report
    >>> results = tabulate_hrv(simulate_cohort(1, duration_s=30).X[:1])
    >>> write_hrv_report("hrv.html", results)
    """
    if trend:
        page = _trend_page(results, results[0].tabulator)
    else:
        page = _recordings_page(results, results[0].tabulator)
    page.write(path)
