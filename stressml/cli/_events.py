"""`stressml events`."""

import math
from collections import Counter
from dataclasses import asdict
from typing import Annotated, Any

from typer import Argument

from stressml._support.words import format_count
from stressml.cli import _flags as flags
from stressml.cli._inputs import deferred_files
from stressml.cli._output import print_json, print_rows, print_table, tell
from stressml.errors import StressMLError

_FAR_S = 1e12


def _finite(time_s: float) -> float:
    return min(max(time_s, -_FAR_S), _FAR_S)


def _numbered_names(events: tuple[Any, ...]) -> dict[int, str]:
    """Return each event as a phases file names it, by its id."""
    seen: Counter[str] = Counter()
    names = {}
    for event in events:
        seen[event.name] += 1
        names[id(event)] = f"{event.name}#{seen[event.name]}"
    return names


def _events_within(record: Any, span: flags.SpanFlags) -> tuple[Any, ...]:
    """Return the events of a part. Its open end reaches past the signal, as events may."""
    start_s, stop_s = -math.inf, math.inf
    if span.start is not None:
        start_s = span.start
    if span.stop is not None:
        stop_s = span.stop
    if not start_s < stop_s:
        raise StressMLError(
            f"{record.name}: has no part from {start_s:g} to {stop_s:g} s. Give a --start before the --stop.",
            path=record.source,
            option="start_s",
        )
    return record.crop(_finite(start_s), _finite(stop_s)).events


def _summary(record: Any, n_shown: int) -> str:
    n_events = len(record.events)
    if not n_events:
        return "has no events. If they are in a log of their own, give it to `stressml manifest --events`."
    text = format_count(n_events, "event")
    if n_shown < n_events:
        text += f", {n_shown or 'none'} of them in this part"
    text += f"; the signal covers {record.start_s:g} to {record.stop_s:g} s"
    n_outside = sum(not record.start_s <= event.time_s <= record.stop_s for event in record.events)
    if n_outside == 1:
        text += ", and 1 lies outside it"
    elif n_outside > 1:
        text += f", and {n_outside} lie outside it"
    return text


def events(
    *,
    file: Annotated[str, Argument(help="A recording with markers.", show_default=False)],
    span: flags.SpanFlags,
    output_format: flags.Format = "table",
    read_flags: flags.ReadFlags,
) -> None:
    """List a recording's markers, on the clock of --start and --stop."""
    # Read whole, since a phases file counts occurrences from the start of the file.
    record = deferred_files([file], read_flags, across_conditions=True)[0].load()
    shown = _events_within(record, span)
    tell(f"{file}: {_summary(record, len(shown))}")
    if zero := record.clock_zero:
        if zero.year <= 1900:
            # A time of day alone is kept with a date in 1900.
            zero = zero.timetz()
        when = zero.isoformat().replace("T", " ")
        tell(f"{file}: 0 s is at {when}")
    if output_format == "json":
        print_json([asdict(event) for event in shown])
    elif output_format == "csv":
        print_rows([asdict(event) for event in shown], ["time_s", "name", "duration_s"], "csv")
    elif shown:
        names = _numbered_names(record.events)
        rows = [[f"{e.time_s:10.3f}", e.name, f"{e.duration_s:10.3f}", names[id(e)]] for e in shown]
        print_table([f"{'time_s':>10}", "name", "duration_s", "in a phases file"], rows)
