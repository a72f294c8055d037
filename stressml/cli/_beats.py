"""`stressml beats`, and `stressml review`, which sums up the beats of many recordings."""

import math
from bisect import bisect_left
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option

from stressml._support.files import atomic_write
from stressml.cli import _flags as flags
from stressml.cli._cluster import working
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


def _labels(series: Any) -> list[str]:
    """Return each beat's label, if the file has labels."""
    if series.beat_labels is None:
        return []
    runs = (series.beat_labels[run].tolist() for run in series.runs())
    return [label for pairs in runs for label in (pairs[0][0], *(pair[1] for pair in pairs))]


def _details(series: Any) -> dict[str, list[Any]]:
    """Return the confidence in each beat and the time of its S2, where the signal has them."""
    if (details := series.details) is None:
        return {}
    columns = {
        "confidence": details.confidence.round(3),
        "s2_s": (details.times_s + details.systole_ms / 1000).round(6),
    }
    return {name: values.tolist() for name, values in columns.items() if not all(map(math.isnan, values))}


def _edited(series: Any, times_s: list[float]) -> dict[str, list[Any]]:
    """Say which beats a person added or marked as ectopic, if any."""
    marks = {
        time_s: word
        for do, word in (("add", "added"), ("ectopic", "ectopic"))
        for time_s, _ in (series.edits.spans_s(do) if series.edits else ())
    }
    words: list[str | None] = [None] * len(times_s)
    for time_s in marks:
        if (place := bisect_left(times_s, time_s - 1e-3)) < len(times_s) and times_s[place] < time_s + 1e-3:
            words[place] = marks[time_s]
    if marks:
        return {"edit": words}
    return {}


def _print_beats(series: Any, output_format: str) -> None:
    intervals_ms = [None, *series.with_breaks().round(3).tolist()]
    times_s = series.beat_times_s.round(6).tolist()
    more = ({"label": labels} if (labels := _labels(series)) else {}) | _details(series)
    more |= _edited(series, times_s)
    if output_format == "json":
        print_json(
            {
                "path": series.source,
                "n_beats": len(times_s),
                "heart_rate_bpm": series.heart_rate_bpm,
                "quality": series.quality,
                "beat_times_s": times_s,
                "intervals_ms": intervals_ms[1:],
                "stretches": [part._asdict() for part in series.stretches],
            }
            | {_JSON_NAMES.get(name, name): values for name, values in more.items()}
        )
        return
    columns: dict[str, Any] = {"time_s": times_s, "interval_ms": intervals_ms} | more
    for name in {"time_s", "s2_s"} & set(columns) if output_format == "table" else ():
        columns[name] = [None if math.isnan(time_s) else f"{time_s:10.3f}" for time_s in columns[name]]
    print_rows([dict(zip(columns, row)) for row in zip(*columns.values())], list(columns), output_format)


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
    part: flags.Part,
    output_format: flags.Format = "table",
    reading: flags.Reading,
) -> None:
    """List beat times and intervals. An interval is empty where beats are missing."""
    from stressml.beats import BeatDetector, why_unusable

    check_output(plot, [file], (".png", ".svg", ".pdf"))
    record = deferred_files([file], reading, part)[0].load()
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
        raise UnusableRecordingError(reason)
    for note in series.notes[len(record.notes) :]:
        tell(f"{file}: {note}")
    if is_waveform:
        quality = f", quality {series.quality:.2f}"
    else:
        quality = ""
    tell(
        f"{file}: {len(series.beat_times_s)} beats, {series.heart_rate_bpm:.0f} bpm, "
        f"{series.gap_before.sum()} gaps{quality}"
    )
    if untimed := series.why_untimed():
        tell(f"warning: {file}: {untimed}, so they give a heart rate but no variability.")
    _print_beats(series, output_format)


def _whole_recordings(paths: list[str], reading: flags.Reading) -> tuple[list[Any], list[str | None]]:
    """Return every recording behind files, folders and manifests, and the rows of a long table that each is."""
    from stressml.io import read_recording
    from stressml.manifests import list_recordings
    from stressml.records import Deferred

    def refuse(problem: str) -> Any:
        raise StressMLError(problem)

    options = reading.options()
    edits = options.pop("edits")
    found = [each for path in paths for each in list_recordings(path, **options).recordings]
    if not found:
        raise StressMLError(f"{', '.join(paths)}: holds no recordings. Name the folder that does.")
    records = [
        Deferred(partial(refuse, each.problem), source=str(each.path))
        if each.problem
        else read_recording(each.path, lazy=True, edits=edits, **each.options)
        for each in found
    ]
    return records, [each.options.get("rows") for each in found]


def review(
    *,
    paths: Annotated[list[str], Argument(help="Files, folders or manifests.", show_default=False)],
    work: flags.Work,
    output_format: flags.Format = "table",
    reading: flags.Reading,
) -> None:
    """List whole recordings with their quality, losses and edits, the worst first."""
    from stressml.review import review_study

    records, parts = _whole_recordings(paths, reading)
    with working(work) as running:
        rows = review_study(records, **running)
    for row in rows:
        row["rows"] = parts[row.pop("position")]
        if row["is_error"]:
            tell(f"error: {row['reason']}")
    if output_format == "json":
        print_json(rows)
    else:
        for row in rows:
            row["losses"] = (
                ", ".join(f"{loss['kind']} {loss['lost_s']:.1f} s" for loss in row["losses"]) or None
            )
        shown = ["path", *["rows"] * any(parts), *_OVERVIEW]
        print_rows(rows, list(rows[0]) if output_format == "csv" else shown, output_format)
    if any(row["is_error"] for row in rows):
        raise Exit(BAD_INPUT)
