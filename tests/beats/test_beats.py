import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from recipes import reference
from recipes.distractors import babble
from stressml import (
    BeatDetector,
    Recording,
    StressMLError,
    StressMLWarning,
    UnusableRecordingError,
    load_model,
    make_stress_pipeline,
    read_recording,
    save_model,
    score_recordings,
)
from stressml.beats import detect_r_peaks, detect_s1
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg

BEATS = simulate_beats(59.5)
SIMULATORS = {"ecg": simulate_ecg, "pcg": simulate_pcg}


def f1(found, true, tolerance_s):
    return 2 * len(reference.matches(found, true, tolerance_s)) / (len(found) + len(true))


@pytest.mark.parametrize("method", ["default", "pan_tompkins", "wavelet"])
@pytest.mark.parametrize("fs", [100, 128, 257.3, 500, 2000])
def test_r_times_are_finer_than_a_sample(method, fs):
    found = detect_r_peaks(simulate_ecg(BEATS, 60, fs, noise=0.01), fs, method=method)
    np.testing.assert_allclose(found, BEATS, atol=0.0015)


@given(st.sampled_from([-1e6, -1, 1e-9, 3e4]), st.floats(-1e4, 1e4))
def test_gain_offset_and_polarity_change_nothing(gain, offset):
    ecg = simulate_ecg(BEATS, 20, 250)
    np.testing.assert_allclose(
        detect_r_peaks(gain * (ecg + offset), 250), detect_r_peaks(ecg, 250), atol=1e-5
    )


@pytest.mark.parametrize("rate_bpm", [32, 45, 110, 160, 220])
def test_slow_hearts_and_infants(rate_bpm):
    beats = simulate_beats(59.5, rate_bpm, lf_ms=1000 / rate_bpm, hf_ms=1000 / rate_bpm)
    assert f1(detect_r_peaks(simulate_ecg(beats, 60, 250), 250), beats, 0.005) == 1


@pytest.mark.parametrize("method", ["default", "pan_tompkins", "wavelet"])
@pytest.mark.parametrize(("fs", "mains_hz"), [(128, 60), (250, 50), (500, 60)])
def test_mains_hum_as_tall_as_the_beats(method, fs, mains_hz):
    ecg = simulate_ecg(BEATS, 60, fs) + np.sin(2 * np.pi * mains_hz * np.arange(60 * fs) / fs)
    assert f1(detect_r_peaks(ecg, fs, method=method), BEATS, 0.004) > 0.98


@pytest.mark.parametrize("kind", SIMULATORS)
@pytest.mark.parametrize("reason", ["missing", "flat", "clipped"])
def test_defects_become_gaps(kind, reason):
    signal = SIMULATORS[kind](BEATS, 60, 500)
    signal[10000:11000] = {"missing": np.nan, "flat": 0.3, "clipped": 4}[reason]
    series = BeatDetector().transform([Recording(signal, 500, kind)])[0]
    assert [(s.start_s, s.stop_s, s.reason) for s in series.stretches if s.reason] == [(20, 22, reason)]
    assert series.gap_before.sum() == 1
    outside = BEATS[(BEATS < 19.8) | (BEATS > 22.2)] + (0.06 if kind == "pcg" else 0)
    assert f1(series.beat_times_s, outside, 0.03) > 0.99
    assert series.intervals_ms.max() < 1000 * np.diff(BEATS).max() + 5


def test_clipped_r_waves_and_a_noise_free_baseline_are_no_defects():
    spikes = np.convolve(np.bincount((BEATS * 500).astype(int), minlength=30000), np.hanning(21), "same")
    for ecg in np.minimum(simulate_ecg(BEATS, 60, 500), 0.6), spikes:
        series = BeatDetector().transform([Recording(ecg, 500, "ecg")])[0]
        assert (series.n_intervals, series.gap_before.sum()) == (len(BEATS) - 1, 0)


