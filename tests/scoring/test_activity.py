"""Heart rates, exercise and long days: what the circumstances let a score say."""

import pickle

import numpy as np
import pytest

import stressml
from stressml import IBISeries, Recording, score_recordings
from stressml.datasets import simulate_beats, simulate_ppg
from stressml.evaluation._samples import Cutter
from stressml.quality._criteria import QualityCriteria
from stressml.quality._windows import own_baseline
from stressml.records import LazySignal
from stressml.records._exercise import bouts_bearing_on
from stressml.scoring._applicability import ApplicabilityDomain
from stressml.scoring._days import DistantSession, with_nearby_baselines
from stressml.windows import cut_windows

SURE = (0.99, 0.99)
FS = 16


def heart(rate_bpm, duration_s=60, **context):
    intervals_ms = np.random.default_rng(0).normal(60000 / rate_bpm, 8, round(duration_s * rate_bpm / 60))
    return IBISeries(intervals_ms, **context)


def wrist(duration_s=60, pedalling_s=(0, 0), rocking_g=0.05, noise_g=0.01, fs=FS):
    """Rocking across gravity, which the magnitude hardly shows."""
    times_s = np.arange(duration_s * fs) / fs
    axes = np.random.default_rng(1).normal(0, noise_g, (3, len(times_s))) + np.array([[0], [0], [1]])
    axes[0] += rocking_g * np.sin(2 * np.pi * 1.3 * times_s) * (np.digitize(times_s, pedalling_s) == 1)
    return Recording(np.linalg.norm(axes, axis=0), fs, "acc", axes=tuple(axes))


def doubt(window, range_bpm=(55, 118)):
    info = {"thresholds": {"rest": 0.2, "stress": 0.8}, "heart_rate_bpm": range_bpm}
    baseline = window.calibration and "calibration"
    return ApplicabilityDomain.of(info, 60, baseline, False).doubt_of_window(window, SURE)


class TestHeartRates:
    @pytest.mark.parametrize(
        ("window", "words"),
        [
            (heart(53), None),
            (heart(38, calibration=heart(37)), None),
            (heart(30), "missed beats"),
            (heart(115), "nothing tells fright from an infant"),
            (heart(120, movement=wrist()), None),
            (heart(120, movement=wrist(noise_g=0.16)), "is moving"),
            (heart(120, movement=Recording(np.zeros(960), FS, "acc")), "nothing tells"),
            (heart(150, movement=wrist()), "an infant's heart is as fast"),
            (heart(150, calibration=heart(70)), None),
            (heart(180, calibration=heart(70)), "doubled beats"),
            (heart(116, calibration=heart(115)), "an infant"),
            (heart(120, calibration=heart(115), movement=wrist()), "the calibration's 115 bpm"),
            (heart(80, calibration=heart(75, movement=wrist(60, (0, 60)))), "so it is no rest"),
            (IBISeries([], start_s=0, stop_s=60), None),
        ],
    )
    def test_a_rate_is_judged_by_its_evidence(self, window, words):
        assert words in doubt(window) if words else doubt(window) is None

    def test_a_model_of_infants_keeps_to_its_own_range(self):
        assert doubt(heart(150), (110, 180)) is None
        assert "outside the 110 to 180" in doubt(heart(60), (110, 180))

    def test_an_own_baseline_is_evidence_too(self):
        assert (
            score_recordings(None, [heart(70, 180), heart(125, 180)], baseline="own")[1].verdict == "stress"
        )
        infant = score_recordings(None, [heart(115, 180), heart(150, 180)], baseline="own")
        assert all("infant" in score.unsure_reason for score in infant)

    def test_the_slowest_preterm_infant_is_unsure(self, data):
        ecg = stressml.read_recording(data / "preterm/infant2_segment1_ecg.txt", kind="ecg", fs=500)
        for score in score_recordings(None, [ecg, ecg.crop(60, 120).replace(calibration=ecg.crop(0, 60))]):
            assert {window.verdict for window in score.timeline} == {"unsure"}
            assert "infant" in score.unsure_reason


