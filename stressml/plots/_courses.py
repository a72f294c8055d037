"""Features over time, or over a person's recordings."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stressml.features.catalogue._titles import feature_heading
from stressml.plots._axes import BLUE, escape_mathtext, prepare_axes


def panels(figure: Figure, n: int, per_row: int = 3) -> list[Any]:
    """Lay out n small plots in rows."""
    rows = math.ceil(n / per_row)
    return [prepare_axes(figure.add_subplot(rows, per_row, i + 1)) for i in range(n)]


def panels_height(n: int, per_row: int = 3) -> float:
    return 2.2 * math.ceil(n / per_row)


def title_with_p(ax: Axes, name: str, p_value: float) -> None:
    if math.isfinite(p_value):
        result = f"p = {p_value:.2g}"
    else:
        result = "no test"
    ax.set_title(f"{escape_mathtext(name)}\n{result}", fontsize="small")


def draw_courses(
    figure: Figure,
    table: pd.DataFrame,
    xlabel: str,
    ticks: Sequence[str] = (),
    mark: Callable[[Any], object] | None = None,
) -> None:
    """Draw each column against the index, in a panel of its own. `mark` adds to each panel."""
    if len(table) < 100:
        style = "o-"
    else:
        style = "-"
    for ax, name in zip(panels(figure, table.shape[1]), table):
        ax.plot(table.index, table[name], style, color=BLUE, linewidth=1, markersize=3)
        ax.set_title(escape_mathtext(feature_heading(name)), fontsize="medium")
        ax.set_xlabel(xlabel)
        if 0 < len(ticks) <= 31:
            ax.set_xticks(table.index, ticks, fontsize="small")
        if mark:
            mark(ax)