@pytest.mark.parametrize(
    "signal", [[], [1.0], [1.0, 2.0, 0.0], np.zeros(5000), np.full(5000, np.nan), np.full(99, np.inf)]
)
def test_empty_signals_have_no_beats(signal):
    for method in "default", "pan_tompkins", "wavelet":
        assert len(detect_r_peaks(signal, 500, method=method)) == 0
    assert len(detect_s1(signal, 500)) == len(detect_s1(signal, 500, [])) == 0


@pytest.mark.parametrize("kind", SIMULATORS)
def test_block_seams_lose_and_double_nothing(kind):
    beats = simulate_beats(899.5)
    beats += 300 - beats[np.abs(beats - 300).argmin()] - (0.06 if kind == "pcg" else 0)
    beats = beats[(beats > 0.2) & (beats < 899.5)]
    series = BeatDetector().transform([Recording(SIMULATORS[kind](beats, 900, 256), 256, kind)])[0]
    np.testing.assert_allclose(series.intervals_ms, 1000 * np.diff(beats), atol=3)


@pytest.mark.parametrize("fs", [256, 1000, 4000, 44100])
@pytest.mark.parametrize("gated", [False, True])
def test_s1_intervals_at_any_rate(fs, gated):
    found = detect_s1(simulate_pcg(BEATS, 60, fs), fs, BEATS if gated else None)
    np.testing.assert_allclose(found, BEATS + 0.06, atol=0.025)
    np.testing.assert_allclose(np.diff(found), np.diff(BEATS), atol=0.002)


def test_gating_reads_the_sound_and_does_not_copy_the_r_peaks(rng):
    found = detect_s1(simulate_pcg(BEATS, 60, 1000), 1000, BEATS + rng.uniform(-0.008, 0.008, len(BEATS)))
    np.testing.assert_allclose(np.diff(found), np.diff(BEATS), atol=0.001)
    with pytest.raises(StressMLError, match="seconds"):
        detect_s1(np.zeros(60000), 1000, BEATS * 1000)


