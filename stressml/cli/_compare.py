"""`stressml compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stressml.cli import _flags as flags
from stressml.cli._cluster import working
from stressml.cli._hrv import make_steps
from stressml.cli._inputs import input_paths, tell_readings
from stressml.cli._output import check_report, print_json, print_rows, print_table


def compare(
    *,
    manifest: Annotated[Path, Argument(help="A table of path, subject and label.", show_default=False)],
    variability: flags.Variability,
    positive: Annotated[str | None, Option(help="The label to compare against the other.")] = None,
    labels: flags.Labels = None,
    label_column: flags.LabelColumn = "label",
    report: flags.Report = None,
    work: flags.Work,
    cache: flags.Cache = None,
    output_format: flags.Format = "table",
    reading: flags.Reading,
) -> None:
    """Compare two conditions or groups, feature by feature. Paired if the manifest has people in both."""
    import stressml

    features, cleaner = make_steps(variability)
    data = stressml.read_manifest(
        manifest,
        positive=positive,
        lazy=bool(work.scheduler),
        any_labels=True,
        labels=flags.listed(labels),
        label_column=label_column,
        **reading.options(),
    )
    check_report(report, [manifest, *input_paths(data.X)])
    tell_readings(data.X)
    with working(work) as running:
        result = stressml.compare_recordings(data, features, cleaner, cache=cache, **running)
    if output_format == "json":
        print_json(result.to_dict())
    elif output_format == "csv":
        lines = [
            row | {"a": data.labels[0], "b": data.labels[1], "paired": result.paired}
            for row in result.to_dict()["features"]
        ]
        print_rows(lines, list(lines[0]), "csv")
    else:
        print(f"{result.summary()}\n")
        print_table(*result.readable())
    if report:
        stressml.reports.write_comparison_report(report, result)
