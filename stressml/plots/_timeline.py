"""One recording on one time axis: its scores, events and phases, intervals, signal, conductance and movement."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stressml.plots._axes import (
    BLUE,
    GREY,
    ORANGE,
    envelope,
    escape_mathtext,
    legend_above,
    prepare_axes,
    time_unit,
)
from stressml.plots._events import mark_events
from stressml.plots._intervals import draw_intervals
from stressml.plots._marks import shade
from stressml.plots._signal import draw_conductance, draw_signal
from stressml.records import IBISeries, Recording
from stressml.records._events import merged_events
from stressml.scoring import Score

_SIGNALS = {"ecg": "ECG", "pcg": "heart sound", "ppg": "pulse wave"}
_MOST_OUTLINED = 150
_LEVEL_STYLES = {
    "strong": ("strong sign", ORANGE),
    "some": ("some sign", "#f0b98c"),
    "unclear": ("unclear", "#c8c8c8"),
    "little": ("little sign", "#9cc7e0"),
    "none": ("no sign", BLUE),
    None: ("no level", "white"),
}


@dataclass(frozen=True)
class Part:
    """A recording, or one phase of it. A calibration has no score."""

    phase: str | None
    record: Any
    series: IBISeries
    cleaned: IBISeries
    score: Score | None = None

    @property
    def eda(self) -> Recording | None:
        if self.record.kind == "eda":
            return self.record
        return self.record.eda


def _draw_scores(ax: Axes, part: Part, unit_s: float) -> None:
    ax.set(ylim=(0, 1), yticks=[0, 0.5, 1])
    ax.axhline(0.5, color=GREY, linestyle=":", linewidth=0.8)
    if part.score is None:
        return
    windows = part.score.timeline
    if not windows:
        shade(ax, [(part.record.start_s / unit_s, part.record.stop_s / unit_s)], GREY, "xx", "not scored")
        return
    starts, stops = (np.array([window[i] for window in windows]) / unit_s for i in (0, 1))
    # Windows that overlap share their common time, so that no bar hides another.
    between = (stops[:-1] + starts[1:]) / 2
    starts, stops = np.fmax(starts, np.r_[-np.inf, between]), np.fmin(stops, np.r_[between, np.inf])
    p_stress = np.array([window.p_stress for window in windows], float)
    levels = np.array([window.level for window in windows], object)
    is_lost = np.array([window.label is None for window in windows])
    if len(windows) <= _MOST_OUTLINED:
        edge = 0.7
    else:
        edge = 0
    for level, (name, colour) in _LEVEL_STYLES.items():
        chosen = np.equal(levels, np.array(level, object)) & np.isfinite(p_stress)
        if chosen.any():
            heights, widths = p_stress[chosen] - 0.5, (stops - starts)[chosen]
            style: Any = {"facecolor": colour, "edgecolor": GREY, "linewidth": edge}
            ax.bar(starts[chosen], heights, widths, 0.5, align="edge", label=name, **style)
    shade(ax, list(zip(starts[is_lost], stops[is_lost])), GREY, "xx", "not scored")


def _draw_phases(ax: Axes, parts: Sequence[Part], unit_s: float) -> None:
    """Draw a bar a phase from the top down, each on the first line where it has room for its name."""
    left, right = ax.get_xlim()
    letter = (right - left) / (ax.figure.bbox.width / ax.figure.dpi - 0.9) * 0.062
    reached: list[float] = []
    placed = []
    for part in sorted((part for part in parts if part.phase), key=lambda part: part.record.start_s):
        start, stop = part.record.start_s / unit_s, part.record.stop_s / unit_s
        name = str(part.phase)[:24]
        first = min(start, right - len(name) * letter)
        line = next((i for i, end in enumerate(reached) if end <= first), len(reached))
        reached[line : line + 1] = [max(stop, first + (len(name) + 1) * letter)]
        placed.append((start, stop, first, line, name))
    free_height = 1.0
    if any(part.record.events for part in parts):
        free_height = 0.6
    height = min(0.2, free_height / max(1, len(reached)))
    for start, stop, first, line, name in placed:
        low = 1 - (line + 1) * height
        ax.broken_barh(
            [(start, stop - start)], (low, 0.9 * height), facecolor="#dbe9f3", edgecolor=BLUE, lw=0.6
        )
        ax.text(
            first + letter / 3,
            low + 0.42 * height,
            escape_mathtext(name),
            va="center",
            fontsize=7.5,
            in_layout=False,
        )


def _draw_intervals(ax: Axes, part: Part, unit_s: float) -> None:
    draw_intervals(ax, part.series, part.cleaned, unit_s)


def _draw_signal(ax: Axes, part: Part, unit_s: float) -> None:
    draw_signal(ax, part.record, part.series, unit_s)


def _draw_conductance(ax: Axes, part: Part, unit_s: float) -> None:
    if part.eda is not None and len(part.eda.signal):
        draw_conductance(ax, part.eda, unit_s)


def _draw_movement(ax: Axes, part: Part, unit_s: float) -> None:
    movement = part.record.movement
    if movement is not None:
        numbers, values = envelope(movement.signal)
        ax.plot((movement.start_s + numbers / movement.fs) / unit_s, values, color=GREY, linewidth=0.6)


class _Lane(NamedTuple):
    """One panel of the timeline. That of the events and phases has no `draw`, since it shows all parts at once."""

    label: str
    height_in: float
    draw: Callable[[Axes, Part, float], None] | None


def _lanes(parts: Sequence[Part]) -> list[_Lane]:
    """List the lanes that have something to show."""
    records = [part.record for part in parts]
    has_probability = any(
        window.p_stress is not None for p in parts if p.score for window in p.score.timeline
    )
    marks = []
    if any(record.events for record in records):
        marks.append("events")
    if any(part.phase for part in parts):
        marks.append("phases")
    lanes = []
    if has_probability:
        lanes.append(_Lane("probability\nof stress", 1.3, _draw_scores))
    if marks:
        lanes.append(_Lane(",\n".join(marks), 0.4 + 0.45 * len(marks), None))
    if any(record.kind != "eda" for record in records):
        lanes.append(_Lane("interval (ms)", 1.5, _draw_intervals))
    if records[0].kind in _SIGNALS:
        lanes.append(_Lane(_SIGNALS[records[0].kind], 1.4, _draw_signal))
    if any(part.eda is not None for part in parts):
        lanes.append(_Lane("conductance\n(µS)", 1.1, _draw_conductance))
    if any(record.movement is not None for record in records):
        lanes.append(_Lane("movement\n(g)", 0.7, _draw_movement))
    return lanes


def timeline_height(parts: Sequence[Part]) -> float:
    return 0.5 + sum(lane.height_in + 0.3 for lane in _lanes(parts))


def draw_timeline(figure: Figure, parts: Sequence[Part]) -> None:
    span_s = min(part.record.start_s for part in parts), max(part.record.stop_s for part in parts)
    unit_s, time_label = time_unit(span_s[1] - span_s[0])
    lanes = _lanes(parts)
    heights = [lane.height_in for lane in lanes]
    panels = figure.subplots(len(lanes), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    panels[-1].set(xlabel=time_label, xlim=(span_s[0] / unit_s, max(span_s[1], span_s[0] + 1) / unit_s))
    lined: list[float] = []
    for ax, (label, _, draw) in zip(panels, lanes):
        prepare_axes(ax).set_ylabel(label, fontsize="small")
        ax.tick_params(labelsize="small")
        if draw is None:
            ax.set(ylim=(0, 1), yticks=[])
            events = merged_events(part.record.events for part in parts)
            lined = mark_events(ax, events, unit_s, span_s)
            _draw_phases(ax, parts, unit_s)
        else:
            for part in parts:
                draw(ax, part, unit_s)
            legend_above(ax)
    for ax, lane in zip(panels, lanes):
        if lane.draw is None:
            continue
        for time in lined:
            ax.axvline(time, color=GREY, linestyle="--", linewidth=0.5, zorder=0)
    figure.align_ylabels(panels)
