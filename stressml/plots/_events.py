"""Events on a plot over time, legible however many there are."""

import re
from collections import Counter
from collections.abc import Sequence

from matplotlib.axes import Axes

from stressml.plots._axes import escape_mathtext
from stressml.records import Event
from stressml.records._events import events_between

_INK = "#333333"
_FONT_PT = 7
# Names stand upright, so each takes this much of the time axis.
_NAME_WIDTH_IN = 0.14
_LONGEST_NAME = 18
# Closer lines than this would hide the data.
_LINES_PER_IN = 6


def _shorten(name: str) -> str:
    for char in set(name):
        if not char.isprintable():
            name = name.replace(char, " ")
    name = " ".join(name.split())
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 1]}…"
    return escape_mathtext(name)


def _rarest(events: Sequence[Event], names: Sequence[str], most: float) -> list[Event]:
    """Pick whole names, the rarest first: a task's start matters more than each of its trials."""
    counts = Counter(names)
    picked = set()
    for count in sorted(set(counts.values())):
        equals = {name for name in counts if counts[name] == count}
        most -= count * len(equals)
        if most < 0:
            break
        picked |= equals
    return [event for event, name in zip(events, names) if name in picked]


def _write_name(ax: Axes, name: str, x: float, is_at_right_edge: bool) -> None:
    if is_at_right_edge:
        offset_pt, alignment = -1.0, "right"
    else:
        offset_pt, alignment = 1.5, "left"
    ax.annotate(
        _shorten(name),
        (x, 0.05),
        (offset_pt, 0),
        xycoords=ax.get_xaxis_transform(),
        textcoords="offset points",
        rotation=90,
        ha=alignment,
        va="bottom",
        fontsize=_FONT_PT,
        color=_INK,
        bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
    ).set_in_layout(False)


def mark_events(ax: Axes, events: Sequence[Event], unit_s: float, span_s: tuple[float, float]) -> list[float]:
    """Give each event a tick, and a bar if it lasts.

    As many as there is room for get a line and a name. Return where those lines stand.
    """
    start_s, stop_s = span_s
    events = events_between(events, start_s, stop_s)
    if not events:
        return []
    width_in = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    # Heights are shares of the axes, so the data's own range stays as it is.
    across = ax.get_xaxis_transform()
    low, high = ax.get_ylim()
    place = {event: max(event.time_s, start_s) / unit_s for event in events}
    if len(events) == 1:
        label = "event"
    else:
        label = f"{len(events)} events"
    ticks = list(place.values()), [0.015] * len(place)
    ax.plot(*ticks, "|", color=_INK, markersize=6, markeredgewidth=0.6, transform=across, label=label)
    lasting = [event for event in events if event.duration_s]
    ends = [min(event.time_s + event.duration_s, stop_s) / unit_s for event in lasting]
    bars = [(place[event], end - place[event]) for event, end in zip(lasting, ends)]
    ax.broken_barh(bars, (0, 0.03), color=_INK, alpha=0.3, linewidth=0, transform=across)
    names = [event.name for event in events]
    most = _LINES_PER_IN * width_in
    # Numbered trials are each rare, but common as a family.
    lined = _rarest(events, names, most) or _rarest(events, [re.sub(r"\d+", "", n) for n in names], most)
    ax.vlines([place[event] for event in lined], 0, 1, _INK, "--", linewidth=0.6, alpha=0.6, transform=across)
    ax.set_ylim(low, high)
    left, right = ax.get_xlim()
    room = _NAME_WIDTH_IN / width_in * (right - left)
    # If all are common, some are named as samples.
    if lined:
        spacing = room
    else:
        spacing = 5 * room
    reached = -float("inf")
    last_name = None
    for event in lined or events:
        # The second of two close events is named just beside the first, unless that would only repeat it.
        if lined and event.name != last_name:
            leeway = room
        else:
            leeway = 0
        x = max(place[event], reached)
        if x <= place[event] + leeway:
            reached = x + spacing
            last_name = event.name
            _write_name(ax, event.name, x, is_at_right_edge=x + room > right)
    return [place[event] for event in lined]
