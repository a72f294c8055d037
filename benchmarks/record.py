"""Real signals through the Record page, by Chromium's fake devices: python -m benchmarks.record [sound|camera|hour]

Sounds and colours play in real time, which takes 7 and 14 minutes.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from scipy.signal import resample_poly

from benchmarks._browser import memory_gb, running_app, tab
from benchmarks._report import print_markdown
from recipes.reference import data_folder
from stressml import read_recording, tabulate_hrv
from stressml.datasets import simulate_beats, simulate_pcg

_FAKE = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
_SOUND_HZ, _FRAME_HZ, _WIDTH, _HEIGHT = 44100, 30, 80, 60
_TO_YUV = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112], [112, -93.786, -18.214]]) / 255

# Takes the worklet's place, and moves the page's clock on with the sound. All that follows is the page's own code.
_FEEDER = """
const [Node, realNow, realFetch] = [AudioWorkletNode, performance.now.bind(performance), fetch];
let [port, nFed, answer] = [{}, 0, null];
window.AudioWorkletNode = class extends Node { get port() { return port; } };
window.AudioContext = class extends AudioContext { constructor() { super({ sampleRate: 48000 }); } };
performance.now = () => realNow() + nFed / 4;
window.nRequests = 0;
window.fetch = (...request) => {
  nRequests++;
  answer = realFetch(...request).then(async (response) => {
    const body = await response.json();
    return Object.assign(response, { json: async () => body });
  });
  return answer;
};
window.feed = async (seconds) => {
  for (let i = 0; i < 10 * seconds; i++, nFed += 400) {
    const at = nFed % sound.length;
    port.onmessage({ data: { firstSample: nFed, samples: Float32Array.from(sound.slice(at, at + 400)) } });
    await answer;
    // The sender takes its answer before more sound comes, so that its queue stays as short as in real time.
    await scheduler.postTask(() => {});
  }
};
"""


def _figures(path: Path, **options: Any) -> np.ndarray:
    """Return a file's heart rate and RMSSD, each NaN if it has none."""
    rows = tabulate_hrv([read_recording(path, **options)], names := ["mean_hr_bpm", "rmssd_ms"])[0].rows
    return np.array([rows[0].get(name) if rows else None for name in names], float)


def _start(page: Any, address: str, source: str) -> None:
    page.goto(f"{address}#/record")
    page.get_by_role("radio", name=source).check()
    page.get_by_role("button", name="Start").click()
    page.get_by_role("button", name="Stop").wait_for()


def _stop(page: Any, folder: Path) -> Path:
    page.get_by_role("button", name="Stop").click()
    return folder / Path(page.locator(".result p code").inner_text()).name


def _played(address: str, folder: Path, source: str, flag: str, duration_s: float) -> np.ndarray:
    with tab([*_FAKE, flag]) as page:
        _start(page, address, source)
        page.wait_for_timeout(1000 * duration_s)
        return _figures(_stop(page, folder))


def _row(name: str, own: np.ndarray, found: np.ndarray, has_rmssd_target: bool) -> list[str]:
    rate_bpm, rmssd_ms = np.abs(found - own)
    is_near = rate_bpm <= 2 and (not has_rmssd_target or rmssd_ms <= max(5, 0.1 * own[1]))
    pairs = [f"{a:.1f} / {b:.1f}" for a, b in zip(own, found)]
    return [name, *pairs, "yes" if is_near else "no", f"{os.getloadavg()[0]:.1f}"]


def _sounds() -> Iterator[tuple[Path, np.ndarray]]:
    """Give, in the order of their names, the sounds of 30 s or more that have an RMSSD to compare with."""
    for path in sorted(data_folder().glob("cinc2016/a*.wav")):
        if soundfile.info(path).duration >= 30 and np.isfinite(own := _figures(path)).all():
            yield path, own


