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
from stressml.io._guards import check_file, with_message, wrap_read_errors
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
        offset_s = float(match[3])
        if match[2] != "+":
            offset_s = -offset_s
        heads.append((match[1], offset_s))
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
        patterns = [normalize_name(pattern) for pattern in self.patterns]
        subject = normalize_name(subject)
        if subject in patterns or f"sub-{subject}" in patterns:
            return 3
        fitting = [
            p for p in patterns if fnmatchcase(subject, p.removeprefix("sub-")) or fnmatchcase(subject, p)
        ]
        if any(pattern != "*" for pattern in fitting):
            return 2
        if fitting:
            return 1
        return 0


@dataclass(frozen=True)
class PhaseRule:
    """One [[phase]] of a phases file."""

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
    """What a phases file says. Rules that were given as a dict have no `file`."""

    file: Path | None
    phases: tuple[PhaseRule, ...]
    corrections: tuple[Correction, ...]

    @property
    def source(self) -> str:
        """The name that messages start with."""
        return str(self.file or "phases")

    def phases_of(self, subject: str) -> tuple[PhaseRule, ...]:
        """Of phases with one name, that which names the subject most closely applies."""
        chosen: dict[str, PhaseRule] = {}
        for phase in sorted(self.phases, key=lambda phase: -phase.subjects.closeness(subject)):
            if closeness := phase.subjects.closeness(subject):
                first = chosen.setdefault(normalize_name(phase.name), phase)
                if first is not phase and first.subjects.closeness(subject) == closeness:
                    raise StressMLError(
                        f"{self.source}: two phases named {phase.name!r} apply to {subject}. "
                        "Give them different names, or different subjects.",
                        path=self.file,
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
    if isinstance(value, list):
        return tuple(_text(key, item) for item in value)
    return (_text(key, value),)


def _tables(table: dict[str, Any], key: str, example: str) -> list[dict[str, Any]]:
    value = table.get(key, [])
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise StressMLError(f"{key} is not a list of tables. Write it as {example}.")
    return value


def _parse_time_rule(key: str, value: Any) -> str | float:
    if _is_number(value):
        return float(value)
    if not isinstance(value, str) or not value.strip():
        raise StressMLError(f'{key} is {value!r}. Write an event in quotes, such as "tag#3 + 5", or seconds.')
    return " ".join(value.split())


def _parse_phase(table: dict[str, Any]) -> PhaseRule:
    _check_keys(table, ("name", "label", "role", "start", "stop", "duration", "subjects"), ("name", "start"))
    role = normalize_name(_text("role", table.get("role", "sample")))
    check_choice("role", role, ("calibration", "sample"))
    duration_s = table.get("duration")
    if duration_s is not None and not (_is_number(duration_s) and duration_s > 0):
        raise StressMLError(f"duration is {duration_s!r}. Write seconds above zero, without quotes.")
    name = _text("name", table["name"])
    label = _text("label", table.get("label", ""))
    start = _parse_time_rule("start", table["start"])
    stop = None
    if "stop" in table:
        stop = _parse_time_rule("stop", table["stop"])
    subjects = Subjects(_texts(table, "subjects", "*"))
    return PhaseRule(name, label, role == "calibration", start, stop, duration_s, subjects)


def _parse_correction(table: dict[str, Any]) -> Correction:
    _check_keys(table, ("subjects", "path", "remove", "add", "accept"), ("subjects",))
    added = []
    for event in _tables(table, "add", '[{ name = "tag", time_s = 812 }]'):
        _check_keys(event, ("name", "time_s", "duration_s"), ("name", "time_s"))
        if not (_is_number(event["time_s"]) and _is_number(event.get("duration_s", 0))):
            raise StressMLError("an added event's time is no number. Write seconds, without quotes.")
        added.append(Event(event["time_s"], _text("name", event["name"]), event.get("duration_s", 0)))
    if not isinstance(accept := table.get("accept", False), bool):
        raise StressMLError(f"accept is {accept!r}. Write true or false, without quotes.")
    subjects = Subjects(_texts(table, "subjects", []))
    path = _text("path", table.get("path", "*"))
    return Correction(subjects, path, _texts(table, "remove", []), tuple(added), accept)


def _read_toml(path: Path) -> dict[str, Any]:
    check_file(path)
    with open_text(path) as file:
        try:
            return tomllib.loads(file.read())
        except tomllib.TOMLDecodeError as error:
            raise StressMLError(
                f"is not valid TOML: {error}. Put text in straight quotes, and [[phase]] above each phase."
            ) from None


def _parse_rules(document: dict[str, Any], file: Path | None) -> Rules:
    if (version := document.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise StressMLError(
            f"has format_version {version!r}, but this stressml reads {FORMAT_VERSION}. Update stressml."
        )
    _check_keys(document, ("format_version", "phase", "correction"))
    found: dict[str, list[Any]] = {"phase": [], "correction": []}
    for key, parse in ("phase", _parse_phase), ("correction", _parse_correction):
        for number, table in enumerate(_tables(document, key, f"[[{key}]], in double brackets"), 1):
            where = f"{key} {number}"
            if "name" in table:
                where += f" ({table['name']})"
            try:
                found[key].append(parse(table))
            except StressMLError as error:
                raise with_message(error, f"{where}: {error}") from None
    if not found["phase"]:
        raise StressMLError("has no phases. Add a [[phase]] with a name and a start.")
    return Rules(file, tuple(found["phase"]), tuple(found["correction"]))


def read_rules(phases: PathLike | dict[str, Any]) -> Rules:
    """Read a phases file, or what `tomllib` makes of one."""
    if not isinstance(phases, dict):
        path = Path(phases)
        with wrap_read_errors(path):
            return _parse_rules(_read_toml(path), path)
    try:
        with wrap_read_errors("phases"):
            return _parse_rules(phases, None)
    except StressMLError as error:
        # A dict is no file.
        error.path, error.option = None, "phases"
        raise
