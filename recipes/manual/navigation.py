"""The site's navigation. The order of the reference and of the evidence is that of their index pages."""

import re
from typing import Any

from recipes.manual import api, flags, outside
from recipes.manual.links import DOCS, ROOT, uri_of

_GUIDE = "reading", "study", "review", "models", "scikit-learn"


def _from_index(folder: str) -> list[Any]:
    """Read `## Group`, and under it `- [Title](page.md): words`."""
    groups: list[Any] = [f"{folder}/index.md"]
    for section in re.split(r"^## ", (DOCS / folder / "index.md").read_text("utf-8"), flags=re.M)[1:]:
        entries = []
        for title, page in re.findall(r"^- \[(.+?)\]\(([\w-]+\.md)\)", section, re.M):
            entries.append({title: f"{folder}/{page}"})
            if f"{folder}/{page}" == flags.FOLLOWS:
                entries.append({"Flags": flags.PAGE})
        if entries:
            groups.append({section.splitlines()[0]: entries})
    return groups


def _from_folder(folder: str) -> dict[str, list[Any]]:
    pages = [{outside.title_of(path): uri_of(path)} for path in outside.files_in(folder)]
    return {outside.FOLDERS[folder][0]: [uri_of(ROOT / folder), *pages]}


def tree() -> list[Any]:
    return [
        {"Guide": ["index.md", *(f"guide/{name}.md" for name in _GUIDE)]},
        {"Reference": _from_index("reference")},
        {"Python API": ["api/index.md", *({module: api.uri_of(module)} for module in api.public_names())]},
        _from_folder("notebooks"),
        {"Models": [_from_folder("models"), _from_folder("configs")]},
        {"Evidence": _from_index("evidence")},
        {"Contributing": ["contributing.md", "architecture.md"]},
    ]
