"""Showing windows as they come: a flushed line each, or a panel in a terminal."""

import json
import sys
from collections import deque
from collections.abc import Iterable
from typing import Any

from stressml._support.serialization import cell_text, to_jsonable
from stressml.cli._output import print_rows, tell

_COLUMNS = ("start_s", "stop_s", "verdict", "label", "p_stress", "heart_rate_bpm", "quality", "reason")
_SHOWN_COLUMNS = ("start_s", "stop_s", "level", "p_stress", "heart_rate_bpm", "quality", "reason")
_BARS = "▁▂▃▄▅▆▇█"
_WINDOWS_SHOWN = 50


def _clock(time_s: float) -> str:
    return f"{int(time_s // 60)}:{int(time_s % 60):02}"


def signal_text(check: Any) -> str:
    if check is None:
        return "listening"
    rate = ""
    if check.heart_rate_bpm is not None:
        rate = f", {check.heart_rate_bpm:.0f} bpm"
    if check.is_usable:
        return f"usable{rate}"
    return f"NOT usable: {check.reason}{rate}"


def _print_cells(cells: Iterable[str]) -> None:
    padded = [cell.ljust(max(8, len(name))) for cell, name in zip(cells, _SHOWN_COLUMNS)]
    print("  ".join(padded).rstrip())


def _bar(window: Any) -> tuple[str, str]:
    """Return a window's bar and its style. Height shows the probability, so that colour is not needed."""
    if window.p_stress is None:
        bar = "·"
    else:
        bar = _BARS[min(7, int(8 * window.p_stress))]
    if window.level in (None, "unclear"):
        return bar, "dim"
    if window.p_stress is not None and window.p_stress > 0.5:
        return bar, "dark_orange"
    return bar, "blue"


def _level_text(window: Any) -> str:
    if window.level is None:
        return str(window.headline)
    return f"{window.headline} The probability of stress is {window.p_stress:.0%}."


class Lines:
    """Prints a line for each window."""

    def __init__(self, output_format: str) -> None:
        self.output_format = output_format
        self.has_header = False
        self.was_usable: bool | None = None
        self.reported_doubts: set[str] = set()
        self.has_told_caveat = False

    def window(self, window: Any) -> None:
        row = to_jsonable(window.to_dict())
        if self.output_format == "json":
            print(json.dumps(row, allow_nan=False))
        elif self.output_format == "csv":
            row["rested_on"] = "+".join(window.rested_on) or None
            print_rows([row], (*_COLUMNS, "rested_on", "level"), "csv", with_header=not self.has_header)
        else:
            if not self.has_header:
                _print_cells(_SHOWN_COLUMNS)
            if window.p_stress is None or len(window.probabilities or ()) > 2:
                # Such a model's label says what a level cannot.
                row["level"] = ", ".join(filter(None, (window.level, window.label))) or None
            _print_cells(cell_text(row[name]) for name in _SHOWN_COLUMNS)
        self.has_header = True
        self._tell_once(window)
        sys.stdout.flush()

    def _tell_once(self, window: Any) -> None:
        """Tell each kind of doubt that withholds a level, and what the lowest level means."""
        from stressml.scoring import BODY_NOT_MIND

        if window.level is None and window.unsure_kind and window.unsure_kind not in self.reported_doubts:
            self.reported_doubts.add(window.unsure_kind)
            tell(f"no level at {_clock(window.start_s)}: {window.unsure_reason}")
        if window.level == "none" and not self.has_told_caveat:
            self.has_told_caveat = True
            tell(BODY_NOT_MIND)

    def state(self, elapsed_s: float, check: Any, is_calibrating: bool) -> None:
        if check is not None and check.is_usable != self.was_usable:
            tell(f"signal at {_clock(elapsed_s)}: {signal_text(check)}")
            self.was_usable = check.is_usable

    def stall(self, message: str) -> None:
        tell(message)

    def close(self) -> None:
        pass


class Panel(Lines):
    """The lines scroll by above a panel of the present state."""

    def __init__(self) -> None:
        from rich.live import Live

        super().__init__("table")
        self.recent: deque[Any] = deque(maxlen=_WINDOWS_SHOWN)
        self.heading, self.style = "waiting for data", ""
        self.live = Live(auto_refresh=False)
        self.live.start()
        self._draw()

    def _draw(self) -> None:
        from rich.panel import Panel as Frame
        from rich.text import Text

        text = Text.assemble((self.heading, self.style))
        if self.recent:
            text.append(f"\nnow: {_level_text(self.recent[-1])}\n", "bold")
        for window in self.recent:
            text.append(*_bar(window))
        self.live.update(Frame(text, title="stressml watch", subtitle="Ctrl-C ends it"), refresh=True)

    def window(self, window: Any) -> None:
        super().window(window)
        self.recent.append(window)
        self._draw()

    def state(self, elapsed_s: float, check: Any, is_calibrating: bool) -> None:
        self.heading = f"{_clock(elapsed_s)}  signal: {signal_text(check)}"
        if is_calibrating:
            self.heading += "; calibrating, so sit still"
        if check is not None and not check.is_usable:
            self.style = "red"
        else:
            self.style = ""
        self._draw()

    def stall(self, message: str) -> None:
        self.heading, self.style = message, "red"
        self._draw()

    def close(self) -> None:
        self.live.stop()
