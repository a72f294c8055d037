"""Showing windows as they come: a flushed line each, or a panel in a terminal."""

import json
import re
import sys
from collections import deque
from typing import Any

from stressml._support.serialization import cell_text, to_jsonable
from stressml.cli._output import print_rows, tell

_COLUMNS = ("start_s", "stop_s", "verdict", "label", "p_stress", "heart_rate_bpm", "quality", "reason")
_BARS = "▁▂▃▄▅▆▇█"
_WINDOWS_SHOWN = 50


def _clock(time_s: float) -> str:
    return f"{int(time_s // 60)}:{int(time_s % 60):02}"


def signal_text(check: Any) -> str:
    if check is None:
        return "listening"
    if check.heart_rate_bpm is None:
        rate = ""
    else:
        rate = f", {check.heart_rate_bpm:.0f} bpm"
    if check.is_usable:
        return f"usable{rate}"
    return f"NOT usable: {check.reason}{rate}"


class Lines:
    def __init__(self, output_format: str) -> None:
        self.output_format, self.has_header = output_format, False
        self.was_usable: bool | None = None
        self.told: set[str] = set()

    def window(self, window: Any) -> None:
        row = to_jsonable(window.to_dict())
        if self.output_format == "json":
            print(json.dumps(row, allow_nan=False))
        elif self.output_format == "csv":
            row["rested_on"] = "+".join(window.rested_on) or None
            print_rows([row], (*_COLUMNS, "rested_on"), "csv", with_header=not self.has_header)
        else:
            if self.has_header:
                lines = []
            else:
                lines = [_COLUMNS]
            for cells in (*lines, [cell_text(row[name]) for name in _COLUMNS]):
                print(
                    "  ".join(cell.ljust(max(8, len(name))) for cell, name in zip(cells, _COLUMNS)).rstrip()
                )
        self.has_header = True
        # A doubt is told once, whatever its figures.
        if window.unsure_reason and (words := re.sub(r"\d", "", window.unsure_reason)) not in self.told:
            self.told.add(words)
            tell(f"unsure at {_clock(window.start_s)}: {window.unsure_reason}")
        sys.stdout.flush()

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

        text, last = Text.assemble((self.heading, self.style)), self.recent[-1] if self.recent else None
        if last is not None:
            if last.p_stress is None:
                chance = ""
            else:
                chance = f", probability of stress {last.p_stress:.0%}"
            text.append(f"\nnow: {last.verdict or f'no score: it {last.reason}'}{chance}\n", "bold")
        for window in self.recent:
            # Height shows the probability, so that colour is not needed.
            if window.p_stress is None:
                bar = "·"
            else:
                bar = _BARS[min(7, int(8 * window.p_stress))]
            is_sure = window.verdict not in (None, "unsure")
            text.append(
                bar, ("dark_orange" if (window.p_stress or 0) > 0.5 else "blue") if is_sure else "dim"
            )
        self.live.update(Frame(text, title="stressml watch", subtitle="Ctrl-C ends it"), refresh=True)

    def window(self, window: Any) -> None:
        super().window(window)
        self.recent.append(window)
        self._draw()

    def state(self, elapsed_s: float, check: Any, is_calibrating: bool) -> None:
        doing = "; calibrating, so sit still" * is_calibrating
        self.heading = f"{_clock(elapsed_s)}  signal: {signal_text(check)}{doing}"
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