class TestBouts:
    @pytest.mark.parametrize("fs", [12.5, 32, 51.2])
    def test_a_bout_is_found_where_it_is(self, fs):
        (bout,) = bouts_bearing_on(wrist(1500, (900, 1200), fs=fs), 0, 1500)
        assert bout == pytest.approx((900, 1200), abs=12)

    def test_gestures_and_the_pulse_are_no_exercise(self):
        assert not bouts_bearing_on(wrist(3600, noise_g=0.15), 0, 3600)
        assert not bouts_bearing_on(wrist(300, (0, 300), rocking_g=0.001, noise_g=0.0002), 0, 300)

    @pytest.mark.parametrize("every_s", [1.5, 2.1, 2.5])
    def test_answering_at_an_even_pace_is_no_exercise(self, every_s):
        axes = np.array(wrist(300).axes)
        turns = 2 * np.pi * np.arange(300 * FS) / FS / every_s
        axes[0] += 0.08 * np.sin(turns) + 0.04 * np.sin(2 * turns) + 0.02 * np.sin(3 * turns)
        assert not bouts_bearing_on(
            Recording(np.linalg.norm(axes, axis=0), FS, "acc", axes=tuple(axes)), 0, 300
        )

    def test_a_real_stroop_test_is_no_exercise(self, data):
        part = stressml.read_recording(data / "hongn/S03.zip", start_s=552, stop_s=656)
        assert not bouts_bearing_on(part.movement, 552, 656)

    def test_a_crop_remembers_through_shifts_and_storage(self):
        part = wrist(1200, (100, 400)).crop(450, 1200).crop(500, 560)
        (bout,) = bouts_bearing_on(pickle.loads(pickle.dumps(part)).replace(start_s=0), 0, 60)
        assert bout == pytest.approx((-400, -100), abs=12)
        assert part.replace(signal=np.ones(5)).exercise_s is None

    def test_a_crop_reads_only_its_surroundings(self):
        asked = []

        def read(first, stop):
            asked.append(stop - first)
            return np.ones(stop - first)

        day = LazySignal(read, 0, 86400 * FS)
        assert Recording(day, FS, "acc", axes=(day,) * 3).crop(40000, 40060).exercise_s == ()
        assert 0 < sum(asked) < 3 * 3600 * FS

    def test_a_recording_stored_without_axes_is_cropped(self):
        old = Recording(np.ones(960), FS, "acc")
        del vars(old)["axes"], vars(old)["exercise_s"]
        assert pickle.loads(pickle.dumps(old)).crop(0, 30).axes == ()


def states(timeline):
    """One letter a window: eXercise, Recovery, or neither."""
    return "".join(
        "x" if w.reason_kind == "exercise" else "r" if "recovery" in (w.unsure_reason or "") else "."
        for w in timeline
    )


@pytest.fixture(scope="module")
def ride():
    """Four minutes of sitting, four of pedalling, and twelve of sitting."""
    return heart(100, 1200, movement=wrist(1200, (245, 470)))


RIDE = "...." + "xxxx" + "r" * 10 + ".."


