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
        if page != site / "index.html":
            html = html[html.find("<article") : html.find("</article>")]
        for tag, address in dict.fromkeys(_REFERENCE.findall(html)):
            url = urlsplit(unescape(address))
            where = f"{page.relative_to(site)}: {address[:100]}"
            target = page
            if url.path:
                target = (page.parent / unquote(url.path)).resolve()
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
            paths = [f"{module}.{name}"]
            if inspect.isclass(value):
                paths += [f"{module}.{name}.{member}" for member in sorted(_members(value))]
            for path in paths:
                if path not in shown:
                    yield f"{path} is public, but not in the API pages. Give it a docstring."


def _section_faults(site: Path, pages: dict[Path, str]) -> Iterator[str]:
    """Find Examples and References that a page lacks, or shows as raw text."""
    for module, names in api.public_names().items():
        html = pages[(site / api.uri_of(module)).with_suffix(".html")]
        values = [getattr(import_module(module), name) for name in names]
        docstrings = [inspect.cleandoc(value.__doc__ or "") for value in values if callable(value)]
        for title in "Examples", "References":
            n_written = sum(f"\n{title}\n---" in docstring for docstring in docstrings)
            if html.count(f"<strong>{title}</strong>") < n_written:
                yield f"{module}: a section {title} is not shown."
        # Markdown takes a prompt outside a block of code for three nested quotations.
        if re.search(r"(<blockquote>\s*){3}", html):
            yield f"{module}: an example is not shown as code. Put it under Examples."
        if ".. [" in html:
            yield f"{module}: a source is shown as raw text. Put it under References."


def faults(site: Path) -> list[str]:
    site = site.resolve()
    pages = {page: page.read_text("utf-8") for page in site.rglob("*.html") if page.name != "404.html"}
    anchors = {page: set(map(unescape, re.findall(r'\bid="([^"]*)"', html))) for page, html in pages.items()}
    return [*_link_faults(site, pages, anchors), *_api_faults(site, anchors), *_section_faults(site, pages)]
