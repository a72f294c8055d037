import json
import re
import shlex
import threading
import time
from itertools import pairwise

import numpy as np
import pytest

import stressml
from stressml._support.files import shipped_folder
from stressml.app._jobs import Jobs
from stressml.datasets import simulate_beats
from stressml.study import Study, design_choices

pytestmark = pytest.mark.filterwarnings("ignore:using . folds|nobody has enough rest|.*have been cancelled")


def write_study(folder, rest_s=70, stress_s=70, labels=("rest", "stress"), has_calibration=False, n_people=4):
    rng, rows = np.random.default_rng(0), ["path,subject,label,role"]
    folder.mkdir(exist_ok=True)
    phases = [(labels[0], rest_s, 65, ""), (labels[1], stress_s, 85, "")]
    if has_calibration:
        phases.append(("", 70, 65, "calibration"))
    for person in range(n_people):
        for label, duration_s, rate_bpm, role in phases:
            beats_s = simulate_beats(duration_s, rate_bpm + 2 * person, random_state=rng)
            name = f"P{person}_{label or role}.txt"
            (folder / name).write_text("".join(f"{ms:.0f}\n" for ms in 1000 * np.diff(beats_s)))
            rows.append(f"{name},P{person},{label},{role}")
    (folder / "manifest.csv").write_text("\n".join(rows) + "\n")
    return folder


@pytest.fixture
def folder(tmp_path):
    return write_study(tmp_path / "exam")


def job(app, name, **body):
    return app.result(f"/api/model/{name}", "POST", json=body | {"ticket": name})


def refusal(app, route, **body):
    while (response := app.client.post(f"/api/model/{route}", json=body)).status_code == 200:
        assert not response.json()["done"]
    assert response.status_code == 400
    return response.json()["error"]


def recording_route(app, name):
    (entry,) = [each for each in app.workspace.entries() if each.name == name]
    return f"/api/recording/{entry.id}"


def run_shown(cli, command, *more):
    return cli(shlex.split(command)[1], *more, *shlex.split(command)[2:])


def test_only_what_the_study_allows_is_offered(folder, tmp_path):
    plain = design_choices(Study(folder))
    assert plain.configs == {"none": ["general", "method1", "method2"], "own": ["session"]}
    assert (plain.design().config, plain.design().window_s) == ("general", None)
    with pytest.raises(stressml.StressMLError, match="calibrated"):
        plain.design("calibrated")
    unequal = design_choices(Study(write_study(tmp_path / "long", rest_s=200, has_calibration=True)))
    assert (unequal.design().config, unequal.design().window_s, unequal.windows_s) == (
        "calibrated",
        60,
        [60, 30],
    )
    with pytest.raises(stressml.StressMLError, match="300 s"):
        unequal.design(window_s=300)


def test_a_study_without_usable_labels_is_told_what_to_do(serving, tmp_path):
    unclear = serving(write_study(tmp_path / "unclear", labels=("blue", "red")))
    assert job(unclear, "choices")["labels"] == ["blue", "red"]
    assert job(unclear, "choices", positive="red")["n_by_label"] == {"blue": 4, "red": 4}
    alone = write_study(tmp_path / "alone", n_people=1)
    assert "only one person" in job(serving(alone), "choices")["problem"]
    (alone / "manifest.csv").unlink()
    assert "has none yet" in job(serving(alone), "choices")["problem"]


def test_evaluate_gives_the_commands_figures_and_keeps_the_designs(serving, folder, cli):
    app = serving(folder)
    shown = job(app, "evaluate")
    printed = run_shown(cli, shown["command"], "--format", "json").json
    assert [row["value"] for row in shown["accuracies"]] == [
        printed["balanced_accuracy"],
        printed["heart_rate_alone"]["balanced_accuracy_per_recording"],
        printed["shipped_model"]["balanced_accuracy"],
    ]
    dots = [dot for person in shown["people"] for dot in person["recordings"]]
    assert [dot["p_stress"] for dot in dots] == pytest.approx([row["p_stress"] for row in printed["scores"]])
    assert all(dot["id"] for dot in dots)
    first = shown["features"][0]
    assert (first["words"], first["under_stress"]) == ("Time between beats (heart rate)", "lower")
    job(app, "evaluate")
    job(app, "evaluate", config="session")
    assert [each["config"] for each in job(serving(folder), "choices")["tried"]] == ["general", "session"]
    html = job(app, "report")["text"]
    assert "2 designs were tried" in html
    assert str(folder) not in html