class TestExercise:
    def test_it_gets_a_reason_and_its_recovery_is_unsure(self, ride):
        (score,) = score_recordings("general", [ride])
        assert states(score.timeline) == RIDE
        assert [window.p_stress is None for window in score.timeline] == [state == "x" for state in RIDE]
        assert {window.verdict for window in score.timeline[8:18]} == {"unsure"}
        assert (score.verdict, score.unsure_reason.kind) == ("unsure", "exercise")

    def test_it_counts_before_the_start_of_a_files_part(self, tmp_path):
        ppg = simulate_ppg(simulate_beats(400, 95), 400, 32)
        columns = np.c_[np.arange(len(ppg)) / 32, ppg, np.transpose(wrist(400, (0, 200), fs=32).axes)]
        header = "time_s,ppg,acc_x_g,acc_y_g,acc_z_g"
        np.savetxt(path := tmp_path / "a.csv", columns, "%.5f", ",", header=header, comments="")
        parts = [stressml.read_recording(path, start_s=start_s, stop_s=start_s + 60) for start_s in (60, 300)]
        during, after = score_recordings("general", parts)
        assert (during.p_stress, during.reason_kind) == (None, "exercise")
        assert (after.verdict, states(after.timeline)) == ("unsure", "r")

    @pytest.mark.parametrize("start_s", [0, 480])
    def test_a_stream_says_the_same(self, ride, start_s):
        live = stressml.LiveScorer("general", kind="ibi")
        windows = [w for t in range(start_s, 1200, 100) for w in live.push(ride.crop(t, t + 110))]
        assert states(windows + live.finish()) == RIDE[start_s // 60 :]

    def test_neither_is_a_baseline_or_trained_on(self, ride):
        (baseline,) = own_baseline([ride], 60, QualityCriteria()).recordings
        cutter = Cutter(stressml.BeatDetector(), QualityCriteria(), 60, None, False)
        trained = cutter.cut({0: ride}, np.array(["a"])).records
        assert [round(window.start_s / 60) for window in trained] == [0, 1, 2, 3, 18, 19]
        assert not [window for window in baseline if 200 < window.start_s < 1060]
        (score,) = score_recordings(None, [ride.crop(300, 900)], baseline="own")
        assert score.reason_kind == "exercise"


@pytest.fixture(scope="module")
def day():
    """Three hours asleep, then three awake with ten tense minutes."""
    parts = [(55, 10800), (80, 9000), (105, 600), (80, 1200)]
    return IBISeries(np.concatenate([heart(*part).intervals_ms for part in parts]))


class TestLongRecordings:
    @pytest.mark.parametrize("model", ["general", "calibrated", "session"])
    def test_without_movement_nothing_is_stress(self, day, model):
        (score,) = score_recordings(model, [day.replace(calibration=heart(60))], step_s=900)
        tense = score.timeline[22]
        assert (tense.label, tense.verdict) == ("stress", "unsure")
        assert tense.p_stress > 0.7
        assert "stress" not in {window.verdict for window in score.timeline}
        assert "no movement signal" in tense.unsure_reason
        assert score.unsure_reason == tense.unsure_reason
        assert any("daily stress labels" in warning for warning in score.warnings)

    def test_nor_live_once_four_hours_have_passed(self):
        live, intervals_ms = (
            stressml.LiveScorer("general", kind="ibi", step_s=3000),
            heart(100, 18100).intervals_ms,
        )
        windows = [window for part in np.array_split(intervals_ms, 30) for window in live.push(part)]
        assert [window.verdict for window in windows] == ["stress"] * 5 + ["unsure"] * 2

    def test_with_movement_the_night_is_no_yardstick_for_the_day(self, day):
        (score,) = score_recordings("session", [day.replace(movement=wrist(21600))], step_s=600)
        assert [i for i, window in enumerate(score.timeline) if window.verdict == "stress"] == [33]

    def test_a_baseline_is_still_near_and_of_bounded_size(self):
        axes = np.hstack([wrist(9000).axes, wrist(18000, noise_g=0.16).axes])
        movement = Recording(np.linalg.norm(axes, axis=0), FS, "acc")
        windows = cut_windows(heart(70, 27000, movement=movement), 60, 120)
        given = with_nearby_baselines(windows, stressml.records.Session(()), lambda _: True)
        starts_s = [window.start_s for slot in given[70].calibration.recordings for window in slot]
        assert (min(starts_s), max(starts_s), len(starts_s)) == pytest.approx((1200, 8880, 39), abs=1)
        assert isinstance(given[-1].calibration, DistantSession)


@pytest.mark.parametrize("kind", ["ppg", "eda"])
def test_real_pedalling_shows_whichever_signal_is_read(data, kind):
    part = stressml.read_recording(data / "hongn/cycling/f02.zip", kind=kind, start_s=900, stop_s=960)
    assert bouts_bearing_on(part.movement, 900, 960)[0][0] < 600
