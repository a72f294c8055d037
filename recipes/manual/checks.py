"""Checks of the finished site. MkDocs sees only Markdown's links, and these see those of HTML and docstrings too."""

import inspect
import re
from collections.abc import Iterator
from html import unescape
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote, urlsplit

from recipes.manual import api

_REFERENCE = re.compile(r'<(\w+)\s[^>]*?\b(?:href|src)="([^"]*)"')


def _link_faults(site: Path, pages: dict[Path, str], anchors: dict[Path, set[str]]) -> Iterator[str]:
    for page, html in pages.items():
        # The theme's own links are the same on every page.
        html = html if page == site / "index.html" else html[html.find("<article") : html.find("</article>")]
        for tag, address in dict.fromkeys(_REFERENCE.findall(html)):
            url, where = urlsplit(unescape(address)), f"{page.relative_to(site)}: {address[:100]}"
            target = (page.parent / unquote(url.path)).resolve() if url.path else page
            if url.scheme or url.netloc:
                if tag != "a" and url.scheme != "data":
                    yield f"{where} would be loaded from another host."
            elif not target.exists():
                yield f"{where} leads to no file."
            elif url.fragment and unquote(url.fragment) not in anchors.get(target, ()):
                yield f"{where} leads to no heading."


def _members(cls: type) -> set[str]:
    own = [vars(base) for base in cls.__mro__ if base.__module__.startswith("stressml.")]
    kinds = property, classmethod, staticmethod
    return {
        name
        for each in own
        for name, value in each.items()
        if not name.startswith("_") and (isinstance(value, kinds) or _is_written_here(value))
    }


def _is_written_here(value: object) -> bool:
    """scikit-learn adds methods such as set_fit_request to our classes."""
    return inspect.isfunction(value) and value.__module__.startswith("stressml.")


def _api_faults(site: Path, anchors: dict[Path, set[str]]) -> Iterator[str]:
    for module, names in api.public_names().items():
        shown = anchors[(site / api.uri_of(module)).with_suffix(".html")]
        for name in names:
            value = getattr(import_module(module), name)
            if (inspect.isclass(value) or inspect.isfunction(value)) and not value.__doc__:
                yield f"{module}.{name} has no docstring."
            members = sorted(_members(value)) if inspect.isclass(value) else []
            for path in f"{module}.{name}", *(f"{module}.{name}.{member}" for member in members):
                if path not in shown:
                    yield f"{path} is public, but not in the API pages. Give it a docstring."


def faults(site: Path) -> list[str]:
    site = site.resolve()
    pages = {page: page.read_text("utf-8") for page in site.rglob("*.html") if page.name != "404.html"}
    anchors = {page: set(map(unescape, re.findall(r'\bid="([^"]*)"', html))) for page, html in pages.items()}
    return [*_link_faults(site, pages, anchors), *_api_faults(site, anchors)]
