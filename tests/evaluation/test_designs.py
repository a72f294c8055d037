"""Awkward designs: people in several studies, rare labels, records without beats, and too many rows."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import stressml
from stressml import LSSVMClassifier, StressMLError, StressMLWarning, evaluate, make_stress_pipeline
from stressml._engine.folds import subject_folds, tuning_folds
from stressml.evaluation import _prepared as _study
from stressml.lssvm import _classifier
from stressml.search import OptunaSearchCV


@pytest.fixture
def seen_twice(rng):
    """Two studies of the same 40 people. The features tell who someone is, and nothing of their label."""
    X = np.tile(rng.normal(size=(40, 5)), (2, 1)) + rng.normal(scale=0.01, size=(80, 5))
    return {
        "X": X,
        "y": np.arange(80) % 2,
        "groups": np.arange(80) % 40,
        "studies": np.repeat(["a", "b"], 40),
    }


@pytest.fixture
def visits(study):
    """Two manifests with the same ids, which the second spells in capitals."""
    header, *lines = study.read_text().splitlines()
    again = [line.replace(f",p{i // 3 + 6:02},", f",P{i // 3:02},") for i, line in enumerate(lines[18:])]
    for name, rows in ("first", lines[:18]), ("second", again):
        study.with_stem(name).write_text("\n".join([header, *rows]))
    return [study.with_stem("first"), study.with_stem("second")]


def heart_rate():
    return make_stress_pipeline("heart-rate")


class TestSameIds:
    def test_they_get_a_warning(self, seen_twice):
        with pytest.warns(StressMLWarning, match=r"same subject ids .*\(40, such as 0\).*same_people=True"):
            result = evaluate(KNeighborsClassifier(1), **seen_twice)
        assert result.accuracy > 0.85 and "same_people=True" in result.notes[0]
        assert "kept apart" not in result.summary() and "may be on both sides" in result.summary()

    @pytest.mark.filterwarnings("error")
    def test_they_can_be_said_to_differ(self, seen_twice, visits):
        result = evaluate(KNeighborsClassifier(1), **seen_twice, cv=2, same_people=False)
        assert (result.n_subjects, result.notes) == (80, []) and "kept apart" in result.summary()
        assert len(set(stressml.read_manifest(visits, same_people=False).groups)) == 12

    @pytest.mark.parametrize("options", [{"cv": 3}, {"protocol": "study"}])
    def test_the_same_people_are_never_on_both_sides(self, seen_twice, options):
        seen_twice["groups"][70:] += 100  # Some came only once.
        result = evaluate(KNeighborsClassifier(1), **seen_twice, **options, same_people=True)
        assert result.n_subjects == 50 and result.accuracy < 0.7
        assert result.scores["sample"].tolist() == list(range(80))
        for column in ["groups", "studies"][: 1 + ("protocol" in options)]:
            for train, test in result.splits:
                assert not set(seen_twice[column][train]) & set(seen_twice[column][test])

    @pytest.mark.parametrize(
        ("flag", "n_people"), [("", 12), ("--same-people", 6), ("--different-people", 12)]
    )
    def test_the_flags(self, cli, visits, flag, n_people):
        outcome = cli("evaluate --config heart-rate --folds 2", flag, *visits)
        assert f"of {n_people} subjects" in outcome.out and ("kept apart" in outcome.out) == bool(flag)
        assert outcome.err.count("the same subject ids") == (not flag)

    def test_each_visit_has_its_own_baseline(self, visits):
        tables = []
        for same_people in True, False:
            data = stressml.read_manifest(visits, same_people=same_people)
            pipeline = make_stress_pipeline("session")
            trained = stressml.train(pipeline, data, window_s=30, cv=2, same_people=same_people)
            tables.append(trained.new_study.table.to_numpy())
        np.testing.assert_array_equal(*tables)

    def test_saying_it_once_is_enough(self, visits):
        with pytest.warns(StressMLWarning, match=r"same subject ids .*\(6, such as p00\)"):
            unsaid = stressml.read_manifest(visits)
        said = stressml.read_manifest(visits, same_people=True)
        for data, same_people in (said, None), (unsaid, True):
            options = {"studies": data.studies, "same_people": same_people, "cv": 2}
            result = evaluate(heart_rate(), data.X, data.y, data.groups, **options)
            assert (result.n_subjects, result.notes) == (6, [])


def test_the_papers_protocol_keeps_a_recordings_windows_together(cohort):
    with pytest.warns(StressMLWarning, match="optimistic"):
        result = evaluate(heart_rate(), cohort.X, cohort.y, protocol="paper", window_s=40, cv=3, n_repeats=2)
    folds = result.scores.groupby(["repeat", "recording"])["fold"]
    assert (folds.size() == 2).all() and (folds.nunique() == 1).all() and result.n_folds == 3


def loudness(records):
    return np.array([[np.std(record.signal)] for record in records])


def test_a_pipeline_that_needs_no_beats_gets_its_result(rng):
    y = np.arange(8) % 2
    X = [stressml.Recording(rng.normal(scale=1 + label, size=3000), 250, "ecg") for label in y]
    pipeline = make_pipeline(FunctionTransformer(loudness), KNeighborsClassifier(1))
    with pytest.warns(StressMLWarning, match="no comparison with heart rate alone"):
        result = evaluate(pipeline, X, y, np.arange(8) // 2, cv=2)
    assert (result.accuracy, result.heart_rate_alone) == (1, None)
    assert "heart rate alone" in result.notes[-2] and "shipped model" in result.notes[-1]


class TestRareLabels:
    @staticmethod
    def amused(cohort, n_people):
        y = cohort.y.copy()
        y[: 2 * n_people : 2] = 2
        return replace(cohort, y=y, labels=("rest", "stress", "amusement"), positive=(1,))

    def test_two_people_are_enough(self, cohort):
        search = OptunaSearchCV(heart_rate(), {"classify__C": [1.0]}, n_trials=1, cv=2)
        assert len(stressml.train(search, self.amused(cohort, 2), cv=2).model.classes_) == 3

    def test_one_person_is_named_with_the_label(self, cohort):
        data = self.amused(cohort, 1)
        with pytest.raises(StressMLError, match="only subject p00 has the label amusement"):
            stressml.train(heart_rate(), data)
        with pytest.raises(StressMLError, match="only subject p00 has the label amusement"):
            evaluate(heart_rate(), data.X, data.y, labels=data.labels, cv="loso")

    def test_a_label_of_one_study_gives_a_model_and_a_note(self, cohort):
        data = replace(self.amused(cohort, 4), studies=np.repeat(["north", "south"], 12))
        cause = "only the study north has the label amusement"
        with pytest.warns(StressMLWarning, match=cause):
            trained = stressml.train(heart_rate(), data, cv=2)
        assert trained.new_study is None and cause in trained.evaluation.notes[-1]
        with pytest.raises(StressMLError, match=cause):
            evaluate(heart_rate(), data.X, data.y, labels=data.labels, studies=data.studies, protocol="study")

    def test_folds_part_the_two_people_of_a_label(self, rng):
        subjects = np.repeat(np.arange(12), 3)
        for seed in range(40):
            y = rng.integers(2, size=36)
            y[3 * rng.choice(12, 2, replace=False)] = 2
            for outer, _ in subject_folds(y, subjects, 2 + seed % 3, seed):
                for train, test in tuning_folds(y[outer], subjects[outer], 3, seed):
                    assert set(y[outer][train]) == {0, 1, 2}
                    assert not set(subjects[outer][train]) & set(subjects[outer][test])


class TestSize:
    """The cohort has 48 windows of 40 s, of which each of two folds trains on 24."""

    @pytest.fixture
    def kernel(self, monkeypatch):
        def extract(*arguments, **options):
            raise InterruptedError

        monkeypatch.setattr(_classifier, "_MOST_EXACT_ROWS", 30)
        monkeypatch.setattr(_study, "extract", extract)
        return heart_rate().set_params(classify=LSSVMClassifier(kernel="rbf"))

    @pytest.mark.parametrize(
        ("options", "n_rows"), [({"cv": 4}, 36), ({"cv": "loso"}, 44), ({"protocol": "paper"}, 48)]
    )
    def test_the_refusal_comes_before_the_features(self, cohort, kernel, options, n_rows):
        for estimator in kernel, OptunaSearchCV(kernel, {"classify__kernel": ["rbf", "poly"]}):
            with pytest.raises(StressMLError, match=f"for {n_rows} samples"):
                evaluate(estimator, cohort.X, cohort.y, window_s=40, **options)

    def test_only_the_rows_of_a_fit_count(self, cohort, kernel):
        with pytest.raises(InterruptedError):
            evaluate(kernel, cohort.X, cohort.y, window_s=40, cv=2)
        with pytest.raises(StressMLError, match="for 48 samples"):
            stressml.train(kernel, cohort, window_s=40, cv=2)

    @pytest.mark.parametrize(
        "grid", [{"classify__n_components": [None, 5]}, {"classify": [KNeighborsClassifier()]}]
    )
    def test_a_search_with_a_way_out_goes_on(self, cohort, kernel, grid):
        with pytest.raises(InterruptedError):
            stressml.train(GridSearchCV(kernel, grid), cohort, window_s=40)
