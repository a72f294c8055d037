"""From the rows of a log to the events and spans of each recording."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path
from statistics import multimode

from stressml._support.options import spell
from stressml._support.paths import as_on_disk
from stressml._support.words import format_count, format_list, normalize_name
from stressml.errors import StressMLError
from stressml.io._guards import wrap_read_errors
from stressml.manifests._encoding import encoding_doubts
from stressml.manifests.builder._log import LogLine, read_log
from stressml.manifests.builder._scanned import PhaseSpan, ScannedRecording
from stressml.manifests.builder._times import AmbiguousTimeError, Stamp, as_zero, parse_time, seconds_after
from stressml.manifests.builder._words import header_key
from stressml.records import Event

_RECORDING_START = re.compile(r"rec(ording)?(start(ed)?|begin|onset)(time)?|start(of)?rec(ording)?")
_EDGES = {
    **dict.fromkeys(("start", "begin", "beginn", "onset"), "start"),
    **dict.fromkeys(("stop", "end", "ende", "offset"), "stop"),
    "duration": "duration",
}
_EDGE = re.compile(
    rf"(?P<name>.+?)[\s_.-]*(?P<edge>{'|'.join(_EDGES)})(?:[\s_]?time)?"
    rf"|(?P<edge_first>{'|'.join(_EDGES)})[\s_.-]+(?P<name_last>.+)",
    re.I,
)


@dataclass(frozen=True)
class LogOptions:
    """What the user said about a log."""

    zone: tzinfo | None
    recording_start: str | None
    elapsed: bool


def log_of(recording: ScannedRecording, events: str, folder: Path) -> Path:
    """Fill in a name such as {subject}_log.csv, which may lie in the folder of the recordings."""
    name = re.sub(r"\{(\w+)\}", lambda match: recording.fields.get(match[1], match[0]), events)
    for path in as_on_disk(Path(name)), as_on_disk(folder / name, folder):
        if path.exists():
            return path
    return Path(name)


def _normalize_code(text: str) -> str:
    """Undo what spreadsheets do to a code: 007 becomes 7, or 7.0."""
    return re.sub(
        r"^0+(?=\d+$)", "", normalize_name(text).removeprefix("'").removeprefix("sub-").removesuffix(".0")
    )


def _matching_recordings(
    keys: dict[str, str], recordings: Sequence[ScannedRecording]
) -> list[ScannedRecording]:
    """Return the recordings that a line with these key cells is about."""
    found = list(recordings)
    for key, value in keys.items():
        if key == "path":
            wanted = normalize_name(value.replace("\\", "/"))
            found = [
                e
                for e in found
                if not value or wanted in map(normalize_name, (e.name, e.path.name, e.path.stem))
            ]
        elif value or key == "subject":
            exact = [
                recording
                for recording in found
                if normalize_name(recording.fields.get(key, "")) == normalize_name(value)
            ]
            found = exact or [
                e for e in found if _normalize_code(e.fields.get(key, "")) == _normalize_code(value)
            ]
    return found


def _add_paired_events(rows: list[LogLine]) -> list[LogLine]:
    """Add an event "stroop" for stroop_start with stroop_stop or stroop_duration."""
    edges: dict[str, dict[str, list[LogLine]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if not row.has_end and (match := _EDGE.fullmatch(row.name)):
            name, edge = match["name"] or match["name_last"], match["edge"] or match["edge_first"]
            edges[normalize_name(name)][_EDGES[edge.lower()]].append(replace(row, name=name))
    pairs = []
    for name, found in edges.items():
        starts, ends = found["start"], found["stop"] or found["duration"]
        if re.fullmatch("rec(ording)?", name) or any(normalize_name(row.name) == name for row in rows):
            continue
        if starts and len(starts) == len(ends):
            for first, last in zip(starts, ends):
                first = replace(first, has_end=True, problem="")
                if found["stop"]:
                    pairs.append(replace(first, stop=last.start))
                elif isinstance(last.start, float):
                    pairs.append(replace(first, duration_s=last.start))
                else:
                    pairs.append(replace(first, duration_s=None))
        elif starts and ends:
            problem = f"starts {len(starts)} and stops {len(ends)} times"
            pairs.append(replace(starts[0], has_end=True, problem=problem))
    return rows + pairs


def _is_recording_start(row: LogLine, options: LogOptions) -> bool:
    key, named = header_key(row.name), options.recording_start
    if named:
        return key == header_key(named)
    return bool(_RECORDING_START.fullmatch(key))


def _time_origin(
    recording: ScannedRecording, rows: list[LogLine], options: LogOptions
) -> tuple[datetime | None, float, float]:
    """Return a clock time, its place in the recording, and what to add to the log's seconds."""
    named = options.recording_start
    if recording.is_waveform:
        first_s = recording.start_s
    else:
        first_s = 0.0
    starts = [row.start for row in rows if _is_recording_start(row, options) and row.start is not None]
    if named and not starts and isinstance(typed := parse_time(named, 1, False), Stamp):
        starts = [typed]
    if len(starts) > 1 or (named and not starts):
        raise StressMLError(
            f"the log gives {named or 'the start of the recording'} {len(starts)} times, not once"
        )
    if not starts:
        return recording.clock_zero, 0.0, 0.0
    if isinstance(starts[0], Stamp):
        return as_zero(starts[0], [row.start for row in rows if isinstance(row.start, Stamp)]), first_s, 0.0
    return recording.clock_zero, 0.0, first_s - starts[0]


