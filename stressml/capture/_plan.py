"""The phases of a guided test."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stressml._support.files import PathLike, atomic_write
from stressml._support.serialization import phases_toml
from stressml._support.words import normalize_name
from stressml.capture._checks import as_list, as_name, as_number, as_object, as_text
from stressml.errors import StressMLError, check_choice
from stressml.io._guards import check_file, check_limit, wrap_read_errors

PLAN_FILE = "guided-test.toml"
MOST_PHASES = 50
_FORMAT_VERSION = 1
_KEYS = ("name", "duration_s", "task", "text", "label", "role")
_TEXTS = {
    "rest": "Sit still, breathe as you usually do, and do not speak.",
    "arithmetic": "Solve each sum in your head before its time runs out. Do not speak.",
    "text": "",
}
_DEFAULT = (
    {"name": "rest", "duration_s": 120, "task": "rest", "label": "rest", "role": "calibration"},
    {"name": "arithmetic", "duration_s": 120, "task": "arithmetic", "label": "stress"},
    # People recover at their own pace, so this is neither rest nor stress.
    {"name": "recovery", "duration_s": 120, "task": "rest"},
)


def _check_phase(value: Any, number: int) -> dict[str, Any]:
    what = f"Phase {number}"
    given = as_object(value, what)
    for key in given:
        check_choice("key of a phase", key, _KEYS)
    if not (name := as_name(given.get("name"), f"{what}'s name")):
        raise StressMLError(f"{what} has no name. Give it one, such as rest.")
    task = as_text(given.get("task"), f"{what}'s task") or "text"
    check_choice("task", task, _TEXTS)
    if role := as_text(given.get("role"), f"{what}'s role"):
        check_choice("role", role, ["calibration"])
    return {
        "name": name,
        "duration_s": as_number(given.get("duration_s"), f"{what}'s duration_s", 1, 7200),
        "task": task,
        "text": as_text(given.get("text"), f"{what}'s text", 1000) or _TEXTS[task],
        "label": as_name(given.get("label"), f"{what}'s label"),
        "role": role,
    }


def check_plan(phases: Any) -> list[dict[str, Any]]:
    listed = as_list(phases, "The phases")
    if not 0 < len(listed) <= MOST_PHASES:
        raise StressMLError(f"A plan needs from 1 to {MOST_PHASES} phases.")
    plan = [_check_phase(each, number) for number, each in enumerate(listed, 1)]
    if len({normalize_name(phase["name"]) for phase in plan}) < len(plan):
        raise StressMLError("Two phases have the same name. Give each its own.")
    if sum(bool(phase["role"]) for phase in plan) > 1:
        raise StressMLError("Only one phase can be the calibration.")
    return plan


def read_plan(folder: PathLike | None = None) -> list[dict[str, Any]]:
    """Return the phases of a folder's guided test: those of its `PLAN_FILE`, or else the default.

    Parameters
    ----------
    folder : path-like, optional
        Without one, the default is returned.

    Returns
    -------
    list of dict
        Each has `name`, `duration_s`, `task`, `text`, `label` and `role`. See docs/reference/saved-readings.md.

    Examples
    --------
    >>> from stressml.capture import read_plan
    >>> [phase["name"] for phase in read_plan()]
    ['rest', 'arithmetic', 'recovery']
    """
    if folder is None:
        return check_plan(_DEFAULT)
    file = Path(folder, PLAN_FILE)
    if not file.exists():
        return check_plan(_DEFAULT)
    with wrap_read_errors(file):
        check_file(file)
        check_limit(file.stat().st_size, 2**20, "bytes")
        try:
            content = tomllib.loads(file.read_text("utf-8-sig"))
        except ValueError as error:
            raise StressMLError(f"is not valid TOML in UTF-8 ({error}). Mend it.") from None
        if content.get("format_version") != _FORMAT_VERSION:
            raise StressMLError(
                f"must start with format_version = {_FORMAT_VERSION}, or is of a later release."
            )
        for key in content:
            check_choice("key", key, ("format_version", "phase"))
        return check_plan(content.get("phase", []))


def write_plan(folder: PathLike, phases: Sequence[Mapping[str, Any]] | None) -> None:
    """Save a folder's guided test, as `read_plan` gives it.

    Parameters
    ----------
    folder : path-like
    phases : sequence of dict or None
        None stands for the default.

    Examples
    --------
    >>> from stressml.capture import read_plan, write_plan
    >>> write_plan(".", [{"name": "rest", "duration_s": 240, "task": "rest"}])
    >>> read_plan(".")[0]["duration_s"]
    240.0
    """
    if phases is None:
        phases = _DEFAULT
    text = phases_toml(_FORMAT_VERSION, check_plan(phases))
    with atomic_write(Path(folder, PLAN_FILE)) as scratch:
        scratch.write_text(text, "utf-8")
