import numpy as np
import pytest
from scipy import ndimage

from benchmarks import pulses
from recipes.pulses import pulse_waves
from stressml import BeatDetector, HRVFeatures, Recording, StressMLError, UnusableRecordingError
from stressml.beats import detect_pulses
from stressml.beats._networks import shipped_weights
from stressml.datasets import simulate_beats, simulate_ppg

BEATS_S = simulate_beats(58, 66) + 0.5


def assert_intervals(found_s, beats_s=BEATS_S, within_ms=3):
    assert len(found_s) == len(beats_s)
    assert np.abs(np.diff(found_s) - np.diff(beats_s)).mean() < within_ms / 1000


@pytest.mark.parametrize("fs", [25, 64, 125, 1000])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-3000, 2e5)])
def test_any_rate_and_polarity_is_timed_below_one_sample(fs, gain, offset):
    assert_intervals(detect_pulses(gain * simulate_ppg(BEATS_S, 60, fs) + offset, fs), within_ms=4)


@pytest.mark.parametrize("rate_bpm", [42, 100, 165])
def test_slow_and_fast_hearts(rate_bpm):
    beats_s = simulate_beats(58, rate_bpm, lf_ms=10, hf_ms=10) + 0.5
    assert_intervals(detect_pulses(simulate_ppg(beats_s, 60, 64), 64), beats_s)


def test_uneven_frames_and_the_clearest_colour(rng):
    times_s = np.cumsum(rng.choice([0.025, 0.033, 0.067], 1700, p=[0.2, 0.7, 0.1]))
    times_s = times_s[times_s < 59.9]
    green = 200 - np.interp(times_s, np.arange(60000) / 1000, simulate_ppg(BEATS_S, 60, 1000))
    colours = np.c_[0 * green + 255, green, green + rng.normal(0, 1, len(green))]
    assert_intervals(
        detect_pulses(colours, times_s=times_s), BEATS_S[times_s[-1] - 0.3 > BEATS_S], within_ms=5
    )
    with pytest.raises(StressMLError, match="in seconds"):
        detect_pulses(green, times_s=1000 * times_s)


def test_a_long_recording_has_no_seams():
    beats_s = simulate_beats(898) + 0.5
    assert_intervals(detect_pulses(simulate_ppg(beats_s, 900, 32), 32), beats_s, within_ms=4)


@pytest.mark.parametrize("smoothness", [0.3, 2, 6])
def test_noise_has_no_pulse(smoothness, rng):
    noise = ndimage.gaussian_filter1d(rng.normal(size=3840), smoothness)
    with pytest.raises(UnusableRecordingError, match="no usable pulse wave"):
        BeatDetector(kind="ppg", fs=64).transform([noise])


def test_a_jolt_is_a_gap(rng):
    ppg = simulate_ppg(BEATS_S, 60, 64)
    ppg[1280:1920] += 20 * ndimage.gaussian_filter1d(rng.normal(size=640), 4)
    series = BeatDetector().detect(Recording(ppg, 64, "ppg"))
    assert [part.reason is not None for part in series.stretches] == [False] * 4 + [True] * 2 + [False] * 6


def test_a_noisy_pulse_gives_its_rate_but_no_variability():
    (series,) = BeatDetector(kind="ppg", fs=30).transform([simulate_ppg(BEATS_S, 60, 30, noise=0.12)])
    values, reasons = HRVFeatures(["mean_nn_ms", "rmssd_ms"]).describe(series)
    assert values["mean_nn_ms"] == pytest.approx(1000 * np.diff(BEATS_S).mean(), rel=0.02)
    assert "in doubt" in reasons["rmssd_ms"]


def test_real_pulses(data):
    """The networks learned from bidmc and office, so those guard the code. The benchmark holds people out."""
    networks = {record.person: shipped_weights("ppg") for record in pulse_waves()}
    finger, rest, stroop = map(float, pulses.detection_row(pulses.detectors(networks)["stressml"])[:3])
    assert (finger > 98.2, rest > 97.5, stroop > 92) == (True, True, True)
    *_, rate_right, _, rmssd_right = list(pulses.minute_rows(networks))[-1]
    assert (int(rate_right[:-1]) >= 90, int(rmssd_right[:-1]) >= 80) == (True, True)
    assert np.sum(np.abs(pulses.camera_errors_bpm()) <= 3) >= 9
