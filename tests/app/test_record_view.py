import json
import os
import re

import numpy as np
import pytest
import soundfile

from stressml import read_recording
from stressml.capture import read_plan

expect = pytest.importorskip("playwright.sync_api").expect

# Keeps the tracks and locks that the page gets, and lets a test refuse a device or ignore a setting.
SPY = """
const ask = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wanted) => {
  if (window.refusal) throw new DOMException("", refusal);
  window.wanted = structuredClone(wanted);
  Object.assign(wanted.audio ?? {}, window.forced);
  const stream = await ask(wanted);
  window.track = stream.getTracks()[0];
  if (wanted.video) {
    track.getCapabilities = () => ({ torch: true });
    track.applyConstraints = async ({ advanced }) => { window.torch = advanced[0].torch; };
  }
  return stream;
};
window.nLocks = 0;
navigator.wakeLock.request = async () => (nLocks++, { release: () => nLocks-- });
Object.defineProperty(navigator, "bluetooth", { value: undefined, configurable: true });
"""
STRAP = """
const [strap, heart] = [new EventTarget(), new EventTarget()];
heart.startNotifications = async () => { window.isHeard = true; };
const service = { getCharacteristic: async (name) => name === "heart_rate_measurement" && heart };
const server = { getPrimaryService: async (name) => name === "heart_rate" && service };
strap.name = "Scripted strap";
strap.gatt = {
  connect: async () => { if (window.isAway) throw new Error("out of reach"); return server; },
  disconnect() { window.isHeard = false; },
};
Object.defineProperty(navigator, "bluetooth", { value: { requestDevice: async () => strap } });
window.walkAway = () => {
  [window.isHeard, window.isAway] = [false, true];
  strap.dispatchEvent(new Event("gattserverdisconnected"));
};
window.transmit = (packets) => packets.forEach((bytes) => {
  heart.value = new DataView(Uint8Array.from([9, ...bytes]).buffer, 1);
  if (isHeard) heart.dispatchEvent(new Event("characteristicvaluechanged"));
});
"""


@pytest.fixture
def view(serving, page, tmp_path):
    def show(script):
        page.add_init_script(script)
        page.set_viewport_size({"width": 375, "height": 667})
        page.goto(f"{serving(tmp_path).url}#/")
        page.get_by_role("link", name="Record").click()

    return show


def press(page, name):
    page.get_by_role("button", name=name).click()


def alert(page, words):
    return page.get_by_role("alert").filter(has_text=words)


def details(path):
    return json.loads(path.with_name(f"{path.name}.take.json").read_text())


def test_sound_is_saved_whole_through_a_lost_connection_and_a_full_disk(view, page, tmp_path, devices):
    # A ramp tells which moment of the file each sample is from.
    soundfile.write(devices / "sound.wav", 0.1 + np.arange(30 * 16000) / 16000 / 40, 16000)
    view(SPY)
    page.get_by_role("radio", name="Chest strap").check()
    press(page, "Start")
    expect(alert(page, "no Web Bluetooth")).to_be_visible()
    page.get_by_role("radio", name="Microphone").check()
    page.evaluate("window.refusal = 'NotAllowedError'")
    press(page, "Start")
    expect(alert(page, "The microphone was not allowed")).to_be_visible()

    page.evaluate("window.refusal = null; window.forced = { noiseSuppression: true }")
    press(page, "Check the sensor")
    expect(page.get_by_text("keeps noise suppression on")).to_be_visible()
    expect(page.get_by_text("Nothing is saved until")).to_be_visible()
    page.evaluate("window.forced = null")
    with page.expect_response("**/takes"):
        page.get_by_label("Device").select_option("Fake Audio Input 1")
    wanted = page.evaluate("wanted.audio")
    assert wanted.pop("deviceId") and len(wanted) == 4 and not any(wanted.values())
    assert page.get_by_text("keeps noise").count() == 0 and not list(tmp_path.iterdir())

    with page.expect_response(lambda answer: answer.url.endswith("/takes")):
        press(page, "Start")
    page.route("**/data", lambda route: route.abort())
    expect(alert(page, "does not answer")).to_be_visible()
    page.route("**/data", lambda route: route.fulfill(status=507, json={"error": "The disk is full."}))
    expect(alert(page, "The disk is full")).to_be_visible()
    page.unroute_all()
    expect(page.get_by_role("alert")).to_have_count(0)
    assert page.evaluate("[nLocks, document.documentElement.scrollWidth]") == [1, 375]
    press(page, "Stop")
    expect(page.get_by_text("no diagnosis")).to_be_visible()
    assert page.evaluate("[nLocks, track.readyState]") == [0, "ended"]

    (path,) = tmp_path.glob("*.wav")
    sound, fs = soundfile.read(path)
    lag_s = (sound - 0.1) * 40 - np.arange(len(sound)) / fs
    # A busy computer may drop a little, and delay what follows.
    assert len(sound) > 2 * fs and np.mean(np.abs(lag_s - np.nanmedian(lag_s)) < 0.2) > 0.7
    settings = details(path)["settings"]
    assert settings["device"] == "Fake Audio Input 1" and settings["echoCancellation"] is False
    assert "deviceId" not in settings
    # A ramp has no beats.
    assert path.name not in (tmp_path / "manifest.csv").read_text()