def test_a_damaged_list_of_designs_costs_no_result_and_stays(serving, folder):
    text = json.dumps({"format_version": 1, "designs": {"tried": [3]}})
    (folder / "stressml-study.json").write_text(text)
    shown = job(serving(folder), "evaluate")
    assert "stressml-study.json" in shown["tried_problem"]
    assert (folder / "stressml-study.json").read_text() == text


def test_save_writes_what_train_would_and_over_nothing(serving, folder, cli):
    (folder / "model.skops").write_text("mine")
    app = serving(folder)
    shown = job(app, "save")
    assert (shown["saved"]["name"], shown["saved"]["taken"]) == ("model-2.skops", "model.skops")
    assert (folder / "model.skops").read_text() == "mine"
    ours = stressml.load_model(folder / "model-2.skops")
    (folder / "model-2.skops").unlink()
    run_shown(cli, shown["command"])
    theirs = stressml.load_model(folder / "model-2.skops")
    assert ours.info_ == theirs.info_
    X = stressml.read_manifest(folder / "manifest.csv").X
    assert ours.predict_proba(X) == pytest.approx(theirs.predict_proba(X), abs=1e-12)
    app.workspace.refresh()
    assert len(app.workspace.entries()) == 8
    assert "cannot be a file's name" in refusal(app, "save", name="../elsewhere")


def test_cancelling_stops_a_search_between_its_trials():
    jobs, n_scored, has_started = Jobs(), [], threading.Event()

    def scoring(estimator, X, y):
        n_scored.append(1)
        has_started.set()
        time.sleep(0.01)
        return 0.5

    search = stressml.OptunaSearchCV(
        stressml.LSSVMClassifier(), {"C": {"low": 0.1, "high": 10.0}}, n_trials=500, cv=2, scoring=scoring
    )

    def work(report):
        return search.fit(np.arange(16.0)[:, None], [0, 1] * 8, groups=np.repeat(range(8), 2))

    jobs.poll("search", work)
    assert has_started.wait(60)
    jobs.cancel("search")
    while not (state := jobs.poll("search", work))["done"]:
        pass
    assert state["result"] is None
    assert len(n_scored) < 500


def test_a_cancelled_save_leaves_nothing(serving, folder):
    app = serving(folder)
    assert not app.client.post("/api/model/save", json={"ticket": "save", "n_trials": 20}).json()["done"]
    app.client.post("/api/model/cancel", json={"ticket": "save"})
    assert job(app, "save") is None
    assert (list(folder.glob("*.skops")), job(app, "choices")["tried"]) == ([], [])


@pytest.mark.parametrize("name", ["general", "calibrated", "session", None])
def test_the_chosen_model_scores_as_the_shown_command_does(serving, tmp_path, cli, name):
    folder = write_study(tmp_path / "exam", has_calibration=True, n_people=2)
    app, words = serving(folder), "Scored by your model theirs.skops."
    if name:
        content = (shipped_folder("models") / f"{name}.skops").read_bytes()
        for _ in range(2):
            assert app.client.put("/api/model/file?name=theirs.skops", content=content).json() == {
                "name": "theirs.skops"
            }
    else:
        app.client.post("/api/model/scoring", json={"model": "own"})
        words = "Scored by the shipped model “session”."
    route = recording_route(app, "P1_stress.txt")
    whole = app.client.get(f"{route}/results").json()
    (phase,) = app.client.get(f"{route}/phases").json()["phases"]
    printed = run_shown(cli, whole["commands"][0], "--format", "json").json
    (expected,) = [row["p_stress"] for row in printed if row["path"].endswith("P1_stress.txt")]
    for score in whole["score"], phase["score"]:
        assert (score["p_stress"], score["scored_by"]) == (pytest.approx(expected), words)
    offers = app.client.get("/api/study/downloads").json()["offers"]
    (command,) = next(offer["commands"] for offer in offers if offer["name"] == "scores.html")
    assert re.search("--model .*theirs.skops" if name else "--baseline own", command)


