import pickle
import threading
from functools import partial

import numpy as np
import optuna
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from stressml import LSSVMClassifier, OptunaSearchCV, StressMLError, StressMLWarning, load_model, save_model
from stressml._engine.fingerprint import fingerprint

X, y = make_classification(60, 5, flip_y=0.2, random_state=0)


def search(space, **options):
    return OptunaSearchCV(LSSVMClassifier(), space, **{"n_trials": 6, "cv": 2} | options)


def test_grids_arrays_metrics_and_fit_parameters_score_as_in_grid_search(rng):
    name = "lssvmclassifier__"
    grids = [{f"{name}C": np.logspace(-2, 1, 3)}, {f"{name}kernel": ["linear"]}]
    options = {"scoring": ["accuracy", "roc_auc"], "refit": "roc_auc", "cv": StratifiedKFold(2)}
    options["return_train_score"] = True
    pipeline = make_pipeline(StandardScaler(), LSSVMClassifier())
    weights = {f"{name}sample_weight": rng.uniform(0.1, 3, 60)}
    ours = OptunaSearchCV(pipeline, grids, n_trials=14, **options).fit(X, y, **weights)
    theirs = GridSearchCV(pipeline, grids, **options).fit(X, y, **weights)
    assert set(ours.cv_results_) == set(theirs.cv_results_)
    rows = [theirs.cv_results_["params"].index(values) for values in ours.cv_results_["params"]]
    for key in "mean_test_accuracy", "mean_test_roc_auc", "std_train_roc_auc":
        np.testing.assert_allclose(ours.cv_results_[key], theirs.cv_results_[key][rows])
    assert (ours.best_params_, ours.score(X, y)) == (theirs.best_params_, theirs.score(X, y))


def test_refit_names_a_metric_or_picks_a_trial():
    with pytest.raises(StressMLError, match="metric for refit"):
        search({"C": [1]}, scoring=["accuracy", "f1"]).fit(X, y)
    assert search({"C": [1, 2]}, scoring=["accuracy", "f1"], refit=lambda _: 3).fit(X, y).best_index_ == 3


def test_an_invalid_candidate_does_not_end_the_search(tmp_path):
    with pytest.warns(FitFailedWarning, match="above zero"):
        found = search({"C": [-1, 1]}, storage=f"sqlite:///{tmp_path}/s.db").fit(X, y)
    assert found.best_params_ == {"C": 1}
    assert np.isnan(found.cv_results_["mean_test_score"]).tolist() == [
        C < 0 for C in found.cv_results_["param_C"]
    ]
    with pytest.warns(FitFailedWarning):
        assert search({"C": [-1, 1]}, error_score=0).fit(X, y).cv_results_["mean_test_score"].min() == 0
    for hopeless in search({"C": [-1, 1]}, error_score="raise"), search({"C": [-1]}):
        with pytest.raises(StressMLError, match="above zero"):
            hopeless.fit(X, y)


def test_groups_and_aliases_are_routed(rng):
    groups, weights = np.arange(60) // 6, rng.uniform(0.1, 3, 60)
    plain = search({"C": [1]}, n_trials=1).fit(X, y, groups, weights)
    with config_context(enable_metadata_routing=True):
        routed = search({"C": [1]}, n_trials=1, cv=GroupKFold(2))
        routed.estimator.set_fit_request(sample_weight="trust")
        params = {"groups": groups, "trust": weights}
        assert cross_val_score(routed, X, y, params=params, cv=GroupKFold(2), error_score="raise").min() > 0.5
        np.testing.assert_allclose(
            routed.fit(X, y, **params).decision_function(X), plain.decision_function(X)
        )


@pytest.mark.parametrize("is_routing", [True, False])
@pytest.mark.parametrize("declining", ["scorer", "classifier", "own score", None])
def test_scores_can_decline_weights(declining, is_routing, rng):
    weights, folds = rng.uniform(0.1, 3, 60), StratifiedKFold(2)
    scorer, machine = make_scorer(accuracy_score), LSSVMClassifier()
    with config_context(enable_metadata_routing=True):
        if declining:
            (scorer if declining == "scorer" else machine).set_score_request(sample_weight=False)
    scoring = None if declining == "own score" else scorer
    tuned = OptunaSearchCV(
        make_pipeline(machine), {"lssvmclassifier__C": [1.0]}, n_trials=1, cv=folds, scoring=scoring
    )
    with config_context(enable_metadata_routing=is_routing):
        tuned = clone(tuned).fit(X, y, sample_weight=weights)
    train, test = next(folds.split(X, y))
    called = LSSVMClassifier(C=1.0).fit(X[train], y[train], sample_weight=weights[train]).predict(X[test])
    expected = accuracy_score(y[test], called, sample_weight=None if declining else weights[test])
    assert tuned.cv_results_["split0_test_score"][0] == pytest.approx(expected)


def defined(source, **names):
    exec(source, names := names | {"__name__": "users_script"})
    return names["f"]


