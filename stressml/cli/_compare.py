"""`stressml compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stressml.cli import _flags as flags
from stressml.cli._cluster import parallel_options
from stressml.cli._hrv import make_steps
from stressml.cli._inputs import input_paths, tell_read_notes
from stressml.cli._output import check_report, print_json, print_rows, print_table, tell


def compare(
    *,
    manifest: Annotated[Path, Argument(help="A table of path, subject and label.", show_default=False)],
    hrv_flags: flags.HRVFlags,
    correction: Annotated[
        str | None, Option(help="spline, remove, mean or median. By default spline.")
    ] = None,
    threshold: Annotated[float | None, Option(help="Of --clean percent, sd or median.")] = None,
    reference: Annotated[
        str | None,
        Option(help="The label that changes are taken from. Of three or more, the first by default."),
    ] = None,
    positive: Annotated[
        str | None, Option(help="Of two labels, the one to compare against the other.")
    ] = None,
    labels: flags.Labels = None,
    label_column: flags.LabelColumn = "label",
    report: flags.Report = None,
    parallel: flags.ParallelFlags,
    cache: flags.Cache = None,
    output_format: flags.Format = "table",
    read_flags: flags.ReadFlags,
) -> None:
    """Compare conditions, phases or groups, feature by feature. Paired if people have several labels."""
    import stressml
    from stressml.comparison import comparison_table, design_notes

    features, cleaner = make_steps(hrv_flags, correction=correction, threshold=threshold)
    data = stressml.read_manifest(
        manifest,
        positive=positive,
        lazy=bool(parallel.scheduler),
        any_labels=True,
        labels=flags.split_commas(labels),
        label_column=label_column,
        reference=reference,
        **read_flags.options(),
    )
    if positive and len(data.labels) > 2:
        raise stressml.StressMLError(
            f"--positive is for two labels, but there are {len(data.labels)}. "
            "Name the one to compare the others against with --reference, or pick two with --labels.",
            path=manifest,
            option="reference",
            choices=data.labels,
        )
    check_report(report, [manifest, *input_paths(data.X)])
    tell_read_notes(data.X)
    for note in design_notes(data, label_column, bool(labels)):
        tell(note)
    with parallel_options(parallel) as run_options:
        result = stressml.compare_recordings(
            data, features, cleaner, cache=cache, reference=reference, **run_options
        )
    if output_format == "json":
        print_json(result.to_dict())
    elif output_format == "csv":
        print_rows(*comparison_table(result), "csv")
    else:
        print(f"{result.summary()}\n")
        if len(result.labels) > 2:
            print_table(*result.readable_overall())
            print()
        print_table(*result.readable())
    if report:
        stressml.reports.write_comparison_report(report, result)
