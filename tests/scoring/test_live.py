import tracemalloc

import numpy as np
import pytest

from stressml import IBISeries, LiveScorer, Recording, StressMLError, load_model, score_recordings
from stressml._support import jit
from stressml.datasets import simulate_beats, simulate_ecg, simulate_pcg, simulate_ppg

BEATS_S = simulate_beats(215)
INTERVALS_MS = 1000 * np.diff(BEATS_S)
SIGNALS = {
    "ecg": (simulate_ecg(BEATS_S, 215, 250), 250),
    "pcg": (simulate_pcg(BEATS_S, 215, 1000), 1000),
    "ppg": (simulate_ppg(BEATS_S, 215, 64), 64),
}


@pytest.fixture(scope="module")
def model():
    return load_model("general")


def pushed(live, values, size):
    windows = [w for first in range(0, len(values), size) for w in live.push(values[first : first + size])]
    return windows + live.finish()


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("step_s", [None, 10])
def test_intervals_give_what_score_gives(model, size, step_s):
    values = INTERVALS_MS.copy()
    values[[30, 100, 170]] = np.nan, 1700, 40000
    (score,) = score_recordings(model, [IBISeries(values)], step_s=step_s)
    found = pushed(LiveScorer(model, kind="ibi", step_s=step_s), values, size)
    assert [(w.verdict, w.reason) for w in found] == [(w.verdict, w.reason) for w in score.timeline]
    np.testing.assert_allclose(
        *(np.array([(*w[:2], *w[3:5]) for w in windows], float) for windows in (found, score.timeline)),
        atol=1e-9,
    )


@pytest.mark.parametrize("kind", SIGNALS)
def test_waveforms_do_too_in_pieces_of_any_size(model, kind):
    signal, fs = SIGNALS[kind]
    (score,) = score_recordings(model, [Recording(signal, fs, kind)])
    small, whole = (pushed(LiveScorer(model, kind=kind, fs=fs), signal, size) for size in (37, len(signal)))
    assert [w[:3] for w in small] == [w[:3] for w in whole] == [w[:3] for w in score.timeline]
    assert [w.p_stress for w in small] == pytest.approx([w.p_stress for w in whole], abs=1e-9)
    assert [w.p_stress for w in small] == pytest.approx([w.p_stress for w in score.timeline], abs=0.02)
    assert min(w.quality for w in small) > 0.9


def test_a_window_comes_within_five_seconds_and_a_poor_one_has_a_reason(model):
    signal, live = np.r_[SIGNALS["ecg"][0][:15000], np.zeros(16000)], LiveScorer(model, kind="ecg", fs=250)
    came = [(second + 1, w) for second in range(124) for w in live.push(signal[250 * second :][:250])]
    assert [(at_s, w.stop_s, w.verdict is None) for at_s, w in came] == [(63, 60, False), (123, 120, True)]
    assert came[1][1].reason


@pytest.mark.parametrize("kind", SIGNALS)
def test_the_signal_is_checked_within_ten_seconds(model, kind, rng):
    (signal, fs), checks = SIGNALS[kind], []
    for values in signal[: 9 * fs], rng.normal(size=9 * fs):
        live = LiveScorer(model, kind=kind, fs=fs)
        assert live.check_signal() is None
        live.push(values)
        checks.append(live.check_signal())
    assert [check.is_usable for check in checks] == [True, False]
    assert checks[0].heart_rate_bpm == pytest.approx(60000 / INTERVALS_MS[:10].mean(), abs=2)


def test_the_streams_start_as_calibration():
    series = IBISeries(INTERVALS_MS)
    (score,) = score_recordings("calibrated", [series.crop(90, 210).replace(calibration=series.crop(0, 90))])
    found = pushed(LiveScorer(kind="ibi", calibration_s=90), INTERVALS_MS, 5)
    assert [w.p_stress for w in found] == pytest.approx([w.p_stress for w in score.timeline])
    lost, *later = pushed(LiveScorer(kind="ibi", calibration_s=60), np.r_[59000, INTERVALS_MS], 5)
    assert ("cannot be the calibration" in lost.reason, later[0].start_s) == (True, 120)


def test_memory_is_flat(model, monkeypatch):
    # Or a loop is compiled whenever its time has added up, and the compiler's megabytes count as growth.
    monkeypatch.setattr(jit, "_MOST_INTERPRETED_S", 0)
    live, signal, held = LiveScorer(model, kind="ecg", fs=250), SIGNALS["ecg"][0], []
    live.push(signal)
    tracemalloc.start()
    for _ in range(6):
        live.push(signal)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < signal.nbytes


@pytest.mark.parametrize(
    ("options", "values", "cause"),
    [
        ({"kind": "ecg"}, [], "fs="),
        ({"kind": "ecg", "fs": 10}, [], "sampling rate"),
        ({"model": "calibrated", "kind": "ibi"}, [], "needs a calibration"),
        ({"model": "session", "kind": "ibi"}, [], "whole session"),
        ({"kind": "ibi", "calibration": IBISeries([800, 810])}, [], "only 2 usable"),
        ({"kind": "ibi"}, INTERVALS_MS / 1000, "not in ms"),
        ({"kind": "ibi"}, 500 + 200 * SIGNALS["ecg"][0][:3000], "ECG"),
    ],
)
def test_misuse(options, values, cause):
    with pytest.raises(StressMLError, match=cause):
        LiveScorer(**options).push(values)


def test_an_ecg_of_several_blocks_too(model):
    """At this length and rate, the second block would start between two points of the working grid."""
    signal = simulate_ecg(simulate_beats(500), 500, 360)[:-7]
    (score,) = score_recordings(model, [Recording(signal, 360, "ecg")])
    found = pushed(LiveScorer(model, kind="ecg", fs=360), signal, 5000)
    assert [w.p_stress for w in found] == pytest.approx([w.p_stress for w in score.timeline], abs=1e-3)
