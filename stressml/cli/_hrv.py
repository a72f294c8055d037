"""`stressml hrv`."""

from collections.abc import Sequence
from typing import Annotated, Any

from typer import Argument, Exit, Option

from stressml.cli import _options as options
from stressml.cli._cluster import workers
from stressml.cli._inputs import deferred_files, with_eda
from stressml.cli._output import (
    BAD_INPUT,
    check_report,
    print_json,
    print_rows,
    print_table,
    progress_bars,
    tell,
)
from stressml.errors import StressMLError

_MOST_SIDE_BY_SIDE = 4


def make_tabulator(features: Sequence[str] | None, bands: str, clean: str, **settings: Any) -> Any:
    from stressml._tabulation import Tabulator
    from stressml.features import HRVFeatures
    from stressml.preprocessing import IBICleaner

    def given(*names: str) -> dict[str, Any]:
        return {name: settings[name] for name in names if settings.get(name) is not None}

    if given("smoothing") and settings["detrend"] != "smoothness":
        raise StressMLError("--smoothing needs --detrend smoothness.")
    if given("step_s") and not given("window_s"):
        raise StressMLError("--step needs --window.")
    try:
        edges: Any = [float(edge) for edge in bands.split(",")] if "," in bands else bands
    except ValueError:
        raise StressMLError(
            f"--bands is {bands!r}. Give adult, infant, or edges such as 0.0033,0.04,0.15,0.4."
        ) from None
    names = [name.strip() for item in features or ["standard"] for name in item.split(",") if name.strip()]
    tabulator = Tabulator(
        IBICleaner(clean, **given("correction", "threshold", "detrend", "smoothing")),
        HRVFeatures(names, bands=edges, **given("segment_s", "dfa_break")),
        **given("window_s", "step_s"),
    )
    tabulator.check()
    return tabulator


def _print_rows(rows: list[dict[str, Any]], features: Any, output_format: str) -> None:
    columns = [name for name in rows[0] if name != "undefined"]
    if output_format == "json":
        print_json(rows)
    elif output_format == "csv" or len(rows) > _MOST_SIDE_BY_SIDE:
        print_rows(rows, columns, output_format)
    else:
        units = {feature.name: feature.unit for feature in features._chosen()}
        lines = []
        for name in columns[1:-1]:
            reasons = dict.fromkeys(row["undefined"][name] for row in rows if name in row["undefined"])
            lines.append([name, *(row[name] for row in rows), units.get(name, ""), "; ".join(reasons)])
        print_table(["feature", *(row["path"] for row in rows), "unit", ""], lines)


def hrv(
    files: Annotated[list[str], Argument(help="ECG, heart sound or interval files.", show_default=False)],
    features: options.Features = None,
    eda: options.Eda = None,
    clean: options.Clean = "auto",
    correction: Annotated[
        str | None, Option(help="spline, remove, mean or median. By default spline.")
    ] = None,
    threshold: Annotated[float | None, Option(help="Of --clean percent, sd or median.")] = None,
    detrend: options.Detrend = None,
    smoothing: options.Smoothing = None,
    bands: options.Bands = "adult",
    segment: Annotated[float | None, Option(help="Of Welch's and Burg's spectra, s. By default 300.")] = None,
    dfa_break: Annotated[int | None, Option(help="The largest box of α1, in beats. By default 11.")] = None,
    window: options.Window = None,
    step: options.Step = None,
    start: options.Start = None,
    stop: options.Stop = None,
    report: options.Report = None,
    trend: Annotated[
        bool, Option("--trend", help="The files are one person's, in order: report the change.")
    ] = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    output_format: options.Format = "table",
    kind: options.Kind = None,
    channel: options.Channel = None,
    fs: options.Fs = None,
    unit: options.Unit = None,
) -> None:
    """Compute heart rate variability features, of whole files or in sliding windows."""
    from joblib import delayed

    from stressml._extraction import run_all

    check_report(report, [*files, eda])
    if trend and (report is None or window is not None):
        raise StressMLError("--trend needs --report, and whole files rather than --window.")
    settings = {"correction": correction, "threshold": threshold, "detrend": detrend, "smoothing": smoothing}
    lengths = {"segment_s": segment, "dfa_break": dfa_break, "window_s": window, "step_s": step}
    tabulator = make_tabulator(
        features or ["standard"] + ["eda"] * bool(eda or kind == "eda"), bands, clean, **settings, **lengths
    )
    records = deferred_files(files, kind=kind, channel=channel, fs=fs, unit=unit, start_s=start, stop_s=stop)
    records = with_eda(records, eda)
    with workers(scheduler, jobs) as n_jobs, progress_bars() as progress:
        results = list(run_all("Files", [delayed(tabulator)(record) for record in records], n_jobs, progress))
    for result in results:
        if result.series is None:
            tell(f"{'error' if result.is_error else 'no features'}: {result.rows[0]['reason']}")
        for warning in result.warnings():
            tell(f"warning: {result.rows[0]['path']}: {warning}")
    if output_format != "table" or any(result.series is not None for result in results):
        _print_rows([row for result in results for row in result.rows], tabulator.features, output_format)
    if report:
        from stressml.reports._hrv import hrv_report, trend_report

        (trend_report if trend else hrv_report)(results, tabulator).write(report)
    if any(result.is_error for result in results):
        raise Exit(BAD_INPUT)
