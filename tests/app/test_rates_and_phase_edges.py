"""Answers for many files, edits under another rate, and phases in the chart."""

import numpy as np
import pytest

from stressml import StressMLWarning, read_recording
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.io import read_edits
from stressml.manifests import read_phases
from stressml.records import Edit
from stressml.study import Study

expect = pytest.importorskip("playwright.sync_api").expect


def write_ecg(path, fs, rate_bpm=70):
    path.parent.mkdir(exist_ok=True)
    beats_s = simulate_beats(20, rate_bpm, random_state=0)
    np.savetxt(path, simulate_ecg(beats_s, 20, fs, random_state=0), "%.3f")


def test_only_ticked_files_get_the_answers(serving, page, tmp_path):
    for name, fs in ("lab/a", 250), ("lab/b", 250), ("lab/own", 256), ("new/c", 500), ("new/d", 500):
        write_ecg(tmp_path / f"{name}.txt", fs)
    study = Study(tmp_path)
    study.answer(study.recordings()[2], {"kind": "ecg", "fs": 256})
    served = serving(tmp_path)
    page.goto(f"{served.url}#/recording/{served.workspace.entries()[0].id}")
    page.get_by_label("Sampling rate").fill("250")
    page.locator("#answer-kind").select_option("ecg")
    page.get_by_label("Use these answers").check()
    page.get_by_role("button", name="Read the file").click()
    expect(page.get_by_role("status").filter(has_text="ticked")).to_have_text("1 of 4 files ticked.")
    expect(page.get_by_role("row", name="own.txt")).to_contain_text("Has its own answers: ECG, 256 Hz.")
    true_bpm = 60 / np.diff(simulate_beats(20, 70, random_state=0)).mean()
    for name, rate_bpm in ("b.txt", true_bpm), ("c.txt", true_bpm / 2):
        shown = page.get_by_role("row", name=name).get_by_role("cell").nth(1).text_content()
        assert float(shown) == pytest.approx(rate_bpm, abs=1)
    page.get_by_label("new/ (2 files)").check()
    expect(page.get_by_label("d.txt")).to_be_checked()
    page.get_by_label("new/ (2 files)").uncheck()
    page.get_by_role("button", name="Use the answers for the ticked files").click()
    expect(page.get_by_text("The answers now also hold for 1 other file.")).to_be_visible()
    assert [each.options.get("fs") for each in Study(tmp_path).recordings()] == [250, 250, 256, None, None]


def test_results_lead_to_the_file_that_needs_an_answer(serving, page, tmp_path):
    for name, rate_bpm in ("P01_rest", 60), ("P01_task", 70), ("P02_rest", 80), ("P02_task", 90):
        write_ecg(tmp_path / f"{name}.txt", 250, rate_bpm)
    rows = [f"{who}_{task}.txt,{who},{task},{task}" for who in ("P01", "P02") for task in ("rest", "task")]
    (tmp_path / "manifest.csv").write_text("\n".join(["path,subject,label,task", *rows]))
    page.goto(f"{serving(tmp_path).url}#/results")
    page.get_by_role("link", name="P01_rest.txt").click()
    expect(page.get_by_label("Sampling rate")).to_be_visible()


def test_edits_under_another_rate_are_kept_but_left_out(serving, tmp_path):
    write_ecg(path := tmp_path / "a.txt", 500)
    read_edits(path, kind="ecg", fs=250).save([Edit("reject", None, 2, 4)], reviewed=True)
    with pytest.warns(StressMLWarning, match="made at a sampling rate of 250 Hz, and it is now 500 Hz"):
        assert read_recording(path, kind="ecg", fs=500).edits is None
    served = serving(path, kind="ecg", fs=500)
    with pytest.warns(StressMLWarning, match="250 Hz"):
        about = served.result(f"/api/recording/{served.workspace.entries()[0].id}")
    assert "250 Hz" in about["edits_warning"] and not about["state"]["reviewed"]
    with pytest.warns(StressMLWarning, match="250 Hz"):
        read_edits(path, kind="ecg", fs=500).save([Edit("reject", None, 1, 2)])
    for fs, span_s in (250, (2, 4)), (500, (1, 2)):
        assert [edit.span_s for edit in read_recording(path, kind="ecg", fs=fs).edits.items] == [span_s]


def test_phases_move_and_hold_the_review(serving, page, tmp_path):
    beats_s = simulate_beats(300, random_state=0)
    missed = np.searchsorted(beats_s, [50, 140, 220])
    np.savetxt(path := tmp_path / "P1.txt", 1000 * np.diff(np.delete(beats_s, missed)), "%.0f")
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(
        "path,subject,task,label,start,stop\nP1.txt,P1,quiet,rest,10,120\nP1.txt,P1,talk,stress,160,290\n"
    )
    served = serving(tmp_path)
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(f"{served.url}#/recording/{served.workspace.entries()[0].id}")
    tally, said, chart = page.locator(".tally"), page.locator(".said"), page.locator(".chart")
    expect(page.get_by_role("button", name="Select talk")).to_be_visible()
    expect(tally).to_have_text("3 doubtful places.")
    page.get_by_label("In phases only").check()
    expect(tally).to_have_text("2 doubtful places.")

    box, stop_s = chart.bounding_box(), float(chart.get_attribute("data-stop-s"))
    from_x, to_x = (box["x"] + 42 + (box["width"] - 52) * time_s / stop_s for time_s in (160, 130))
    page.mouse.move(from_x, box["y"] + 130)
    page.mouse.down()
    page.mouse.move(to_x, box["y"] + 130, steps=3)
    page.mouse.up()
    expect(said).to_contain_text("“talk” is now")
    expect(tally).to_have_text("3 doubtful places.")
    assert read_phases(manifest, path)[1].start_s == pytest.approx(130, abs=1)

    page.get_by_role("button", name="Select talk").click()
    page.get_by_label("Select from (s)").fill("170")
    page.get_by_role("button", name="Move talk to the selection").click()
    expect(tally).to_have_text("2 doubtful places.")
    page.keyboard.press("n")
    page.keyboard.press("n")
    expect(said).to_contain_text("Doubtful place 2 of 2, at 3:")
    page.keyboard.press("f")
    expect(said).to_contain_text("“talk” is now")
    quiet, talk = read_phases(manifest, path)
    assert (quiet.stop_s, talk.label, talk.start_s) == (120, "stress", 170)
    assert talk.stop_s == pytest.approx(220, abs=3)
