"""A phases file: where each phase of a study starts and stops."""

import math
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike
from stressml._support.words import normalize_name
from stressml.errors import StressMLError, check_choice
from stressml.io._guards import check_file, wrap_read_errors
from stressml.io.text._decoding import open_text
from stressml.records import Event

FORMAT_VERSION = 1
RECORDING_START, RECORDING_END = "@start", "@end"
_OFFSET = re.compile(r"(.+?)\s*([-+−–])\s*(\d+\.?\d*|\.\d+)(?:\s*s)?")
_OCCURRENCE = re.compile(r"(.+?)\s*#\s*([1-9]\d*)")


@dataclass(frozen=True)
class Moment:
    """A time: some seconds after an event, or after 0 s if there is no `event`."""

    event: str | None
    occurrence: int | None = None
    offset_s: float = 0.0


def interpretations_of(rule: str | float) -> list[Moment]:
    """Return each way to read a rule, the longest name first: a name may itself hold #, + or -."""
    if not isinstance(rule, str):
        return [Moment(None, None, rule)]
    heads = [(rule, 0.0)]
    if match := _OFFSET.fullmatch(rule):
        heads.append((match[1], float(match[3]) * (1 if match[2] == "+" else -1)))
    found = []
    for head, offset_s in heads:
        found.append(Moment(head, None, offset_s))
        if match := _OCCURRENCE.fullmatch(head):
            found.append(Moment(match[1], int(match[2]), offset_s))
    return found


@dataclass(frozen=True)
class Subjects:
    patterns: tuple[str, ...]

    def closeness(self, subject: str) -> int:
        """Return 3 if the subject is named, 2 if a wildcard fits, 1 if everyone is meant, and else 0."""
        patterns, subject = [normalize_name(pattern) for pattern in self.patterns], normalize_name(subject)
        if subject in patterns or f"sub-{subject}" in patterns:
            return 3
        fitting = [
            p for p in patterns if fnmatchcase(subject, p.removeprefix("sub-")) or fnmatchcase(subject, p)
        ]
        return max((1 if pattern == "*" else 2 for pattern in fitting), default=0)


@dataclass(frozen=True)
class PhaseRule:
    name: str
    label: str
    is_calibration: bool
    start: str | float
    stop: str | float | None
    duration_s: float | None
    subjects: Subjects


@dataclass(frozen=True)
class Correction:
    """What the researcher found on looking at someone's events."""

    subjects: Subjects
    path: str
    remove: tuple[str, ...]
    add: tuple[Event, ...]
    accept: bool


@dataclass(frozen=True)
class Rules:
    path: Path
    phases: tuple[PhaseRule, ...]
    corrections: tuple[Correction, ...]

    def phases_of(self, subject: str) -> tuple[PhaseRule, ...]:
        """Of phases with one name, that which names the subject most closely applies."""
        chosen: dict[str, PhaseRule] = {}
        for phase in sorted(self.phases, key=lambda phase: -phase.subjects.closeness(subject)):
            if closeness := phase.subjects.closeness(subject):
                first = chosen.setdefault(normalize_name(phase.name), phase)
                if first is not phase and first.subjects.closeness(subject) == closeness:
                    raise StressMLError(
                        f"{self.path}: two phases named {phase.name!r} apply to {subject}. "
                        "Give them different names, or different subjects.",
                        path=self.path,
                    )
        return tuple(phase for phase in self.phases if chosen.get(normalize_name(phase.name)) is phase)


def _check_keys(table: dict[str, Any], known: Collection[str], needed: Collection[str] = ()) -> None:
    for key in table:
        check_choice("key", key, known)
    if missing := [key for key in needed if table.get(key, "") == ""]:
        raise StressMLError(f"has no {' and no '.join(missing)}. Add it.")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _text(key: str, value: Any) -> str:
    if type(value) not in (str, int):
        raise StressMLError(f"{key} is {value}. Write it as text in quotes.")
    return " ".join(str(value).split())


