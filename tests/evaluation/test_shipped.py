"""The shipped model beside an evaluation."""

import html
from datetime import datetime

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score

import stressml
from recipes.tasks import MODELS, WRIST_MODELS, trained_on
from stressml import IBISeries, Recording, StressMLWarning, evaluate, make_stress_pipeline, score_recordings
from stressml.evaluation._training_studies import Clues, possible_training_studies, training_studies
from stressml.scoring._scorer import Scorer

# Two people's labels are swapped, so that no model is always right.
Y = np.array([1, 0, 1, 0] + [0, 1] * 4)


def run(X, y=Y, config="heart-rate", **options):
    return evaluate(make_stress_pipeline(config), X, y, cv=2, **options)


@pytest.mark.parametrize(
    ("config", "model", "options"),
    [
        ("heart-rate", "general", {}),
        ("heart-rate-calibrated", "calibrated", {"n_repeats": 2}),
        ("session", "session", {"window_s": 40}),
    ],
)
def test_it_is_what_score_gives(cohort, config, model, options):
    result = run(cohort.X[:12], config=config, **options)
    called = [score.label == "stress" for score in score_recordings(model, cohort.X[:12])]
    shipped, expected = result.shipped_model, balanced_accuracy_score(Y, called)
    assert (shipped["model"], shipped["n"], shipped["may_have_seen"]) == (model, 12, [])
    assert shipped["balanced_accuracy"] == pytest.approx(expected)
    assert shipped["balanced_difference"] == pytest.approx(
        result.per_recording["balanced_accuracy"] - expected
    )
    low, high = shipped["balanced_accuracy_interval"]
    assert 0 < low < expected < high < 1


@pytest.mark.parametrize("options", [{"labels": ["young", "old"]}, {"positive": 0}])
def test_other_labels_get_none(cohort, options):
    assert run(cohort.X[:12], **options).shipped_model is None


def test_a_failure_leaves_the_result(cohort, monkeypatch):
    monkeypatch.setattr(Scorer, "__call__", lambda *_: 1 / 0)
    result = run(cohort.X[:12])
    assert result.shipped_model is None and result.heart_rate_alone
    assert "no comparison with a shipped model" in result.notes[-1]


def test_a_cache_spares_the_scoring(cohort, tmp_path, monkeypatch):
    first = run(cohort.X[:12], cache=tmp_path).shipped_model
    assert first == run(cohort.X[:12]).shipped_model
    monkeypatch.setattr(Scorer, "__call__", lambda *_: 1 / 0)
    assert run(cohort.X[:12], cache=tmp_path).shipped_model == first


def test_on_the_command_line(cli, study, monkeypatch):
    monkeypatch.setattr("stressml.reports._page.Page.drawing", lambda *_, **__: None)
    command = "evaluate --folds 2 --config heart-rate"
    shipped = cli(command, "--format json", study).json["shipped_model"]
    printed = cli(command, study, "--report", study.with_name("r.html")).out
    for text in printed, html.unescape(study.with_name("r.html").read_text(encoding="utf-8")):
        assert f"shipped model general is right for {shipped['balanced_accuracy']:.0%}" in text
        assert "shipped general, per recording" in text


@pytest.mark.parametrize("model", MODELS + WRIST_MODELS)
def test_the_training_studies_are_the_recipes(model):
    assert training_studies(model) == trained_on(model)


def suspected(record, model="general"):
    clues = (Clues(record, record.kind, getattr(record, "fs", None), person, None) for person in "ab")
    return possible_training_studies((model, own) for own in clues)


def test_names_content_and_dates_tell():
    two_minutes = IBISeries([796, 800] * 75, source="a.txt")
    assert suspected(two_minutes) == ["gudb"]
    assert suspected(two_minutes, "wrist-calibrated") == []
    assert suspected(IBISeries([797, 799] * 75, source="office/a.txt")) == []
    assert suspected(IBISeries([800], source=r"C:\data\T003_rest.txt")) == ["office"]
    band = Recording(np.ones(640), 64, "ppg", eda=Recording(np.ones(40), 4, "eda"), source="S02.zip")
    assert suspected(band) == ["hongn", "stress-predict"]
    assert suspected(band.replace(clock_zero=datetime(2022, 2, 7))) == ["stress-predict"]
    assert suspected(band.replace(clock_zero=datetime(2025, 2, 7))) == []


def test_renamed_wristbands_of_a_training_study_are_warned_of(data):
    X = [
        stressml.read_recording(data / f"hongn/{name}.zip", start_s=start_s, stop_s=start_s + 60).replace(
            source=f"{person}.zip", subject=person
        )
        for person, name in zip("abc", ("S01", "S03", "S06"))
        for start_s in (400, 930)
    ]
    with pytest.warns(StressMLWarning, match="may have been trained on these people"):
        shipped = run(X, [0, 1] * 3, "wrist").shipped_model
    assert (shipped["model"], shipped["may_have_seen"]) == ("wrist", ["hongn"])
