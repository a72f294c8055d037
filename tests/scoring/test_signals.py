"""Models that take each signal where a window has it."""

import copy

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import stressml
from stressml import BalancedImputer, ClippedScaler, IBISeries, LiveScorer, LSSVMClassifier, Recording
from stressml.cli._score import print_scores
from stressml.errors import UnusableRecordingError
from stressml.records import BeatDetails, Dataset
from stressml.scoring._scorer import Scorer

CONFIG = """
[steps.beats]
use = "BeatDetector"
any_signal = true
check_rhythm = true
[steps.clean]
use = "IBICleaner"
[steps.emd]
use = "EMDDecomposer"
[steps.features]
use = "FeatureUnion"
steps.hrv = { use = "HRVFeatures", features = ["log_mean_nn_ms", "log_rmssd_ms", "log_eda_mean_us"] }
steps.imf = { use = "IMFFeatures", features = ["rms"], n_components = 1 }
[steps.scale]
use = "ClippedScaler"
[steps.fill]
use = "BalancedImputer"
[steps.classify]
use = "LSSVMClassifier"
kernel = "linear"
class_weight = "balanced"
"""
# Which of heart rate, variability, conductance and an IMF have a value.
ALL, HEART, RATE, SKIN = [1, 1, 1, 1], [1, 1, 0, 1], [1, 0, 1, 0], [0, 0, 1, 0]


def band(seed=0, seconds=60, mean_ms=800.0, level_us=3.0, **fields):
    rng, n = np.random.default_rng(seed), int(1000 * seconds / mean_ms)
    intervals_ms = mean_ms + 25 * np.sin(1.2 * np.arange(n)) + rng.normal(0, 6, n)
    eda = Recording(level_us * (1 + 0.01 * np.sin(np.arange(4 * seconds) / 20)), 4, "eda")
    return IBISeries(intervals_ms, start_s=0, stop_s=seconds, eda=eda, **fields)


def blanked(series, from_s=0.0):
    return series.replace(intervals_ms=np.where(series.times_s > from_s, np.nan, series.intervals_ms))


def with_intervals(series, intervals_ms):
    return series.replace(intervals_ms=intervals_ms, times_s=None, gap_before=None)


def noisy_pulse(series):
    noise = np.random.default_rng(0).normal(size=int(64 * series.duration_s))
    return Recording(noise, 64, "ppg", **series.context())


def doubtful(series):
    times_s = series.beat_times_s
    return series.replace(details=BeatDetails.of(times_s, confidence=np.arange(len(times_s)) % 2.0))


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    (path := tmp_path_factory.mktemp("signals") / "any.toml").write_text(CONFIG)
    return path


def pipeline(config, baseline=None):
    model = stressml.make_stress_pipeline(config)
    if baseline:
        model.set_params(features=stressml.BaselineRelative(model["features"], baseline=baseline))
    return model.set_output(transform="pandas")


CASES = {
    "whole": (band(), ALL),
    "no conductance": (band().replace(eda=None), HEART),
    "electrode off": (band(level_us=0.001), HEART),
    "doubtful timing": (doubtful(band()), RATE),
    "a third of the beats": (blanked(band(), 20), RATE),
    "a sixth of the beats": (blanked(band(), 10), SKIN),
    "noise": (noisy_pulse(band()), SKIN),
    "pacemaker": (with_intervals(band(), np.full(74, 800.0)), SKIN),
    "irregular": (with_intervals(band(), np.random.default_rng(0).uniform(450, 1100, 74)), SKIN),
}


@pytest.mark.parametrize("case", CASES)
def test_an_unusable_signal_has_no_features_in_a_sample_or_its_calibration(config, case):
    record, expected = CASES[case]
    assert pipeline(config)[:4].transform([record]).notna().to_numpy().tolist() == [expected]
    pair = [record.replace(calibration=band(1)), band(1, calibration=record)]
    assert pipeline(config, "calibration")[:4].transform(pair).notna().to_numpy().tolist() == [expected] * 2


