"""The file beside what the recorder wrote, which holds its events and the device's settings."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

from stressml.errors import StressMLError
from stressml.io._guards import check_limit
from stressml.io.readers._notes import with_notes
from stressml.records import Event

FORMAT_VERSION = 1
_MOST_BYTES = 2**24


def details_file(path: Path) -> Path:
    return Path(f"{path}.take.json")


def encode_details(details: dict[str, Any]) -> bytes:
    return json.dumps(details, indent=1).encode() + b"\n"


def phase_spans(events: list[dict[str, Any]]) -> list[tuple[str, float, float | None]]:
    """Return each phase's name, start and stop. A phase ends at the next mark, and the last may have none."""
    marks = sorted((e for e in events if e.get("phase")), key=lambda e: (e["time_s"], e["phase"] == "start"))
    stops = [*(mark["time_s"] for mark in marks[1:]), None]
    return [(m["name"], m["time_s"], stop_s) for m, stop_s in zip(marks, stops) if m["phase"] == "start"]


def _is_event(event: Any) -> bool:
    return (
        isinstance(event, dict)
        and isinstance(event.get("name"), str)
        and isinstance(event.get("time_s"), int | float)
    )


def _events_and_start(details: Any, end_s: float) -> dict[str, Any]:
    if not isinstance(details, dict) or "format_version" not in details:
        raise StressMLError("it lacks its format_version")
    if details["format_version"] != FORMAT_VERSION:
        raise StressMLError("it is of another version, so update stressml")
    if not isinstance(details.get("events"), list) or not all(map(_is_event, details["events"])):
        raise StressMLError("it lacks a list of events, each with a name and a time_s")
    if not isinstance(details.get("started"), str):
        raise StressMLError("it lacks the time when it started")
    moments = [Event(e["time_s"], e["name"]) for e in details["events"] if not e.get("phase")]
    phases = []
    for name, start_s, stop_s in phase_spans(details["events"]):
        if stop_s is None:
            stop_s = end_s
        phases.append(Event(start_s, name, round(max(0, stop_s - start_s), 6)))
    return {"events": (*phases, *moments), "clock_zero": datetime.fromisoformat(details["started"])}


def with_details(record: Any, path: Path) -> Any:
    """Give a record its events and its time of day. If their file is damaged, the signal is still read."""
    file = details_file(path)
    try:
        check_limit(file.stat().st_size, _MOST_BYTES, "bytes")
        return record.replace(**_events_and_start(json.loads(file.read_bytes()), record.stop_s))
    except (OSError, ValueError, RecursionError) as error:
        return with_notes(record, f"the events in {file.name} were left out ({error})")
