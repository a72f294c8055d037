"""Make the manual's pictures from simulated people, by following the guide: python -m recipes.pictures"""

import contextlib
import io
import os
import re
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from PIL import Image

from stressml.datasets import simulate_beats, write_simulated_sessions, write_simulated_study

DOCS = Path(__file__).parents[1] / "docs"
_WIDTH, _MARGIN = 1100, 8

# A chest strap, and a clock that moves on only with its beats, so that six minutes pass in a moment.
STRAP = """
const [strap, heart] = [new EventTarget(), new EventTarget()];
const service = { getCharacteristic: async () => heart };
heart.startNotifications = async () => {};
strap.gatt = { connect: async () => ({ getPrimaryService: async () => service }), disconnect() {} };
Object.defineProperty(navigator, "bluetooth", { value: { requestDevice: async () => strap } });
let nowMs = 0;
performance.now = () => nowMs;
window.beat = (intervalsMs) => intervalsMs.forEach((ms) => {
  const ticks = Math.round(ms * 1.024);
  nowMs += ms;
  heart.value = new DataView(Uint8Array.of(16, 60, ticks % 256, ticks >> 8).buffer);
  heart.dispatchEvent(new Event("characteristicvaluechanged"));
});
"""


def guided_test_intervals_ms() -> np.ndarray:
    """Return the intervals of the person in "Take a reading", in a strap's steps of 1/1024 s."""
    rng = np.random.default_rng(0)
    states = (121, 66, 35, 32), (121, 84, 22, 12), (124, 70, 32, 26)
    intervals_s = [
        np.diff(simulate_beats(duration_s, rate_bpm, lf_ms=lf_ms, hf_ms=hf_ms, random_state=rng))
        for duration_s, rate_bpm, lf_ms, hf_ms in states
    ]
    return np.round(1024 * np.concatenate(intervals_s)) / 1.024


def _save(png: bytes, name: str) -> None:
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(
        DOCS / "pictures" / f"{name}.png", optimize=True
    )


def _shoot(page: Any, name: str, first: Any, last: Any) -> None:
    """Save the page from the top of one element to the bottom of another."""
    page.locator("[aria-busy=true]").first.wait_for(state="detached")
    page.mouse.move(0, 0)
    page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
    page.wait_for_timeout(1500)  # The chart is drawn after its data has come, and does not say when.
    top, box = max(0, first.bounding_box()["y"] - _MARGIN), last.bounding_box()
    clip = {"x": 0, "y": top, "width": _WIDTH, "height": box["y"] + box["height"] + _MARGIN - top}
    _save(page.screenshot(clip=clip, full_page=True), name)


def _press(page: Any, name: str) -> None:
    page.get_by_role("button", name=name).click()


def _reading(page: Any, address: str) -> None:
    page.add_init_script(STRAP)
    page.goto(f"{address}#/record")
    page.get_by_role("radio", name="Chest strap").check()
    page.get_by_role("radio", name="guided test").check()
    _shoot(page, "record", page.locator("body"), page.get_by_label("Person's code"))
    _press(page, "Start")
    _press(page, "Begin the test")
    page.evaluate("beat", guided_test_intervals_ms().tolist())
    page.locator(".outcomes").wait_for()
    _shoot(page, "result", page.locator(".result"), page.locator(".outcomes + p"))


def _study(page: Any, address: str) -> None:
    page.goto(address)
    _press(page, "From markers")
    page.get_by_label("Cut the recordings").select_option(label="By the file phases.toml")
    _press(page, "Fill the grid")
    page.get_by_text("Saved in manifest.csv.").wait_for()
    _shoot(page, "phases", page.locator(".phases"), page.locator(".phases"))
    page.get_by_role("button", name="Table per person", exact=True).wait_for()


def _model(page: Any, address: str) -> None:
    page.goto(f"{address}#/model")
    _press(page, "Evaluate")
    page.locator(".evaluation").wait_for()
    _shoot(page, "model", page.locator("body"), page.locator(".model .people"))


def _review(page: Any, address: str) -> None:
    page.goto(f"{address}#/open")
    _press(page, "Try the demo")
    page.get_by_role("link", name="P02.edf").click()
    page.locator(".by-phase").wait_for()
    _shoot(page, "app", page.locator("body"), page.locator(".legend"))
    page.keyboard.press("n")
    page.get_by_text("a beat may be missing").wait_for()
    _shoot(page, "missed-beat", page.locator(".controls"), page.locator(".legend"))


def _plots() -> None:
    import matplotlib.pyplot as plt

    def save(name: str) -> None:
        plt.savefig(png := io.BytesIO(), dpi=110, bbox_inches="tight")
        plt.close()
        _save(png.getvalue(), name)

    plt.switch_backend("agg")
    page = (DOCS / "guide" / "scikit-learn.md").read_text(encoding="utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), {})
    save("features")


def main() -> None:
    from benchmarks._browser import running_app, tab

    (DOCS / "pictures").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_simulated_study("study")
        write_simulated_sessions("study/sessions")
        Path("readings").mkdir()
        steps = (
            ("readings", _reading),
            ("study/sessions", _study),
            ("study/sessions", _model),
            ("readings", _review),
        )
        for folder, follow in steps:
            with tab() as page, contextlib.ExitStack() as stack:
                # The app writes its demo into the home folder.
                with mock.patch.dict(os.environ, HOME=scratch, USERPROFILE=scratch):
                    address, _ = stack.enter_context(running_app(Path(folder)))
                page.set_viewport_size({"width": _WIDTH, "height": 1100})
                follow(page, address)
        _plots()


if __name__ == "__main__":
    main()
