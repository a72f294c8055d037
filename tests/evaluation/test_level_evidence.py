import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from stressml import StressMLError, evaluate, load_model, save_model, train
from stressml.datasets import simulate_cohort
from stressml.errors import StressMLWarning
from stressml.evaluation._level_evidence import level_evidence
from stressml.lssvm import LSSVMClassifier
from stressml.records import Dataset
from stressml.scoring._levels import LEVELS, level_of
from stressml.selection import RankSelector

ROOT = Path(__file__).parents[2]


def recordings(*rows):
    return pd.DataFrame(rows, columns=["subject", "stressed", "p_stress"])


def pairs(n_people):
    return recordings(
        *((i, is_stress, 0.05 + 0.9 * is_stress) for i in range(n_people) for is_stress in (0, 1))
    )


def table(n_people, effect=0.0, n_features=3, seed=0):
    y = np.tile([0, 1], n_people)
    X = np.random.default_rng(seed).normal(size=(len(y), n_features))
    X[:, 0] += effect * y
    return X, y, np.repeat(np.arange(n_people), 2)


def test_both_labels_weigh_alike_and_levels_that_nobody_reached_are_absent():
    scores = recordings(("a", 0, 0.9), ("a", 0, 0.2), ("b", 0, 0.2), ("c", 0, 0.2), ("a", 1, 0.9))
    evidence = level_evidence(scores)
    assert list(evidence) == ["little", "strong"]
    # All the stress and a quarter of the rest.
    assert evidence["strong"]["stressed_share"] == pytest.approx(0.8)
    assert (evidence["strong"]["n_people"], evidence["little"]["n_people"]) == (1, 3)


@pytest.mark.parametrize("n_people", [1, 3, 10, 40])
def test_people_who_all_agree_prove_no_more_than_a_coin_would_allow(n_people):
    evidence = level_evidence(pairs(n_people))
    exact_low = 0.025 ** (1 / n_people)  # Clopper and Pearson
    assert evidence["strong"]["stressed_share"] == evidence["strong"]["high"] == pytest.approx(1)
    assert exact_low - 1 / n_people < evidence["strong"]["low"] <= exact_low
    assert evidence["none"]["high"] == pytest.approx(1 - evidence["strong"]["low"])


def test_more_recordings_of_the_same_people_add_nothing():
    assert level_evidence(pd.concat([pairs(5)] * 10))["strong"] == pytest.approx(
        level_evidence(pairs(5))["strong"]
    )


def test_an_evaluation_says_where_its_evidence_is_too_wide():
    few, many = (evaluate(LogisticRegression(), *table(n, effect=8), cv=2) for n in (4, 40))
    assert {row["note"] for row in few.level_rows()} == {"too wide to mean much"}
    assert [row["note"] for row in many.level_rows() if row["level"] == "strong"] == [""]
    assert many.to_dict()["level_evidence"]["strong"]["stressed_share"] == 1


@pytest.mark.filterwarnings("ignore:the paper's protocol")
def test_there_is_no_evidence_without_probabilities_or_held_out_people():
    assert evaluate(LinearSVC(), *table(6), cv=2).level_evidence is None
    assert evaluate(LogisticRegression(), *table(6), cv=2, protocol="paper").level_evidence is None


def test_a_model_keeps_its_evidence_through_files(tmp_path):
    X, y, people = table(12, effect=3)
    training = train(LSSVMClassifier("linear"), X, tmp_path / "a.skops", y=y, groups=people, cv=3)
    save_model(load_model(tmp_path / "a.skops"), tmp_path / "b.skops")
    info = load_model(tmp_path / "b.skops").info_
    assert info["level_evidence"] == level_evidence(training.evaluation.recording_scores)
    assert (info["level_evidence_source"], info["format_version"]) == ("people", 1)


def test_several_studies_give_the_evidence_of_studies_left_out():
    data = simulate_cohort(8, duration_s=60)
    studies = np.where(np.isin(data.groups, np.unique(data.groups)[:4]), "a", "b")
    training = train("heart-rate", Dataset(data.X, data.y, data.groups, studies=studies), cv=2)
    assert training.model.info_["level_evidence_source"] == "studies"
    assert training.model.info_["level_evidence"] == training.new_study.level_evidence
    assert training.new_study.level_evidence != training.evaluation.level_evidence


