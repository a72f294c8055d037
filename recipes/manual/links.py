"""Links are written for the repository. On the site, what lies outside docs/ sits beside what lies inside."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PICTURES = (".gif", ".jpg", ".png", ".svg")
# Code is matched first, so that nothing in it is taken for a link.
_LINK = re.compile(r"(`+).*?\1|\]\((?![a-z]+:|/)(?P<target>[^)#\s]+)", re.S)


def uri_of(path: Path) -> str:
    """Return the place on the site of a file or folder of the repository."""
    if path.is_relative_to(DOCS):
        if path.is_dir():
            path = path / "index.md"
        return path.relative_to(DOCS).as_posix()
    name = path.relative_to(ROOT).as_posix()
    if path.is_dir():
        return f"{name}/index.md"
    if path.name == "README.md":  # MkDocs would take it for index.md
        return name.replace("README", "read-me")
    if path.suffix not in (".md", *PICTURES):
        name += ".md"
    # MkDocs leaves out what starts with a dot.
    return name.lstrip(".")


def _is_outside_docs(uri: str) -> bool:
    if "/" in uri:
        return (ROOT / uri).parent.is_dir()
    return not (DOCS / uri).exists()


def _resolve(target: str, uri: str) -> Path:
    """Return the file that a link on the page `uri` leads to."""
    if _is_outside_docs(uri):
        folder = ROOT / posixpath.dirname(uri)
    else:
        folder = DOCS / posixpath.dirname(uri)
    return (folder / unquote(target)).resolve()


def _is_in_repository(path: Path) -> bool:
    return path.exists() and ROOT in path.parents


def outside_targets(markdown: str, uri: str) -> Iterator[Path]:
    """Yield what a page links to outside docs/."""
    for match in _LINK.finditer(markdown):
        if not match["target"]:
            continue
        path = _resolve(match["target"], uri)
        if _is_in_repository(path) and not path.is_relative_to(DOCS):
            yield path


def for_the_site(markdown: str, uri: str) -> str:
    """Return a page with its links rewritten. One that leads nowhere is left for MkDocs to report."""

    def rewrite(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        path = _resolve(match["target"], uri)
        if not _is_in_repository(path):
            return match[0]
        return "](" + posixpath.relpath(uri_of(path), posixpath.dirname(uri) or ".")

    return _LINK.sub(rewrite, markdown)
