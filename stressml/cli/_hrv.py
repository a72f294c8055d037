"""`stressml hrv`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from stressml._support.default_features import default_features
from stressml.cli import _flags as flags
from stressml.cli._cluster import parallel_options
from stressml.cli._inputs import deferred_files, input_paths, manifest_records, with_eda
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


def _parse_bands(bands: str) -> Any:
    """Return the edges of the bands, or the name of a set of them."""
    if "," not in bands:
        return bands
    try:
        return [float(edge) for edge in bands.split(",")]
    except ValueError:
        raise StressMLError(
            f"--bands is {bands!r}. Give adult, infant, or edges such as 0.0033,0.04,0.15,0.4.",
            option="bands",
        ) from None


def make_steps(
    hrv_flags: flags.HRVFlags, default_names: Sequence[str] = ("standard",), **settings: Any
) -> tuple[Any, Any]:
    """Build the features and the cleaner that the flags ask for."""
    from stressml import HRVFeatures, IBICleaner

    settings |= {"detrend": hrv_flags.detrend, "smoothing": hrv_flags.smoothing}

    def given(*names: str) -> dict[str, Any]:
        return {name: settings[name] for name in names if settings.get(name) is not None}

    if given("smoothing") and hrv_flags.detrend != "smoothness":
        raise StressMLError(
            "--smoothing needs --detrend smoothness.", option="detrend", choices=["smoothness"]
        )
    if hrv_flags.features:
        names = flags.split_commas(hrv_flags.features)
    else:
        names = list(default_names)
    return (
        HRVFeatures(names, bands=_parse_bands(hrv_flags.bands), **given("segment_s", "dfa_break")),
        IBICleaner(hrv_flags.clean, **given("correction", "threshold", "detrend", "smoothing")),
    )


def _print_side_by_side(rows: list[dict[str, Any]], columns: list[str], units: dict[str, str]) -> None:
    """Print a line for each feature, and a column for each row."""
    lines = []
    for name in columns:
        if name in ("path", "reason", "reason_kind", "why_empty"):
            continue
        reasons = dict.fromkeys(row["undefined"][name] for row in rows if name in row["undefined"])
        lines.append([name, *(row[name] for row in rows), units.get(name, ""), "; ".join(reasons)])
    print_table(["feature", *(row["path"] for row in rows), "unit", ""], lines)


def _print_long(results: list[Any], output_format: str) -> None:
    from stressml.tabulation import hrv_table

    rows, columns = hrv_table(results)
    if output_format == "json":
        print_json(rows)
    elif output_format == "csv":
        print_rows(rows, columns, "csv")
    elif len(rows) > _MOST_SIDE_BY_SIDE or results[0].columns is not None:
        # For people, one column of reasons is enough.
        rows = [row | {"reason": row["why_empty"]} for row in rows]
        print_rows(rows, [name for name in columns if name not in ("reason_kind", "why_empty")], "table")
    else:
        _print_side_by_side(rows, columns, results[0].units)


def _print_wide(results: list[Any], output_format: str) -> None:
    from stressml.tabulation import wide_rows

    rows = wide_rows(results)
    if output_format == "json":
        print_json(rows)
    else:
        print_rows(rows, list(rows[0]), output_format)


def _study_records(manifest: Path, read_flags: flags.ReadFlags, wide: bool, trend: bool) -> list[Any]:
    """Read a manifest, and refuse before any work what cannot be made of it."""
    records = manifest_records(manifest, read_flags, every_row=True)
    if wide and (nameless := [record.source for record in records if record.subject is None]):
        raise StressMLError(
            f"{manifest}: --wide gives a row for each subject, but {nameless[0]} has none. "
            "Fill in the column subject.",
            path=manifest,
        )
    if trend and len({record.subject for record in records}) > 1:
        raise StressMLError(
            f"{manifest}: lists several subjects, but --trend follows one. Leave it out.", path=manifest
        )
    return records


def _failure_message(result: Any) -> str:
    path, reason = result.rows[0]["path"], result.rows[0]["reason"]
    if result.columns:
        # A manifest's row is named by its subject and phase too.
        reason = reason.removeprefix(f"{path}: ").removeprefix(f"{Path(path).absolute()}: ")
        reason = f"{result.name}: {reason}"
    if result.is_error:
        return f"error: {reason}"
    return f"no features: {reason}"


def _tell_problems(results: list[Any]) -> None:
    for result in results:
        if result.series is None:
            tell(_failure_message(result))
        for warning in result.warnings():
            tell(f"warning: {result.name}: {warning}")


def hrv(
    *,
    files: flags.Files = None,
    manifest: Annotated[
        Path | None, Option(help="A row for each row of a manifest, with its columns, instead of files.")
    ] = None,
    wide: Annotated[
        bool, Option("--wide", help="With --manifest, a row for each subject, for SPSS and jamovi.")
    ] = False,
    hrv_flags: flags.HRVFlags,
    eda: flags.Eda = None,
    correction: Annotated[
        str | None, Option(help="spline, remove, mean or median. By default spline.")
    ] = None,
    threshold: Annotated[float | None, Option(help="Of --clean percent, sd or median.")] = None,
    segment: Annotated[float | None, Option(help="Of Welch's and Burg's spectra, s. By default 300.")] = None,
    dfa_break: Annotated[int | None, Option(help="The largest box of α1, in beats. By default 11.")] = None,
    window: flags.Window = None,
    step: flags.Step = None,
    span: flags.SpanFlags,
    report: flags.Report = None,
    trend: Annotated[
        bool, Option("--trend", help="The files are one person's, in order: report the change.")
    ] = False,
    parallel: flags.ParallelFlags,
    output_format: flags.Format = "table",
    read_flags: flags.ReadFlags,
) -> None:
    """Compute heart rate variability features, of whole files or in sliding windows."""
    if bool(files) == bool(manifest):
        raise StressMLError("give either files or --manifest.")
    if manifest and (eda or span != flags.SpanFlags()):
        raise StressMLError(
            "with --manifest, give start, stop and skin conductance in its rows, not as flags."
        )
    if wide and not manifest:
        raise StressMLError("--wide needs --manifest, which says whose each recording is.")

    import stressml

    if trend and (report is None or window is not None):
        raise StressMLError("--trend needs --report, and whole files rather than --window.")
    settings = {
        "correction": correction,
        "threshold": threshold,
        "segment_s": segment,
        "dfa_break": dfa_break,
    }
    if manifest:
        records = _study_records(manifest, read_flags, wide, trend)
    else:
        records = with_eda(deferred_files(files or [], read_flags, span), eda)
    check_report(report, [manifest, eda, *input_paths(records)])
    features, cleaner = make_steps(hrv_flags, default_features(records, read_flags.kind), **settings)
    with parallel_options(parallel) as run_options:
        results = stressml.tabulate_hrv(
            records, features, cleaner, window_s=window, step_s=step, **run_options
        )
    _tell_problems(results)
    if wide:
        _print_wide(results, output_format)
    elif manifest or output_format != "table" or any(result.series is not None for result in results):
        _print_long(results, output_format)
    if report:
        stressml.reports.write_hrv_report(report, results, trend=trend)
    if any(result.is_error for result in results):
        raise Exit(BAD_INPUT)
