"""`stressml manifest`."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Annotated, Any

from typer import Argument, Exit, Option

from stressml._support.words import format_count
from stressml.cli import _flags as flags
from stressml.cli._output import BAD_INPUT, print_json, print_rows, print_table, progress_bars, tell


def _log_option(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="A lab's log")


def _format_people(subjects: Sequence[str]) -> str:
    if len(subjects) <= 4:
        shown = subjects
    else:
        shown = [*subjects[:2], "...", subjects[-1]]
    return f"{format_count(len(subjects), 'person', 'people')} ({', '.join(shown)})"


def _print_tasks(rows: Sequence[dict[str, Any]]) -> None:
    tasks: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in rows:
        tasks.setdefault((row["task"] or "", row["role"] or row["label"] or ""), []).append(row)
    lines = []
    for names, own in tasks.items():
        lengths_s = [row["stop"] - row["start"] for row in own if row["stop"] is not None]
        line = [*names, len({row["subject"] for row in own})]
        if lengths_s:
            line += [round(min(lengths_s)), round(median(lengths_s)), round(max(lengths_s))]
        lines.append(line)
    print_table(["task", "label", "people", "shortest_s", "median_s", "longest_s"][: len(lines[0])], lines)


def manifest(
    *,
    folder: Annotated[
        Path, Argument(help="The folder of recordings, or one long table.", show_default=False)
    ],
    out: Annotated[Path, Option(help="The manifest to write, as .csv or .tsv.", show_default=False)],
    pattern: Annotated[
        str | None, Option(help='Such as "{subject}/{task}.csv". Each field becomes a column.')
    ] = None,
    phases: Annotated[Path | None, Option(help="A TOML file that cuts each recording by its events.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing manifest.")] = False,
    events: Annotated[
        str | None, _log_option('Events in a CSV or Excel table; "{subject}_log.csv" for one a person.')
    ] = None,
    timezone: Annotated[
        str | None, _log_option("Of clock times that state none, such as Europe/Berlin or +01:00.")
    ] = None,
    recording_start: Annotated[
        str | None,
        _log_option("The log's event or column that says when the recording began, or a clock time."),
    ] = None,
    elapsed: Annotated[
        bool, _log_option("Times such as 5:30 count from the start of the recording.", "--elapsed")
    ] = False,
    output_format: flags.Format = "table",
    read_flags: flags.LayoutFlags,
) -> None:
    """List a folder's recordings in a manifest, cut into phases by their events."""
    import stressml

    with progress_bars() as progress:
        made = stressml.make_manifest(
            folder,
            out,
            pattern=pattern,
            phases=phases,
            events=events,
            timezone=timezone,
            recording_start=recording_start,
            elapsed=elapsed,
            overwrite=overwrite,
            progress=progress,
            **read_flags.options(),
        )
    for note in made.notes:
        tell(note)
    subjects = list(dict.fromkeys(row["subject"] for row in made.rows))
    if output_format == "json":
        print_json(made.rows)
    elif output_format == "csv":
        print_rows(made.rows, list(made.rows[0]), "csv")
    else:
        print(f"Wrote {format_count(len(made.rows), 'row')} to {out}, for {_format_people(subjects)}.")
        if made.rows[0]["task"]:
            order = {task: place for place, task in enumerate(made.tasks)}
            print()
            _print_tasks(sorted(made.rows, key=lambda row: order.get(row["task"], len(order))))
    if made.problems:
        tell(
            f"error: {out} lacks rows of {', '.join(made.problems)}. Mend that, and run again with --overwrite."
        )
        raise Exit(BAD_INPUT)
