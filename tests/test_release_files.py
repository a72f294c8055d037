"""The files that release 047547a wrote open whole. tests/stored.py made them, and they are never made anew."""

import json
import pickle
import shutil
from contextlib import chdir
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
import stored

import stressml

FOLDER = Path(__file__).parent / "fixtures" / "release_047547a"
NUMBERS = json.loads((FOLDER / "numbers.json").read_text())
PROBABILITIES = NUMBERS["probabilities"]
# These name the version that scikit-learn had then.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture(scope="module", autouse=True)
def in_a_copy(tmp_path_factory):
    """Stored records name their files from this folder, and some tests write to it."""
    with chdir(shutil.copytree(FOLDER, tmp_path_factory.mktemp("release") / "files")):
        yield


def load(name):
    if name != "records" and int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("pickled under pandas 3, which an older pandas cannot open")
    return joblib.load(f"{name}.joblib")


def assert_same_facts(values, expected):
    attributes = stored.public_attributes(FOLDER)
    for name, old in expected.items():
        new = dict(stored.facts(values[name], attributes))
        for key, value in old.items():
            if isinstance(value, str):
                assert new.get(key) == value, name + key
            else:
                assert new.get(key) == pytest.approx(value, rel=1e-5, abs=1e-6), name + key


def table_of(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.mark.parametrize("name", (FOLDER / "names.txt").read_text().split())
def test_each_name_in_a_stored_file_resolves(name):
    module, qualname = name.split(":")
    # A pickle that holds nothing but this name.
    assert callable(pickle.loads(b"\x80\x04" + f"c{module}\n{qualname}\n.".encode()))


@pytest.mark.parametrize("part", ["records", "results"])
def test_stored_objects_hold_their_values(part):
    assert_same_facts(load(part), NUMBERS[part])


def test_edits_readings_and_manifests_give_their_records():
    assert_same_facts(stored.read_files(), NUMBERS["files"])


def test_stored_estimators_give_their_probabilities():
    for name, model in load("estimators").items():
        assert stored.probabilities(model) == pytest.approx(PROBABILITIES[name], abs=1e-4), name


def test_the_model_file_gives_its_probabilities():
    model = stressml.load_model("model.skops")
    assert stored.probabilities(model) == pytest.approx(PROBABILITIES["loaded"], abs=1e-4)


def test_a_search_that_was_stored_unfitted_can_be_fitted():
    data, search = load("records")["lazy dataset"], load("unfitted")["calibrated"]
    search.set_params(n_trials=1, cv=2).fit(data.X, data.y, groups=data.groups)
    assert np.mean(search.predict(data.X) == data.y) > 0.8


def test_stored_results_still_make_reports(tmp_path):
    results, reports = load("results"), stressml.reports
    assert "6 subjects" in results["training"].evaluation.summary()
    assert reports.describe_study(results["evaluation"]).methods
    assert results["scores"][0].to_dict()["p_stress"] == results["scores"][0].p_stress
    assert "6 subjects" in results["comparison"].summary()
    assert len(stressml.tabulation.wide_rows(results["tables"])) == 1
    reports.write_evaluation_report(tmp_path / "page.html", results["evaluation"])
    assert "balanced accuracy" in (tmp_path / "page.html").read_text(encoding="utf-8").lower()


def test_a_stored_live_scorer_goes_on():
    results = load("results")
    windows = results["live scorer"].push(stressml.read_recording("study/P01.txt").intervals_ms)
    assert windows[0].stop_s > results["live windows"][-1].stop_s
    assert 0 < windows[-1].p_stress < 1


def test_the_edits_are_all_there():
    file = stressml.io.read_edits("edited/rest.txt")
    assert (set(file.edits), file.reviewed) == (set(stored.EDITS), True)


def test_the_phases_give_the_same_manifest():
    stressml.make_manifest("study", "study/again.csv", phases="study/phases.toml")
    old, new = table_of("study/manifest.csv"), table_of("study/again.csv")
    Path("study/again.csv").unlink()
    pd.testing.assert_frame_equal(new[old.columns], old)


def test_the_plan_is_whole():
    plan = stressml.capture.read_plan("readings")
    assert [{key: phase[key] for key in given} for phase, given in zip(plan, stored.PLAN)] == stored.PLAN


def test_the_app_remembers_its_answers(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    with stored.app_on("answered") as ask:
        (recording,) = ask("/api/study")["recordings"]
        question = ask(f"/api/questions/{recording['id']}")
    assert (question["options"], question["message"]) == ({"kind": "ecg", "fs": 125}, None)