def _texts(table: dict[str, Any], key: str, default: Any) -> tuple[str, ...]:
    value = table.get(key, default)
    return tuple(_text(key, item) for item in (value if isinstance(value, list) else [value]))


def _tables(table: dict[str, Any], key: str, example: str) -> list[dict[str, Any]]:
    value = table.get(key, [])
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise StressMLError(f"{key} is not a list of tables. Write it as {example}.")
    return value


def _rule(key: str, value: Any) -> str | float:
    if _is_number(value):
        return float(value)
    if not isinstance(value, str) or not value.strip():
        raise StressMLError(f'{key} is {value!r}. Write an event in quotes, such as "tag#3 + 5", or seconds.')
    return " ".join(value.split())


def _phase(table: dict[str, Any]) -> PhaseRule:
    _check_keys(table, ("name", "label", "role", "start", "stop", "duration", "subjects"), ("name", "start"))
    check_choice(
        "role", role := normalize_name(_text("role", table.get("role", "sample"))), ("calibration", "sample")
    )
    duration_s = table.get("duration")
    if duration_s is not None and not (_is_number(duration_s) and duration_s > 0):
        raise StressMLError(f"duration is {duration_s!r}. Write seconds above zero, without quotes.")
    return PhaseRule(
        _text("name", table["name"]),
        _text("label", table.get("label", "")),
        role == "calibration",
        _rule("start", table["start"]),
        _rule("stop", table["stop"]) if "stop" in table else None,
        duration_s,
        Subjects(_texts(table, "subjects", "*")),
    )


def _correction(table: dict[str, Any]) -> Correction:
    _check_keys(table, ("subjects", "path", "remove", "add", "accept"), ("subjects",))
    added = []
    for event in _tables(table, "add", '[{ name = "tag", time_s = 812 }]'):
        _check_keys(event, ("name", "time_s", "duration_s"), ("name", "time_s"))
        if not (_is_number(event["time_s"]) and _is_number(event.get("duration_s", 0))):
            raise StressMLError("an added event's time is no number. Write seconds, without quotes.")
        added.append(Event(event["time_s"], _text("name", event["name"]), event.get("duration_s", 0)))
    if not isinstance(accept := table.get("accept", False), bool):
        raise StressMLError(f"accept is {accept!r}. Write true or false, without quotes.")
    subjects, path = Subjects(_texts(table, "subjects", [])), _text("path", table.get("path", "*"))
    return Correction(subjects, path, _texts(table, "remove", []), tuple(added), accept)


def _document(path: Path) -> dict[str, Any]:
    check_file(path)
    with open_text(path) as file:
        try:
            return tomllib.loads(file.read())
        except tomllib.TOMLDecodeError as error:
            raise StressMLError(
                f"is not valid TOML: {error}. Put text in straight quotes, and [[phase]] above each phase."
            ) from None


def read_rules(phases: PathLike | dict[str, Any]) -> Rules:
    path = Path("phases" if isinstance(phases, dict) else phases)
    with wrap_read_errors(path):
        if isinstance(phases, dict):
            document = phases
        else:
            document = _document(path)
        if (version := document.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise StressMLError(
                f"has format_version {version!r}, but this stressml reads {FORMAT_VERSION}. Update stressml."
            )
        _check_keys(document, ("format_version", "phase", "correction"))
        found: dict[str, list[Any]] = {"phase": [], "correction": []}
        for key, parse in ("phase", _phase), ("correction", _correction):
            for number, table in enumerate(_tables(document, key, f"[[{key}]], in double brackets"), 1):
                with wrap_read_errors(f"{key} {number}" + (f" ({table['name']})" if "name" in table else "")):
                    found[key].append(parse(table))
        if not found["phase"]:
            raise StressMLError("has no phases. Add a [[phase]] with a name and a start.")
        return Rules(path, tuple(found["phase"]), tuple(found["correction"]))
