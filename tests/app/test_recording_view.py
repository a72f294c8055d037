import io
import json

import numpy as np
import pytest
import soundfile

from stressml import read_recording
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg
from stressml.manifests import read_phases

BEATS_S = simulate_beats(150)


@pytest.fixture
def ecg(tmp_path):
    """An ECG without its 31st beat."""
    signal = simulate_ecg(np.delete(BEATS_S, 30), 150, 250)
    np.savetxt(
        path := tmp_path / "a & <b>.csv",
        np.c_[np.arange(len(signal)) / 250, signal],
        "%.4f",
        ",",
        header="time,ECG",
        comments="",
    )
    return path


def route_of(served):
    return f"/api/recording/{served.workspace.entries()[0].id}"


def saved(path):
    return json.loads(path.with_name(f"{path.name}.edits.json").read_text())


def test_the_shown_commands_give_the_shown_results(serving, ecg, cli):
    served = serving(ecg)
    route = route_of(served)
    version = served.result(route)["state"]["version"]
    reject = {"do": "reject", "start_s": 80, "stop_s": 85, "version": version}
    assert served.client.post(f"{route}/edit", json=reject).status_code == 200
    shown = served.client.get(f"{route}/results", params={"start_s": 70, "stop_s": 140}).json()
    (score,), (row,) = (
        cli(text.removeprefix("stressml"), "--format json").json for text in shown["commands"]
    )
    assert shown["score"]["p_stress"] == pytest.approx(score["p_stress"])
    assert (shown["figures"]["rmssd_ms"], row["n_gaps"]) == (pytest.approx(row["rmssd_ms"]), 1)

    for phase in {"name": "quiet", "role": "calibration", "start_s": 0}, {"name": "task", "start_s": 70}:
        served.client.post(
            f"{route}/phases", json=phase | {"stop_s": phase["start_s"] + 70}
        ).raise_for_status()
    calibration, task = served.client.get(f"{route}/phases").json()["phases"]
    (score,) = cli("score", "--manifest", served.workspace.manifest, "--format", "json").json
    assert (calibration["role"], score["baseline"]) == ("calibration", "calibration")
    assert task["score"]["p_stress"] == pytest.approx(score["p_stress"])


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"do": "add", "time_s": 5, "version": "of an old tab"}, 409, "another tab"),
        ({"do": "add", "time_s": 500}, 400, "outside the recording"),
        ({"do": "add", "time_s": "nan"}, 400, "needs a number"),
        ({"do": "reject", "start_s": 2, "stop_s": 1}, 400, "forwards"),
        ({"do": ["erase"]}, 400, "unknown edit"),
    ],
)
def test_a_bad_edit_saves_nothing(serving, tmp_path, body, status, words):
    np.savetxt(path := tmp_path / "strap.txt", 1000 * np.diff(BEATS_S), "%.0f")
    served = serving(path)
    state = served.client.get(f"{route_of(served)}/state").json()
    response = served.client.post(f"{route_of(served)}/edit", json={"version": state["version"]} | body)
    assert (response.status_code, list(tmp_path.iterdir())) == (status, [path])
    assert words in response.json()["error"]


def test_a_rejection_from_beat_to_beat_takes_only_the_intervals_between(serving, tmp_path):
    np.savetxt(path := tmp_path / "strap.txt", 1000 * np.diff(BEATS_S), "%.4f")
    served = serving(path)
    route, beats_s = route_of(served), np.cumsum(np.loadtxt(path)) / 1000
    for first in range(10, 90, 10):
        span = {"start_s": beats_s[first], "stop_s": beats_s[first + 2]}
        version = served.client.get(f"{route}/state").json()["version"]
        served.client.post(f"{route}/edit", json=span | {"do": "reject", "version": version})
    assert read_recording(path).n_intervals == len(beats_s) - 16


def test_a_heart_sound_is_played_in_time_with_its_beats(serving, tmp_path):
    soundfile.write(path := tmp_path / "chest.wav", 0.01 * simulate_pcg(BEATS_S[:20], 16, 1000), 1000)
    served = serving(path)
    response = served.client.get(f"{route_of(served)}/sound", params={"start_s": 4, "stop_s": 9})
    sound, fs = soundfile.read(io.BytesIO(response.content))
    assert len(sound) == 5 * fs and np.abs(sound).max() > 0.8
    assert np.abs(BEATS_S + 0.06 - 4 - np.abs(sound).argmax() / fs).min() < 0.04


