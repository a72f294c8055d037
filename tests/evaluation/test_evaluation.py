import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline

from stressml import (
    BeatDetector,
    HRVFeatures,
    LSSVMClassifier,
    OptunaSearchCV,
    RankSelector,
    StressMLError,
    StressMLWarning,
    evaluate,
    make_stress_pipeline,
    make_stress_search,
)

Y, SUBJECTS = np.tile([0, 1], 30), np.repeat(np.arange(30), 2)


def table_search(n_trials=6):
    pipeline = Pipeline([("select", RankSelector()), ("classify", LSSVMClassifier())])
    space = {"select__k": {"low": 1, "high": 10}, "select__method": ["roc", "entropy"]}
    return OptunaSearchCV(pipeline, space, n_trials=n_trials, cv=3)


def test_figures_equal_scikit_learns(rng):
    result = evaluate(LSSVMClassifier(), rng.normal(size=(60, 2)) + Y[:, None], Y, SUBJECTS)
    p, predicted = result.scores["p_stress"].to_numpy(), result.scores["predicted"]
    assert result.accuracy == pytest.approx(metrics.accuracy_score(Y, predicted))
    assert result.sensitivity == pytest.approx(metrics.recall_score(Y, predicted))
    assert result.specificity == pytest.approx(metrics.recall_score(Y, predicted, pos_label=0))
    assert result.roc_auc == pytest.approx(metrics.roc_auc_score(Y, p))
    assert result.brier == pytest.approx(metrics.brier_score_loss(Y, p))
    assert result.paired_accuracy == pytest.approx(np.mean(p[1::2] > p[::2]))
    assert result.n_folds == 10
    assert all(not set(SUBJECTS[train]) & set(SUBJECTS[test]) for train, test in result.splits)


def test_intervals_resample_subjects_not_rows(rng):
    X = rng.normal(size=(60, 2)) + Y[:, None]
    once, many = (
        evaluate(LSSVMClassifier(C=1 / n), *(np.repeat(a, n, axis=0) for a in (X, Y, SUBJECTS)))
        for n in (1, 10)
    )
    assert np.ptp(many.intervals["accuracy"]) == pytest.approx(np.ptp(once.intervals["accuracy"]), rel=0.25)


@pytest.mark.filterwarnings("ignore:the paper's protocol")
def test_shuffled_labels_score_at_chance_unless_the_protocol_leaks(rng):
    nested, optimistic = [], []
    for _ in range(6):
        X = rng.normal(size=(60, 500)) + Y[:, None] * (np.arange(500) < 3)
        shuffled = rng.permuted(Y.reshape(30, 2), axis=1).ravel()
        nested.append(evaluate(table_search(), X, shuffled, SUBJECTS, cv=4).accuracy)
        optimistic.append(evaluate(table_search(), X, shuffled, SUBJECTS, protocol="paper").accuracy)
    assert np.mean(nested) == pytest.approx(0.5, abs=0.07)
    assert np.mean(optimistic) > 0.62


@pytest.mark.parametrize("name", ["method1", "method2"])
def test_a_test_fold_changes_nothing_that_was_fitted(name, cohort, rng):
    search = make_stress_search(name, 3, cv=2).set_params(estimator__emd__stopping="default")
    before = evaluate(search, cohort.X, cohort.y, cv=3)
    X = cohort.X.copy()
    for row in before.splits[0][1]:
        X[row] = X[row].replace(intervals_ms=rng.uniform(400, 1400, X[row].n_intervals))
    after = evaluate(search, X, cohort.y, cv=3)

    def fitted(result, fold):
        steps = result.estimators[fold].best_estimator_
        arrays = [
            steps["fill"].statistics_,
            steps["scale"].mean_,
            steps["select"].scores_,
            steps[-1].dual_coef_[0],
        ]
        return [result.estimators[fold].best_params_, steps[-1].calibration_slope_, *map(list, arrays)]

    assert fitted(before, 0) == fitted(after, 0)
    assert fitted(before, 1) != fitted(after, 1)


def test_inner_folds_keep_people_apart(rng):
    seen = []

    def scorer(estimator, X, y):
        seen.append(set(X.index) & set(estimator.support_vectors_[:, 0]))
        return 0.5

    table = pd.DataFrame({"id": SUBJECTS, "x": rng.normal(size=60)})
    evaluate(
        OptunaSearchCV(LSSVMClassifier(), {"C": [1]}, n_trials=1, scoring=scorer), table, Y, SUBJECTS, cv=2
    )
    assert seen == [set()] * 10


def test_features_are_computed_once_per_recording(cohort):
    calls = []

    def mean(series):
        calls.append(series.subject)
        return series.intervals_ms.mean() / 100

    steps = [("beats", BeatDetector()), ("hrv", HRVFeatures([mean])), ("classify", LSSVMClassifier())]
    evaluate(
        OptunaSearchCV(Pipeline(steps), {"classify__C": [1, 2]}, n_trials=3),
        cohort.X,
        cohort.y,
        cv=3,
        n_repeats=2,
    )
    assert len(calls) == len(cohort.X)


def test_the_search_is_seeded(rng):
    X = rng.normal(size=(60, 10))
    first, again, other = (
        table_search().set_params(random_state=s).fit(X, Y, groups=SUBJECTS) for s in (0, 0, 1)
    )
    assert first.cv_results_["params"] == again.cv_results_["params"] != other.cv_results_["params"]
    assert first.best_score_ == max(first.cv_results_["mean_test_score"])


def test_few_subjects_give_fewer_folds_and_loso_one_each(rng):
    X = rng.normal(size=(60, 2))
    with pytest.warns(StressMLWarning, match="6 folds instead of 10"):
        assert evaluate(LSSVMClassifier(), X[:12], Y[:12], SUBJECTS[:12]).n_folds == 6
    assert evaluate(LSSVMClassifier(), X, Y, SUBJECTS, cv="loso").n_folds == 30


def test_leaky_folds_are_refused(rng, cohort):
    with pytest.raises(StressMLError, match="both sides"):
        evaluate(
            LSSVMClassifier(),
            rng.normal(size=(60, 2)),
            Y,
            SUBJECTS,
            cv=KFold(5, shuffle=True, random_state=0),
        )
    with pytest.raises(StressMLError, match="two groups"):
        evaluate(make_stress_pipeline("lf-hf"), cohort.X, cohort.y, np.arange(24))
    with pytest.raises(StressMLError, match="Pass groups"):
        evaluate(LSSVMClassifier(), rng.normal(size=(60, 2)), Y)


def test_classes_of_different_duration_get_a_warning(cohort):
    X = [series.crop(0, 65) if stressed else series for series, stressed in zip(cohort.X, cohort.y)]
    with pytest.warns(StressMLWarning, match="differ in duration"):
        evaluate(make_stress_pipeline("method2-no-emd"), X, cohort.y, cv=3)
