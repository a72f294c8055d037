import joblib
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold, cross_val_predict

import stressml
from stressml import StressMLError, make_stress_pipeline, make_stress_search
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.pipelines import config_names, read_config


def quick(name):
    return make_stress_pipeline(name).set_params(emd__stopping="default")


@pytest.mark.parametrize("name", config_names())
def test_every_config_tunes_saves_and_loads(name, cohort, tmp_path):
    eda = stressml.Recording(2 + np.sin(np.arange(400) / 20), 4, "eda")
    X = [series.replace(eda=eda, calibration=series.calibration.replace(eda=eda)) for series in cohort.X[:12]]
    y = cohort.y[:12]
    estimator = make_stress_search(name, 2, cv=2) if read_config(name).search else make_stress_pipeline(name)
    stressml.save_model(estimator.fit(X, y), tmp_path / "m.skops")
    loaded = stressml.load_model(tmp_path / "m.skops")
    np.testing.assert_array_equal(loaded.predict_proba(X[:2]), estimator.predict_proba(X[:2]))


@pytest.mark.parametrize("name", ["method1", "method2"])
class TestScikitLearnWorkflows:
    def test_cross_val_predict_equals_evaluate(self, name, cohort):
        cv = StratifiedGroupKFold(3)
        found = cross_val_predict(
            clone(quick(name)), cohort.X, cohort.y, groups=cohort.groups, cv=cv, method="predict_proba"
        )
        result = stressml.evaluate(quick(name), cohort.X, cohort.y, cohort.groups, cv=cv)
        np.testing.assert_allclose(found[:, 1], result.scores["p_stress"])

    def test_grid_search_in_two_processes(self, name, cohort):
        grid = {"classify__C": [0.1, 1]}
        search = GridSearchCV(
            quick(name), grid, scoring="roc_auc", cv=StratifiedGroupKFold(2), n_jobs=2, error_score="raise"
        )
        assert search.fit(cohort.X, cohort.y, groups=cohort.groups).best_score_ > 0.7

    def test_another_classifier_and_joblib(self, name, cohort, tmp_path):
        pipeline = quick(name).set_params(classify=LogisticRegression()).fit(list(cohort.X), cohort.y)
        joblib.dump(pipeline, tmp_path / "model.joblib")
        assert joblib.load(tmp_path / "model.joblib").score(cohort.X, cohort.y) > 0.8
        assert len(pipeline[:-1].get_feature_names_out()) == pipeline[-1].n_features_in_


def test_plain_arrays_need_their_kind_and_rate():
    beats = simulate_beats(40)
    ecg = simulate_ecg(beats, 40, 250)
    series = stressml.BeatDetector(kind="ecg", fs=250).transform([ecg, ecg[:5000]])
    assert series[0].intervals_ms.mean() == pytest.approx(1000 * np.diff(beats).mean(), rel=0.005)
    with pytest.raises(StressMLError, match="no default sampling rate"):
        stressml.BeatDetector(kind="ecg").transform([ecg])


def test_n_jobs_changes_nothing(cohort):
    serial, parallel = (quick("method2").set_params(emd__n_jobs=n, features__n_jobs=n)[:3] for n in (1, 2))
    np.testing.assert_array_equal(serial.transform(cohort.X[:4]), parallel.transform(cohort.X[:4]))


def test_max_beats():
    series = stressml.BeatDetector(max_beats=300).transform([stressml.IBISeries(np.full(500, 800.0))])[0]
    assert len(series.beat_times_s) == 300


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('extends = "method2"\nstep = 1', "'step'"),
        ('extends = "method2"\n[steps.select]\nkk = 3', "'kk'"),
        ('extends = "method2"\n[steps.selct]\nk = 3', "'selct'"),
        ('extends = "method2"\n[search]\nselect__n = [1]', "'select__n'"),
        ('extends = "method2"\n[search]\nselect__k = { low = 1, hi = 3 }', "'hi'"),
        ('[steps.a]\nuse = "os.system"', "'os.system'"),
        ('extends = "mine.toml"', "extends itself"),
        ("[steps", "not valid TOML"),
    ],
)
def test_a_bad_config_is_named_with_its_fault(tmp_path, text, named):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(StressMLError, match=rf"mine\.toml.*{named}"):
        make_stress_pipeline(tmp_path / "mine.toml")


def test_kind_lets_a_config_take_plain_arrays(cohort):
    arrays = [record.intervals_ms for record in cohort.X]
    records = [stressml.IBISeries(values) for values in arrays]
    expected = stressml.make_stress_pipeline("heart-rate").fit(records, cohort.y).predict_proba(records)
    model = stressml.make_stress_pipeline("heart-rate", kind="ibi").fit(arrays, cohort.y)
    np.testing.assert_array_equal(model.predict_proba(arrays), expected)
    for n_trials in 0, 2:
        estimator = stressml.pipelines.make_stress_estimator(n_trials=n_trials, kind="ecg", fs=250)
        detector = getattr(estimator, "estimator", estimator)["beats"]
        assert (detector.kind, detector.fs) == ("ecg", 250)
    with pytest.raises(stressml.StressMLError) as caught:
        stressml.make_stress_search(kind="eeg")
    assert caught.value.option == "kind"
