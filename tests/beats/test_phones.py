import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

from benchmarks.phones import pascal_scores
from recipes.distractors import babble, clicks, knocks, music
from recipes.phones import gain_control, handling_noise, lossy_codec
from recipes.reference import matches
from stressml import BeatDetector, Recording, UnusableRecordingError, read_recording
from stressml.beats._networks import shipped_weights
from stressml.beats.pcg._states import segment, working_copy
from stressml.datasets import simulate_beats, simulate_pcg

FS = 2000
BEATS = simulate_beats(19.5)


def phone_heart(s1_s, s2_height, fs=FS, systole_s=0.32):
    """Sounds as high as a phone's microphone leaves them."""
    times_s = np.arange(round((s1_s[-1] + 0.6) * fs)) / fs

    def thumps(at_s, hz, width_s):
        lag_s = times_s[:, None] - at_s
        return (np.exp(-0.5 * (lag_s / width_s) ** 2) * np.cos(2 * np.pi * hz * lag_s)).sum(axis=1)

    hiss = 0.005 * np.random.default_rng(0).normal(size=len(times_s))
    return thumps(s1_s, 120, 0.014) + s2_height * thumps(s1_s + systole_s, 160, 0.009) + hiss


@pytest.mark.parametrize("s2_height", [0, 0.05, 0.15, 2])
def test_s2_may_be_missing_faint_or_loud(s2_height, tmp_path):
    s1_s = 0.4 + np.r_[0, np.cumsum(0.8688 + 0.025 * np.sin(np.arange(9) * 4 * np.pi / 9))]
    soundfile.write(path := tmp_path / "memo.wav", 0.06 * phone_heart(s1_s, s2_height, 8000), 8000)
    (series,) = BeatDetector().transform([read_recording(path)])
    np.testing.assert_allclose(series.beat_times_s, s1_s, atol=0.03)
    assert series.intervals_ms.mean() == pytest.approx(868.8, abs=0.5)


def test_a_faint_s2_costs_no_confidence():
    plain, faint = (
        segment(working_copy(phone_heart(BEATS, height), FS), shipped_weights("pcg")).confidence.mean()
        for height in (0.7, 0.05)
    )
    assert faint > max(0.85, plain - 0.05)


@pytest.mark.parametrize("systole_s", [0.23, 0.25, 0.27])
def test_s2_is_not_taken_for_s1_when_the_pauses_are_alike(systole_s):
    s1_s = simulate_beats(15, 120, lf_ms=8, hf_ms=8)
    found_s = segment(working_copy(phone_heart(s1_s, 1, FS, systole_s), FS), shipped_weights("pcg")).s1_s
    assert len(matches(found_s, s1_s, 0.05)) >= max(len(found_s), len(s1_s)) - 1


CHANGES = {
    "no low end": lambda pcg, rng: sosfilt(butter(2, 150, "high", fs=FS, output="sos"), pcg),
    "gain control": lambda pcg, rng: gain_control(pcg, FS, rng),
    "codec": lambda pcg, rng: lossy_codec(pcg, FS, rng),
    "handling": lambda pcg, rng: pcg + 0.5 * handling_noise(len(pcg), FS, rng),
    "voice": lambda pcg, rng: pcg + 0.2 * babble(len(pcg), FS, rng),
}


@pytest.mark.parametrize("change", CHANGES)
def test_beats_survive_a_phone(change, rng):
    pcg = CHANGES[change](simulate_pcg(BEATS, 20, FS, noise=0.01), rng)
    found_s = BeatDetector().transform([Recording(pcg, FS, "pcg")])[0].beat_times_s
    assert len(matches(found_s, BEATS + 0.06, 0.05)) >= max(len(found_s), len(BEATS)) - 2


@pytest.mark.parametrize("source", [babble, music, knocks, clicks])
def test_other_sounds_are_refused(source, rng):
    for _ in range(8):
        sound = source(10 * FS, FS, rng)
        sound += 0.02 * sound.std() * rng.normal(size=len(sound))
        with pytest.raises(UnusableRecordingError):
            BeatDetector().transform([Recording(sound, FS, "pcg")])


def test_real_phones(data):
    scores = pascal_scores()
    assert scores.n_hearts_with_beats >= 0.9 * scores.n_hearts
    assert scores.n_artifacts_with_beats <= 1
    assert scores.s1_f1 >= 0.75


@pytest.mark.xfail(strict=True, reason="S2 is taken for S1 where systole is the longer pause")
def test_s1_of_real_phones_reaches_its_target(data):
    assert pascal_scores().s1_f1 >= 0.9