def closure(value):
    return lambda: value


def user_class(value):
    source = f"class Own(Base):\n def predict(self, X): return {value}\nf = Own()"
    return defined(source, Base=LSSVMClassifier)


KINDS = {
    "code": lambda v: defined(f"f = lambda x: x + {v}"),
    "closure": closure,
    "closed dict": lambda v: closure({"subject": v}),
    "closed model": lambda v: closure(LSSVMClassifier().fit(X * v, y)),
    "default": lambda v: defined("def f(x=v): return x", v=v),
    "keyword default": lambda v: defined("def f(*, x=v): return x", v=v),
    "global": lambda v: defined("def g(): return [v for _ in 'a']\ndef f(): return f() + g()", v=v),
    "partial": lambda v: partial(np.clip, a_min=v),
    "scorer": lambda v: make_scorer(closure(v)),
    "estimator": user_class,
    "method": lambda v: user_class(v).predict,
    "object": lambda v: defined("class F:\n def __call__(self): return self.v\nf = F()\nf.v = v", v=v),
}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_code_counts_by_what_it_does(make):
    first, again, other = (fingerprint(make(value), reads_code=True) for value in (1, 1, 2))
    assert first == again != other


def test_two_lambdas_do_not_share_a_study(tmp_path):
    url = f"sqlite:///{tmp_path}/s.db"
    for value in 0.8, 0.5, 0.8:
        found = search({"C": [1]}, n_trials=1, storage=url, scoring=lambda *_, v=value: v).fit(X, y)
        assert found.best_score_ == value
    lock = threading.Lock()
    with pytest.warns(StressMLWarning, match="not stored"):
        search({"C": [1]}, n_trials=1, storage=url, scoring=lambda *_: lock.locked()).fit(X, y)
    assert len(optuna.get_all_study_names(url)) == 2


def test_a_clone_keeps_the_folder_of_a_relative_storage(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sent = clone(search({"C": [1]}, n_trials=1, storage="sqlite:///s.db"))
    (tmp_path / "worker").mkdir()
    monkeypatch.chdir("worker")
    clone(sent).fit(X, y)
    assert list(tmp_path.rglob("*.db")) == [tmp_path / "s.db"]


def test_the_study_holds_the_trials_by_their_values():
    found = search({"C": {"low": 0.1, "high": 9.0}, "kernel": ["rbf", "linear"]}).fit(X, y)
    study = pickle.loads(pickle.dumps(found)).study_
    assert (study.best_params, study.best_value) == (found.best_params_, pytest.approx(found.best_score_))
    assert [trial.params for trial in study.trials] == found.cv_results_["params"]
    assert len(study.trials_dataframe()) == 6
    assert not hasattr(clone(found), "study_")
    grids = [{"class_weight": [{0: 1, 1: 2}]}, {"degree": np.arange(2, 3)}]
    tried = {str(trial.params) for trial in search(grids).fit(X, y).study_.trials}
    assert tried == {"{'class_weight': '{0: 1, 1: 2}'}", "{'degree': 2}"}


def test_a_sampler_draws_the_trials_and_is_left_as_it_was(tmp_path):
    space = {"C": optuna.distributions.FloatDistribution(0.1, 9.0)}
    theirs = optuna.create_study(sampler=optuna.samplers.RandomSampler(3))
    expected = [theirs.ask(space).params for _ in range(6)]
    ours = search(space, sampler=optuna.samplers.RandomSampler(3))
    for fitted in ours.fit(X, y), ours.fit(X, y), clone(ours).fit(X, y):
        assert fitted.cv_results_["params"] == expected
    assert isinstance(ours.study_.sampler, optuna.samplers.RandomSampler)
    save_model(ours, tmp_path / "model.skops")
    assert ours.best_params_["C"] == load_model(tmp_path / "model.skops").C


def test_a_grid_sampler_ends_the_search_when_it_has_tried_everything():
    space = {"C": [0.5, 2.0], "kernel": ["linear"]}
    found = search(space, sampler=optuna.samplers.GridSampler(space)).fit(X, y)
    assert sorted(found.cv_results_["param_C"]) == [0.5, 2.0]


@pytest.mark.parametrize("sampler", [optuna.samplers.RandomSampler, optuna.samplers.TPESampler])
def test_a_stored_search_goes_on_with_the_same_sampler_only(sampler, tmp_path):
    stored = partial(search, {"C": {"low": 0.1, "high": 9.0}}, storage=f"sqlite:///{tmp_path}/s.db")
    first = stored(sampler=sampler(seed=0), n_trials=2).fit(X, y)
    longer = stored(sampler=sampler(seed=0), n_trials=4).fit(X, y)
    tried = longer.cv_results_["param_C"]
    assert tried[:2] == first.cv_results_["param_C"] and len(set(tried)) == 4
    assert len(optuna.load_study(study_name=first.study_.study_name, storage=first.storage).trials) == 4
    assert stored(n_trials=1).fit(X, y).study_.study_name != first.study_.study_name