def test_a_fingertip_is_saved_however_the_take_ends(view, page, tmp_path, devices):
    # Red and dark red in turn, each for half a second.
    frames = [b"FRAME\n" + bytes([y] * 3072 + [100] * 768 + [200] * 768) for y in [80] * 15 + [60] * 15]
    (devices / "video.y4m").write_bytes(b"YUV4MPEG2 W64 H48 F30:1 Ip A1:1 C420jpeg\n" + b"".join(frames))
    view(SPY)
    sent, known = [], set()
    page.on("request", lambda request: request.url.endswith("/data") and sent.append(request.post_data_json))

    def start(until):
        page.get_by_role("radio", name="Camera").check()
        press(page, "Start")
        expect(page.get_by_role("timer")).to_have_text(re.compile(until))

    def saved():
        (path,) = set(tmp_path.glob("*camera*.csv")) - known
        known.add(path)
        return path

    start("0:0[2-9]")
    assert page.evaluate("[wanted.video.facingMode, torch]") == ["environment", True]
    page.evaluate("track.dispatchEvent(new Event('ended'))")
    expect(alert(page, "The camera was unplugged")).to_be_visible()
    expect(page.get_by_role("link", name="See the beats")).to_be_visible()
    rows = np.loadtxt(path := saved(), delimiter=",", skiprows=1)
    assert read_recording(path).kind == "ppg" and rows[0, 0] == 0 and rows[-1, 0] > 1.5
    assert [rows[:, 1].min(), rows[:, 1].max()] == pytest.approx([166, 189], abs=12)
    assert np.ptp(rows[:, 1]) == pytest.approx(20 * 255 / 219, abs=2) and rows[:, 2:].max() < 50
    assert {key for chunk in sent for key in chunk} == {"number", "frames", "events", "time_s"}

    start("0:0[1-9]")
    page.get_by_role("link", name="Open", exact=True).click()
    expect(page.get_by_text("The recording was ended, and saved")).to_be_visible()
    assert page.evaluate("track.readyState") == "ended" and read_recording(saved()).duration_s > 0.5


