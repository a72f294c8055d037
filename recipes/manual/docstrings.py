"""Numpydoc sections as definition lists, with each type as it was written.

Griffe's own parser reads types as Python. It makes `path - like` of path-like, and calls the first of several
choices the default.
"""

import re
from typing import Any

import griffe

_HEADING = re.compile(r"^([A-Z][\w ]+)\n-{3,}\n", re.M)
_LISTS = "Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"
_PAGE = re.compile(r"(?<![\w/`])docs/([\w/-]+)\.md(#[\w-]+)?")


def _entry(first_line: str, *description: str) -> str:
    names, _, kind = re.sub(r"([*_\[<])", lambda sign: f"&#{ord(sign[0])};", first_line).partition(" : ")
    term = f"**{names}**" + (f" : {kind}" if kind else "")
    return f"{term}\n:   " + ("\n".join(description).strip() or '<span class="empty"></span>')


def as_markdown(docstring: str) -> str:
    linked = _PAGE.sub(r'<a href="../\1.html\2">\g<0></a>', docstring)
    opening, *sections = _HEADING.split(linked)
    blocks = [opening]
    for title, body in zip(sections[::2], sections[1::2]):
        blocks.append(f"**{title}**\n{{.doc-section}}")
        entries = re.split(r"\n(?=\S)", body.strip())
        blocks += [_entry(*entry.splitlines()) for entry in entries] if title in _LISTS else [body]
    return "\n\n".join(blocks)


class Numpydoc(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = as_markdown(obj.docstring.value)
