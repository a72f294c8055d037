"""Several studies, windows and weights, in evaluate and train."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics
from sklearn.neighbors import KNeighborsClassifier

import stressml
from stressml import (
    IBISeries,
    StressMLError,
    StressMLWarning,
    evaluate,
    make_stress_pipeline,
    make_stress_search,
)
from stressml.datasets import simulate_beats
from stressml.selection import RANKINGS, rank_features


@pytest.fixture
def laboratories(study, tmp_path):
    """Three studies of four people, whose ids are the same in each and whose labels are not."""
    header, *lines = study.read_text().splitlines()
    manifests = []
    for number, name in enumerate(["north", "south", "west"]):
        (folder := tmp_path / name).mkdir()
        rows = [line.split(",") for line in lines[12 * number : 12 * number + 12]]
        for path, *_ in rows:
            shutil.copy(tmp_path / path, folder)
        text = "\n".join(f"{path},s{int(who[1:]) % 4},{label},{role}" for path, who, label, role in rows)
        manifests.append(folder / "recordings.csv")
        manifests[-1].write_text(f"{header}\n" + (text.replace(",stress,", ",exam,") if number else text))
    return manifests


def test_each_manifest_is_a_study_with_its_own_people(laboratories):
    data = stressml.read_manifest(laboratories)
    assert (len(set(data.groups)), data.groups[0], data.labels) == (12, "north/s0", ("rest", "stress"))
    assert data.studies.tolist() == ["north"] * 8 + ["south"] * 8 + ["west"] * 8
    assert stressml.read_manifest(laboratories, positive="exam").y.tolist() == data.y.tolist() == [0, 1] * 12
    assert stressml.read_manifest(laboratories[:1]).studies is None


def test_the_same_data_in_two_studies_is_caught(laboratories, study):
    with pytest.raises(StressMLError, match="given twice"):
        stressml.read_manifest([study, study.parent / "north" / ".." / study.name])
    with pytest.warns(StressMLWarning, match=r"north.*its files.*same data"):
        stressml.read_manifest([study, laboratories[0]])


def test_a_study_is_left_out_whole(cli, laboratories, tmp_path):
    flags = "--protocol study --window 40 --config calibrated"
    result = cli("evaluate --format json", flags, *laboratories, "--report", tmp_path / "r.html").json
    assert {(row["study"], row["fold"]) for row in result["scores"]} == {
        ("north", 0),
        ("south", 1),
        ("west", 2),
    }
    assert (result["per_window"]["n"], result["per_recording"]["n"], result["n_subjects"]) == (48, 24, 12)
    figures = [part["per_recording"]["balanced_accuracy"] for part in result["per_study"].values()]
    assert result["study_mean"] == pytest.approx(np.mean(figures))
    first = [row["p_stress"] for row in result["scores"] if row["recording"] == 0]
    assert result["recording_scores"][0]["p_stress"] == pytest.approx(np.mean(first))
    assert "On a study that it was not trained on" in (tmp_path / "r.html").read_text()
    assert "south_per_window_balanced_accuracy" in cli("evaluate --format csv", flags, *laboratories).out
    assert "two or more" in cli("evaluate", flags, laboratories[0], code=2).err


def test_ids_count_only_inside_their_study(rng):
    X, y = rng.normal(size=(40, 2)), np.tile([0, 1], 20)
    groups, studies = np.tile(np.repeat(range(10), 2), 2), np.repeat(["a", "b"], 20)
    assert (
        evaluate(stressml.LSSVMClassifier(), X, y, groups, studies=studies, protocol="study").n_subjects == 20
    )


def test_train_stores_the_figure_for_a_new_laboratory(cli, laboratories, tmp_path):
    model = tmp_path / "m.skops"
    result = cli("train --trials 0 --window 40 --format json --out", model, *laboratories).json
    info = stressml.load_model(model).info_
    assert info["new_study"]["balanced_accuracy"] == result["new_study"]["study_mean"]
    assert info["thresholds"] == result["new_study"]["thresholds"]
    assert (info["window_s"], info["cv"]["protocol"]) == (40, "subject")
    assert (
        result["heart_rate_alone"]["n"]
        == result["new_study"]["heart_rate_alone"]["n"]
        == result["n_recordings"]
    )
    assert "not trained on" in cli("score --model", model, tmp_path / "p00_rest.txt").err
    trained = stressml.train("general", laboratories, n_trials=0, window_s=40)
    assert trained.model.info_ == info
    alone = cli("evaluate --config heart-rate --protocol study --window 40 --format json", *laboratories).json
    assert trained.new_study.heart_rate_alone["accuracy"] == pytest.approx(alone["accuracy"])


def test_figures_per_window_weigh_people_alike(cohort):
    X = cohort.X.copy()
    X[1] = IBISeries.from_beats(simulate_beats(900, 60), subject=X[1].subject)  # long, and wrongly calm
    result = evaluate(make_stress_pipeline(), X, cohort.y, window_s=45, cv=3)
    scores = result.scores
    assert scores.groupby(["subject", "stressed"])["weight"].sum().to_numpy() == pytest.approx(1)
    truth, options = scores["stressed"], {"sample_weight": scores["weight"]}
    assert result.accuracy == pytest.approx(metrics.accuracy_score(truth, scores["predicted"], **options))
    assert result.roc_auc == pytest.approx(metrics.roc_auc_score(truth, scores["score"], **options))
    assert result.brier == pytest.approx(metrics.brier_score_loss(truth, scores["p_stress"], **options))
    assert result.sensitivity > 0.8 > metrics.recall_score(truth, scores["predicted"])


@pytest.mark.parametrize("estimator", [make_stress_pipeline(), make_stress_search("general", 1)])
def test_more_windows_of_one_person_do_not_move_the_fit(cohort, estimator):
    repeated = np.r_[np.arange(24), [3] * 10]
    more = replace(cohort, X=cohort.X[repeated], y=cohort.y[repeated], groups=cohort.groups[repeated])
    once, often = (stressml.train(estimator, data, window_s=90, cv=2).model for data in (cohort, more))
    np.testing.assert_allclose(once.predict_proba(cohort.X), often.predict_proba(cohort.X), atol=1e-6)


def test_a_classifier_without_weights_gets_a_warning(cohort):
    X = [series.crop(0, 50) if i == 0 else series for i, series in enumerate(cohort.X)]
    pipeline = make_stress_pipeline().set_params(classify=KNeighborsClassifier())
    with pytest.warns(StressMLWarning, match="takes no weights"):
        evaluate(pipeline, X, cohort.y, window_s=40, cv=2)


@pytest.mark.parametrize("method", RANKINGS)
def test_a_weight_ranks_as_so_many_rows(method, rng):
    X, y, counts = rng.integers(6, size=(30, 4)), np.tile([0, 1], 15), rng.integers(4, size=30)
    expected = rank_features(X.repeat(counts, axis=0), y.repeat(counts), method)
    np.testing.assert_allclose(rank_features(X, y, method, counts), expected)
