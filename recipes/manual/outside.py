"""Pages for what lies outside docs/: model cards, notebooks, configs, and any file that a page links to."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from recipes.manual.links import PICTURES, ROOT, uri_of

# Each folder's title, its files, and the words above their list.
FOLDERS = {
    "notebooks": (
        "Notebooks",
        "*.ipynb",
        "Worked examples in Python. To run one, open it from `notebooks/` in a clone.",
    ),
    "models": ("Model cards", "*.md", "What each shipped model was trained on, and how often it is right."),
    "configs": ("Configs", "*.toml", "The shipped pipelines. `--config` takes these names."),
}
_NOT_SEARCHED = "---\nsearch: {exclude: true}\n---\n"
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")


def _fenced(text: str, language: str) -> str:
    return f"````{language}\n{text.rstrip()}\n````"


def _output(output: dict[str, Any]) -> str:
    data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    if "image/png" in data:
        encoded = "".join(data["image/png"].split())
        return f'<img alt="The plot of the code above" src="data:image/png;base64,{encoded}">'
    if "<table" in data.get("text/html", "") and "sk-container" not in data["text/html"]:
        # The theme styles only a bare table.
        return re.sub(
            r"<table[^>]*>", "<table>", re.sub(r"<style.*?</style>", "", data["text/html"], flags=re.S)
        )
    return _fenced(
        _COLOUR_CODES.sub("", data.get("text/plain") or "".join(output.get("text", []))), "{.text .output}"
    )


def _notebook(path: Path) -> str:
    blocks = []
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            blocks.append(source)
        else:
            blocks.append(_fenced(source, "python"))
        blocks += map(_output, cell.get("outputs", []))
    return "\n\n".join(blocks)


def title_of(path: Path) -> str:
    if path.suffix == ".ipynb":
        return _notebook(path).splitlines()[0].lstrip("# ")
    return path.stem


def files_in(folder: str) -> list[Path]:
    return sorted((ROOT / folder).glob(FOLDERS[folder][1]), key=lambda path: path.stem)


def _entry(path: Path) -> str:
    words = ""
    if path.suffix == ".toml":
        words = tomllib.loads(path.read_text("utf-8")).get("description", "")
    elif path.suffix == ".md":
        words = path.read_text("utf-8").split("\n\n")[1]
    entry = f"- [{title_of(path)}]({path.name})"
    if words:
        entry += f": {words}"
    return entry


def content_of(path: Path) -> str | bytes:
    """Return a picture as it is, and anything else as Markdown."""
    name = path.relative_to(ROOT).as_posix()
    if name in FOLDERS:
        title, _, words = FOLDERS[name]
        return f"# {title}\n\n{words}\n\n" + "\n".join(map(_entry, files_in(name)))
    if path.is_dir():
        names = sorted(each.name for each in path.iterdir() if not each.name.startswith((".", "__")))
        return f"# `{name}/`\n\nThis folder of the repository holds:\n\n" + "\n".join(
            f"- `{each}`" for each in names
        )
    if path.suffix in PICTURES:
        return path.read_bytes()
    if path.suffix == ".ipynb":
        return _notebook(path)
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    return f"{_NOT_SEARCHED}# `{name}`\n\n{_fenced(text, path.suffix[1:] or 'text')}"


def listed_pages() -> dict[str, str | bytes]:
    return {
        uri_of(path): content_of(path) for folder in FOLDERS for path in (ROOT / folder, *files_in(folder))
    }
