"""What each release offered and stored still works. Their fixtures must never be made anew."""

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
SECOND = FOLDER.with_name("release_225d34f")
INTERFACES = sorted(FOLDER.parent.glob("release_*/interface.json"))
NUMBERS = json.loads((FOLDER / "numbers.json").read_text())
SECOND_NUMBERS = json.loads((SECOND / "numbers.json").read_text())
# These name the version that scikit-learn had then.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

needs_pandas_3 = pytest.mark.skipif(
    int(pd.__version__.split(".")[0]) < 3, reason="pickled under pandas 3, which an older pandas cannot open"
)


@pytest.fixture(params=INTERFACES, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text())


def test_names_and_signatures(released):
    today = interface.python_names()
    assert set(released["python"]) <= set(today)
    for name, old in released["python"].items():
        new = today[name] or []
        positional = [parameter for parameter in old or [] if parameter[1].startswith("POSITIONAL")]
        assert new[: len(positional)] == positional, name
        assert all(parameter in new for parameter in old or []), name
        assert not [p for p in new if p not in (old or []) and p[2] == "required" and "VAR" not in p[1]], name


def test_tuples_flags_and_config_keys(released):
    assert interface.tuple_fields() == released["tuples"]
    assert released["flags"].items() <= interface.flags().items()
    today = interface.config_steps()
    assert not {
        name: lost for name, keys in released["configs"].items() if (lost := set(keys) - set(today[name]))
    }


def test_json_keys_and_csv_columns():
    today = interface.outputs()
    for released in (json.loads(path.read_text()) for path in INTERFACES):
        for command, keys in released["json_keys"].items():
            assert set(keys) <= set(today["json_keys"][command]), command
        for command, columns in released["csv_columns"].items():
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


@pytest.mark.parametrize(
    "name", ["model.skops", pytest.param("pipeline.joblib", marks=needs_pandas_3), "search.joblib"]
)
def test_a_stored_model_gives_its_numbers(name, dataset):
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


@pytest.mark.parametrize("name", ["general", "calibrated", "session", "wrist-calibrated"])
def test_a_model_of_each_kind_gives_its_scores(name):
    records, _ = joblib.load(SECOND / "records.joblib")
    model = stressml.load_model(SECOND / f"{name}.skops")
    scores = stressml.score_recordings(model, records, baseline="own" if name == "session" else None)
    assert [score.p_stress for score in scores] == pytest.approx(SECOND_NUMBERS[f"{name}.skops"], abs=1e-4)


def test_a_stored_pipeline_of_all_features_keeps_its_columns():
    (records, _), pipeline = (joblib.load(SECOND / f"{name}.joblib") for name in ("records", "pipeline"))
    assert list(pipeline[2].get_feature_names_out()) == SECOND_NUMBERS["all_features"]
    assert pipeline.predict_proba(records)[:, 1] == pytest.approx(SECOND_NUMBERS["pipeline.joblib"], abs=1e-4)


def test_stored_rows_a_manifest_and_a_config(monkeypatch):
    monkeypatch.chdir(SECOND)
    _, on_disk = joblib.load("records.joblib")
    for records in on_disk, [on_disk[0], *stressml.read_manifest("manifest.csv").X]:
        means_ms = [record.load().intervals_ms.mean() for record in records]
        assert means_ms == pytest.approx(SECOND_NUMBERS["mean_ms"])
    records, _ = joblib.load("records.joblib")
    tables = (
        model[:4].transform(records)
        for model in (stressml.make_stress_pipeline("config.toml"), stressml.load_model("calibrated.skops"))
    )
    pd.testing.assert_frame_equal(*tables)


@needs_pandas_3
def test_stored_results_still_print_and_make_reports(tmp_path):
    evaluation, scores, comparison, tables = joblib.load(SECOND / "results.joblib")
    assert evaluation.to_dict()["balanced_accuracy"] == pytest.approx(SECOND_NUMBERS["balanced_accuracy"])
    assert [score.to_dict()["p_stress"] for score in scores] == pytest.approx(SECOND_NUMBERS["general.skops"])
    assert [row["p_t"] for row in comparison.to_dict()["features"]] == pytest.approx(SECOND_NUMBERS["p_t"])
    assert tables[0].rows[0]["rmssd_ms"] == pytest.approx(SECOND_NUMBERS["rmssd_ms"])
    stressml.reports.write_comparison_report(tmp_path / "page.html", comparison)
    assert "RMSSD (ms)" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_every_old_path_leads_somewhere():
    for old, homes in _MOVED.items():
        assert all(importlib.import_module(f"stressml.{name}") for name in (old, *homes))
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("stressml.features._never")


def test_the_citation_names_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"version: {stressml.__version__}" in citation.splitlines()
