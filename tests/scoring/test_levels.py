import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from sklearn.pipeline import make_pipeline

import stressml
from stressml import IBISeries
from stressml.datasets import simulate_beats
from stressml.lssvm import LSSVMClassifier
from stressml.preprocessing import BalancedImputer, ClippedScaler
from stressml.scoring import Score
from stressml.scoring._levels import BODY_NOT_MIND, describe_evidence, level_of
from stressml.selection import RankSelector


def minute(bpm):
    intervals_ms = 1000 * np.diff(simulate_beats(120, random_state=0))
    return IBISeries((intervals_ms * 60000 / bpm / intervals_ms.mean())[:bpm])


def test_the_cuts():
    found = [level_of(p) for p in (0.149, 0.151, 0.349, 0.351, 0.649, 0.651, 0.849, 0.851, None)]
    assert found == ["none", "little", "little", "unclear", "unclear", "some", "some", "strong", None]


def test_evidence_in_words():
    evidence = {"stressed_share": 0.81, "low": 0.72, "high": 0.88, "n_people": 160}
    assert describe_evidence(evidence, "studies").endswith(
        "8 in 10 came from a stressful task (7 to 9; 160 people)."
    )
    assert "too wide" in describe_evidence(evidence | {"low": 0.3}, "people")
    assert Score("a", None, "rest", 0.1).summary() == f"No sign of stress. {BODY_NOT_MIND}"


def test_an_unknown_recording_has_a_reason_and_an_unsure_one_a_level():
    infant, adult = pickle.loads(
        pickle.dumps(stressml.score_recordings("general", [minute(150), minute(78)]))
    )
    assert (infant.level, infant.timeline[0].level, infant.unsure_kind) == (None, None, "heart_rate")
    assert "infant" in infant.headline
    assert (adult.verdict, adult.level) == ("unsure", level_of(adult.p_stress))


def test_the_reason_is_true_of_the_recording():
    rest, task = minute(65), minute(90)
    (score,) = stressml.score_recordings(None, [task.replace(calibration=rest)])
    assert score.rate_change_bpm == pytest.approx(task.heart_rate_bpm - rest.heart_rate_bpm, abs=0.5)
    assert f"Mainly, the heart beat {score.rate_change_bpm:.0f} bpm faster than at rest." in score.summary()
    assert stressml.explain(None, [task.replace(calibration=rest)]).iloc[0].to_dict() == score.contributions


def fitted(kernel):
    rng = np.random.default_rng(0)
    y = np.arange(80) % 2
    X = pd.DataFrame(rng.normal(size=(80, 4)) + np.outer(y, [1.5, -1, 1, 0]), columns=list("abcd"))
    X.loc[0, "b"] = np.nan
    steps = ClippedScaler(emphasis={"a": 4.0}), BalancedImputer(), RankSelector(k=3)
    return make_pipeline(*steps, LSSVMClassifier(kernel=kernel)).fit(X, y), X[:5]


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_contributions_add_up_and_unused_features_have_none(kernel):
    model, X = fitted(kernel)
    table = stressml.explain(model, X)
    log_odds, base = (logit(model.predict_proba(rows)[:, 1]) for rows in (X, X * np.nan))
    np.testing.assert_allclose(table.sum(axis=1), log_odds - base, atol=1e-8)
    assert table.loc[0, "b"] == 0 and not table["d"].any()


def test_linear_contributions_have_a_closed_form():
    model, X = fitted("linear")
    seen, base = (np.asarray(model[:-1].transform(rows)) for rows in (X, X * np.nan))
    slope = np.polyfit(model.decision_function(X), logit(model.predict_proba(X)[:, 1]), 1)[0]
    expected = slope * model[-1].coef_.ravel() * (seen - base)
    np.testing.assert_allclose(stressml.explain(model, X)[list("abc")], expected, atol=1e-8)


def test_plain_arrays():
    series = minute(70)
    (expected,) = stressml.score_recordings(None, [series])
    good, bad = stressml.score_recordings(None, [series.intervals_ms, np.arange(100.0)], kind="ibi")
    assert good.p_stress == pytest.approx(expected.p_stress) and bad.reason
    with pytest.raises(stressml.StressMLError) as caught:
        stressml.score_recordings(None, [np.zeros(1000)], kind="ecg")
    assert caught.value.option == "fs"
