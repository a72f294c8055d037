"""What a person answered about a file in the app. It is kept beside the file, or in the folder of edits."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from stressml._support.files import PathLike, atomic_write
from stressml._support.options import spell
from stressml.errors import StressMLError
from stressml.io._options import OPTION_NAMES, ReadOptions, RowsLike, given_options, parse_rows

_SUFFIX = ".answers.json"
# By the `rows` under which the recording was listed, since a long table holds several.
Answers = dict[str, dict[str, Any]]


class StoredAnswer(NamedTuple):
    file: Path
    options: dict[str, Any]


def answers_file(recording: Path, edits: bool | PathLike) -> Path:
    """Return where the answers about a recording are written. Its path must be absolute."""
    if isinstance(edits, bool):
        return Path(f"{recording}{_SUFFIX}")
    digest = hashlib.sha256(os.fsencode(recording)).hexdigest()[:8]
    return Path(edits, f"{recording.name}.{digest}{_SUFFIX}")


def answers_files(recording: Path, edits: bool | PathLike) -> list[Path]:
    """List where answers are looked for: in the folder of edits, if there is one, and beside the recording."""
    recording = Path(os.path.abspath(recording))
    beside = answers_file(recording, True)
    if isinstance(edits, bool):
        return [beside]
    # The app knows a recording by the path that links lead to.
    resolved = Path(os.path.realpath(recording.parent), recording.name)
    return list(dict.fromkeys([answers_file(recording, edits), answers_file(resolved, edits), beside]))


def parse_answer(answer: Any) -> dict[str, Any]:
    """Keep the options that were filled in, with the types that `read_recording` takes."""
    if not isinstance(answer, Mapping):
        raise StressMLError("The answers must be a JSON object.")
    texts = {name: str(answer[name]).strip() for name in OPTION_NAMES if answer.get(name) is not None}
    options: dict[str, Any] = {name: text for name, text in texts.items() if text}
    if "fs" in options:
        try:
            options["fs"] = float(options["fs"])
        except ValueError:
            raise StressMLError(
                f"The rate is {options['fs']!r}. Write a number, such as 250 or 62.5.", option="fs"
            ) from None
    return options


def read_answers(file: Path) -> Answers:
    """Return the stored answers. A file that is damaged, or a link, holds none, and the user is asked again."""
    try:
        if file.is_symlink() or not file.is_file():
            return {}
        stored = json.loads(file.read_bytes())["answers"]
        return {rows: parse_answer(answer) for rows, answer in stored.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def write_answers(file: Path, answers: Answers) -> None:
    with atomic_write(file) as scratch:
        scratch.write_text(json.dumps({"format_version": 1, "answers": answers}, indent=1) + "\n", "utf-8")


def _selection(rows: RowsLike) -> set[tuple[str, str]]:
    return {(column.casefold(), value.casefold()) for column, value in parse_rows(rows)}


def find_answer(
    recording: Path, options: ReadOptions, may_read: Callable[[Path], bool] = lambda file: True
) -> StoredAnswer | None:
    """Find the answer about these rows, or else about the smallest part of the table that holds them."""
    wanted = _selection(options.rows)
    for file in filter(may_read, answers_files(recording, options.edits)):
        answers = read_answers(file)
        try:
            fitting = [rows for rows in answers if _selection(rows) <= wanted]
        except StressMLError:
            continue
        if fitting:
            return StoredAnswer(file, answers[max(fitting, key=lambda rows: len(_selection(rows)))])
    return None


def fill_options(options: ReadOptions, answer: Mapping[str, Any]) -> ReadOptions:
    """Fill in the options that were not given."""
    answered = ReadOptions(**answer)
    names = ["kind", "channel", "fs", "unit"]
    # The channel and the unit were chosen for one signal, and would misread another.
    is_other_kind = options.kind != answered.kind and (answered.kind is not None or options.kind == "eda")
    if options.kind is not None and is_other_kind:
        names = ["fs"]
    filled = {name: getattr(answered, name) for name in names if getattr(options, name) is None}
    if _selection(options.rows) < _selection(answered.rows):
        filled["rows"] = answered.rows
    return replace(options, **filled)


def answer_note(file: Path, given: ReadOptions, filled: ReadOptions) -> str:
    """Say which options came from an answer."""
    before = given_options(given)
    used = {name: value for name, value in given_options(filled).items() if value != before.get(name)}
    if "fs" in used and used["fs"].is_integer():
        used["fs"] = int(used["fs"])
    spelled = ", ".join(spell(name, value) for name, value in used.items())
    return f"used the answers in {file.name}: {spelled}"
