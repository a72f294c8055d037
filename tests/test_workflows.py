"""The package's steps inside scikit-learn's own tools."""

import os
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn import config_context
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.datasets import make_classification
from sklearn.ensemble import StackingClassifier
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

import stressml
from stressml import (
    HRVFeatures,
    LSSVMClassifier,
    OptunaSearchCV,
    StressMLError,
    evaluate,
    make_stress_pipeline,
)
from stressml._engine.samples import subjects_of
from stressml.evaluation._samples import Cutter
from stressml.pipelines import config_names


def reloaded(model, folder):
    stressml.save_model(model, folder / "m.skops")
    return stressml.load_model(folder / "m.skops")


@pytest.mark.parametrize("name", config_names())
def test_groups_are_routed_to_the_splitter(name, cohort):
    eda = stressml.Recording(2 + np.sin(np.arange(400) / 20), 4, "eda")
    X = [series.replace(eda=eda, calibration=series.calibration.replace(eda=eda)) for series in cohort.X[:8]]
    pipeline, y, groups = make_stress_pipeline(name), cohort.y[:8], cohort.groups[:8]
    if "emd__stopping" in pipeline.get_params():
        pipeline.set_params(emd__stopping="default")
    if "classify__n_neighbors" in pipeline.get_params():
        pipeline.set_params(classify__n_neighbors=1)
    with config_context(enable_metadata_routing=True):
        scores = cross_val_score(
            pipeline, X, y, params={"groups": groups}, cv=GroupKFold(2), error_score="raise"
        )
    assert np.isfinite(scores).all()


def test_a_model_with_requests_is_saved(cohort, tmp_path):
    with config_context(enable_metadata_routing=True):
        model = make_stress_pipeline("heart-rate")
        model[-1].set_fit_request(groups=True)
        model.fit(cohort.X, cohort.y, groups=cohort.groups)
        assert reloaded(model, tmp_path).predict(cohort.X).tolist() == model.predict(cohort.X).tolist()
        assert model[-1].get_metadata_routing().fit.requests["groups"] is True


@pytest.mark.parametrize("n_trials", [0, 1])
def test_routing_changes_nothing_in_training_on_windows(n_trials, cohort):
    scores = []
    for is_on in False, True:
        with config_context(enable_metadata_routing=is_on):
            estimator = make_stress_pipeline("heart-rate")
            if n_trials:
                estimator = OptunaSearchCV(estimator, {"classify__C": [1]}, n_trials=1, cv=2)
            trained = stressml.train(estimator, cohort, window_s=40, cv=2)
            scores.append(
                [*trained.evaluation.scores["p_stress"], *trained.model.predict_proba(cohort.X)[:, 1]]
            )
    assert scores[0] == scores[1]


def heart_steps():
    return make_pipeline(stressml.BeatDetector(), stressml.IBICleaner(), HRVFeatures(["log_mean_nn_ms"]))


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("column", ["record", ["record"]], ids=["name", "list"])
def test_records_beside_covariates(column, output, cohort, tmp_path):
    frame = pd.DataFrame(
        {"age": np.repeat(np.arange(20, 32), 2), "record": cohort.X, "sex": list("ffffmmmm") * 3},
        index=np.arange(24)[::-1] + 100,
    )
    parts = [("heart", heart_steps(), column), ("sex", OneHotEncoder(sparse_output=False), ["sex"])]
    columns = ColumnTransformer(parts, remainder="passthrough")
    model = make_pipeline(columns, StandardScaler(), LSSVMClassifier("linear")).set_output(transform=output)
    table = columns.fit_transform(frame)
    np.testing.assert_array_equal(np.asarray(table)[:, :1], heart_steps().transform(cohort.X))
    assert output == "default" or table.index.equals(frame.index)
    expected = cross_val_predict(model, frame, cohort.y, groups=cohort.groups, cv=GroupKFold(2))
    result = evaluate(model, frame, cohort.y, cv=GroupKFold(2))
    assert result.accuracy == pytest.approx(np.mean(expected == cohort.y))
    loaded = reloaded(model.fit(frame, cohort.y), tmp_path)
    np.testing.assert_array_equal(loaded.predict_proba(frame), model.predict_proba(frame))
    assert loaded.info_["window_s"] == pytest.approx(90, abs=2)


