"""The steps that MkDocs takes for this project. Every warning fails the build."""

import json
import logging
from pathlib import Path

from markdown import Extension, Markdown
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page
from mkdocs_autorefs import AutorefsInlineProcessor

import stressml
from recipes.manual import api, checks, flags, links, navigation, outside

_LOG = logging.getLogger("mkdocs.hooks.manual")
_ASSETS = {
    "manual.css": Path(__file__).with_name("manual.css"),
    "icon.svg": links.ROOT / "stressml/app/static/icon.svg",
}
_WORKER = "search/worker.js"
# A page on disk may not start a worker from a file, but it may from text. The search is the only worker.
_WORKER_FROM_TEXT = """window.Worker = class extends Worker {
  constructor() { super(URL.createObjectURL(new Blob([%s], { type: "text/javascript" }))); }
};"""


class _PlainBrackets(Extension):
    """mkdocstrings would take two brackets in a formula, as in [a] [b], for a link."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.inlinePatterns.deregister(AutorefsInlineProcessor.name, strict=False)


def on_config(config: MkDocsConfig) -> None:
    config.site_name = f"stressml {stressml.__version__}"
    config.nav = navigation.tree()
    config.extra["polyfills"] = [_WORKER]
    config.markdown_extensions.append(_PlainBrackets())
    config.extra_css = ["manual.css"]
    config.theme["logo"] = config.theme["favicon"] = "icon.svg"


def on_files(files: Files, config: MkDocsConfig) -> None:
    listed = api.pages() | {flags.PAGE: flags.page()} | outside.listed_pages()
    for uri, text in listed.items():
        files.append(File.generated(config, uri, content=text))
    for uri, path in _ASSETS.items():
        files.append(File.generated(config, uri, abs_src_path=str(path)))
    # Any other file of the repository joins the site once a page links to it.
    waiting = list(files.documentation_pages())
    while waiting:
        file = waiting.pop()
        for path in links.outside_targets(file.content_string, file.src_uri):
            uri = links.uri_of(path)
            if files.get_file_from_path(uri) is not None:
                continue
            content = outside.content_of(path)
            linked = File.generated(config, uri, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
            files.append(linked)
            if linked.is_documentation_page():
                waiting.append(linked)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    return links.for_the_site(markdown, page.file.src_uri)


def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    (site / _WORKER).write_text(_WORKER_FROM_TEXT % json.dumps(worker.read_text("utf-8")), "utf-8")
    # Opened from disk, the theme looks for the index as a script.
    index = site / "search/search_index.json"
    index.with_suffix(".js").write_text(f"var __index = {index.read_text('utf-8')}", "utf-8")
    for fault in checks.faults(site):
        _LOG.warning(fault)
