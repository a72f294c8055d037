"""`stressml beats`, and `stressml review`, which sums up the beats of many recordings."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option

from stressml._support.files import atomic_write
from stressml.cli import _flags as flags
from stressml.cli._cluster import parallel_options
from stressml.cli._inputs import deferred_files
from stressml.cli._output import BAD_INPUT, check_output, print_json, print_rows, tell
from stressml.errors import StressMLError, UnusableRecordingError

_JSON_NAMES = {"label": "labels", "s2_s": "s2_times_s"}
_OVERVIEW = (
    "signal",
    "duration_s",
    "quality",
    "lost_share",
    "corrected_share",
    "reviewed",
    "edits",
    "losses",
)


def _save_plot(recording: Any, series: Any, path: Path) -> None:
    from matplotlib.figure import Figure

    from stressml.plots import plot_beats

    figure = Figure((12, 3.5), layout="constrained")
    plot_beats(recording, series, ax=figure.subplots())
    with atomic_write(path) as scratch:
        figure.savefig(scratch, dpi=150)


def _print_beats_json(series: Any, columns: dict[str, list[Any]]) -> None:
    content = {
        "path": series.source,
        "n_beats": len(columns["time_s"]),
        "heart_rate_bpm": series.heart_rate_bpm,
        "quality": series.quality,
        "beat_times_s": columns["time_s"],
        "intervals_ms": columns["interval_ms"][1:],
        "stretches": [stretch._asdict() for stretch in series.stretches],
    }
    for name, values in columns.items():
        if name not in ("time_s", "interval_ms"):
            content[_JSON_NAMES.get(name, name)] = values
    print_json(content)


def _format_time(time_s: float) -> str | None:
    if math.isnan(time_s):
        return None
    return f"{time_s:10.3f}"


def _print_beats(series: Any, output_format: str) -> None:
    from stressml.beats import beat_columns

    columns = beat_columns(series)
    if output_format == "json":
        _print_beats_json(series, columns)
        return
    if output_format == "table":
        for name in {"time_s", "s2_s"} & set(columns):
            columns[name] = [_format_time(time_s) for time_s in columns[name]]
    rows = [dict(zip(columns, values)) for values in zip(*columns.values())]
    print_rows(rows, list(columns), output_format)


def beats(
    *,
    file: Annotated[
        str, Argument(help="An ECG, heart sound, pulse wave or interval file.", show_default=False)
    ],
    method: Annotated[
        Literal["default", "pan_tompkins", "wavelet"], Option(help="The ECG detector.")
    ] = "default",
    timing: Annotated[Literal["align", "peak"], Option(help="How S1 is timed.")] = "align",
    gate: Annotated[bool, Option(help="Use the ECG that lies beside a heart sound.")] = True,
    plot: Annotated[
        Path | None, Option(help="Draw signal, beats and rejected stretches: PNG, SVG or PDF.")
    ] = None,
    span: flags.SpanFlags,
    output_format: flags.Format = "table",
    read_flags: flags.ReadFlags,
) -> None:
    """List beat times and intervals. An interval is empty where beats are missing."""
    from stressml.beats import BeatDetector, why_unusable

    check_output(plot, [file], (".png", ".svg", ".pdf"))
    record = deferred_files([file], read_flags, span)[0].load()
    is_waveform = record.kind != "ibi"
    if plot and not is_waveform:
        raise StressMLError(
            f"{file}: holds intervals, so there is no signal to draw. Leave out --plot.", path=file
        )
    if is_waveform:
        series = BeatDetector(ecg_method=method, s1_timing=timing, gate=gate).detect(record)
    else:
        series = record
    if plot:
        _save_plot(record, series, plot)
    if is_waveform and (reason := why_unusable(series, record.kind)):
        raise UnusableRecordingError(reason, path=file)
    for note in series.notes[len(record.notes) :]:
        tell(f"{file}: {note}")
    summary = (
        f"{len(series.beat_times_s)} beats, {series.heart_rate_bpm:.0f} bpm, {series.gap_before.sum()} gaps"
    )
    if is_waveform:
        summary += f", quality {series.quality:.2f}"
    tell(f"{file}: {summary}")
    if untimed := series.untimed_reason():
        tell(f"warning: {file}: {untimed}, so they give a heart rate but no variability.")
    _print_beats(series, output_format)


def _refuse(problem: str, path: Path) -> Any:
    raise StressMLError(problem, path=path)


def _whole_recordings(paths: list[str], read_flags: flags.ReadFlags) -> tuple[list[Any], list[str | None]]:
    """Return every recording behind files, folders and manifests, and the rows of a long table that each is."""
    from stressml.io import read_recording
    from stressml.manifests import list_recordings
    from stressml.records import Deferred

    options = read_flags.options()
    edits = options.pop("edits")
    found = [each for path in paths for each in list_recordings(path, **options).recordings]
    if not found:
        raise StressMLError(
            f"{', '.join(paths)}: holds no recordings. Name the folder that does.", path=paths[0]
        )
    records: list[Any] = []
    for each in found:
        if each.problem:
            records.append(Deferred(partial(_refuse, each.problem, each.path), source=str(each.path)))
        else:
            records.append(read_recording(each.path, lazy=True, edits=edits, **each.options))
    return records, [each.options.get("rows") for each in found]


def _print_overview(rows: list[dict[str, Any]], output_format: str) -> None:
    for row in rows:
        losses = [f"{loss['kind']} {loss['lost_s']:.1f} s" for loss in row["losses"]]
        row["losses"] = ", ".join(losses) or None
    if output_format == "csv":
        columns = list(rows[0])
    elif any(row["rows"] for row in rows):
        columns = ["path", "rows", *_OVERVIEW]
    else:
        columns = ["path", *_OVERVIEW]
    print_rows(rows, columns, output_format)
    if output_format == "table":
        for reason in dict.fromkeys(
            row["why_empty"] for row in rows if row["why_empty"] and not row["is_error"]
        ):
            tell(f"empty cells: {reason}")


def review(
    *,
    paths: Annotated[list[str], Argument(help="Files, folders or manifests.", show_default=False)],
    parallel: flags.ParallelFlags,
    output_format: flags.Format = "table",
    read_flags: flags.ReadFlags,
) -> None:
    """List whole recordings with their quality, losses and edits, the worst first."""
    from stressml.review import review_study

    records, row_filters = _whole_recordings(paths, read_flags)
    with parallel_options(parallel) as run_options:
        rows = review_study(records, **run_options)
    for row in rows:
        row["rows"] = row_filters[row.pop("position")]
        # Programs may count columns, so the newest stays last.
        row["why_empty"] = row.pop("why_empty")
        if row["is_error"]:
            tell(f"error: {row['reason']}")
    if output_format == "json":
        print_json(rows)
    else:
        _print_overview(rows, output_format)
    if any(row["is_error"] for row in rows):
        raise Exit(BAD_INPUT)
