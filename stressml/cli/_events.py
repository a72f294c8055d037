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


def _numbered(events: tuple[Any, ...]) -> dict[int, str]:
    """Return each event as a phases file names it, by its id."""
    seen: Counter[str] = Counter()
    names = {}
    for event in events:
        seen[event.name] += 1
        names[id(event)] = f"{event.name}#{seen[event.name]}"
    return names


def _within(record: Any, part: flags.Part) -> tuple[Any, ...]:
    """Return the events of a part. Its open end reaches past the signal, as events may."""
    if part.start is None:
        start_s = -math.inf
    else:
        start_s = part.start
    if part.stop is None:
        stop_s = math.inf
    else:
        stop_s = part.stop
    if not start_s < stop_s:
        raise StressMLError(
            f"{record.name}: has no part from {start_s:g} to {stop_s:g} s. Give a --start before the --stop."
        )
    far_s = 1e12
    return record.crop(*(min(max(time_s, -far_s), far_s) for time_s in (start_s, stop_s))).events


def _summary(record: Any, n_shown: int) -> str:
    n_events = len(record.events)
    if not n_events:
        return "has no events. If they are in a log of their own, give it to `stressml manifest --events`."
    text = format_count(n_events, "event")
    if n_shown < n_events:
        text += f", {n_shown or 'none'} of them in this part"
    text += f"; the signal covers {record.start_s:g} to {record.stop_s:g} s"
    if n_outside := sum(not record.start_s <= event.time_s <= record.stop_s for event in record.events):
        text += f", and {n_outside} {'lie' if n_outside > 1 else 'lies'} outside it"
    return text


def events(
    *,
    file: Annotated[str, Argument(help="A recording with markers.", show_default=False)],
    part: flags.Part,
    output_format: flags.Format = "table",
    reading: flags.Reading,
) -> None:
    """List a recording's markers, on the clock of --start and --stop."""
    # Read whole, since a phases file counts occurrences from the start of the file.
    record = deferred_files([file], reading, across_conditions=True)[0].load()
    shown = _within(record, part)
    tell(f"{file}: {_summary(record, len(shown))}")
    if zero := record.clock_zero:
        # A time of day alone is kept with a date in 1900.
        when = (zero if zero.year > 1900 else zero.timetz()).isoformat().replace("T", " ")
        tell(f"{file}: 0 s is at {when}")
    if output_format == "json":
        print_json([asdict(event) for event in shown])
    elif output_format == "csv":
        print_rows([asdict(event) for event in shown], ["time_s", "name", "duration_s"], "csv")
    elif shown:
        names = _numbered(record.events)
        rows = [[f"{e.time_s:10.3f}", e.name, f"{e.duration_s:10.3f}", names[id(e)]] for e in shown]
        print_table([f"{'time_s':>10}", "name", "duration_s", "in a phases file"], rows)
