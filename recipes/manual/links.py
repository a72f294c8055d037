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
        return (path / "index.md" if path.is_dir() else path).relative_to(DOCS).as_posix()
    name = path.relative_to(ROOT).as_posix()
    if path.is_dir():
        return f"{name}/index.md"
    if path.name == "README.md":  # MkDocs would take it for index.md
        return name.replace("README", "read-me")
    # MkDocs leaves out what starts with a dot.
    return (name if path.suffix in (".md", *PICTURES) else f"{name}.md").lstrip(".")


def _followed(target: str, uri: str) -> Path:
    is_outside = (ROOT / uri).parent.is_dir() if "/" in uri else not (DOCS / uri).exists()
    folder = (ROOT if is_outside else DOCS) / posixpath.dirname(uri)
    return (folder / unquote(target)).resolve()


def _is_kept(path: Path) -> bool:
    return path.exists() and ROOT in path.parents


def outside_targets(markdown: str, uri: str) -> Iterator[Path]:
    """Yield what a page links to outside docs/."""
    for match in _LINK.finditer(markdown):
        if (
            match["target"]
            and _is_kept(path := _followed(match["target"], uri))
            and not path.is_relative_to(DOCS)
        ):
            yield path


def for_the_site(markdown: str, uri: str) -> str:
    """Return a page with its links rewritten. One that leads nowhere is left for MkDocs to report."""

    def rewritten(match: re.Match[str]) -> str:
        if not match["target"] or not _is_kept(path := _followed(match["target"], uri)):
            return match[0]
        return "](" + posixpath.relpath(uri_of(path), posixpath.dirname(uri) or ".")

    return _LINK.sub(rewritten, markdown)
