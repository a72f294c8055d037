"""Commands and hints, written as this computer's shell takes them."""

import glob
import os
import re
import shlex
from collections.abc import Sequence

from stressml._support.options import spell

IS_WINDOWS = os.name == "nt"


def _in_double_quotes(text: str) -> str:
    # Backslashes count as escapes only before a quote. A doubled quote keeps Command Prompt inside the quotes.
    text = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text)
    return '"' + text.replace('"', '""') + '"'


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    if word.count("%") < 2:
        return _in_double_quotes(word)
    # Command Prompt fills in %NAME% even within quotes, and takes an escape only outside them.
    return "^%".join(map(_in_double_quotes, word.split("%")))


def command(*words: object) -> str:
    """Quote the words of a command, or of a part of one.

    On Windows, this is for Command Prompt. PowerShell reads it alike, unless a word holds $, ` or two %.
    """
    if IS_WINDOWS:
        return " ".join(_for_windows(str(word)) for word in words)
    return shlex.join(map(str, words))


def quoted(word: str) -> str:
    """Quote one word of a hint. Where they are safe, it gets double quotes, as in the manual."""
    if re.search(r'["$`!%\\]', word):
        return command(word)
    return f'"{word}"'


def with_wildcards_filled(arguments: Sequence[str]) -> list[str]:
    """Fill in ~ and wildcards, which the shells of Windows leave to the program.

    The name of a file, such as rest[1].csv, stays as it is, and so does a pattern.
    """
    if not IS_WINDOWS:
        return list(arguments)
    filled = []
    for before, word in zip(["", *arguments], arguments):
        if before == f"{spell('pattern')}" or os.path.lexists(word):
            filled.append(word)
        else:
            path = os.path.expanduser(word)
            filled += sorted(glob.glob(path, recursive=True)) or [path]
    return filled