@pytest.mark.parametrize("index", [np.arange(24)[::-1] + 100, np.arange(24) % 12], ids=["unique", "repeated"])
def test_a_frames_column_keeps_its_index_and_gives_later_steps_the_subjects(index, cohort):
    column = pd.DataFrame({"record": cohort.X}, index=index)["record"]
    steps = heart_steps().set_output(transform="pandas")
    table = StandardScaler().set_output(transform="pandas").fit_transform(steps.transform(column))
    assert table.index.tolist() == index.tolist()
    assert subjects_of(table).tolist() == list(cohort.groups)
    if column.index.is_unique:
        assert subjects_of(table.iloc[[5, 0]]).tolist() == list(cohort.groups[[5, 0]])
    model = make_stress_pipeline("heart-rate")
    expected = model.fit(cohort.X, cohort.y).predict_proba(cohort.X)
    np.testing.assert_array_equal(model.fit(column, cohort.y).predict_proba(column), expected)


def test_a_table_without_subjects_keeps_the_index_or_counts_from_zero(cohort):
    steps = heart_steps().set_output(transform="pandas")
    nameless = [record.replace(subject=None) for record in cohort.X[:2]]
    assert steps.transform(nameless).index.tolist() == [0, 1]
    assert steps.transform(pd.Series(nameless, index=[7, 3])).index.tolist() == [7, 3]
    assert steps.transform(pd.Series(cohort.X[:2], index=[7, 3])).index.tolist() == list(cohort.groups[:2])


def test_a_column_or_a_series_of_records_is_a_sequence(cohort):
    model = make_stress_pipeline("heart-rate")
    expected = model.fit(cohort.X, cohort.y).predict_proba(cohort.X)
    for X in cohort.X.reshape(-1, 1), pd.Series(cohort.X):
        np.testing.assert_array_equal(model.fit(X, cohort.y).predict_proba(X), expected)
        assert evaluate(model, X, cohort.y, cv=2).accuracy > 0.8
    with pytest.raises(StressMLError, match="ColumnTransformer"):
        model.fit(pd.DataFrame({"record": cohort.X, "age": 30}), cohort.y)


def test_the_linear_machine_has_coefficients():
    X, y = make_classification(80, 5, n_informative=2, n_redundant=0, random_state=0)
    X[:, 3] = 4 * y + X[:, 3] / 2
    machine = LSSVMClassifier("linear").fit(X, y)
    np.testing.assert_allclose(X @ machine.coef_[0] + machine.intercept_, machine.decision_function(X))
    for selector in RFE(machine, n_features_to_select=1), SelectFromModel(machine, max_features=1):
        assert selector.fit(X, y).get_support(indices=True).tolist() == [3]
    assert not hasattr(LSSVMClassifier().fit(X, y), "coef_")


class WatchedFolds(GroupKFold):
    """The first column tells people apart, also after scaling."""

    shared: ClassVar = []

    def split(self, X, y=None, groups=None):
        people = np.asarray(X)[:, 0]
        for train, test in super().split(X, y, groups):
            self.shared.append(set(people[train]) & set(people[test]))
            yield train, test


NESTINGS = {
    "alone": lambda inner: inner,
    "pipeline": lambda inner: make_pipeline(StandardScaler(), inner),
    "grid": lambda inner: GridSearchCV(make_pipeline(StandardScaler(), inner), {}, cv=WatchedFolds(2)),
    "optuna": lambda inner: OptunaSearchCV(make_pipeline(StandardScaler(), inner), {}, n_trials=1, cv=2),
    "stacked": lambda inner: StackingClassifier([("inner", inner)], cv=WatchedFolds(2)),
}


@pytest.mark.parametrize("nest", NESTINGS.values(), ids=NESTINGS)
@pytest.mark.parametrize("kind", ["stacking", "calibration"])
def test_inner_folds_keep_people_apart(kind, nest, rng):
    people, y = np.tile(np.arange(16), 4), np.repeat([0, 1, 0, 1], 16)
    X = np.c_[people, 4 * y + rng.normal(size=64)]
    inner = (
        StackingClassifier([("machine", LSSVMClassifier("linear"))], LSSVMClassifier(), cv=WatchedFolds(2))
        if kind == "stacking"
        else CalibratedClassifierCV(LSSVMClassifier("linear"), cv=WatchedFolds(2))
    )
    WatchedFolds.shared.clear()
    assert evaluate(nest(inner), X, y, people, cv=2).accuracy > 0.8
    assert WatchedFolds.shared and not any(WatchedFolds.shared)


def test_a_stack_is_trained_and_saved(cohort, tmp_path):
    stack = StackingClassifier([("machine", LSSVMClassifier())], cv=GroupKFold(2))
    model = stressml.train(make_stress_pipeline("heart-rate").set_params(classify=stack), cohort, cv=2).model
    assert reloaded(model, tmp_path).score(cohort.X, cohort.y) > 0.8