def _place_events(recording: ScannedRecording, rows: list[LogLine], options: LogOptions) -> None:
    """Put the lines of a log on a recording's time axis, as its events and spans."""
    zero, zero_s, shift_s = _time_origin(recording, rows, options)
    # What the first row says holds for all, as in merged cells, unless another row says otherwise.
    cells = Counter(name for name, _ in {pair for row in rows for pair in row.columns})
    recording.columns |= {name: cell for name, cell in rows[0].columns if cells[name] == 1}

    def on_axis(value: float | Stamp) -> float:
        if not isinstance(value, Stamp):
            return value + shift_s
        if zero is None:
            raise AmbiguousTimeError(
                f"has clock times, but {recording.name} does not say when it began. Add that time to the log as "
                "recording_start, or name the log's event or column that holds it with "
                f"{spell('recording_start')}. "
                f"If the times count from the start of the recording, give {spell('elapsed', True)}.",
                option="recording_start",
            )
        return zero_s + seconds_after(zero, value, options.zone, recording.stop_s - zero_s)

    events, clock_times_s = [], []
    for row in _add_paired_events(rows):
        try:
            if row.problem or (row.start is None and row.stop is not None):
                raise StressMLError(row.problem or "has no start")
            if row.start is None:
                continue
            start_s = on_axis(row.start)
            if row.stop is None:
                stop_s = start_s + (row.duration_s or 0)
            else:
                stop_s = on_axis(row.stop)
            if stop_s < start_s:
                raise StressMLError(f"runs backwards, from {start_s:.1f} to {stop_s:.1f} s")
        except AmbiguousTimeError:
            raise
        except StressMLError as error:
            where = f"row {row.number} of the log"
            if row.name:
                where += f", {row.name}"
            recording.log_problems.setdefault(normalize_name(row.name), f"{where}: {error}")
            continue
        events.append(Event(start_s, row.name, stop_s - start_s))
        if isinstance(row.start, Stamp):
            clock_times_s.append(start_s)
        if stop_s > start_s or row.stop is not None:
            is_calibration = row.role == "calibration"
            recording.spans.append(
                PhaseSpan(
                    row.name,
                    start_s,
                    stop_s,
                    row.label,
                    is_calibration,
                    normalize_name(row.name),
                    row.columns,
                )
            )
    if zero and clock_times_s and not any(recording.start_s <= s <= recording.stop_s for s in clock_times_s):
        began = zero.isoformat(" ", "seconds").removeprefix("1900-01-01 ")
        if zero.tzinfo:
            zone = f"Check {spell('timezone')}"
        else:
            zone = "It states no time zone, so write times as its clock showed them"
        raise StressMLError(
            f"none of the log's times, such as {next(r.written for r in rows if isinstance(r.start, Stamp))}, lies "
            f"in the recording, which began at {began} and lasts {recording.stop_s:.0f} s. {zone}, or give "
            f"{spell('recording_start')} if the clocks differ, or {spell('elapsed', True)} if the times "
            "count from the start",
            option="recording_start",
        )
    # The log replaces the file's own events of the same name, and does not double them.
    logged = {
        normalize_name(row.name) for row in rows if row.start is not None
    } | recording.log_problems.keys()
    own = [event for event in recording.events if normalize_name(event.name) not in logged]
    # Without one occurrence of a name, the others would bear wrong numbers.
    events = [event for event in events if normalize_name(event.name) not in recording.log_problems]
    recording.events = sorted(own + events, key=lambda event: event.time_s)


def _by_task(recordings: list[ScannedRecording], rows: list[LogLine]) -> dict[str, ScannedRecording]:
    """Return the recordings by their phase, if each is a phase of its own and the log goes by those names."""
    by_task = {normalize_name(recording.fields.get("task", "")): recording for recording in recordings}
    is_named = all(row.name for row in rows) and any(normalize_name(row.name) in by_task for row in rows)
    if is_named and len(by_task) == len(recordings):
        return by_task
    return {}


