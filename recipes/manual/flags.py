"""The page of every command's flags, in the words of its --help."""

import html
import re
from typing import Any

import typer

from stressml.cli import app

PAGE = "reference/flags.md"
FOLLOWS = "reference/commands.md"
_PLAIN_TYPES = {
    "str": "TEXT",
    "float": "NUMBER",
    "int": "N",
    "int range": "N",
    "float range": "NUMBER",
    "path": "PATH",
}


def _words(text: str) -> str:
    escaped = re.sub(r"([*|\[\]_])", r"\\\1", html.escape(" ".join(text.split()), quote=False))
    return re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"`\g<0>`", escaped)


def _row(parameter: Any, context: typer.Context) -> str:
    usage, words = parameter.get_help_record(context)
    if parameter.param_type_name == "argument":
        usage = usage.split(" <")[0].upper()
    usage = re.sub(r"<(?:list\[)?(.*?)\]?>", lambda match: _PLAIN_TYPES.get(match[1], match[1]), usage)
    words = re.sub(r"(-?[\d.]+)<=x<=([\d.]+)", r"from \1 to \2", words).replace("x>=", "at least ")
    if panel := parameter.rich_help_panel:
        words = f"{panel}: {words}"
    # A bar in code cannot be escaped in a table.
    shown = html.escape(usage).replace("|", "&#124;")
    return f"| <code>{shown}</code> | {_words(words)} |\n"


def page() -> str:
    text = "# Flags\n\n`stressml COMMAND --help` prints the same. [Commands](commands.md) leads to each one's page.\n"
    for name, command in typer.main.get_command(app).commands.items():  # type: ignore[attr-defined]
        context = typer.Context(command, info_name=name)
        about = "\n\n".join(map(_words, command.help.split("\n\n")))
        text += f"\n## stressml {name}\n\n{about}\n\n| argument or flag | meaning |\n|---|---|\n"
        text += "".join(_row(parameter, context) for parameter in command.params if not parameter.hidden)
    return text
