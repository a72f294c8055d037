"""The models for a wristband."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from stressml import (
    BeatDetector,
    IBISeries,
    Recording,
    StressMLError,
    load_model,
    make_stress_pipeline,
    score_recordings,
)
from stressml.datasets import simulate_beats, simulate_ppg


def sway(size_g, duration_s=120):
    """Movement without a pace, which would be exercise at any size."""
    return Recording(np.random.default_rng(0).normal(1, size_g, 32 * duration_s), 32, "acc")


def wristband(is_tense=False, duration_s=120):
    times_s = np.arange(4 * duration_s) / 4
    lags_s = times_s % 12
    eda_us = (
        2 + times_s / 150 + 0.4 * (np.exp(-lags_s / 3) - np.exp(-lags_s)) if is_tense else 2 - times_s / 1000
    )
    ppg = simulate_ppg(simulate_beats(duration_s, 92 if is_tense else 68), duration_s, 64)
    return Recording(ppg, 64, "ppg", eda=Recording(eda_us, 4, "eda"), movement=sway(0.01, duration_s))


def test_score_picks_the_model_that_fits():
    calm, tense = wristband(), wristband(is_tense=True)
    X = [calm, tense, calm.replace(calibration=calm), tense.replace(calibration=calm), calm.replace(eda=None)]
    scores = score_recordings(None, X)
    assert [score.model for score in scores] == ["wrist"] * 2 + ["wrist-calibrated"] * 2 + ["general"]
    assert [score.label for score in scores] == ["rest", "stress"] * 2 + ["rest"]
    assert (scores[1].verdict, scores[3].verdict) == ("stress", "stress")


def test_a_session_with_an_unreadable_pulse_is_scored_against_its_own_baseline(rng):
    talking = wristband(is_tense=True).replace(signal=rng.normal(size=64 * 120))
    calm, tense = score_recordings(None, [wristband(), talking], baseline="own")
    assert (calm.model, calm.label, tense.label) == ("wrist-session", "rest", "stress")
    assert tense.rested_on == ("conductance",)


@pytest.mark.parametrize("name", ["wrist", "wrist-calibrated", "wrist-session"])
def test_the_model_matches_its_config_and_card(name):
    model = load_model(name)
    assert repr(model[1:]) == repr(make_stress_pipeline(name)[1:])
    card = (Path(__file__).parents[2] / "models" / f"{name}.md").read_text(encoding="utf-8")
    assert f"right about {model.info_['new_study']['balanced_accuracy']:.0%} of the time" in card


@pytest.mark.parametrize("name", ["wrist", "wrist-calibrated"])
def test_movement_quality_and_missingness_are_no_features(name):
    (clean,) = BeatDetector().transform([wristband(duration_s=60).replace(calibration=wristband())])
    # The same heart rate and conductance, as they come through when the person talks.
    talking = clean.replace(
        intervals_ms=np.where(np.arange(clean.n_intervals) % 20 < 11, np.nan, clean.intervals_ms),
        details=replace(clean.details, confidence=0 * clean.details.confidence),
        stretches=[part._replace(quality=0.61) for part in clean.stretches],
        movement=sway(0.12, 60),
    )
    talking = talking.replace(
        intervals_ms=talking.intervals_ms * clean.intervals_ms.mean() / talking.intervals_ms.mean()
    )
    model = load_model(name)
    first, second = score_recordings(model, [clean, talking])
    assert (first.rested_on, second.rested_on) == (
        ("heart_rate", "variability", "conductance"),
        ("heart_rate", "conductance"),
    )
    # The score is the clean minute's, less exactly what its variability had added.
    clean_row, talking_row = (model[:3].transform([series]) for series in (clean, talking))
    is_lost = talking_row.isna().to_numpy()[0]
    scaled, machine = model[3:-1].transform(clean_row).to_numpy()[0], model[-1]
    added = machine.coef_[0, is_lost] @ (scaled - model["fill"].means_)[is_lost]
    decision = model[3:].decision_function(clean_row)[0] - added
    assert second.p_stress == pytest.approx(expit(machine.calibration_slope_ * decision), abs=0.002)
    # With nothing at all, it leans neither way.
    assert model[3:].predict_proba(clean_row * np.nan)[0, 1] == pytest.approx(0.5, abs=1e-6)


def test_conductance_off_the_skin_is_missing_and_not_a_low_value():
    off_the_skin = wristband().replace(eda=Recording(np.zeros(480), 4, "eda"))
    off, without = score_recordings("wrist", [off_the_skin, wristband().replace(eda=None)])
    assert off.rested_on == without.rested_on == ("heart_rate", "variability")
    assert off.p_stress == pytest.approx(without.p_stress)


@pytest.mark.parametrize("name", ["general", "calibrated"])
def test_conductance_adds_to_beats_and_another_site_does_not_swamp_them(name):
    def p_stress(rate_bpm, is_tense, gain=1):
        def minute(rate_bpm, is_tense):
            eda = wristband(is_tense, 60).eda
            return IBISeries.from_beats(
                simulate_beats(60, rate_bpm), eda=eda.replace(signal=gain * eda.signal)
            )

        sample = minute(rate_bpm, is_tense).replace(calibration=minute(68, False))
        return score_recordings(name, [sample])[0].p_stress

    assert p_stress(75, False) < 0.5 < p_stress(75, True)
    assert p_stress(68, False, gain=10) < 0.5 < p_stress(120, False, gain=10)


@pytest.mark.parametrize("name", ["wrist", "general"])
def test_walking_windows_get_a_reason(name):
    movement = Recording(np.r_[sway(0.1).signal, sway(0.27, 60).signal], 32, "acc")
    (score,) = score_recordings(name, [wristband(duration_s=180).replace(movement=movement)])
    assert [window.verdict is None for window in score.timeline] == [False, False, True]
    assert "walking" in score.timeline[2].reason


def test_a_real_download_from_file_to_report(cli, data, tmp_path):
    path = data / "hongn" / "S01.zip"
    (score,) = cli("score --format json --start 1338 --stop 1463", path, "--report", tmp_path / "r.html").json
    assert (score["model"], len(score["timeline"])) == ("wrist", 2)
    assert "Skin conductance and its responses" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_missing_wrist_model_is_an_error(monkeypatch, tmp_path):
    monkeypatch.setattr("stressml.scoring._batch.shipped_folder", lambda name: tmp_path)
    pulse = Recording(np.zeros(640), 64, "ppg", eda=Recording(np.ones(40), 4, "eda"))
    # Scorers are kept by their window, and no other test has this one.
    with pytest.raises(StressMLError, match="the shipped model wrist is missing") as caught:
        score_recordings(None, [pulse], window_s=61.5)
    assert caught.value.path == tmp_path / "wrist.skops"
