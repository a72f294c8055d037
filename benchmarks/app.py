"""How quickly the app answers, on 24 h of ECG in Chromium, and how well a click snaps to a beat."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from scipy.signal import resample_poly

from benchmarks._browser import memory_gb, running_app, tab
from benchmarks._report import print_markdown
from recipes.reference import data_folder, mitdb
from stressml.records import Edit
from stressml.review import Review

# From a key to the frame after the last of some parts of the page has stopped being busy.
_TIMED_KEY = """([key, selectors]) => new Promise((resolve) => {
  const [started, nodes, wasBusy] = [performance.now(), selectors.map((s) => document.querySelector(s)), new Set()];
  const watcher = new MutationObserver((changes) => {
    for (const { target } of changes) wasBusy.add(target);
    if (!nodes.every((node) => wasBusy.has(node) && node.ariaBusy === "false")) return;
    watcher.disconnect();
    requestAnimationFrame(() => resolve(performance.now() - started));
  });
  for (const node of nodes) watcher.observe(node, { attributeFilter: ["aria-busy"] });
  document.querySelector("canvas").dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
})"""


def _settle(page: Any) -> None:
    page.wait_for_timeout(400)
    page.locator("[aria-busy=true]").first.wait_for(state="detached")


def _spread(times_ms: list[float]) -> str:
    return f"{np.median(times_ms):.0f} ms at the median, {np.quantile(times_ms, 0.95):.0f} ms at the 95th percentile"


def _day_rows(path: Path) -> Iterator[list[str]]:
    with tab() as page:
        started = time.perf_counter()
        with running_app(path) as (address, pid):
            page.goto(address)
            page.locator("canvas[aria-busy=false]").wait_for()
            yield ["from the command to the chart", f"{time.perf_counter() - started:.1f} s"]
            page.locator(".answer[aria-busy=false]").wait_for()
            yield ["and to the score", f"{time.perf_counter() - started:.1f} s"]
            keys = [key for _ in range(12) for key in ("+", "PageDown", "PageUp")] + ["-"] * 12
            yield ["a pan or zoom", _spread([page.evaluate(_TIMED_KEY, [key, ["canvas"]]) for key in keys])]
            edits_ms, wholes_ms = [], []
            for turn in range(30):
                for key in "n", "ArrowRight":
                    page.keyboard.press(key)
                page.wait_for_timeout(600)
                parts = ["canvas", ".results", *[".answer"] * (is_whole := turn % 10 == 9)]
                if page.get_by_role("button", name="Remove").get_attribute("aria-disabled") == "false":
                    (wholes_ms if is_whole else edits_ms).append(page.evaluate(_TIMED_KEY, ["Delete", parts]))
            yield ["an edit, to the figures and score of its five minutes", _spread(edits_ms)]
            yield ["an edit, to those of the day", f"{np.median(wholes_ms) / 1000:.1f} s"]
            _settle(page)
            yield ["peak memory of the server", f"{memory_gb(pid):.2f} GB"]


def _snap_errors_ms(path: Path, folder: Path, rng: np.random.Generator, **options: Any) -> np.ndarray:
    """Remove some beats, click up to 80 ms beside each, and compare with the detector's time."""
    review = Review(path, edits=folder, **options)
    beats_s = np.unique(rng.choice(review.beats_s[1:-1:5], 20))
    review.edit(*(Edit("remove", time_s) for time_s in beats_s))
    return 1000 * np.abs([review.snap(time_s + rng.uniform(-0.08, 0.08)) - time_s for time_s in beats_s])


def _snap_rows(folder: Path) -> Iterator[list[str]]:
    data, rng = data_folder(), np.random.default_rng(0)
    for name, pattern, options in (
        ("ECG", "mitdb/1*.hea", {"channel": 0, "kind": "ecg"}),
        ("heart sounds", "cinc2016/a*.wav", {}),
        ("wrist pulses", "hongn/S*.zip", {}),
    ):
        paths = sorted(data.glob(pattern))[:10]
        errors_ms = np.concatenate([_snap_errors_ms(path, folder, rng, **options) for path in paths])
        yield [name, str(len(errors_ms)), f"{np.median(errors_ms):.1f} ms", f"{np.mean(errors_ms < 10):.0%}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        day = np.resize(
            np.concatenate([resample_poly(each.leads[0], 32, 45) for each in mitdb()]), 86400 * 256
        )
        edfio.Edf([edfio.EdfSignal(day, 256, label="ECG")]).write(path := Path(scratch, "day.edf"))
        print_markdown("24 h of ECG at 256 Hz", ["wait", "measured"], _day_rows(path))
        headings = ["signal", "clicks", "median distance", "within 10 ms"]
        print_markdown("Snapping against the detector's own time", headings, _snap_rows(Path(scratch)))


if __name__ == "__main__":
    main()