def _sound_rows(address: str, folder: Path, scratch: Path) -> Iterator[list[str]]:
    for path, own in islice(_sounds(), 10):
        sound, fs = soundfile.read(path)
        soundfile.write(wav := scratch / "sound.wav", 0.9 * resample_poly(sound, _SOUND_HZ, fs), _SOUND_HZ)
        flag = f"--use-file-for-fake-audio-capture={wav}%noloop"
        yield _row(path.stem, own, _played(address, folder, "Microphone", flag, len(sound) / fs), True)


def _write_video(path: Path, times_s: np.ndarray, colours: np.ndarray) -> None:
    """The format has only even frame times. Noise, as in a camera, keeps changes of less than a level."""
    rng, even_s = np.random.default_rng(0), np.arange(times_s[0], times_s[-1], 1 / _FRAME_HZ)
    levels = np.column_stack([np.interp(even_s, times_s, each) for each in colours.T]) @ _TO_YUV.T
    sizes = np.array([4, 1, 1]) * _WIDTH * _HEIGHT // 4
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W{_WIDTH} H{_HEIGHT} F{_FRAME_HZ}:1 Ip A1:1 C420jpeg\n".encode())
        for frame in levels + np.array([16, 128, 128]):
            planes = np.repeat(frame, sizes) + rng.uniform(size=sizes.sum())
            file.write(b"FRAME\n" + planes.astype(np.uint8).tobytes())


def _camera_rows(address: str, folder: Path, scratch: Path) -> Iterator[list[str]]:
    for path in sorted(data_folder().glob("welltory/subject_*/PPG.csv")):
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        _write_video(video := scratch / "finger.y4m", table[:, 0] / 1000, table[:, 1:])
        # Chromium would begin the video again.
        flag, duration_s = f"--use-file-for-fake-video-capture={video}", table[-1, 0] / 1000 - 2
        found = _played(address, folder, "Camera", flag, duration_s)
        yield _row(path.parent.name, _figures(path, kind="ppg"), found, False)


def _hour_rows(address: str, folder: Path, pid: int) -> Iterator[list[str]]:
    sound = simulate_pcg(simulate_beats(60), 60, 4000)
    with tab(_FAKE) as page:
        page.add_init_script(_FEEDER)
        _start(page, address, "Microphone")
        page.evaluate("(values) => { window.sound = values; }", (sound / np.abs(sound).max() / 2).tolist())
        tools = page.context.new_cdp_session(page)
        for minute in range(10, 61, 10):
            page.evaluate("feed(600)")
            tools.send("HeapProfiler.collectGarbage")
            heap, nodes = tools.send("Runtime.getHeapUsage"), tools.send("Memory.getDOMCounters")["nodes"]
            page_mb = (heap["usedSize"] + heap["backingStorageSize"]) / 1e6
            server_mb = 1000 * memory_gb(pid, "VmRSS")
            yield [
                str(minute),
                page.evaluate("nRequests"),
                f"{page_mb:.1f} MB",
                str(nodes),
                f"{server_mb:.0f} MB",
            ]
        saved_s = np.isfinite(soundfile.read(_stop(page, folder), dtype="float32")[0]).sum() / 4000
        yield [f"Stop, with {saved_s:.0f} s saved", "", "", "", f"{1000 * memory_gb(pid):.0f} MB at its peak"]


def main(parts: list[str]) -> None:
    header = ["file", "heart rate, own / page", "RMSSD, own / page", "within the target", "load"]
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name, "takes")).mkdir()
        with running_app(folder) as (address, pid):
            if "hour" in parts:
                columns = ["minutes", "requests", "page's heap", "page's nodes", "server"]
                print_markdown("An hour of sound, fed quickly", columns, _hour_rows(address, folder, pid))
            if "sound" in parts:
                print_markdown("Heart sounds", header, _sound_rows(address, folder, Path(name)))
            if "camera" in parts:
                print_markdown("Fingertips", header, _camera_rows(address, folder, Path(name)))


if __name__ == "__main__":
    main(sys.argv[1:] or ["hour", "sound", "camera"])
