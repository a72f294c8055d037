"""What a person answered about a file. It is kept beside the file, or in the folder of edits."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stressml._support.files import atomic_write
from stressml.errors import StressMLError

OPTIONS = ("kind", "channel", "fs", "unit", "rows")
# By the `rows` under which the recording was listed, since a long table holds several.
Answers = dict[str, dict[str, Any]]


def answers_file(recording: Path, edits: bool | Path) -> Path:
    if isinstance(edits, Path):
        return (
            edits / f"{recording.name}.{hashlib.sha256(os.fsencode(recording)).hexdigest()[:8]}.answers.json"
        )
    return Path(f"{recording}.answers.json")


def cleaned(answer: Any) -> dict[str, Any]:
    """Keep the options that were filled in, with the types that `read_recording` takes."""
    if not isinstance(answer, Mapping):
        raise StressMLError("The answers must be a JSON object.")
    texts = {name: str(answer[name]).strip() for name in OPTIONS if answer.get(name) is not None}
    options: dict[str, Any] = {name: text for name, text in texts.items() if text}
    if "fs" in options:
        try:
            options["fs"] = float(options["fs"])
        except ValueError:
            raise StressMLError(
                f"The rate is {options['fs']!r}. Write a number, such as 250 or 62.5."
            ) from None
    return options


def read_answers(file: Path) -> Answers:
    """Return the stored answers. If they are damaged, the page just asks again."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        if file.is_file():
            return {rows: cleaned(each) for rows, each in json.loads(file.read_bytes())["answers"].items()}
    return {}


def write_answers(file: Path, answers: Answers) -> None:
    with atomic_write(file) as scratch:
        scratch.write_text(json.dumps({"format_version": 1, "answers": answers}, indent=1) + "\n", "utf-8")
