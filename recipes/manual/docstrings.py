"""Numpydoc sections as Markdown, with each type as it was written.

Griffe's own parser reads types as Python. It makes `path - like` of path-like, and calls the first of several
choices the default.
"""

import re
from typing import Any

import griffe

_HEADING = re.compile(r"^([A-Z][\w ]+)\n-{3,}\n", re.M)
_LISTS = "Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns", "See Also"
_PAGE = re.compile(r"(?<![\w/`])docs/([\w/-]+)\.md(#[\w-]+)?")
_EXAMPLE = re.compile(r"^>>>.*(?:\n.+)*", re.M)
_CITATION = re.compile(r"(\[\w+\])_")
_REFERENCE_START = re.compile(r"^\.\. (?=\[\w+\])|^[-*] ", re.M)


def _entry(first_line: str, *description: str) -> str:
    names, _, kind = re.sub(r"([*_\[<])", lambda sign: f"&#{ord(sign[0])};", first_line).partition(" : ")
    term = f"**{names}**"
    if kind:
        term += f" : {kind}"
    text = "\n".join(description).strip() or '<span class="empty"></span>'
    return f"{term}\n:   {text}"


def _references(body: str) -> str:
    """List the sources, which are numbered, bulleted or parted by blank lines."""
    entries = _REFERENCE_START.sub("\n", body).split("\n\n")
    return "\n".join(f"- {' '.join(entry.split())}" for entry in entries if entry.strip())


def _section(title: str, body: str) -> str:
    if title in _LISTS:
        entries = re.split(r"\n(?=\S)", body.strip())
        return "\n\n".join(_entry(*entry.splitlines()) for entry in entries)
    if title == "Examples":
        return _EXAMPLE.sub(r"```pycon\n\g<0>\n```", body)
    if title == "References":
        return _references(body)
    return body


def as_markdown(docstring: str) -> str:
    linked = _PAGE.sub(r'<a href="../\1.html\2">\g<0></a>', docstring)
    opening, *sections = _HEADING.split(_CITATION.sub(r"\1", linked))
    blocks = [opening]
    for title, body in zip(sections[::2], sections[1::2]):
        blocks.append(f"**{title}**\n{{.doc-section}}")
        blocks.append(_section(title, body))
    return "\n\n".join(blocks)


class Numpydoc(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = as_markdown(obj.docstring.value)
