"""`stressml compare`."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from stressml._support.columns import GROUPS, SESSIONS, column_key, phase_of
from stressml._support.shell import command
from stressml.cli import _flags as flags
from stressml.cli._cluster import working
from stressml.cli._hrv import make_steps
from stressml.cli._inputs import input_paths, tell_readings
from stressml.cli._output import check_report, print_json, print_rows, print_table, tell


def _csv_lines(result: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a line a pair. Of three or more labels, each ends in its feature's test across them all."""
    if len(result["labels"]) == 2:
        return result["features"]
    overall = {row.pop("feature"): row for row in result["overall"]}
    return [
        row | {f"overall_{key}": value for key, value in overall[row["feature"]].items()}
        for row in result["features"]
    ]


def _tell_design(data: Any, label_column: str, are_picked: bool) -> None:
    """Say where the manifest holds more than the labels show: tasks, sessions, groups and calibrations."""
    for column in "task", *SESSIONS, "file_task":
        cells = defaultdict(list)
        for record, code in zip(data.X, data.y):
            cells[record.subject, data.labels[code]].append(phase_of(record.columns, [column]))
        mixed = ((key, dict.fromkeys(filter(None, own))) for key, own in cells.items())
        if found := next((pair for pair in mixed if len(pair[1]) > 1), None):
            (subject, label), values = found
            if column == "task":
                remedy = "--label-column task"
            else:
                remedy = f"A manifest for each {column}"
            tell(
                f"rows that differ in {column} are averaged, such as {', '.join(values)} under {label} "
                f"for {subject}. {remedy} keeps them apart."
            )
    rests = (record.calibration for record in data.X if record.calibration is not None)
    names = {phase_of(rest.columns, [column_key(label_column)]) for rest in rests}
    if not are_picked and (left := sorted(filter(None, names - set(data.labels)))):
        tell(f"{left[0]} is a calibration, and is left out. --reference {command(left[0])} takes it in.")
    if column_key(label_column) in GROUPS and len(set(zip(data.groups, data.y))) > len(set(data.groups)):
        tell(
            f"warning: some subjects have more than one {label_column}, and each is taken for one person. "
            "If they are different people, give them codes of their own in the column subject."
        )


def compare(
    *,
    manifest: Annotated[Path, Argument(help="A table of path, subject and label.", show_default=False)],
    variability: flags.Variability,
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
    work: flags.Work,
    cache: flags.Cache = None,
    output_format: flags.Format = "table",
    reading: flags.Reading,
) -> None:
    """Compare conditions, phases or groups, feature by feature. Paired if people have several labels."""
    import stressml

    features, cleaner = make_steps(variability)
    data = stressml.read_manifest(
        manifest,
        positive=positive,
        lazy=bool(work.scheduler),
        any_labels=True,
        labels=flags.listed(labels),
        label_column=label_column,
        reference=reference,
        **reading.options(),
    )
    if positive and len(data.labels) > 2:
        raise stressml.StressMLError(
            f"--positive is for two labels, but there are {len(data.labels)}. "
            "Name the one to compare the others against with --reference, or pick two with --labels."
        )
    check_report(report, [manifest, *input_paths(data.X)])
    tell_readings(data.X)
    _tell_design(data, label_column, bool(labels))
    with working(work) as running:
        result = stressml.compare_recordings(
            data, features, cleaner, cache=cache, reference=reference, **running
        )
    if output_format == "json":
        print_json(result.to_dict())
    elif output_format == "csv":
        lines = _csv_lines(result.to_dict())
        print_rows(lines, list(lines[0]), "csv")
    else:
        print(f"{result.summary()}\n")
        if len(result.labels) > 2:
            print_table(*result.readable_overall())
            print()
        print_table(*result.readable())
    if report:
        stressml.reports.write_comparison_report(report, result)
