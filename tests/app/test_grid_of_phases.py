"""The grid of people and phases."""

import base64
import shutil
from itertools import count

import numpy as np
import pytest

import stressml
from stressml.manifests._meanings import guess_label
from stressml.study import Study

TICKETS = count()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "study").mkdir()
    rng = np.random.default_rng(0)
    for person in "P1", "P2":
        for phase in "baseline", "stroop", "reading":
            intervals = "".join(f"{ms:.0f}\n" for ms in rng.normal(800, 15, 250))
            (folder / f"{person}_{phase}.txt").write_text(f"rr_ms\n{intervals}")
    return folder


def grid_of(served):
    return served.client.get("/api/study/grid").json()


def save(served, grid):
    return served.client.post("/api/study/grid/save", json=grid).json()


def fill(served, grid, **form):
    return served.result("/api/study/grid/fill", "POST", json=grid | form | {"ticket": next(TICKETS)})


def cells(grid, *names):
    return [tuple(row[grid["names"].index(name)] for name in names) for row in grid["rows"]]


def put(grid, row, **values):
    for name, value in values.items():
        grid["rows"][row][grid["names"].index(name)] = value


@pytest.mark.parametrize(
    ("label", "names"),
    [
        ("rest", ["Baseline_after_speech", "rest2", "relaxing_video", "no stress", "Recovery", "NoStress"]),
        ("stress", ["TSST", "stroop 1", "mentalArithmetic", "presentation"]),
        (None, ["1", "reading", "post_stress", "stress recovery", "interest", ""]),
    ],
)
def test_usual_names_tell_their_label(label, names):
    assert {name: guess_label(name) for name in names} == dict.fromkeys(names, label)


def test_a_file_a_phase_gives_two_classes(serving, folder):
    served = serving(folder)
    grid = grid_of(served)
    assert cells(grid, "subject", "task", "label", "role")[:3] == [
        ("P1", "baseline", "rest", ""),
        ("P1", "reading", "", "unlabelled"),
        ("P1", "stroop", "stress", ""),
    ]
    assert (grid["problems"], grid["version"], (folder / "manifest.csv").exists()) == ([], None, False)
    save(served, grid)
    assert stressml.read_manifest(folder, lazy=True).labels == ("rest", "stress")
    assert grid_of(served)["guessed"] == ["baseline", "reading", "stroop"]


def test_saving_keeps_the_rest_of_the_file(serving, folder):
    lines = ["\ufeff# by hand", "File;Participant;label;Größe", '"P1_baseline.txt";P1;rest;1,80', "# next"]
    manifest = folder / "manifest.csv"
    manifest.write_bytes("\r\n".join([*lines, "P2_stroop.txt;P2;stress;1,65\r\n"]).encode())
    served = serving(folder)
    put(grid := grid_of(served), 1, label="=a;b")
    save(served, grid)
    assert manifest.read_bytes().decode().split("\r\n") == [*lines, 'P2_stroop.txt;P2;"\'=a;b";1,65', ""]
    assert grid_of(served)["rows"] == grid["rows"]
    refilled = fill(served, grid, pattern="{subject}_{task}.txt")
    assert ("P2_stroop.txt", "1,65") in cells(refilled, "path", "grösse")


def test_a_changed_or_locked_file_is_not_overwritten(serving, folder, monkeypatch):
    served, manifest = serving(folder), folder / "manifest.csv"
    grid = grid_of(served)
    version = save(served, grid)["version"]
    put(grid, 0, subject="P7")
    before = manifest.read_bytes()
    assert save(served, grid)["newer"] == version

    def locked(source, target):
        raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr("stressml._support.files.replace_file", locked)
        assert "Close it in Excel" in save(served, grid | {"version": version})["refusal"]
    assert "not saved" in save(served, grid | {"version": version, "key": "of another study"})["error"]
    assert manifest.read_bytes() == before
    assert "refusal" not in save(served, grid | {"version": version})


def test_bad_cells_are_named_and_stay_inside(serving, folder, tmp_path):
    served = serving(folder)
    grid = grid_of(served)
    put(grid, 0, start="soon", subject="")
    put(grid, 1, start="60", stop="30", role="calibrate")
    put(grid, 2, path="none.txt", label="")
    put(grid, 3, role="calibration")
    put(grid, 5, path="P2_baseline.txt")
    answer = save(served, grid)
    wrong = [(0, "start"), (0, "subject"), (1, "role"), (1, "stop"), (2, "label"), (2, "path"), (5, "start")]
    assert [(each["row"], each["column"]) for each in answer["problems"]] == wrong
    grid = grid_of(served)
    assert grid["problems"] == answer["problems"]
    shutil.copy(folder / "P1_stroop.txt", tmp_path / "other.txt")
    put(grid, 4, path="../other.txt")
    assert "outside" in save(served, grid)["refusal"]
    assert "other.txt" not in (folder / "manifest.csv").read_text()


