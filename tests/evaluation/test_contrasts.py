"""Comparisons in the same folds, and permutations."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline

from stressml import HRVFeatures, LSSVMClassifier, evaluate, make_stress_pipeline, train
from stressml.evaluation._contrasts import shuffled_labels

Y, SUBJECTS = np.tile([0, 1], 20), np.repeat(range(20), 2)


def test_the_difference_is_that_of_two_runs_in_the_same_folds(rng):
    X, ours, theirs = rng.normal(size=(40, 3)) + Y[:, None], LSSVMClassifier(), LSSVMClassifier(gamma=30)
    others = {"itself": ours, "narrow": theirs, "chance": DummyClassifier()}
    result = evaluate(ours, X, Y, SUBJECTS, n_repeats=2, against=others)
    itself, narrow, chance = result.against
    assert (itself["difference"], itself["interval"], result.heart_rate_alone) == (0, (0, 0), None)
    assert narrow["difference"] == pytest.approx(
        result.accuracy - evaluate(theirs, X, Y, SUBJECTS, n_repeats=2).accuracy
    )
    assert 0 < chance["interval"][0] < chance["difference"] < chance["interval"][1]


def test_heart_rate_alone_has_the_same_baseline(cohort):
    result = evaluate(make_stress_pipeline("calibrated"), cohort.X, cohort.y, cv=3)
    alone = evaluate(make_stress_pipeline("heart-rate-calibrated"), cohort.X, cohort.y, cv=3)
    assert result.heart_rate_alone["accuracy"] == pytest.approx(alone.accuracy)
    assert (
        train("calibrated", cohort, n_trials=0, cv=3).evaluation.heart_rate_alone == result.heart_rate_alone
    )


def test_on_the_command_line(cli, study):
    flags = "evaluate --folds 3 --against lf-hf --against heart-rate --permutations 9"
    result = cli(flags, "--format json", study, "--report", study.with_name("r.html")).json
    assert [other["config"] for other in result["against"]] == ["lf-hf", "heart-rate"]
    assert result["against"][0]["difference"] > 0.2
    assert result["p_value"] == 0.1
    assert "Heart rate alone is right for" in study.with_name("r.html").read_text(encoding="utf-8")
    assert "heart rate alone" in cli("evaluate --folds 3", study).out


def test_shuffling_keeps_the_design(rng):
    rows = pd.DataFrame(
        {"recording": np.repeat(range(40), 3), "subject": np.repeat(SUBJECTS, 3), "study": None}
    )
    for y in np.repeat(Y, 3), np.repeat(SUBJECTS % 2, 3):
        shuffled = rows.assign(y=shuffled_labels(rows, y, rng))
        assert (shuffled["y"] != y).any()
        assert (shuffled.groupby("recording")["y"].nunique() == 1).all()
        before, after = (sorted(part.groupby("subject")["y"].sum()) for part in (rows.assign(y=y), shuffled))
        assert before == after


def test_p_values_are_uniform_without_an_effect(rng):
    found = [
        evaluate(
            LSSVMClassifier("linear"), rng.normal(size=(40, 2)), Y, SUBJECTS, cv=2, n_permutations=9
        ).p_value
        for _ in range(12)
    ]
    assert np.mean(found) == pytest.approx(0.58, abs=0.2)


def test_permutations_compute_no_feature_again(cohort):
    calls = []

    def mean(series):
        calls.append(1)
        return series.intervals_ms.mean() / 100

    evaluate(
        make_pipeline(HRVFeatures([mean]), LSSVMClassifier()), cohort.X, cohort.y, cv=2, n_permutations=3
    )
    assert len(calls) == len(cohort.X)


def test_the_labels_names_may_be_an_array(rng):
    result = evaluate(
        LSSVMClassifier(), rng.normal(size=(40, 3)), Y, SUBJECTS, labels=np.array(["calm", "exam"])
    )
    assert result.labels == ("calm", "exam")
