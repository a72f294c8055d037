"""A page of text, tables and pictures. The template escapes all of it."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import jinja2
from matplotlib.figure import Figure

from stressml._support.files import PathLike, atomic_write
from stressml._support.serialization import cell_text, numeric_columns, to_jsonable
from stressml._version import __version__
from stressml.errors import Reason
from stressml.records import Event

Target = PathLike | TextIO
MOST_IN_DETAIL = 10
_MOST_LEFT_OUT_SHOWN = 3
_MOST_EVENTS_LISTED = 500
# In digits of the printed tables, of which so many fit across A4.
_PAGE_WIDTH = 98
_CELL_PADDING = 1.3
_WRAPPED_WIDTH = 20


def _png(draw: Callable[[Figure], Any], width: float, height: float, dpi: int) -> str:
    figure = Figure((width, height), layout="constrained")
    png = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is still whole in the page's text.
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        draw(figure)
        figure.savefig(png, format="png", dpi=dpi, metadata={"Software": None})
    return base64.b64encode(png.getvalue()).decode()


def _format_cell(value: Any, decimals: int | None) -> str:
    if decimals and isinstance(value, float):
        return f"{value:.{decimals}f}"
    return cell_text(value)


def _column_width(name: str, cells: Sequence[str], is_numeric: bool) -> float:
    """Estimate the least width at which a column reads well. Headings and text wrap, but numbers do not."""
    widest = max(map(len, cells), default=0)
    if not is_numeric:
        widest = min(widest, _WRAPPED_WIDTH)
    return max([widest, *map(len, str(name).split())]) + _CELL_PADDING


def _parts_that_fit(widths: Sequence[float], n_keys: int) -> list[list[int]]:
    """Deal the columns into tables that each fit on paper, and each start with the first `n_keys`."""
    keys = list(range(min(n_keys, len(widths))))
    parts = [keys.copy()]
    for column in range(n_keys, len(widths)):
        if parts[-1] != keys and sum(widths[i] for i in (*parts[-1], column)) > _PAGE_WIDTH:
            parts.append(keys.copy())
        parts[-1].append(column)
    return parts


class Page:
    def __init__(self, title: str) -> None:
        self.title = title
        self.sections: list[tuple[str, list[dict[str, Any]]]] = [("", [])]

    def _add(self, kind: str, **content: Any) -> None:
        self.sections[-1][1].append({"kind": kind, **content})

    def section(self, heading: str) -> None:
        self.sections.append((heading, []))

    def text(self, text: str) -> None:
        self._add("text", text=text)

    def finding(self, text: str) -> None:
        self._add("finding", text=text)

    def warning(self, text: str) -> None:
        self._add("warning", text=text)

    def notes(self, notes: Sequence[str]) -> None:
        """Warn of each. A long list of recordings left out is folded, or it would bury the figures."""
        left_out = [note for note in notes if isinstance(note, Reason)]
        is_folded = len(left_out) > _MOST_LEFT_OUT_SHOWN
        if is_folded:
            self._add(
                "folded", text=f"Left out: {len(left_out)} recordings or parts. Open for why.", lines=left_out
            )
        for note in notes:
            if not (is_folded and note in left_out):
                self.warning(note)

    def references(self, entries: Sequence[str]) -> None:
        self._add("references", lines=entries)

    def events(self, events: Sequence[Event]) -> None:
        """List events, folded, since a picture has no room to name them all."""
        if not events:
            return
        lines = []
        for event in events[:_MOST_EVENTS_LISTED]:
            line = f"{event.time_s:.2f} s: {event.name}"
            if event.duration_s:
                line += f", for {event.duration_s:g} s"
            lines.append(line)
        if len(events) > _MOST_EVENTS_LISTED:
            lines.append("`stressml events` lists the rest.")
        self._add("list", text=f"Events: {len(events)}. Open for their times and names.", lines=lines)

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Any]],
        is_half: bool = False,
        decimals: int | None = None,
        *,
        n_keys: int = 1,
        caption: str = "",
        figures_from: int | None = None,
    ) -> None:
        """Add a table. One too wide for paper goes on in further ones, which repeat its first `n_keys` columns.

        The columns from `figures_from` on are set as numbers, even if they were written as text.
        """
        values = to_jsonable([list(row) for row in rows])
        cells = [[_format_cell(value, decimals) for value in row] for row in values]
        numeric = numeric_columns(values, len(header))
        if figures_from is not None:
            numeric[figures_from:] = [True for _ in header[figures_from:]]
        widths = [_column_width(name, [row[i] for row in cells], numeric[i]) for i, name in enumerate(header)]
        for columns in _parts_that_fit(widths, n_keys):
            self._add(
                "table",
                header=[header[i] for i in columns],
                rows=[[row[i] for i in columns] for row in cells],
                numeric=[numeric[i] for i in columns],
                is_half=is_half,
                text=caption,
            )

    def drawing(
        self, caption: str, draw: Callable[[Figure], Any], height: float, is_half: bool = False
    ) -> None:
        if is_half:
            width = 5.4
        else:
            width = 11
        png = _png(draw, width, height, 120)
        self._add("figure", text=caption, png=png, is_half=is_half)

    def at_two_widths(self, caption: str, draw: Callable[[Figure], Any], height: float) -> None:
        """Add a picture that is drawn again for a phone, where shrinking it would leave nothing to read."""
        self._add("figure", text=caption, png=_png(draw, 11, height, 120), narrow=_png(draw, 4, height, 180))

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """Fold away what is added meanwhile."""
        blocks = self.sections[-1][1]
        first = len(blocks)
        yield
        if inner := blocks[first:]:
            blocks[first:] = [{"kind": "more", "text": summary, "blocks": inner}]

    def wide(
        self, caption: str, plot: Callable[..., Any], *data: Any, height: float = 2.8, **options: Any
    ) -> None:
        self.drawing(caption, lambda figure: plot(*data, ax=figure.subplots(), **options), height)

    def half(self, caption: str, plot: Callable[..., Any], *data: Any, **options: Any) -> None:
        self.drawing(caption, lambda figure: plot(*data, ax=figure.subplots(), **options), 3.7, is_half=True)

    def write(self, path: Target) -> None:
        source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        template = jinja2.Template(source, autoescape=True, trim_blocks=True)
        html = template.render(title=self.title, sections=self.sections, version=__version__)
        if not isinstance(path, str | os.PathLike):
            path.write(html)
            return
        with atomic_write(path) as scratch:
            scratch.write_text(html, encoding="utf-8", errors="backslashreplace")