def test_walking_or_no_signal_at_all_is_unusable(config):
    steps = Recording(1 + 0.5 * np.sin(np.arange(60 * 32) / 3), 32, "acc")
    for record, cause in (band(movement=steps), "walking"), (blanked(band(level_us=0.001)), "electrodes"):
        with pytest.raises(UnusableRecordingError, match=cause):
            pipeline(config)[:4].transform([record])


def test_a_filled_value_moves_the_decision_neither_way():
    rng = np.random.default_rng(0)
    y, weights = np.arange(200) < 50, rng.uniform(0.1, 1, 200)
    X = rng.lognormal(size=(200, 4)) + y[:, None]
    X[:40, :2] = X[:, 3] = np.nan
    model = make_pipeline(
        ClippedScaler(limit=1), BalancedImputer(), LSSVMClassifier("linear", class_weight="balanced")
    )
    model.fit(X, y, **{f"{name}__sample_weight": weights for name in model.named_steps})
    assert model.decision_function([[np.nan] * 4, [np.nan] * 3 + [9]]) == pytest.approx(0, abs=1e-9)
    assert model.decision_function([[np.nan, np.nan, 9, np.nan]]) > 0.1


def study(effect, blank, n_people=12, seconds=120):
    """Two recordings a person. `blank` picks the people whose pulse is lost under stress."""
    rng, records = np.random.default_rng(1), []
    for i in range(2 * n_people):
        shift = effect * (i % 2)
        mean_ms, level_us = rng.normal(850 - 150 * shift, 30), rng.lognormal(1 + shift, 0.2)
        series = band(i, seconds, mean_ms, level_us, subject=f"p{i // 2}")
        records.append(blanked(series) if i % 2 and blank(i // 2) else series)
    return records, np.arange(2 * n_people) % 2, [record.subject for record in records]


@pytest.mark.parametrize("blank", [lambda person: True, lambda person: person % 5])
def test_blanking_the_pulse_under_one_label_cannot_raise_accuracy(config, blank):
    X, y, _ = study(0, blank, 150, 40)
    model = pipeline(config)
    table = model[:4].transform(X)
    assert (table["log_mean_nn_ms"].isna() == y).mean() >= 0.9  # what a flag would reach
    halves = np.arange(300) < 150
    right = [model[4:].fit(table[h], y[h]).predict(table[~h]) == y[~h] for h in (halves, ~halves)]
    assert np.mean(right) < 0.56  # chance, and two standard errors


@pytest.fixture(scope="module")
def trained(config, tmp_path_factory):
    X, y, people = study(1, lambda person: person % 2)
    path = tmp_path_factory.mktemp("signals") / "any.stressml"
    data = Dataset(stressml.records.object_array(X), y, np.array(people), labels=("rest", "stress"))
    result = stressml.train(config, data, out=path, window_s=60, n_repeats=1)
    assert np.isfinite(result.model.info_["heart_rate_bpm"]).all()
    return stressml.load_model(path)


def test_conductance_alone_is_scored_in_a_file_and_in_a_stream(trained):
    series = band(seconds=120, level_us=8)
    (score,) = stressml.score_recordings(trained, [noisy_pulse(series)])
    assert (score.label, score.heart_rate_bpm) == ("stress", None)
    live, pulse = LiveScorer(trained, kind="ppg", fs=64), noisy_pulse(series)
    windows = [w for start_s in range(0, 120, 20) for w in live.push(pulse.crop(start_s, start_s + 20))]
    windows += live.finish()
    assert [w.p_stress for w in windows] == pytest.approx([w.p_stress for w in score.timeline])


def test_a_calm_minute_of_a_mostly_irregular_recording_gives_no_heart_rate(trained):
    intervals_ms = np.r_[band().intervals_ms, np.random.default_rng(0).uniform(450, 1100, 230)]
    (score,) = stressml.score_recordings(trained, [with_intervals(band(seconds=240), intervals_ms)])
    assert "lost to an irregular rhythm" in score.warnings[-1]
    assert score.label == "rest" and {window.heart_rate_bpm for window in score.timeline} == {None}


def test_an_own_baseline_loses_nobody_for_a_lost_pulse(config):
    X, y, people = study(1, lambda person: person % 2, 6)
    result = stressml.evaluate(pipeline(config, "own"), X, y, people, window_s=60, n_repeats=1, cv=3)
    assert not result.declined and result.accuracy > 0.9
    assert (
        result.heart_rate_alone["n"] == 24
        and result.heart_rate_alone["balanced_accuracy_per_recording"] < 0.9
    )


def test_each_result_says_what_it_rested_on(trained, capsys):
    X = [blanked(band(seconds=120), 60), doubtful(band()).replace(eda=None)]
    half, rate = scores = stressml.score_recordings(trained, X)
    assert [window.rested_on for window in half.timeline] == [half.rested_on, ("conductance",)]
    assert (half.rested_on, rate.rested_on) == (("heart_rate", "variability", "conductance"), ("heart_rate",))
    assert "rests on heart rate alone" in rate.summary() and list(rate.to_dict())[-4] == "rested_on"
    print_scores(scores, "csv", timeline=True)
    last = [line.split(",")[-3] for line in capsys.readouterr().out.splitlines()]
    assert last == ["rested_on", "heart_rate+variability+conductance", "conductance", "heart_rate"]
    study = stressml.reports.describe_study(scores, trained, X)
    assert study.losses[["conductance_only_s", "rate_only_s"]].sum().tolist() == pytest.approx(
        [60, 60], abs=2
    )
    assert "skin conductance alone still served in 33" in study.methods


def test_a_verdict_on_one_signal_needs_that_signals_own_thresholds(trained):
    tense, model = band(mean_ms=700, level_us=9), copy.copy(trained)
    X = [tense, blanked(tense), doubtful(tense).replace(eda=None)]
    for alone, verdicts in (None, ["unsure"] * 2), ({"conductance": {"stress": 0.6}}, ["stress", "unsure"]):
        model.info_ = trained.info_ | {"thresholds": {"stress": 0.6}, "thresholds_alone": alone}
        scores = stressml.score_recordings(model, X)
        assert [score.verdict for score in scores] == ["stress", *verdicts]
        assert [score.timeline[0].verdict for score in scores] == ["stress", *verdicts]
        assert "heart rate alone" in scores[2].unsure_reason


def test_a_signal_that_told_nothing_on_held_out_people_is_never_sure(config):
    X, y, people = study(1, lambda person: person < 4, 40, 40)
    X = [series.replace(eda=band(level_us=2 + i // 2 % 5, seconds=40).eda) for i, series in enumerate(X)]
    data = Dataset(
        stressml.records.object_array(X), y, np.array(people), studies=np.array(["a", "b"]).repeat(40)
    )
    result = stressml.train(config, data, n_repeats=1)
    alone = result.model.info_["thresholds_alone"]
    assert alone["heart_rate"]["stress"] and not any(alone["conductance"].values())
    verdicts = result.evaluation.scores.groupby("rested_on")["verdict"].agg(set)
    assert (
        verdicts["conductance"] == {"unsure"} and "stress" in verdicts["heart_rate+variability+conductance"]
    )


def test_an_ecg_with_conductance_gets_a_shipped_model_that_takes_it(trained, monkeypatch):
    def shipped(name, *lengths_s):
        return Scorer(trained if name == "wrist" else pipeline_of_beats, *lengths_s, name)

    pipeline_of_beats = copy.deepcopy(trained).set_params(beats__any_signal=False)
    monkeypatch.setattr("stressml.scoring._batch._shipped_scorer", shipped)
    scores = stressml.score_recordings(None, [band(), band().replace(eda=None)])
    assert [score.model for score in scores] == ["wrist", "general"]
