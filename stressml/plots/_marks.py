"""Rejected stretches and a person's edits, on a plot over time. Each kind has a pattern or a shape of its own."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from stressml.errors import reason_kind
from stressml.plots._axes import GREEN, GREY, ORANGE, PURPLE, escape_mathtext
from stressml.records import IBISeries

_REJECTED = {
    "noisy": (ORANGE, "///"),
    "no_rhythm": (PURPLE, "\\\\\\"),
    "clipped": (ORANGE, "|||"),
    "flat": (GREY, "--"),
    "missing": (GREY, "oo"),
    "rejected": ("black", "xx"),
}
# Each edit's marker, its size and its label.
_ON_BEATS = {
    "add": ("P", 8, "beat added"),
    "remove": ("X", 8, "beat removed"),
    "ectopic": ("D", 5.5, "marked ectopic"),
}


def shade(ax: Axes, spans: Sequence[tuple[float, float]], colour: str, hatch: str, label: str) -> None:
    if spans:
        style: Any = {"facecolor": (colour, 0.12), "edgecolor": (colour, 0.45), "linewidth": 0, "zorder": 2.5}
        bars = [(start, stop - start) for start, stop in spans]
        ax.broken_barh(bars, (0, 1), hatch=hatch, label=label, transform=ax.get_xaxis_transform(), **style)


def mark_losses_and_edits(ax: Axes, series: IBISeries, unit_s: float, span_s: tuple[float, float]) -> None:
    """Hatch what was rejected or accepted within a span, and mark the beats that were edited."""

    def inside(spans_s: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
        cut = ((max(start_s, span_s[0]), min(stop_s, span_s[1])) for start_s, stop_s in spans_s)
        return [(start_s / unit_s, stop_s / unit_s) for start_s, stop_s in cut if start_s <= stop_s]

    edits = series.edits
    rejected = defaultdict(list)
    for part in series.stretches:
        if part.reason:
            rejected[part.reason].append((part.start_s, part.stop_s))
    for reason, spans_s in sorted(rejected.items()):
        if reason_kind(reason) == "rejected":
            label = reason
        else:
            label = f"rejected: {reason}"
        shade(
            ax,
            inside(spans_s),
            *_REJECTED.get(str(reason_kind(reason)), (GREY, "++")),
            escape_mathtext(label),
        )
    if edits is None or not edits.are_applied:
        return
    # A file of intervals has no stretches.
    if not series.stretches:
        shade(ax, inside(edits.spans_s("reject")), *_REJECTED["rejected"], "rejected by hand")
    shade(ax, inside(edits.spans_s("accept")), GREEN, "..", "accepted by hand")
    for action, (marker, size, label) in _ON_BEATS.items():
        if times := [time for time, _ in inside(edits.spans_s(action))]:
            style: Any = {"color": "black", "markeredgecolor": "white", "markeredgewidth": 0.5, "zorder": 4}
            style |= {"markersize": size, "transform": ax.get_xaxis_transform()}
            ax.plot(times, [0.88] * len(times), marker, label=label, **style)
