"""`stressml hrv`."""

from typing import Annotated, Any

from typer import Exit, Option

from stressml.cli import _flags as flags
from stressml.cli._cluster import working
from stressml.cli._inputs import deferred_files, with_eda
from stressml.cli._output import (
    BAD_INPUT,
    check_report,
    print_json,
    print_rows,
    print_table,
    tell,
)
from stressml.errors import StressMLError

_MOST_SIDE_BY_SIDE = 4


def make_steps(variability: flags.Variability, **settings: Any) -> tuple[Any, Any]:
    """Build the features and the cleaner that the flags ask for."""
    from stressml import HRVFeatures, IBICleaner

    settings |= {"detrend": variability.detrend, "smoothing": variability.smoothing}

    def given(*names: str) -> dict[str, Any]:
        return {name: settings[name] for name in names if settings.get(name) is not None}

    if given("smoothing") and variability.detrend != "smoothness":
        raise StressMLError("--smoothing needs --detrend smoothness.")
    bands = variability.bands
    try:
        edges: Any = [float(edge) for edge in bands.split(",")] if "," in bands else bands
    except ValueError:
        raise StressMLError(
            f"--bands is {bands!r}. Give adult, infant, or edges such as 0.0033,0.04,0.15,0.4."
        ) from None
    items = variability.features or ["standard", *["eda"] * bool(settings.get("has_eda"))]
    names = flags.listed(items)
    return (
        HRVFeatures(names, bands=edges, **given("segment_s", "dfa_break")),
        IBICleaner(variability.clean, **given("correction", "threshold", "detrend", "smoothing")),
    )


def _print_rows(rows: list[dict[str, Any]], units: dict[str, str], output_format: str) -> None:
    columns = [name for name in rows[0] if name != "undefined"]
    if output_format == "json":
        print_json(rows)
    elif output_format == "csv" or len(rows) > _MOST_SIDE_BY_SIDE:
        print_rows(rows, columns, output_format)
    else:
        lines = []
        for name in columns[1:-1]:
            reasons = dict.fromkeys(row["undefined"][name] for row in rows if name in row["undefined"])
            lines.append([name, *(row[name] for row in rows), units.get(name, ""), "; ".join(reasons)])
        print_table(["feature", *(row["path"] for row in rows), "unit", ""], lines)


def hrv(
    *,
    files: flags.Files,
    variability: flags.Variability,
    eda: flags.Eda = None,
    correction: Annotated[
        str | None, Option(help="spline, remove, mean or median. By default spline.")
    ] = None,
    threshold: Annotated[float | None, Option(help="Of --clean percent, sd or median.")] = None,
    segment: Annotated[float | None, Option(help="Of Welch's and Burg's spectra, s. By default 300.")] = None,
    dfa_break: Annotated[int | None, Option(help="The largest box of α1, in beats. By default 11.")] = None,
    window: flags.Window = None,
    step: flags.Step = None,
    part: flags.Part,
    report: flags.Report = None,
    trend: Annotated[
        bool, Option("--trend", help="The files are one person's, in order: report the change.")
    ] = False,
    work: flags.Work,
    output_format: flags.Format = "table",
    reading: flags.Reading,
) -> None:
    """Compute heart rate variability features, of whole files or in sliding windows."""
    import stressml

    check_report(report, [*files, eda])
    if trend and (report is None or window is not None):
        raise StressMLError("--trend needs --report, and whole files rather than --window.")
    settings = {
        "correction": correction,
        "threshold": threshold,
        "segment_s": segment,
        "dfa_break": dfa_break,
    }
    features, cleaner = make_steps(variability, has_eda=eda or reading.kind == "eda", **settings)
    records = with_eda(deferred_files(files, reading, part), eda)
    with working(work) as running:
        results = stressml.tabulate_hrv(records, features, cleaner, window_s=window, step_s=step, **running)
    for result in results:
        if result.series is None:
            tell(f"{'error' if result.is_error else 'no features'}: {result.rows[0]['reason']}")
        for warning in result.warnings():
            tell(f"warning: {result.rows[0]['path']}: {warning}")
    if output_format != "table" or any(result.series is not None for result in results):
        _print_rows([row for result in results for row in result.rows], results[0].units, output_format)
    if report:
        stressml.reports.write_hrv_report(report, results, trend=trend)
    if any(result.is_error for result in results):
        raise Exit(BAD_INPUT)
