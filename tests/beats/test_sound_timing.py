"""The fine timing of heart sounds, and what follows when it is in doubt."""

import numpy as np
import pytest
import soundfile

import stressml
from benchmarks.heart_sounds import agreement_rows
from recipes.reference import heart_sounds
from stressml import BeatDetector, HRVFeatures, IBICleaner, IBISeries, Recording
from stressml.beats._networks import shipped_weights
from stressml.beats._path import choose_times
from stressml.beats.pcg._timing import TIMING_MODEL
from stressml.datasets import simulate_beats, simulate_pcg
from stressml.records import BeatDetails


def two_sounds(beats_s, duration_s=40, systole_s=0.31, s2=0.5, split=0.0):
    """S1 has two parts a ripple apart. With `split`, the louder one changes from beat to beat."""
    rng, lags_s = np.random.default_rng(0), np.arange(2000 * duration_s)[:, None] / 2000 - beats_s

    def burst(delay_s, width_s, hz):
        return np.exp(-0.5 * ((lags_s - delay_s) / width_s) ** 2) * np.cos(
            2 * np.pi * hz * (lags_s - delay_s)
        )

    lean = split * rng.uniform(-1, 1, len(beats_s))
    sound = (
        (1 + lean) * burst(0, 0.011, 40)
        + (1 - lean) * burst(0.025, 0.011, 40)
        + 2 * s2 * burst(systole_s, 0.01, 70)
    )
    return Recording(sound.sum(axis=1) + 0.02 * rng.normal(size=len(sound)), 2000, "pcg")


def in_doubt(share):
    beats_s = simulate_beats(60)
    confidence = np.where(np.arange(len(beats_s)) % round(1 / share) == 1, 0.3, 1.0)
    return IBISeries.from_beats(beats_s, details=BeatDetails.of(beats_s, confidence=confidence))


@pytest.mark.parametrize("swing_ms", [4, 30, 70])
def test_a_changing_s1_does_not_slip_and_real_variability_survives(swing_ms):
    beats_s = simulate_beats(39, 68, lf_ms=swing_ms, hf_ms=swing_ms)
    (series,) = BeatDetector().transform([two_sounds(beats_s, split=0.8)])
    assert series.untimed_reason() is None
    np.testing.assert_allclose(series.intervals_ms, 1000 * np.diff(beats_s), atol=2.5)


def test_the_path_mends_a_toss_up_but_keeps_a_clear_early_beat():
    times_ms = 800.0 * np.arange(20)[:, None] + [0, 25]
    scores = np.tile([0.0, -4], (20, 1))
    scores[6], scores[13] = [0, 0.5], [-30, 0]
    chosen, chance = choose_times(times_ms, scores, firmness=2)
    assert np.flatnonzero(chosen).tolist() == [13]
    assert chance.min() > 0.9


def test_s2_and_its_loudness(cli, tmp_path):
    beats_s = simulate_beats(39)
    short, long = (
        BeatDetector().detect(two_sounds(beats_s, 40, *s2)).details for s2 in ((0.28, 0.8), (0.34, 0.4))
    )
    assert np.nanmedian(long.systole_ms) - np.nanmedian(short.systole_ms) == pytest.approx(60, abs=10)
    assert np.nanmedian(long.s2_db) - np.nanmedian(short.s2_db) == pytest.approx(-6, abs=0.5)
    soundfile.write(tmp_path / "a.wav", two_sounds(beats_s).signal / 3, 2000)
    found = cli("beats --format json", tmp_path / "a.wav").json
    assert np.median(np.subtract(found["s2_times_s"], found["beat_times_s"])) == pytest.approx(0.3, abs=0.02)
    assert min(found["confidence"]) > 0.9
    assert "s2_s" in cli("beats", tmp_path / "a.wav").out


def test_no_false_beat_where_the_recording_cuts_a_cycle():
    beats_s = simulate_beats(20)
    pcg = simulate_pcg(beats_s, 20, 2000)
    for stop_s in beats_s[-3] + np.arange(0, 0.85, 0.05):
        (series,) = BeatDetector(kind="pcg", fs=2000).transform([pcg[: int(2000 * stop_s)]])
        np.testing.assert_allclose(series.intervals_ms, 1000 * np.diff(beats_s)[: series.n_intervals], atol=3)


def test_a_few_doubtful_beats_are_gaps():
    series = in_doubt(0.1)
    touched = series.details.is_doubtful[1:] | series.details.is_doubtful[:-1]
    expected = np.sqrt(np.nanmean(np.diff(np.where(touched, np.nan, series.intervals_ms)) ** 2))
    for sample in series, IBICleaner("none").transform([series])[0]:
        assert HRVFeatures("rmssd_ms").transform([sample])[0, 0] == pytest.approx(expected)


def test_many_leave_the_heart_rate_and_no_variability(cohort):
    series = in_doubt(0.33)
    values, reasons = HRVFeatures().describe(IBICleaner().transform([series])[0])
    assert values["mean_nn_ms"] == pytest.approx(series.intervals_ms.mean())
    assert "in doubt" in reasons["rmssd_ms"]
    assert stressml.score_recordings("general", [series])[0].rested_on == ("heart_rate",)
    needs_timing = stressml.make_stress_pipeline("general").set_params(beats__any_signal=False)
    (score,) = stressml.score_recordings(needs_timing.fit(cohort.X, cohort.y), [series])
    assert score.p_stress is None
    assert f"{series.heart_rate_bpm:.0f} bpm, but is too poorly timed" in score.reason


def test_real_sounds_give_the_ecgs_answer(data):
    """The weights learned from these records, so this guards the code. The benchmark holds people out."""
    models = {record.person: (shipped_weights("pcg"), TIMING_MODEL) for record in heart_sounds()}
    _, _, given, off, _, _, moved = next(agreement_rows(models))
    assert float(given[:-1]) >= 90
    assert float(off[:-1]) <= 5
    assert float(moved[:-1]) <= 10