def test_a_strap_in_every_layout_takes_a_laboratorys_own_test(view, page, tmp_path):
    view(STRAP)
    page.get_by_role("radio", name="Chest strap").check()
    page.get_by_role("radio", name="guided test").check()
    expect(page.get_by_label("Label", exact=True)).to_be_hidden()
    page.get_by_text("Set your own phases").click()
    page.get_by_label("Seconds").first.fill("1")
    page.get_by_label("Name").last.fill("rest")
    press(page, "Save the phases")
    expect(alert(page, "the same name")).to_be_visible()
    page.get_by_role("button", name="Remove").last.click()
    press(page, "Save the phases")
    expect(page.get_by_text("for every test in this folder")).to_be_visible()
    assert [(p["name"], p["duration_s"]) for p in read_plan(tmp_path)] == [("rest", 1), ("arithmetic", 120)]
    page.get_by_label("Person's code").fill("anna")
    press(page, "Start")
    expect(page.get_by_role("button", name="Stop")).to_be_visible()

    page.evaluate("transmit(Array(5).fill([0, 61]))")
    expect(alert(page, "(61 bpm) but no beat intervals")).to_be_visible()
    packets, expected = [[], [0x10], [0x11, 60], [0x18, 60, 1], [0x10, 60, 0, 4, 7]], [[1000, np.nan]]
    for flags in range(32):
        ticks = [800 + 10 * flags + i for i in range([1, 2, 9, 0][(flags + flags // 4) % 4])] * (flags >= 16)
        fields = [
            [60, 0] if flags & 1 else [60],
            [44, 1] * bool(flags & 8),
            *([t % 256, t // 256] for t in ticks),
        ]
        packets.append([flags, *(byte for field in fields for byte in field)])
        expected += [[tick / 1.024, flags >> 1 & 1 if flags & 4 else np.nan] for tick in ticks]
    page.evaluate("transmit", packets)
    page.evaluate("walkAway()")
    expect(alert(page, "out of reach")).to_be_visible()
    page.evaluate("window.isAway = false")
    expect(alert(page, "out of reach")).to_have_count(0)
    press(page, "Begin the test")

    asked = page.locator(".sum[data-outcome='']")
    for error, give in (0, page.keyboard.press), (1, lambda digit: press(page, digit)):
        answer = eval(
            asked.inner_text().replace("\N{MINUS SIGN}", "-").replace("\N{MULTIPLICATION SIGN}", "*")
        )
        give(str((answer + error) % 10))
    # Two pauses between sums make the phase long enough for a row.
    expect(asked).to_be_visible()
    page.evaluate("transmit([[0x10, 60, 0, 3]])")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    press(page, "Stop")
    expect(page.locator(".result h3")).to_have_text([re.compile("^rest"), re.compile("^arithmetic")])

    (path,) = tmp_path.glob("anna*.csv")
    rows = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]
    np.testing.assert_allclose(rows[np.isfinite(rows[:, 0])], [*expected, [750, np.nan]], atol=1e-3)
    events = {event.name: event for event in read_recording(path).events}
    assert events["arithmetic"].time_s - events["rest"].time_s == pytest.approx(1, abs=0.002)
    assert "sensor: link" in events and any(name.startswith("answers: 1 right, 1 wrong") for name in events)

    # A tab that is closed sends what it still holds, a chunk that has not arrived too, and ends its take.
    page.get_by_label("Person's code").fill("ben")
    press(page, "Start")
    expect(page.get_by_role("button", name="Stop")).to_be_visible()
    page.route("**/data", lambda route: route.abort())
    with page.expect_event("requestfailed"):
        page.evaluate("transmit([[16, 60, 0, 4]])")
    with page.expect_response("**/stop"):
        page.evaluate("transmit([[16, 60, 0, 3]]); dispatchEvent(new Event('pagehide'))")
    (path,) = tmp_path.glob("ben*.csv")
    assert list(np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1]) == [1000, 750]


SOUND_THREAD = """async () => {
  const [posted, start] = [[], Date.now()];
  let [Taker, stalledMs] = [null, 0];
  Object.assign(globalThis, {
    sampleRate: 48000,
    currentFrame: 0,
    AudioWorkletProcessor: class { port = { postMessage: (piece) => posted.push(piece) }; },
    registerProcessor: (_, given) => { Taker = given; },
  });
  Date.now = () => start + currentFrame / 48 + stalledMs;
  await import("/static/sensors/sound-worklet.js");
  const taker = new Taker({ processorOptions: { step: 12 } });
  const tones = (frame) => Math.sin(frame * Math.PI / 240) + Math.sin(frame * Math.PI / 8);
  function run(seconds, sound) {
    for (let i = 0; i < 375 * seconds; i++, currentFrame += 128) {
      taker.process([[Float32Array.from({ length: 128 }, (_, at) => sound(currentFrame + at))]], [[[]]]);
    }
  }
  run(1, tones); run(1, () => 0); run(3, tones); run(1, () => 0); run(1, tones);
  currentFrame += 48000;
  run(1, tones);
  stalledMs = 2000;
  run(1, tones);
  return posted.map(({ firstSample, samples }) => [firstSample, [...samples]]);
}"""
LONG_OUTAGE = """async () => {
  const { Sender } = await import("/static/sensors/sender.js");
  const [chunks, losses, nothing] = [[], [], () => {}];
  window.fetch = async () => { throw new TypeError(); };
  const onLoss = (words) => losses.push(words);
  const sender = new Sender("x", { nowS: nothing, onAnswer: nothing, onTrouble: nothing, onLoss });
  for (let i = 0; i < 6000; i++) if (i !== 5000) sender.add({ firstSample: 400 * i, samples: new Float32Array(400) });
  await sender.send();
  window.fetch = async (_, { body }) => {
    const { number, first_sample, samples } = JSON.parse(body);
    chunks.push([number, first_sample, atob(samples).length / 4]);
    return Response.json({});
  };
  await sender.flush();
  return [chunks, losses.length > 0];
}"""


def test_what_was_lost_leaves_a_hole_in_the_count(serving, page):
    page.goto(serving().url)
    sound = np.full(12 * 4000, np.nan)
    for first, samples in page.evaluate(SOUND_THREAD):
        sound[first : first + len(samples)] = samples
    # 100 Hz passes, 2 ms late, and 3 kHz does not fold into it.
    assert sound[100:3900] == pytest.approx(np.sin((np.arange(100, 3900) - 8) * np.pi / 20), abs=0.01)
    # A source's own silence is kept. Zeros amid hiss, skipped frames and a stalled clock are not.
    edges_s = np.flatnonzero(np.diff(np.isnan(sound[:-400]))) / 4000
    assert edges_s == pytest.approx([5, 6, 7, 8.3, 9, 11.3], abs=0.01)

    chunks, is_said = page.evaluate(LONG_OUTAGE)
    numbers, firsts, sizes = np.array(chunks).T
    assert is_said and list(numbers) == list(range(len(chunks))) and 4 * sizes[1:].sum() <= 8e6
    holes = firsts[1:] - (firsts + sizes)[:-1]
    assert list(holes[holes != 0])[1:] == [400] and firsts[-1] + sizes[-1] == 600 * 4000


def test_rows_that_a_locked_manifest_refused_are_added_by_a_button(view, page, tmp_path, monkeypatch):
    replace, locked = os.replace, [tmp_path / "manifest.csv"]

    def refuse(source, target):
        if target in locked:
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr("stressml._support.files._RETRY_WAITS_S", ())
    view(STRAP)
    page.get_by_role("radio", name="Chest strap").check()
    page.get_by_label("Label", exact=True).fill("rest")
    press(page, "Start")
    stop = page.get_by_role("button", name="Stop")
    # This is the second half of a double click on Start.
    stop.dispatch_event("click", {"detail": 2})
    place = stop.bounding_box()
    page.evaluate("transmit([[16, 60, 0, 4], [16, 60, 0, 3]])")
    expect(page.get_by_text("Close it in Excel")).to_be_visible()
    assert stop.bounding_box() == place
    press(page, "Stop")
    press(page, "Update the manifest")
    expect(alert(page, "locked or read-only")).to_be_visible()
    locked.clear()
    page.get_by_role("link", name="Study").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Study")
    press(page, "Update the manifest")
    expect(page.get_by_role("button", name="Update the manifest")).to_have_count(0)
    assert "P001_" in (before := (tmp_path / "manifest.csv").read_text())

    page.get_by_role("link", name="Record", exact=True).click()
    page.get_by_role("radio", name="Chest strap").check()
    press(page, "Start")
    expect(stop).to_be_visible()
    page.evaluate("transmit([[0, 61]])")
    press(page, "Stop")
    expect(alert(page, "not added to the study. Its file is kept")).to_be_visible()
    assert (tmp_path / "manifest.csv").read_text() == before and len(list(tmp_path.glob("*_strap.csv"))) == 2
