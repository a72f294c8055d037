"""A sentence of the methods paragraph is there if its step ran, and not otherwise."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import stressml
from stressml import HRVFeatures, IBISeries, LSSVMClassifier, Recording
from stressml.records import Dataset
from stressml.reports import describe_study

pytestmark = pytest.mark.filterwarnings("ignore::stressml.StressMLWarning")


def wrist(rocking_g):
    axes = np.random.default_rng(0).normal(0, 0.01, (3, 1440)) + np.array([[0], [0], [1]])
    axes[0] += rocking_g * np.sin(2 * np.pi * 1.3 * np.arange(1440) / 16)
    return Recording(np.linalg.norm(axes, axis=0), 16, "acc", axes=tuple(axes))


@pytest.fixture
def worn(cohort):
    """The first recording is made while pedalling."""
    return [series.replace(movement=wrist(0.05 * (i == 0))) for i, series in enumerate(cohort.X[:10])]


@pytest.mark.parametrize("window_s", [None, 40])
@pytest.mark.parametrize("has_detector", [True, False])
def test_an_evaluation_claims_to_screen_exercise_only_if_it_did(worn, window_s, has_detector):
    pipeline = make_pipeline(HRVFeatures(["mean_hr_bpm"]), LSSVMClassifier())
    if has_detector:
        pipeline = stressml.make_stress_pipeline("heart-rate")
    result = stressml.evaluate(pipeline, worn, [0, 1] * 5, cv=2, window_s=window_s, labels=["a", "b"])
    methods, was_screened = describe_study(result).methods, 0 in result.declined
    assert was_screened == (window_s is not None)
    for words in "windows of rhythmic exercise", "cut into windows", "mean over its windows":
        assert (words in methods) == was_screened
    assert ("No recording was left out for rhythmic" in methods) == (has_detector and not was_screened)
    assert "unsure" not in methods and "shipped" not in methods


def test_tables_claim_no_screening(worn):
    data = Dataset.from_records(worn, [0, 1] * 5)
    for result in stressml.tabulate_hrv(worn, "rmssd_ms"), stressml.compare_recordings(data, "rmssd_ms"):
        methods = describe_study(result).methods
        assert "RMSSD" in methods
        assert [word for word in ("exercise", "walking", "irregular", "window") if word in methods] == []


def test_scores_name_only_the_signals_and_windows_that_they_had(worn):
    def methods(*X):
        return describe_study(stressml.score_recordings("general", X), "general", X).methods

    skin = Recording(5 + np.sin(np.arange(360) / 20), 4, "eda")
    rich = methods(worn[1].replace(eda=skin), IBISeries(np.tile(worn[2].intervals_ms, 2)))
    plain = methods(worn[1].crop(0, 60).replace(movement=None))
    for words in "conductance", "exercise", "walking", "usable windows", "1 recording without acceleration":
        assert (words in rich, words in plain) == (True, False), words
    assert "empirical mode" in plain
    assert "empirical mode" not in methods(IBISeries([], start_s=0, stop_s=60, eda=skin.crop(0, 60)))


def test_a_comparison_says_who_was_left_out_or_averaged(cohort):
    def methods(rows):
        data = Dataset(cohort.X[rows], cohort.y[rows], cohort.groups[rows])
        return describe_study(stressml.compare_recordings(data, "rmssd_ms")).methods

    plain, untidy = methods(list(range(6))), methods([0, *range(7)])
    for words in "averaged", "1 person was left out for having one label only":
        assert (words in untidy, words in plain) == (True, False)


def test_a_comparison_names_no_test_or_label_that_was_skipped():
    # The change to b is the same in everyone, and only two people have c.
    result = stressml.compare({"x": [1, 2, 3, 2, 3, 4, 7, 5]}, list("aaabbbcc"), list("pqrpqrpq"))
    methods = describe_study(result).methods
    assert "of b from a were tested by the Wilcoxon signed-rank test over 1 comparison," in methods
    assert [words for words in ("paired t", "Effect sizes", "across all") if words in methods] == []
