"""Noise beside a clean part, and slow pulses. `benchmarks.noise` runs the whole grids."""

import numpy as np
import pytest

from benchmarks.noise import Case, filtered_ppg, narrow_ppg, noise_of, outcome, rate_outcome, real_outcomes
from stressml import BeatDetector, Recording, read_recording
from stressml.beats.ppg import _pulses
from stressml.beats.ppg._clear import find_clear_part
from stressml.beats.ppg._rate import slope_of
from stressml.datasets import simulate_beats, simulate_ppg


def detect(ppg):
    return BeatDetector().detect(Recording(ppg, 50, "ppg"))


@pytest.mark.parametrize(
    "case",
    [
        Case("ppg", "smooth", 0.02, "most", 14),
        Case("ppg", "drift", 0.02, "both ends", 27),
        Case("filtered ppg", "white", 0.02, "most", 2),
        Case("filtered ppg", "smooth", 1, "both ends", 19),
        Case("filtered ppg", "knocks", 0.02, "most", 38),
        Case("ecg", "knocks", 30, "most", 0),
        Case("pcg", "knocks", 30, "most", 0),
    ],
    ids=lambda case: f"{case.kind}-{case.noise}",
)
def test_noise_is_rejected_and_spares_the_clean_part(case):
    lost, passed = outcome(case)
    assert lost < 0.1
    assert passed < 0.1


def test_a_board_that_waits_for_a_finger_gives_what_the_clean_part_gives(rng):
    beats_s = simulate_beats(79, 62) + 0.5
    clean = filtered_ppg(beats_s, 80, 50, 2)
    series = detect(np.r_[0.1 * clean.std() * noise_of("smooth", 45 * 50, 50, rng), clean])
    assert series.n_intervals == len(beats_s) - 1
    assert series.intervals_ms.mean() == pytest.approx(1000 * np.diff(beats_s).mean(), abs=0.5)


def test_a_block_of_noise_does_not_turn_later_pulses_over(rng):
    ppg = simulate_ppg(simulate_beats(280), 280, 50)
    falls = -np.cumsum(rng.random(320 * 50) < 0.04) + 0.01 * rng.normal(size=320 * 50)
    after_noise, alone = detect(np.r_[falls - falls[-1], ppg]), detect(ppg)
    assert after_noise.times_s[-250:] - 320 == pytest.approx(alone.times_s[-250:], abs=0.002)


@pytest.mark.parametrize("kind", ["ppg", "narrow ppg"])
@pytest.mark.parametrize("rate_bpm", [30, 33, 36, 45, 60, 120, 180])
def test_no_rate_is_halved_or_doubled(kind, rate_bpm):
    lost, ratio = rate_outcome(kind, rate_bpm, seed=3)
    assert lost < 0.05
    assert ratio == pytest.approx(1, abs=0.01)


def test_a_slow_pulse_that_rings_gets_no_rate_from_its_ripples():
    assert not any(abs(rate_outcome("filtered ppg", 36, seed)[1] - 1) > 0.05 for seed in range(3))


@pytest.mark.parametrize(("rate_bpm", "early", "height"), [(80, 0, 0.2), (64, 0.3, 0.2), (64, 0.3, 0.35)])
def test_weak_beats_between_strong_ones_make_no_slow_pulse(rate_bpm, early, height):
    beats_s = simulate_beats(58, rate_bpm, lf_ms=10, hf_ms=10) + 0.5
    strong, weak = (narrow_ppg(t, 60, 50, 1) for t in (beats_s[::2], beats_s[1::2] - early * 60 / rate_bpm))
    assert find_clear_part(slope_of(strong, 50)).duration_s > 50
    assert find_clear_part(slope_of(strong + height * weak, 50)).duration_s == 0


def test_a_jolt_that_spoils_nothing_else_brings_no_second_reading(rng, monkeypatch):
    ppg, readings, read = simulate_ppg(simulate_beats(60), 60, 50), [], _pulses._find_rated_pulses
    ppg[1000:1250] += 5 * noise_of("smooth", 250, 50, rng)
    monkeypatch.setattr(_pulses, "_find_rated_pulses", lambda *args: readings.append(args) or read(*args))
    assert any(part.reason for part in detect(ppg).stretches)
    assert len(readings) == 1


def test_real_pulses_after_faint_noise(data):
    signals = [(np.load(path)["ppg"], 125) for path in sorted((data / "bidmc").glob("*.npz"))[:6]]
    assert len(signals) == 6
    assert all(lost < 0.1 for lost, _ in real_outcomes("ppg", signals))


@pytest.mark.parametrize(
    ("subject", "span_s", "rate_bpm"), [("S03", (552, 656), 75), ("S10", (360, 477), 92)]
)
def test_key_presses_are_no_slow_pulse(data, subject, span_s, rate_bpm):
    """These wrists jolt every 2 s in a Stroop test. The rates are those of the pulses between the jolts."""
    series = BeatDetector().detect(read_recording(data / "hongn" / f"{subject}.zip").crop(*span_s))
    assert series.heart_rate_bpm == pytest.approx(rate_bpm, abs=5)