def test_the_phases_of_one_file_make_the_own_session(serving, folder, monkeypatch):
    (folder / "both.txt").write_text(
        "".join((folder / f"P0_{name}.txt").read_text() for name in ("rest", "stress"))
    )
    (folder / "manifest.csv").write_text(
        "path,subject,label,start,stop\nboth.txt,P0,rest,0,65\nboth.txt,P0,stress,70,135\n"
    )
    app = serving(folder)
    app.client.post("/api/model/scoring", json={"model": "own"})
    phases = app.client.get(f"{recording_route(app, 'both.txt')}/phases").json()["phases"]
    expected = [score.p_stress for score in Study(folder).score(baseline="own")]
    assert [phase["score"]["p_stress"] for phase in phases] == pytest.approx(expected)
    assert expected[0] < 0.5 < expected[1]
    monkeypatch.setattr("stressml.reports._page._png", lambda *_: "")
    assert "model session" in app.result("/api/study/download", "POST", json={"name": "scores.html"})["text"]


def test_a_reading_is_scored_by_the_chosen_model(serving, tmp_path):
    app = serving(tmp_path)
    model = shipped_folder("models") / "wrist.skops"
    app.client.put("/api/model/file?name=theirs.skops", content=model.read_bytes())
    take = f"/api/record/takes/{app.client.post('/api/record/takes', json={'source': 'strap'}).json()['id']}"
    beats_s = simulate_beats(70, 95, random_state=0)
    beats = [[stop_s, [1000 * (stop_s - start_s)], True] for start_s, stop_s in pairwise(beats_s)]
    app.client.post(f"{take}/data", json={"number": 0, "beats": beats})
    result = app.client.post(f"{take}/stop").json()
    record = app.workspace.entry(result["entry_id"]).read()
    theirs, usual = (stressml.score_recordings(each, [record])[0].p_stress for each in (model, None))
    assert result["phases"][0]["p_stress"] == pytest.approx(theirs, abs=0.005) != usual
    assert result["scored_by"] == "Scored by your model theirs.skops."


def test_a_file_that_is_no_model_is_refused_and_not_kept(serving, folder):
    app = serving(folder)
    response = app.client.put("/api/model/file?name=notes.skops", content=b"some notes")
    assert (response.status_code, "not a stressml model" in response.json()["error"]) == (400, True)
    assert not list(folder.glob("*.skops"))
    assert app.client.get("/api/model/scoring").json()["chosen"] == ""


def test_from_the_study_to_a_score_by_a_saved_model(serving, folder, page):
    from playwright.sync_api import expect

    page.goto(serving(folder).url)
    page.get_by_role("link", name="Model", exact=True).click()
    expect(page.get_by_role("radio", name="calibration")).to_be_disabled()
    page.get_by_role("button", name="Evaluate", exact=True).click()
    expect(page.get_by_role("heading", name="Designs tried: 1")).to_be_visible()
    page.get_by_role("button", name="Save model", exact=True).click()
    page.get_by_role("button", name="Score with this model").click()
    expect(page.get_by_label("Scored by")).to_have_value("model.skops")
    page.get_by_role("link", name="P1, stress").click()
    expect(page.get_by_text("Scored by your model model.skops.")).to_be_visible()
    page.get_by_label("Scored by").select_option("own")
    expect(page.get_by_text("Scored by the shipped model “session”.")).to_be_visible()
