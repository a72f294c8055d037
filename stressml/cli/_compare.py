"""`stressml compare`."""

import warnings
from typing import Annotated

from typer import Option

from stressml.cli import _options as options
from stressml.cli._cluster import workers
from stressml.cli._hrv import make_tabulator
from stressml.cli._inputs import input_paths, tell_readings
from stressml.cli._output import check_report, print_json, print_rows, print_table, progress_bars, tell
from stressml.errors import StressMLWarning


def compare(
    manifest: options.Manifest,
    features: options.Features = None,
    positive: Annotated[str | None, Option(help="The label to compare against the other.")] = None,
    clean: options.Clean = "auto",
    detrend: options.Detrend = None,
    smoothing: options.Smoothing = None,
    bands: options.Bands = "adult",
    report: options.Report = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    cache: options.Cache = None,
    output_format: options.Format = "table",
    kind: options.Kind = None,
    channel: options.Channel = None,
    fs: options.Fs = None,
    unit: options.Unit = None,
) -> None:
    """Compare two conditions or groups, feature by feature. Paired if the manifest has people in both."""
    import numpy as np
    from sklearn.pipeline import make_pipeline

    import stressml
    from stressml._extraction import extract
    from stressml._labels import order_labels
    from stressml.io._common import ReadOptions, reading
    from stressml.io._manifest import read_samples

    tabulator = make_tabulator(features, bands, clean, detrend=detrend, smoothing=smoothing)
    records, rows = read_samples(
        manifest, ReadOptions(kind, channel, fs, unit), labelled=True, lazy=bool(scheduler)
    )
    check_report(report, [manifest, *input_paths(records)])
    with reading(manifest):
        labels = order_labels([row.label for row in rows], positive, as_listed=True)
    tell_readings(records)
    front = make_pipeline(stressml.BeatDetector(), tabulator.cleaner, tabulator.features).set_output(
        transform="pandas"
    )
    with workers(scheduler, jobs) as n_jobs, progress_bars() as progress:
        found = extract(
            front, [record.replace(calibration=None) for record in records], n_jobs, progress, cache
        )
    y = found.usable_labels(np.array([int(row.label == labels[1]) for row in rows]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StressMLWarning)
        result = stressml.compare(found.table, y, [rows[i].subject for i in found.usable], labels=labels)
    notes = [f"left out: {reason}" for reason in found.declined.values()]
    if medians_s := found.unequal_durations_s(y == 1):
        notes.append(
            f"the two differ in duration (medians {medians_s[0]:.0f} s and {medians_s[1]:.0f} s), "
            "which alone changes many features."
        )
    notes += [str(warning.message) for warning in caught if warning.category is StressMLWarning]
    for note in notes:
        tell(f"warning: {note}")
    if output_format == "json":
        print_json(result.to_dict() | {"notes": notes})
    elif output_format == "csv":
        lines = [
            row | {"a": labels[0], "b": labels[1], "paired": result.paired}
            for row in result.to_dict()["features"]
        ]
        print_rows(lines, list(lines[0]), "csv")
    else:
        print(f"{result.summary()}\n")
        print_table(*result.readable())
    if report:
        from stressml.reports._comparison import comparison_report

        comparison_report(result, notes).write(report)
