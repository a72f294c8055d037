"""Paths and messages, as they are shown to a person."""

import os
from pathlib import Path

from stressml._support.files import PathLike


def typed_path(path: PathLike) -> str:
    """Write a path as it would be typed in the working folder."""
    full = Path(path).absolute()
    try:
        text = str(full.relative_to(Path.cwd()))
    except (ValueError, OSError):
        return str(full)
    # A command would take it for a flag.
    if text.startswith("-"):
        return os.path.join(".", text)
    return text


def as_sentence(message: str, about: PathLike | None = None) -> str:
    """Let a message stand alone, where the file that it is `about` is shown beside it."""
    if about is not None:
        message = message.removeprefix(f"{about}: ")
    # The name of a file keeps its letter case.
    if message.partition(" ")[0].isalpha():
        return message[0].upper() + message[1:]
    return message