def test_a_recording_is_mended_by_keys_and_by_pointer(serving, page, ecg):
    from playwright.sync_api import expect

    before, served = ecg.read_bytes(), serving(ecg)
    page.goto(served.url)
    chart, said, rmssd = (
        page.locator("canvas"),
        page.locator(".said"),
        page.get_by_role("row", name="RMSSD (ms)"),
    )
    expect(page.get_by_role("heading", level=1)).to_have_text("a & <b>.csv")
    expect(page.get_by_role("region", name="The answer")).to_contain_text("RMSSD")

    def at(time_s):
        box, (start_s, stop_s) = (
            chart.bounding_box(),
            chart.evaluate("c => [+c.dataset.startS, +c.dataset.stopS]"),
        )
        share = (time_s - start_s) / (stop_s - start_s)
        return box["x"] + 42 + share * (box["width"] - 52), box["y"] + box["height"] - 90

    def drag(from_s, to_s):
        page.mouse.move(*at(from_s))
        page.mouse.down()
        page.mouse.move(*at(to_s), steps=2)
        page.mouse.up()

    page.keyboard.press("n")
    expect(said).to_contain_text("a beat may be missing")
    page.keyboard.press("k")
    expect(page.locator(".tally")).to_have_text("No doubtful places. 1 edit saved.")
    page.get_by_role("button", name="Undo", exact=True).click()
    expect(page.locator(".tally")).to_have_text("1 doubtful place.")

    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    unedited = rmssd.inner_text()
    page.mouse.click(*at(BEATS_S[33]))
    page.keyboard.press("Delete")
    expect(said).to_contain_text("Removed the beat")
    page.mouse.click(*at(BEATS_S[33] + 0.07))
    expect(said).to_contain_text("Added a beat")
    drag(BEATS_S[27], BEATS_S[27] + 0.3)
    expect(said).to_contain_text("Moved the beat")
    expect(rmssd).not_to_have_text(unedited, use_inner_text=True)
    for key in "ArrowLeft", "e":
        page.keyboard.press(key)
    expect(said).to_contain_text("ectopic")
    drag(BEATS_S[34] + 0.4, BEATS_S[36] + 0.4)
    page.get_by_role("button", name="Reject").click()
    page.get_by_label("I have reviewed").check()
    expect(said).to_contain_text("Marked as reviewed")
    edits = saved(ecg)["edits"]
    assert [edit["do"] for edit in edits] == ["remove", "add", "remove", "add", "ectopic", "reject"]
    assert edits[1]["time_s"] == pytest.approx(BEATS_S[33], abs=0.002)
    assert edits[4]["time_s"] == pytest.approx(BEATS_S[26], abs=0.002)
    assert edits[5]["start_s"] == pytest.approx(BEATS_S[34] + 0.4, abs=0.03)
    assert saved(ecg)["reviewed"] and ecg.read_bytes() == before

    # Another tab undoes the rejection, so this one must look again before it edits.
    version = served.client.get(f"{route_of(served)}/state").json()["version"]
    served.client.post(f"{route_of(served)}/edit", json={"do": "undo", "version": version})
    page.keyboard.press("Control+z")
    expect(said).to_contain_text("another tab")
    assert saved(ecg)["edits"] == edits[:5]

    page.set_viewport_size({"width": 375, "height": 700})
    for label, text in ("Select from (s)", "60"), ("to (s)", "140"), ("Name of the phase", "<i>talk</i>"):
        page.get_by_label(label).fill(text)
        page.keyboard.press("Tab")
    expect(page.get_by_role("columnheader", name="Selected, 1:00 to 2:20")).to_be_visible()
    page.keyboard.press("Enter")
    expect(page.get_by_role("rowheader", name="<i>talk</i>")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def strap(path, beats_s=BEATS_S):
    np.savetxt(path, 1000 * np.diff(beats_s), "%.0f")
    return path


@pytest.mark.parametrize(("label", "name"), [("exam", "exam"), ("", "after calibration")])
def test_a_row_for_the_whole_file_gives_way_to_a_calibration(serving, tmp_path, label, name):
    path = strap(tmp_path / "strap.txt")
    (manifest := tmp_path / "m.csv").write_text(
        before := f"path,subject,label,age\nstrap.txt,K7,{label},31\n"
    )
    served = serving(manifest)
    route, body = (
        f"{route_of(served)}/phases",
        {"name": "quiet", "role": "calibration", "start_s": 0, "stop_s": 70},
    )
    assert "after the calibration" in served.client.post(route, json=body).json()["question"]
    refused = served.client.post(route, json=body | {"name": " ", "role": "calibration", "shorten": True})
    assert (refused.status_code, manifest.read_text()) == (400, before)
    served.client.post(route, json=body | {"shorten": True}).raise_for_status()
    rows = [(each.name, each.subject, each.role, each.start_s) for each in read_phases(manifest, path)]
    assert rows == [(name, "K7", None, 70), ("quiet", "K7", "calibration", 0)]
    assert manifest.read_text().count(",31,") == 2


def test_a_tab_cannot_edit_a_file_that_another_has_read_anew(serving, tmp_path):
    served = serving(path := strap(tmp_path / "strap.txt"))
    version = served.result(route := route_of(served))["state"]["version"]
    strap(path, BEATS_S[5:])
    served.result(route)
    response = served.client.post(f"{route}/edit", json={"do": "add", "time_s": 5, "version": version})
    assert (response.status_code, list(tmp_path.iterdir())) == (409, [path])


def test_a_study_is_gone_through_on_a_small_screen(serving, page, tmp_path):
    from playwright.sync_api import expect

    first, second = strap(tmp_path / "a.txt", np.delete(BEATS_S, 30)), strap(tmp_path / "b.txt")
    page.set_viewport_size({"width": 375, "height": 640})
    page.goto(serving(tmp_path).url)
    page.get_by_role("link", name="a.txt").click()
    title, said = page.get_by_role("heading", level=1), page.locator(".said")
    onward = page.get_by_role("button", name="Next unreviewed")
    page.get_by_role("button", name="Next doubtful place").click()
    expect(said).to_contain_text("a beat may be missing")
    expect(page.get_by_role("region", name="The answer")).to_contain_text("RMSSD")
    box = page.locator("canvas").bounding_box()
    assert box["y"] + box["height"] <= 641
    expect(page.get_by_role("button", name="Add")).to_be_in_viewport(ratio=1)

    # A time is typed as it stands, and a name outlasts a refusal.
    for label, text in ("Select from (s)", "10"), ("to (s)", "90"), ("Name of the phase", "talk"):
        page.get_by_label(label).click()
        page.keyboard.type(text)
    expect(page.get_by_role("columnheader", name="Selected, 0:10 to 1:30")).to_be_visible()
    page.get_by_role("button", name="Make it the calibration").click()
    page.get_by_role("button", name="Select talk").click()
    page.get_by_label("Name of the phase").fill("task")
    page.keyboard.press("Enter")
    expect(page.locator(".echo")).to_contain_text("overlaps")
    expect(page.get_by_label("Name of the phase")).to_have_value("task")
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete talk").click()
    expect(page.locator(".echo")).to_contain_text("Removed")

    page.get_by_label("I have reviewed").check()
    onward.click()
    expect(title).to_have_text("b.txt")
    assert saved(first)["reviewed"]
    page.keyboard.press("ArrowRight")
    expect(said).to_contain_text("A beat at")
    page.keyboard.press("e")
    expect(said).to_contain_text("Saved")

    old = saved(second)
    strap(second, BEATS_S[:100])
    page.keyboard.press("Control+z")
    expect(page.get_by_text("has changed on disk")).to_be_visible()
    page.get_by_role("button", name="Set the old edits aside").click()
    expect(page.locator(".tally")).to_have_text("No doubtful places.")
    assert json.loads((tmp_path / "b.txt.edits.json.1.bak").read_text()) == old
    onward.click()
    expect(page.get_by_text("No other recording")).to_be_visible()
    expect(page.locator("main")).to_contain_text("1 of 2 recordings reviewed.")


def test_the_tools_stay_under_the_pointer_in_any_window(serving, page, ecg):
    from playwright.sync_api import expect

    page.goto(serving(ecg).url)
    expect(page.get_by_role("region", name="The answer")).to_contain_text("RMSSD")
    said, onward = page.locator(".said"), page.get_by_role("button", name="Next doubtful place")
    places = "all => all.map((node) => node.getBoundingClientRect()).flatMap(({ x, y }) => [x, y])"
    buttons = page.locator(".controls button")
    for width, height in [(375, 640), *((1280, height) for height in range(600, 901, 30))]:
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("scrollTo(0, 0)")
        before, box = buttons.evaluate_all(places), onward.bounding_box()
        for _ in range(2):
            said.evaluate("node => node.replaceChildren()")
            page.mouse.click(box["x"] + 20, box["y"] + 10)
            expect(said).to_contain_text("Doubtful place 1 of 1")
            assert buttons.evaluate_all(places) == pytest.approx(before, abs=1)
        chart = page.locator("canvas").bounding_box()
        assert 200 < chart["y"] + chart["height"] <= page.locator(".controls").bounding_box()["y"] + 10
        said.evaluate("node => node.append(' A long message.'.repeat(30))")
        assert buttons.evaluate_all(places) == pytest.approx(before, abs=1)
    assert list(ecg.parent.iterdir()) == [ecg]