def test_a_file_that_is_left_out_is_in_nothing(serving, folder):
    served = serving(folder)
    put(grid := grid_of(served), 2, role="left out")
    save(served, grid)
    study = Study(folder)
    assert len(study.recordings()) == len(study.samples(every_row=True)) == 5
    assert len(stressml.read_manifest(folder, lazy=True).y) == 3
    refilled = fill(served, grid, pattern="{subject}_{task}.txt")
    assert (cells(refilled, "path", "role")[-1], refilled["notes"]) == (("P1_stroop.txt", "left out"), [])


def test_a_log_is_asked_about_only_when_unclear(serving, folder):
    served = serving(folder)
    grid = grid_of(served)
    log = "person;phase;start;stop\n" + "".join(
        f"{person};rest;0:00:10;0:01:30\n{person};speech;0:01:40;0:03:00\n" for person in ("P1", "P2")
    )
    dropped = {"name": "log.csv", "content": base64.b64encode(log.encode("utf-16")).decode()}
    form = {"log": served.client.post("/api/study/grid/log", json=dropped).json()["text"]}
    form["pattern"] = "{subject}_baseline.txt"
    while (asked := served.client.post("/api/study/grid/fill", json=grid | form)).status_code == 200:
        assert not asked.json()["done"]
    assert asked.json()["option"] == "recording_start"
    filled = fill(served, grid, **form, elapsed=True)
    assert cells(filled, "label", "start", "stop") == [("rest", "10", "90"), ("stress", "100", "180")] * 2
    assert len(Study(folder).recordings()) == 6


def test_a_log_finds_the_file_of_each_phase(serving, folder):
    served = serving(folder)
    log = "person\tphase\tstart\tend\nP1\tStroop\t20\t150\nP1\tbaseline\t5\t125\nP1\tspeech\t0\t90"
    filled = fill(served, grid_of(served), log=log, pattern="{subject}_{task}.txt")
    assert cells(filled, "path", "start") == [("P1_baseline.txt", "5"), ("P1_stroop.txt", "20")]
    assert "P1 speech" in " ".join(filled["notes"])


def test_rows_of_a_log_that_are_left_out_are_shown_at_once(serving, folder, page):
    from playwright.sync_api import expect

    page.goto(serving(folder).url)
    page.get_by_role("button", name="From a lab's log").click()
    log = "person\tphase\tstart\tend\nP1\tbaseline\t5\t125\nP1\tspeech\t0\t90"
    page.get_by_role("textbox", name="The lab's log").fill(log)
    page.get_by_role("button", name="Fill the grid").click()
    expect(page.get_by_text("P1 speech")).to_be_visible()


def test_editing_by_keyboard(serving, folder, page):
    from playwright.sync_api import expect

    page.goto(serving(folder).url)
    grid, manifest = page.get_by_role("grid"), folder / "manifest.csv"

    def column(number):
        return grid.locator(f'[data-column="{number}"]')

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    page.get_by_label("Meaning of reading").select_option("Rest")
    grid.focus()
    press("End", "9", "0", "Enter", "ArrowUp", "Shift+ArrowDown", "Shift+ArrowDown", "Control+d")
    expect(column(6)).to_have_text(["90", "90", "90", "", "", ""])
    press("Control+z", "ArrowLeft")
    grid.evaluate(
        """(node, text) => {
          const clipboardData = new DataTransfer();
          clipboardData.setData("text/plain", text);
          node.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
        }""",
        '5\t80\r\n"<b>x"\t70\r\n',
    )
    page.get_by_role("button", name="1 cell to correct").click()
    expect(page.locator("#cell-note")).to_contain_text("Start is '<b>x'.")
    press("Delete")
    page.get_by_role("button", name="Leave out files").click()
    page.get_by_label("P2_stroop.txt").uncheck()
    expect(page.get_by_text("5 rows for 2 people, and 1 left out. Saved in manifest.csv.")).to_be_visible()
    assert manifest.read_text().splitlines()[1:3] == [
        "P1_baseline.txt,P1,rest,,5,80,baseline",
        "P1_reading.txt,P1,rest,,,70,reading",
    ]

    manifest.write_text(manifest.read_text().replace(",80,", ",85,"))
    page.get_by_label("P2_stroop.txt").check()
    expect(page.get_by_text("was changed elsewhere")).to_be_visible()
    page.on("dialog", lambda dialog: dialog.accept())
    page.reload()
    expect(page.get_by_text("6 rows for 2 people. Not saved.")).to_be_visible()
    page.get_by_role("button", name="Load the changed file").click()
    page.get_by_role("button", name="Stop (s)").click()
    expect(column(6)).to_have_text(["70", "85", "", "", "", ""])
