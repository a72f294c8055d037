"""What release 4eaef35 offered and stored still works. Its fixtures must never be made anew."""

import importlib
import json
from pathlib import Path

import interface
import joblib
import numpy as np
import pandas as pd
import pytest

import stressml
from stressml._moved import _MOVED

FOLDER = Path(__file__).parent / "fixtures" / "release_4eaef35"
RELEASED = json.loads((FOLDER / "interface.json").read_text())
NUMBERS = json.loads((FOLDER / "numbers.json").read_text())
# These name the version that scikit-learn had then.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def test_names_and_signatures():
    today = interface.python_names()
    assert set(RELEASED["python"]) <= set(today)
    for name, old in RELEASED["python"].items():
        new = today[name] or []
        positional = [parameter for parameter in old or [] if parameter[1].startswith("POSITIONAL")]
        assert new[: len(positional)] == positional, name
        assert all(parameter in new for parameter in old or []), name
        assert not [p for p in new if p not in (old or []) and p[2] == "required" and "VAR" not in p[1]], name


def test_tuples_flags_and_config_keys():
    assert interface.tuple_fields() == RELEASED["tuples"]
    assert RELEASED["flags"].items() <= interface.flags().items()
    today = interface.config_steps()
    assert not {
        name: lost for name, keys in RELEASED["configs"].items() if (lost := set(keys) - set(today[name]))
    }


def test_json_keys_and_csv_columns():
    today = interface.outputs()
    for command, keys in RELEASED["json_keys"].items():
        assert set(keys) <= set(today["json_keys"][command]), command
    for command, columns in RELEASED["csv_columns"].items():
        assert today["csv_columns"][command][: len(columns)] == columns, command


@pytest.fixture
def dataset(monkeypatch):
    """It holds signals, intervals, and records that are still on disk beside it."""
    monkeypatch.chdir(FOLDER)
    return joblib.load("dataset.joblib")


def test_a_stored_dataset(dataset):
    assert (dataset.labels, dataset.y.tolist(), dataset.studies) == (("calm", "exam"), [0, 1, 0, 1], None)
    series = stressml.BeatDetector().transform(dataset.X)
    assert [s.intervals_ms.std() for s in series] == pytest.approx(NUMBERS["sd_ms"], abs=1e-3)


@pytest.mark.parametrize("name", ["model.skops", "pipeline.joblib", "search.joblib"])
def test_a_stored_model_gives_its_numbers(name, dataset):
    if name == "pipeline.joblib" and int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("pickled under pandas 3, which an older pandas cannot open")
    model = (stressml.load_model if name.endswith("skops") else joblib.load)(FOLDER / name)
    np.testing.assert_allclose(model.predict_proba(dataset.X)[:, 1], NUMBERS[name], atol=1e-4)
    scores = stressml.score_recordings(model, dataset.X)
    assert [score.p_stress for score in scores] == pytest.approx(NUMBERS[name], abs=1e-4)
    assert {score.verdict for score in scores} == {"unsure"}


def test_stored_results():
    evaluation, (score, *_), spectrum = joblib.load(FOLDER / "results.joblib")
    assert "6 subjects" in evaluation.summary()
    assert score.to_dict()["timeline"][0]["p_stress"] == pytest.approx(NUMBERS["model.skops"][0])
    assert spectrum.power(0, 2) == pytest.approx(NUMBERS["power_ms2"])


def test_every_old_path_leads_somewhere():
    for old, homes in _MOVED.items():
        assert all(importlib.import_module(f"stressml.{name}") for name in (old, *homes))
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("stressml.features._never")


def test_the_layout_stays_small():
    package = Path(stressml.__file__).parent
    assert len(list(package.glob("_[!_]*.py"))) <= 3
    for folder in {path.parent for path in package.rglob("*.py")}:
        assert sum(path.is_file() for path in folder.iterdir()) <= 15, folder