def test_an_old_file_has_no_evidence():
    info = load_model(ROOT / "tests" / "fixtures" / "release_225d34f" / "general.skops").info_
    assert info["level_evidence"] is info["level_evidence_source"] is None


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.skops")), ids=lambda path: path.stem)
def test_a_shipped_model_and_its_card_agree(path):
    with zipfile.ZipFile(path) as archive:
        info = json.loads(archive.read("stressml.json"))
    assert info["level_evidence_source"] == "studies"
    assert set(LEVELS[1:-1]) <= set(info["level_evidence"])
    card = path.with_suffix(".md").read_text(encoding="utf-8")
    for level, own in info["level_evidence"].items():
        assert f"| `{level}` | {own['stressed_share']:.2f} | {own['low']:.2f} to {own['high']:.2f} |" in card


@pytest.mark.filterwarnings("ignore:held-out people show no clear effect")
@pytest.mark.parametrize("classifier", [LSSVMClassifier("linear"), GaussianNB()])
def test_noise_seldom_gets_an_outer_level(classifier):
    pipeline = make_pipeline(RankSelector("bhattacharyya", k=5), classifier)
    new = table(100, n_features=200, seed=99)[0]

    def outer_share(model):
        return np.mean([level_of(p) in ("none", "strong") for p in model.predict_proba(new)[:, 1]])

    shares = []
    for seed in range(5):
        X, y, people = table(8, n_features=200, seed=seed)
        plain, trained = clone(pipeline).fit(X, y), train(pipeline, X, y=y, groups=people, cv=8).model
        assert (plain.predict(new) == trained.predict(new)).all()
        shares.append((outer_share(plain), outer_share(trained)))
    before, after = np.mean(shares, axis=0)
    assert after <= 0.05 < before


def test_a_tempered_classifier_is_stored_and_keeps_its_attributes(tmp_path):
    X, y, people = table(8, n_features=20)
    with pytest.warns(StressMLWarning, match="drawn towards 0.5"):
        training = train(GaussianNB(), X, tmp_path / "a.skops", y=y, groups=people, cv=4)
    loaded = load_model(tmp_path / "a.skops")
    np.testing.assert_allclose(loaded.predict_proba(X), training.model.predict_proba(X))
    np.testing.assert_allclose(loaded.theta_, GaussianNB().fit(X, y).theta_)
    assert not {"none", "strong"} & set(loaded.info_["level_evidence"])


def test_a_few_people_who_are_all_told_apart_keep_their_probabilities():
    X, y, people = table(4, effect=12, n_features=1)
    model = train(GaussianNB(), X, y=y, groups=people, cv=4).model
    np.testing.assert_array_equal(model.predict_proba(X), GaussianNB().fit(X, y).predict_proba(X))


def test_a_model_with_an_effect_keeps_its_probabilities():
    X, y, people = table(30, effect=2, n_features=20)
    training = train(GaussianNB(), X, y=y, groups=people, cv=3)
    assert training.evaluation.level_evidence["strong"]["stressed_share"] < 1
    np.testing.assert_array_equal(training.model.predict_proba(X), GaussianNB().fit(X, y).predict_proba(X))


def test_train_takes_records_with_labels_as_it_takes_a_dataset():
    data = simulate_cohort(4, duration_s=60)
    whole = train("heart-rate", data, cv=2).model
    names = np.array(["quiet", "loud"])[data.y]
    parts = train("heart-rate", list(data.X), y=names, groups=data.groups, positive="loud", cv=2).model
    np.testing.assert_allclose(parts.predict_proba(data.X)[:, 0], whole.predict_proba(data.X)[:, 1])
    assert parts.info_["labels"] == ["quiet", "loud"]
    assert parts.info_["heart_rate_bpm"] == whole.info_["heart_rate_bpm"]


def test_train_names_what_is_missing_or_too_much():
    X, y, people = table(4)
    for arguments, options, option in [
        ((X,), {"groups": people}, "y"),
        ((X,), {"y": y}, "groups"),
        ((X, y), {}, "out"),
        (("recordings.csv",), {"y": y}, "y"),
    ]:
        with pytest.raises(StressMLError) as caught:
            train(LogisticRegression(), *arguments, **options)
        assert caught.value.option == option