class SelectorOfPairs(stressml.DeviationSelector):
    """The checks give no subjects, so the nth row of each class is taken for one person."""

    def fit(self, X, y):
        labels = self._validate(X, y)[1]
        return super().fit(X, y, pd.Series(labels).groupby(labels).cumcount())


TABLE_ESTIMATORS = [
    LSSVMClassifier(),
    stressml.RankSelector(),
    stressml.ClippedScaler(),
    stressml.BalancedImputer(),
    SelectorOfPairs(),
    OptunaSearchCV(LSSVMClassifier(), {"C": [1.0, 2.0]}, n_trials=2, cv=2),
]


@parametrize_with_checks(TABLE_ESTIMATORS)
def test_common_checks(estimator, check):
    check(estimator)


def test_the_common_checks_leave_no_estimator_out():
    exported = [getattr(stressml, name) for name in stressml.__all__]
    for cls in (item for item in exported if isinstance(item, type) and hasattr(item, "fit")):
        if not any(isinstance(estimator, cls) for estimator in TABLE_ESTIMATORS):
            step = cls(HRVFeatures()) if cls is stressml.BaselineRelative else cls()
            assert not get_tags(step).input_tags.two_d_array, cls


def test_relative_paths_are_the_callers_on_a_cluster(cohort, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "worker").mkdir()
    monkeypatch.chdir(tmp_path)
    search = OptunaSearchCV(
        make_stress_pipeline("heart-rate"), {"classify__C": [1]}, n_trials=1, cv=2, storage="sqlite:///s.db"
    )
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster, Client(cluster) as client:
        client.run(os.chdir, elsewhere)
        with parallel_config(backend="dask"):
            evaluate(search, cohort.X, cohort.y, cv=2, n_jobs=-1, cache="cache")
    assert not list(elsewhere.iterdir())
    assert (tmp_path / "s.db").exists() and list(tmp_path.glob("cache/*/*.json"))


def from_config(text, folder):
    (folder / "mine.toml").write_text(text)
    return make_stress_pipeline(folder / "mine.toml")


def test_a_config_changes_a_nested_parameter(tmp_path):
    text = 'extends = "calibrated"\n[steps.features.transformer.steps.imf]\nn_components = 3'
    changed, parent = from_config(text, tmp_path), make_stress_pipeline("calibrated")
    parent.set_params(features__transformer__imf__n_components=3)
    assert (
        changed["features"].get_feature_names_out().tolist()
        == parent["features"].get_feature_names_out().tolist()
    )
    with pytest.raises(StressMLError, match="'imv'"):
        from_config(text.replace("imf", "imv"), tmp_path)


def test_restated_inner_steps_and_tables_of_values_replace_the_parents(tmp_path):
    text = 'extends = "general"\n[steps.features.steps.hrv]\nuse = "HRVFeatures"\n[steps.scale]\nemphasis = { a = 2 }'
    pipeline = from_config(text, tmp_path)
    assert [name for name, _ in pipeline["features"].transformer_list] == ["hrv"]
    assert pipeline["scale"].emphasis == {"a": 2}


def test_a_config_names_a_forest(cohort, tmp_path):
    text = 'extends = "heart-rate"\n[steps.classify]\nuse = "RandomForestClassifier"\nn_estimators = 5'
    first, second = (from_config(text, tmp_path).fit(cohort.X, cohort.y) for _ in range(2))
    np.testing.assert_array_equal(
        reloaded(first, tmp_path).predict_proba(cohort.X), second.predict_proba(cohort.X)
    )


def test_windows_never_drop_covariates_silently(cohort):
    frame = pd.DataFrame({"record": cohort.X, "age": 30})
    columns = ColumnTransformer([("heart", heart_steps(), "record")], remainder="passthrough")
    with pytest.raises(StressMLError, match="would lose the columns"):
        evaluate(make_pipeline(columns, LSSVMClassifier()), frame, cohort.y, cv=2, window_s=30)


def test_rivals_share_the_beats(cohort, monkeypatch):
    calls, find = [], Cutter.find_beats
    monkeypatch.setattr(Cutter, "find_beats", lambda *given: calls.append(1) or find(*given))
    rivals = {"calibrated": make_stress_pipeline("calibrated")}
    result = evaluate(make_stress_pipeline(), cohort.X, cohort.y, cv=2, against=rivals)
    assert (len(calls), len(result.contrasts())) == (1, 2)