def test_s1_follows_a_drifting_rate():
    beats = np.cumsum(np.linspace(1.15, 0.45, 370))
    parts = [beats[beats // 30 == k] for k in range(10)]
    pcg = np.array(
        [simulate_pcg(part, 300, 1000, noise=0.01, random_state=k) for k, part in enumerate(parts)]
    )
    assert f1(detect_s1(pcg.sum(axis=0), 1000), beats + 0.06, 0.04) > 0.995


@pytest.mark.parametrize("kind", SIMULATORS)
@pytest.mark.parametrize("what", ["noise", "silence", "speech", "breathing", "wrong channel"])
def test_no_heart_no_beats(kind, what, rng):
    signal = {
        "noise": rng.normal(size=60000),
        "silence": np.zeros(60000),
        "speech": babble(60000, 1000, rng),
        "breathing": np.sin(np.arange(60000) / 600) + 0.01 * rng.normal(size=60000),
        "wrong channel": SIMULATORS["pcg" if kind == "ecg" else "ecg"](BEATS, 60, 1000),
    }[what]
    with pytest.raises(UnusableRecordingError, match=r"x\.wav: has no usable .* for \d+ s"):
        BeatDetector().transform([Recording(signal, 1000, kind, source="x.wav")])


def test_a_poor_ecg_does_not_spoil_its_heart_sound(rng):
    noise = Recording(rng.normal(size=30000), 500, "ecg")
    series = BeatDetector().transform([Recording(simulate_pcg(BEATS, 60, 500), 500, "pcg", ecg=noise)])[0]
    assert series.n_intervals == len(BEATS) - 1
    assert "too poor to gate" in series.notes[-1]


def test_in_a_batch_the_others_get_their_scores(cohort, rng, tmp_path):
    pipeline = make_stress_pipeline("method2-no-emd").fit(cohort.X, cohort.y)
    batch = [
        Recording(rng.normal(size=30000), 500, "pcg"),
        Recording(simulate_pcg(BEATS, 60, 500), 500, "pcg"),
    ]
    bad, good = score_recordings(pipeline, batch)
    assert (bad.label, bad.p_stress, bad.is_error) == (None, None, False)
    assert "no usable heart sounds" in bad.reason
    assert good.quality > 0.8
    with pytest.warns(StressMLWarning, match="means nothing"):
        assert pipeline.predict_proba(batch)[1, 1] == pytest.approx(good.p_stress)
    save_model(pipeline, tmp_path / "m.skops")
    with pytest.raises(UnusableRecordingError):
        load_model(tmp_path / "m.skops").predict_proba(batch)


def test_the_beats_command_writes_what_can_be_read_back(cli, tmp_path):
    pcg = simulate_pcg(BEATS, 60, 2000) / 3
    pcg[40000:46000] = 0
    soundfile.write(wav := tmp_path / "heart.wav", pcg, 2000)
    found = cli("beats --format json --plot", tmp_path / "beats.png", wav).json
    assert found["intervals_ms"].count(None) == 1
    assert (tmp_path / "beats.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "beats.csv").write_text(cli("beats --format csv", wav).out)
    again = read_recording(tmp_path / "beats.csv")
    np.testing.assert_allclose(again.beat_times_s, found["beat_times_s"], atol=1e-5)
    assert again.gap_before.sum() == 1


def test_shipped_networks_on_real_recordings(data):
    """The networks learned from these sets, so this guards the code. benchmarks/beats.py measures accuracy."""
    for record in reference.mitdb()[::6]:
        assert f1(detect_r_peaks(record.leads[0], record.fs), record.beats_s, 0.15) > 0.995
    sounds = [r for r in reference.heart_sounds() if r.is_normal and len(r.s1_s) > 20]
    assert np.median([f1(detect_s1(r.signal, r.fs), r.s1_s, 0.06) for r in sounds]) > 0.97


def test_preterm_infants(data):
    for path in (data / "preterm").glob("*segment?_ecg.txt"):
        fs = 250 if path.name.startswith("infant1") else 500
        second_opinion = np.loadtxt(str(path).replace("_ecg.txt", "_locmax_ecg.txt")) / fs
        assert f1(detect_r_peaks(np.loadtxt(path), fs), second_opinion, 0.05) > 0.99


def test_eegmat_has_no_doubled_beats_and_three_files_without_ecg(data):
    declined = []
    for path in sorted((data / "eegmat").glob("*.edf")):
        try:
            intervals_ms = BeatDetector().transform([read_recording(path)])[0].intervals_ms
        except UnusableRecordingError:
            declined.append(path.stem)
        else:
            assert intervals_ms.min() > max(380, 0.55 * np.median(intervals_ms))
    assert declined == ["Subject02_1", "Subject20_2", "Subject35_2"]


def with_tall_t_waves(rate_bpm, height, lag_s):
    beats_s, times_s = simulate_beats(30, rate_bpm), np.arange(7500) / 250
    t_waves = height * np.exp(-0.5 * ((times_s[:, None] - beats_s - lag_s) / 0.028) ** 2).sum(axis=1)
    return beats_s, simulate_ecg(beats_s, 30, 250) + t_waves


@pytest.mark.parametrize("shape", [(72, 3.2, 0.27), (55, -2.5, 0.32), (90, 2, 0.24)])
def test_tall_t_waves_are_no_beats(shape):
    beats_s, ecg = with_tall_t_waves(*shape)
    assert len(detect_r_peaks(ecg, 250)) == len(beats_s)
    kept_s = BeatDetector().detect(Recording(ecg, 250, "ecg")).times_s
    assert np.all(np.abs(kept_s[:, None] - beats_s).min(axis=1) < 0.01)


def test_tall_t_waves_leave_a_resting_ecg_usable():
    beats_s, ecg = with_tall_t_waves(72, 3.2, 0.27)
    (series,) = BeatDetector(kind="ecg", fs=250).transform([ecg])
    assert series.intervals_ms.mean() == pytest.approx(1000 * np.diff(beats_s).mean(), abs=1)