def _lines_by_recording(
    path: Path,
    recordings: list[ScannedRecording],
    rows: list[LogLine],
    options: LogOptions,
    warn: Callable[[str], None],
) -> dict[ScannedRecording, list[LogLine]]:
    if len(recordings) > 1 and not any(row.keys.keys() & {"subject", "path"} for row in rows):
        raise StressMLError("has no column that says whose each row is. Name that column subject.")
    by_keys, by_subject = defaultdict(list), defaultdict(list)
    for row in rows:
        by_keys[tuple(row.keys.items())].append(row)
    for recording in recordings:
        by_subject[_normalize_code(recording.subject)].append(recording)
    found: dict[ScannedRecording, list[LogLine]] = defaultdict(list)
    unmatched = []
    for pairs, own in by_keys.items():
        keys = dict(pairs)
        if "subject" in keys:
            matches = _matching_recordings(keys, by_subject[_normalize_code(keys["subject"])])
        else:
            matches = _matching_recordings(keys, recordings)
        if not matches:
            unmatched.append(" ".join(keys.values()).strip() or f"row {own[0].number}")
        # Clock times hold for every device that was running, but seconds for one recording only.
        by_clock = all(
            isinstance(row.start, Stamp | None) and not _is_recording_start(row, options) for row in own
        )
        if len(matches) > 1 and not (by_clock and all(match.clock_zero for match in matches)):
            differing = [key for key in matches[0].fields if len({o.fields.get(key) for o in matches}) > 1]
            if by_task := _by_task(matches, own):
                for row in own:
                    if named := by_task.get(normalize_name(row.name)):
                        found[named].append(row)
                    else:
                        unmatched.append(" ".join([*keys.values(), row.name]))
                continue
            if differing or len({match.options.kind for match in matches}) < len(matches):
                raise StressMLError(
                    f"row {own[0].number} fits {format_list(recording.name for recording in matches)}. "
                    f"Add a column {next(iter(differing), 'path')} that says which."
                )
        for match in matches:
            found[match] += own
    if unmatched:
        warn(f"{path}: has rows for {format_list(unmatched, 20)}, of whom there is no recording.")
    return found


def add_log(
    recordings: Sequence[ScannedRecording],
    events: str,
    folder: Path,
    options: LogOptions,
    warn: Callable[[str], None],
) -> list[ScannedRecording]:
    """Give recordings the log's events, and a span for each that has an end. Return those that it serves."""
    by_log = defaultdict(list)
    for recording in recordings:
        by_log[log_of(recording, events, folder)].append(recording)
    served = []
    for path, alike in by_log.items():
        if len(by_log) > 1 and not path.exists():
            for recording in alike:
                recording.problems.append(f"has no log {path}")
            continue
        with wrap_read_errors(path):
            fields = {name for recording in alike for name in recording.fields}
            rows = read_log(path, [recording.subject for recording in alike], fields, options.elapsed)
            for doubt in encoding_doubts(path):
                warn(doubt)
            owned = _lines_by_recording(path, alike, rows, options, warn)
            for recording in (recording for recording in alike if not recording.problems):
                try:
                    if not owned[recording]:
                        raise StressMLError(f"has no row in {path.name}")
                    _place_events(recording, sorted(owned[recording], key=lambda row: row.number), options)
                    served.append(recording)
                except AmbiguousTimeError:
                    raise
                except StressMLError as error:
                    recording.problems.append(str(error))
                    recording.spans = []
    return served


def check_logged_spans(recordings: Sequence[ScannedRecording], events: str) -> None:
    """Where the log alone gives the phases, name those that someone lacks or has too often."""
    for recording in recordings:
        recording.problems += recording.log_problems.values()
    counts = {
        recording: Counter(normalize_name(span.task) for span in recording.spans) for recording in recordings
    }
    names = {normalize_name(span.task): span.task for recording in recordings for span in recording.spans}
    if recordings and not names and not any(recording.problems for recording in recordings):
        event_names = dict.fromkeys(repr(event.name) for event in recordings[0].events)
        raise StressMLError(
            f"{events}: says when things began, but not when they ended. Give {spell('phases')}, or add "
            "a column stop or duration; with a column per phase, name them like stroop_start and stroop_stop. "
            f"A phases file can use the events {format_list(event_names)}.",
            path=events,
            option="phases",
            choices=dict.fromkeys(event.name for event in recordings[0].events),
        )
    logged = {
        e: {*counts[e], *e.log_problems, *(normalize_name(event.name) for event in e.events)}
        for e in recordings
    }
    for key, name in names.items():
        holders = [recording for recording in recordings if key in logged[recording]]
        usual = min(multimode(count[key] for count in counts.values() if count[key]))
        for recording, count in counts.items():
            starts_s = {span.start_s for span in recording.spans if normalize_name(span.task) == key}
            without_stop = [
                e for e in recording.events if normalize_name(e.name) == key and e.time_s not in starts_s
            ]
            if key in recording.log_problems or (count[key] == usual and not without_stop):
                continue
            if without_stop:
                recording.problems.append(
                    f"{name} starts at {without_stop[0].time_s:.1f} s, but has no stop in the log"
                )
            elif count[key]:
                recording.problems.append(
                    f"the log has {name} {format_count(count[key], 'time')}, and most have {usual}"
                )
                recording.spans = [
                    span for span in recording.spans if count[key] < usual or normalize_name(span.task) != key
                ]
            # Two groups may each have a phase of their own.
            elif 2 * len(holders) > len(recordings) or (
                2 * len(holders) == len(recordings) and count.keys() < counts[holders[0]].keys()
            ):
                recording.problems.append(f"the log has no {name}")
    for recording in recordings:
        if not recording.spans and not recording.problems:
            recording.problems.append("has no phase with a start and a stop in the log")
