import csv
import json
import re
import shlex

import numpy as np
import pytest
from scipy import stats

from stressml.datasets import simulate_beats
from stressml.study import Study

PHASES = {"<b>talk": ("stress", 0.8), "sitting": ("rest", 1.0), "after": ("rest", 0.97)}
USUAL = ["mean_hr_bpm", "rmssd_ms", "sdnn_ms", "hf_ms2", "lf_ms2", "lf_hf"]


@pytest.fixture
def folder(tmp_path, rng):
    """Four people, whose first phase is not the rest."""
    lines = ["path,subject,label,task"]
    for person in range(4):
        for number, (task, (label, factor)) in enumerate(PHASES.items()):
            intervals_ms = 1000 * factor * np.diff(simulate_beats(150, random_state=rng))
            np.savetxt(tmp_path / f"P{person}_{number}.txt", intervals_ms, "%d")
            lines.append(f"P{person}_{number}.txt,P{person},{label},{task}")
    (tmp_path / "manifest.csv").write_text("\n".join(lines))
    return tmp_path


def ask(served, path="results", **body):
    return served.result(f"/api/{path}", "POST", json=body, headers={"Origin": served.origin})


def refusal(served, path="results", **body):
    while True:
        response = served.client.post(f"/api/{path}", json=body, headers={"Origin": served.origin})
        if response.status_code != 200:
            assert response.status_code == 400, response.text
            return response.json()["error"]
        assert not response.json()["done"]


def test_results_start_from_the_usual_measures_and_from_rest(serving, folder):
    results = ask(serving(folder))
    comparison, heart_rate = results["comparison"], results["measures"][0]
    assert [measure["name"] for measure in results["measures"]] == USUAL
    assert (comparison["labels"], comparison["reference"]) == (list(PHASES), "sitting")
    assert "12 paired t tests" in comparison["families"]["t"]
    test = stats.ttest_rel(*(list(values.values()) for values in heart_rate["values"][:2]))
    assert heart_rate["changes"][0]["t_test"][0] == f"t(3) = {test.statistic:.2f}"
    assert heart_rate["changes"][0]["rank_test"][:2] == ["W = 0", ".125"]
    (place,) = comparison["rows"][2]["P1"]
    row = results["rows"][place]
    assert (row["file"], row["values"][0]) == ("P1_2.txt", pytest.approx(heart_rate["values"][2]["P1"]))
    assert not (folder / "stressml-study.json").exists()


def test_settings_are_kept_and_downloads_and_commands_follow_them(serving, folder, cli):
    settings = {"measures": ["sdnn_ms", "hf_ms2"], "reference": "after", "left_out": ["sitting"]}
    settings |= {"clean": "percent", "threshold": 8, "correction": "mean", "bands": [0.003, 0.05, 0.2, 0.5]}
    ask(serving(folder), settings=settings | {"detrend": "smoothness", "smoothing": 50})
    results = ask(served := serving(folder))
    commands = {offer["name"]: shlex.split(offer["commands"][0])[1:-2] for offer in results["offers"]}
    printed = cli(shlex.join(commands["compare_task.html"]).replace("'", ""), "--format json").json
    assert printed["labels"] == results["comparison"]["labels"] == ["after", "<b>talk"]
    for row, measure in zip(printed["features"], results["measures"], strict=True):
        assert [row["mean_a"], row["mean_b"]] == pytest.approx(measure["means"])
    assert Study(folder).results().comparison.to_dict()["features"] == printed["features"]
    text = ask(served, "study/download", name="hrv_wide.csv", features="chosen")["text"]
    assert text == cli(" ".join(commands["hrv_wide.csv"])).out
    first = next(csv.DictReader(text.splitlines()))
    assert "rmssd_ms_after" not in first
    assert float(first["hf_ms2_after"]) == pytest.approx(results["measures"][1]["values"][0]["P0"])
    shape = ask(served, "results/shape", row=2)
    hz, density = np.array(shape["hz"]), np.array(shape["density"])
    area = density[(hz >= 0.2) & (hz < 0.5)].sum() * hz[1]
    assert area == pytest.approx(float(first["hf_ms2_after"]), rel=0.05)


@pytest.mark.parametrize("name", ["hrv.html", "compare_task.html"])
def test_reports_speak_in_words_and_units(serving, folder, name):
    html = ask(serving(folder), "study/download", name=name, features="chosen")["text"]
    text = re.sub(r"<[^>]*>", " ", html.partition("<body>")[2])
    assert "RMSSD (ms)" in text and "<b>" not in html
    assert not re.search(r"_holm|_ms|_bpm|IBICleaner|HRVFeatures", text)


def test_bad_settings_are_refused_and_not_kept(serving, folder):
    served = serving(folder)
    for settings in [
        {"measures": []},
        {"measures": ["pulse"]},
        {"measures": 3},
        {"bands": [0.4, 0.1, 0.2, 0.3]},
        {"smoothing": "much"},
        {"clean": []},
        {"label_column": "path"},
        [],
    ]:
        assert refusal(served, settings=settings)
    assert "no such row" in refusal(served, "results/shape", row=12)
    assert "not open" in refusal(served, "results/shape", recording="P0_0.txt")
    file = folder / "stressml-study.json"
    assert not file.exists()
    file.write_text(json.dumps({"format_version": 1, "results": {"detrend": "much"}}))
    assert "stressml-study.json" in refusal(served)


def test_without_a_manifest_each_recording_has_its_measures(serving, folder):
    (folder / "manifest.csv").unlink()
    results = ask(served := serving(folder))
    assert (results["comparison"], len(results["rows"])) == (None, 12)
    row = results["rows"][5]
    shape = ask(served, "results/shape", recording=row["recording"])
    assert shape["figures"]["rmssd_ms"]["value"] == pytest.approx(row["values"][1])


def test_a_point_leads_to_its_recording_and_choices_survive_a_reload(serving, folder, page):
    from playwright.sync_api import expect

    page.goto(serving(folder).url)
    page.get_by_role("link", name="Results", exact=True).click()
    expect(page.locator(".measure")).to_have_count(6)
    page.get_by_role("checkbox", name="SDNN (ms)").uncheck()
    page.get_by_label("Compare with").select_option("after")
    expect(page.get_by_text("compared with their own after")).to_be_visible()
    page.reload()
    expect(page.locator(".measure")).to_have_count(5)
    expect(page.locator(".measure tbody th").first).to_have_text("<b>talk")
    page.locator(".measure").first.locator("circle", has_text="P3, after").click()
    expect(page.get_by_role("img", name="Poincaré plot")).to_be_visible()
    page.get_by_role("link", name="Open the recording").click()
    expect(page.get_by_role("heading", name="P3_2.txt")).to_be_visible()
    page.get_by_role("button", name="Spectrum and Poincaré plot").click()
    expect(page.get_by_role("img", name="Spectrum")).to_be_visible()
