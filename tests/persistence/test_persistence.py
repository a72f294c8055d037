import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import skops.io
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_selection import SelectKBest
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from stressml import (
    IBISeries,
    LSSVMClassifier,
    StressMLError,
    evaluate,
    load_model,
    make_stress_pipeline,
    save_model,
    score_recordings,
)
from stressml.errors import InternalError


class Stranger:
    def __setstate__(self, state):
        Path(state["mark"]).touch()


@pytest.fixture(scope="module")
def model(cohort):
    return make_stress_pipeline("method2-no-emd").fit(cohort.X, cohort.y)


@pytest.fixture
def saved(model, tmp_path):
    save_model(model, tmp_path / "model.skops")
    return tmp_path / "model.skops"


def entries(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, content):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in content.items():
            archive.writestr(name, data)


def test_a_file_records_its_facts_and_keeps_them_when_saved_again(model, cohort, tmp_path):
    result = evaluate(model, cohort.X, cohort.y)
    save_model(model, tmp_path / "a.skops", labels=("holiday", "exam"), evaluation=result)
    save_model(load_model(tmp_path / "a.skops"), tmp_path / "b.skops")
    info = load_model(tmp_path / "b.skops").info_
    assert (info["format_version"], info["labels"]) == (1, ["holiday", "exam"])
    assert info["window_s"] == pytest.approx(90, abs=2)
    assert info["cv"]["accuracy"] == result.accuracy
    assert info["versions"]["numpy"] == np.__version__


def test_a_strangers_code_is_never_run(saved, tmp_path):
    stranger = Stranger()
    stranger.mark = str(tmp_path / "ran")
    info = entries(saved)["stressml.json"]
    skops.io.dump(stranger, saved)
    rewrite(saved, entries(saved) | {"stressml.json": info})
    with pytest.raises(StressMLError, match=r"Stranger.*allow-list"):
        load_model(saved)
    saved.write_bytes(pickle.dumps(stranger))
    with pytest.raises(StressMLError, match="not a stressml model"):
        load_model(saved)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda info: info["probe"].update(score=0.123), "probe"),
        (lambda info: info.update(format_version=99), "Upgrade"),
    ],
)
def test_a_changed_score_or_a_later_format_is_refused(saved, change, message):
    content = entries(saved)
    info = json.loads(content["stressml.json"])
    change(info)
    rewrite(saved, content | {"stressml.json": json.dumps(info)})
    with pytest.raises(StressMLError, match=message):
        load_model(saved)


def test_damage_gives_the_packages_error_or_the_same_model(saved, model, cohort, rng):
    whole = saved.read_bytes()
    for position in rng.integers(len(whole), size=30):
        for damaged in whole[:position], whole[:position] + b"\xa5" + whole[position + 1 :]:
            saved.write_bytes(damaged)
            try:
                loaded = load_model(saved)
            except StressMLError as error:
                assert str(saved) in str(error) and not isinstance(error, InternalError)
            else:
                np.testing.assert_array_equal(
                    loaded.predict_proba(cohort.X[:1]), model.predict_proba(cohort.X[:1])
                )


def test_an_interrupted_write_keeps_the_old_file(saved, model, monkeypatch):
    before = saved.read_bytes()

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save_model(model, saved, labels=("a", "b"))
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_what_could_not_be_loaded_is_not_saved(tmp_path, rng):
    X, y = rng.normal(size=(20, 2)), np.tile([0, 1], 10)
    refused = {
        "joblib.dump": make_pipeline(FunctionTransformer(lambda x: x), LSSVMClassifier()).fit(X, y),
        "memory=None": make_pipeline(LSSVMClassifier(), memory=str(tmp_path / "cache")).fit(X, y),
        "Call fit": make_stress_pipeline("method2"),
    }
    for remedy, estimator in refused.items():
        with pytest.raises(StressMLError, match=remedy):
            save_model(estimator, tmp_path / "model.skops")
    assert not (tmp_path / "model.skops").exists()


def test_a_classifier_of_tables_is_saved_too(tmp_path, rng):
    X, y = rng.normal(size=(20, 2)), np.tile(["calm", "exam"], 10)
    model = LSSVMClassifier().fit(X, y)
    save_model(model, tmp_path / "model.skops")
    assert load_model(tmp_path / "model.skops").predict(X).tolist() == model.predict(X).tolist()


def test_a_file_of_format_version_1_still_opens_and_gives_its_score():
    """The file holds every step of the package. It must never be made anew."""
    model, beat = load_model(Path(__file__).parents[1] / "fixtures" / "model_v1.skops"), np.arange(90)
    rest = IBISeries(820 + 30 * np.sin(1.3 * beat) + 15 * np.cos(0.5 * beat))
    sample = IBISeries(750 + 20 * np.sin(beat) + 15 * np.cos(0.4 * beat), calibration=rest)
    assert model.predict_proba([sample])[0, 1] == pytest.approx(0.5011149, abs=1e-6)
    assert (model.info_["labels"], model.info_["cv"]["n_subjects"]) == (["calm", "exam"], 6)


def test_labels_in_the_order_of_the_classes_do_not_swap_them(cohort, tmp_path):
    model = make_stress_pipeline().fit(cohort.X, np.array(["rest", "exam"])[cohort.y])
    save_model(model, tmp_path / "m.skops", labels=model.classes_.tolist())
    assert [score.label for score in score_recordings(load_model(tmp_path / "m.skops"), cohort.X[:2])] == [
        "rest",
        "exam",
    ]


def test_common_scikit_learn_parts_are_saved(cohort, tmp_path):
    pipeline = make_stress_pipeline().set_params(
        select=SelectKBest(k=2), classify=MLPClassifier(3, tol=1, random_state=0)
    )
    model = CalibratedClassifierCV(pipeline, cv=2).fit(cohort.X, cohort.y)
    save_model(model, tmp_path / "m.skops")
    np.testing.assert_array_equal(
        load_model(tmp_path / "m.skops").predict_proba(cohort.X), model.predict_proba(cohort.X)
    )


@pytest.mark.parametrize("installed", [None, "0.0"])
def test_a_fault_of_ours_is_not_laid_on_the_model(saved, model, monkeypatch, installed):
    monkeypatch.setattr("stressml.persistence._model_file.check_trees", None)
    if installed:
        monkeypatch.setattr("stressml.persistence._versions._installed", lambda name: installed)
    for action in lambda: load_model(saved), lambda: save_model(model, saved):
        with pytest.raises(InternalError, match="may be fine") as caught:
            action()
        assert isinstance(caught.value.__cause__, TypeError)
