import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import stressml
from stressml.capture import PLAN_FILE, Recorder, WriteError, new_subject, read_plan, write_plan
from stressml.capture._checks import as_event
from stressml.capture._rows import spans_of
from stressml.datasets import simulate_beats, simulate_ppg
from stressml.errors import StressMLError

MARKS = [
    {"time_s": 2, "name": "rest", "phase": "start"},
    {"time_s": 122, "name": "arithmetic", "phase": "start"},
    {"time_s": 242, "name": "recovery", "phase": "start"},
    {"time_s": 362, "phase": "end"},
]


def messages(beats_s):
    """One a second, with the intervals that ended in it."""
    found = [[second + 1, [], True] for second in range(int(beats_s[-1]) + 1)]
    for before_s, beat_s in pairwise(beats_s):
        found[int(beat_s)][1].append(1000 * (beat_s - before_s))
    return found


def stressed_beats(seed):
    parts = [np.diff(simulate_beats(123, bpm, random_state=seed + bpm)) for bpm in (64, 88, 66)]
    return np.cumsum(np.r_[0.3, *parts])


def guided(folder, seed, length_s=363, **options):
    recorder = Recorder(folder, "strap", phases=read_plan(), **options)
    marks = [mark for mark in MARKS if mark["time_s"] < length_s]
    recorder.add(beats=messages(stressed_beats(seed))[:length_s], events=marks)
    return recorder


def rows(folder):
    with (folder / "manifest.csv").open(encoding="utf-8") as file:
        return [
            [row[name] for name in ("task", "label", "role", "start", "stop")] for row in csv.DictReader(file)
        ]


def until(recorder, is_there):
    for _ in range(3000):
        if is_there(found := recorder.feedback()):
            return found
        recorder.add()
        time.sleep(0.02)
    raise AssertionError(found)


@pytest.mark.parametrize("fs", [44_100, 48_000, 2000])
def test_sound_keeps_its_low_band_and_its_gaps_whatever_the_pieces(tmp_path, rng, fs):
    def low(times_s):
        return sum(0.2 * np.sin(2 * np.pi * hz * times_s) for hz in (3, 40, 900))

    times_s = np.arange(3 * fs) / fs
    sound = low(times_s) + 0.2 * np.sin(2 * np.pi * 3960 * times_s) * (fs > 8000)
    recorder = Recorder(tmp_path, "microphone", fs=fs, settings={"autoGainControl": False})
    for first, stop in pairwise(sorted({0, 1, fs, 2 * fs, 3 * fs, *rng.integers(0, 3 * fs, 12).tolist()})):
        if not fs <= first < 2 * fs:
            first = first if first == 2 * fs else max(0, first - 5)
            recorder.add(samples=sound[first:stop], first_sample=first)
    recorder.close()
    saved, rate = soundfile.read(recorder.path)
    assert rate == min(fs, 4000) and len(saved) == 3 * rate
    assert np.array_equal(np.flatnonzero(np.isnan(saved)), np.arange(rate, 2 * rate))
    errors = (saved - low(np.arange(len(saved)) / rate)).reshape(3, -1)[::2, 30:-30]
    assert np.abs(errors).max() < 2e-4
    details = json.loads(next(tmp_path.glob("*.take.json")).read_text())
    assert (details["device_fs"], details["settings"]) == (fs, {"autoGainControl": False})


def test_frames_keep_their_times_and_a_half_written_row_is_left_out(tmp_path, rng):
    beats_s = simulate_beats(30, random_state=rng)
    wave, places = simulate_ppg(beats_s, 30, 300, random_state=rng), np.cumsum(rng.integers(7, 14, 850))
    frames = np.c_[places / 300, 200 - wave[places], 40 - wave[places], 0 * places]
    recorder = Recorder(tmp_path, "camera")
    recorder.add(frames=frames[:1])
    assert stressml.read_recording(recorder.path).kind == "ppg"
    recorder.add(frames=frames[:400])
    recorder.add(frames=frames[460:], events=[{"time_s": 20, "name": "cough"}])
    live = until(recorder, lambda found: found["is_usable"])
    assert live["heart_rate_bpm"] == pytest.approx(60 / np.diff(live["beats_s"]).mean(), abs=1)
    recorder.close()
    with recorder.path.open("a") as file:
        file.write("29.9,20")
    record = stressml.read_recording(recorder.path)
    lost_s = np.flatnonzero(np.isnan(record.signal))[-1] / record.fs
    assert lost_s == pytest.approx(frames[460, 0], abs=0.011) and record.events[0].time_s == 20
    series = stressml.BeatDetector().detect(record)
    delays_s = series.times_s - beats_s[np.searchsorted(beats_s, series.times_s + 0.1) - 1]
    assert series.n_intervals > 20 and np.std(delays_s) < 0.01


def test_frames_that_were_only_stamped_unevenly_keep_their_steady_clock(tmp_path, rng):
    wave = simulate_ppg(simulate_beats(20, random_state=rng), 20, 30, random_state=rng)
    times_s, recorder = 1 + np.arange(600) / 30 + rng.uniform(0, 0.02, 600), Recorder(tmp_path, "camera")
    recorder.add(frames=np.c_[times_s, 200 - wave, 0 * wave, 0 * wave])
    recorder.close()
    record = stressml.read_recording(recorder.path)
    grid_s = np.arange(len(record.signal)) / record.fs
    errors = [
        np.std(np.interp(1 + late_s + np.arange(9, 590) / 30, grid_s, record.signal) + wave[9:590])
        for late_s in np.arange(0, 0.02, 0.001)
    ]
    assert min(errors) < 0.03 * wave.std()


def test_a_straps_losses_are_gaps_on_the_takes_clock(tmp_path):
    beats_s = 20 + simulate_beats(120, random_state=0)
    sent, recorder = messages(beats_s), Recorder(tmp_path, "strap")
    sent[110][2] = False
    for number, first, stop in (0, 0, 50), (0, 0, 50), (2, 51, 80), (3, 90, None):
        recorder.add(beats=sent[first:stop], number=number)
    recorder.close()
    series = stressml.read_recording(recorder.path)
    assert series.times_s[series.gap_before] == pytest.approx([51.5, 90.5, 111.5], abs=0.8)
    is_kept = ~np.isin(beats_s[1:].astype(int), [50, *range(80, 90), 110])
    assert series.intervals_ms == pytest.approx(1000 * np.diff(beats_s)[is_kept], abs=1e-3)
    # Stamps come once a second, so they place a run of beats only roughly.
    assert series.times_s == pytest.approx(beats_s[1:][is_kept], abs=0.25)


def test_a_guided_test_is_scored_against_its_rest_live_and_from_the_file(tmp_path):
    recorder, sent = guided(tmp_path, 0, 124), messages(stressed_beats(0))
    recorder.add(beats=sent[124:190])
    window = until(recorder, lambda found: found["window"] and found["window"]["against_rest"])["window"]
    assert (window["start_s"], window["verdict"]) == (122, "stress")
    recorder.add(beats=sent[190:363], events=MARKS)
    rest, task, recovery = (result := recorder.stop())["phases"]
    assert rest["is_rest"] and task["verdict"] == "stress" != recovery["verdict"]
    beats_s = stressed_beats(0)
    before, during = (60 / np.diff(beats_s[(beats_s > s) & (beats_s < s + 120)]).mean() for s in (2, 122))
    assert task["heart_rate_change_bpm"] == pytest.approx(during - before, abs=0.3)
    assert "no diagnosis" in result["notes"][-1] and "Heart sounds" not in str(result)
    assert rows(tmp_path) == [
        ["rest calibration", "", "calibration", "2", "62"],
        ["rest", "rest", "", "62", "122"],
        ["arithmetic 1", "stress", "", "122", "182"],
        ["arithmetic 2", "stress", "", "182", "242"],
        ["recovery", "", "unlabelled", "242", "362"],
    ]
    scores = stressml.score_recordings(None, stressml.manifests.read_samples(tmp_path))
    assert task["p_stress"] == pytest.approx((scores[1].p_stress + scores[2].p_stress) / 2)
    events = stressml.read_recording(recorder.path).events
    assert [(e.name, e.duration_s) for e in events] == [("rest", 120), ("arithmetic", 120), ("recovery", 120)]


def test_a_folder_of_whole_and_broken_off_takes_is_a_study(tmp_path):
    guided(tmp_path, 0, 50).close()
    assert len(stressml.manifests.read_samples(tmp_path)) == 1
    for seed, length_s in enumerate([1, 63, 130, *[363] * 7], 1):
        guided(tmp_path, seed, length_s).close()
    guided(tmp_path, 20, subject="p011").close()
    for label in None, "rest":
        plain = Recorder(tmp_path, "strap", subject="P011", label=label)
        plain.add(beats=messages(simulate_beats(70, random_state=len(label or ""))))
        plain.close()
        assert bool(plain.manifest_problem) == bool(label)
    data = stressml.read_manifest(tmp_path)
    assert (len(set(data.groups)), list(np.bincount(data.y))) == (8, [9, 16])
    assert all(x.calibration.source == x.source and x.calibration.stop_s <= x.start_s for x in data.X)
    assert len(stressml.manifests.read_samples(tmp_path, every_row=True)) == len(rows(tmp_path))
    assert len(stressml.manifests.list_recordings(tmp_path).recordings) == 14
    tasks = stressml.read_manifest(tmp_path, label_column="task", any_labels=True).labels
    assert tasks == ("rest calibration", "rest", "arithmetic 1", "arithmetic 2", "recovery")


def test_names_stay_in_the_folder_and_nothing_is_overwritten(tmp_path):
    folder, codes = tmp_path / "lab", ["a/../../Record", "a/../../Record", "名", None, None]
    recorders = [Recorder(folder, "strap", subject=code) for code in codes]
    assert [recorder.subject for recorder in recorders[3:]] == ["P001", "P002"] and not folder.exists()
    for number, recorder in enumerate(recorders[:4]):
        recorder.add(beats=[[1, [800 + number], None]])
    assert recorders[4].stop()["phases"] == [] and new_subject(folder) == "P002"
    assert [each.subject for each in stressml.manifests.read_samples(folder)] == [*codes[:3], "P001"]
    assert len(os.listdir(folder)) == 9 and os.listdir(tmp_path) == ["lab"]
    assert "record" not in str(os.listdir(folder)).lower()
    for recorder in recorders:
        recorder.close()
    for code in "=1+1", "a\0", "x" * 61, 7:
        with pytest.raises(StressMLError, match="code must"):
            Recorder(folder, "strap", subject=code)


@pytest.mark.parametrize(
    ("source", "piece", "cause"),
    [
        ("microphone", {"samples": [0, np.nan]}, "finite"),
        ("microphone", {"samples": [0], "first_sample": 10**9}, "over an hour"),
        ("microphone", {"samples": [0], "number": 3}, "first_sample"),
        ("microphone", {"beats": []}, "gives samples"),
        ("camera", {"frames": [[0, 1, 2]]}, "four finite"),
        ("camera", {"frames": [[1, 1, 2, 3], [0, 1, 2, 3]]}, "go back"),
        ("strap", {"beats": [[1, [0.8], None]]}, "like seconds"),
        ("strap", {"beats": [[1, ["800"], None]]}, "must be a number"),
        ("strap", {"beats": [[1, [800], None]], "events": [{"name": "x"}]}, "time_s"),
    ],
)
def test_a_bad_piece_is_refused_and_leaves_nothing(tmp_path, source, piece, cause):
    recorder = Recorder(tmp_path, source, fs=8000)
    with pytest.raises(StressMLError, match=cause):
        recorder.add(**piece)
    recorder.close()
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("source", "piece", "advice"),
    [
        ("microphone", {"samples": np.zeros(9000)}, "silent"),
        ("microphone", {"samples": np.tile([1, -1], 900)}, "too loud"),
        ("camera", {"frames": [[0, 90, 100, 80]]}, "No finger"),
        ("camera", {"frames": [[i / 10, 200, 30, 9] for i in range(9)]}, "only 10 pictures"),
        ("strap", {"beats": [[1, [], False]]}, "no contact"),
        ("strap", {"beats": [[1, [], None], [6, [], None]]}, "no beat intervals"),
        ("strap", {"time_s": 6}, "Nothing is arriving"),
    ],
)
def test_a_plain_fault_is_named_at_once(source, piece, advice):
    recorder = Recorder(None, source, fs=8000)
    recorder.add(**piece)
    assert advice in recorder.feedback()["advice"] and recorder.feedback()["is_usable"] is False
    recorder.close()


@contextmanager
def files_of_at_most(n_bytes):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_is_said_and_the_recording_can_go_on(tmp_path, rng):
    recorder, sound = Recorder(tmp_path, "microphone", fs=4000), rng.normal(size=(2, 4000)).astype("f4")
    with files_of_at_most(5000), pytest.raises(WriteError, match="disk is full"):
        recorder.add(samples=sound[0], number=0)
    assert not os.listdir(tmp_path)
    recorder.add(samples=sound[0], number=0)
    with files_of_at_most(20_001), pytest.raises(WriteError, match="disk is full"):
        recorder.add(samples=sound[1], number=1)
    assert np.array_equal(stressml.read_recording(recorder.path).signal, sound[0])
    recorder.add(samples=sound[1], number=1)
    recorder.close()
    assert np.array_equal(stressml.read_recording(recorder.path).signal, sound.ravel())


def test_a_recording_that_is_left_ends_by_itself(tmp_path, monkeypatch):
    clock = SimpleNamespace(now_s=0, monotonic=lambda: clock.now_s, sleep=time.sleep)
    monkeypatch.setattr("stressml.capture._recorder.time", clock)
    recorder = Recorder(tmp_path, "strap", idle_s=0.3)
    recorder.add(beats=[[1, [800], None]])
    clock.now_s = 0.4
    for _ in range(3000):
        if recorder.is_ended:
            break
        time.sleep(0.01)
    with pytest.raises(StressMLError, match="has ended"):
        recorder.add()
    assert stressml.read_recording(recorder.path).n_intervals == 1


_ENDLESS = """
import sys, numpy, stressml
recorder = stressml.capture.Recorder(sys.argv[1], "microphone", fs=4000, phases=stressml.capture.read_plan())
for second in range(3000):
    marks = [{"time_s": 2, "name": "rest", "phase": "start"}] * (second == 2)
    recorder.add(samples=numpy.full(4000, second), events=marks)
    print(second + 1, flush=True)
"""


@pytest.mark.skipif(os.name == "nt", reason="needs SIGKILL")
def test_a_killed_program_leaves_all_that_it_had_taken(tmp_path):
    with subprocess.Popen([sys.executable, "-c", _ENDLESS, tmp_path], stdout=subprocess.PIPE) as program:
        try:
            while (taken_s := int(program.stdout.readline())) < 100:
                assert stressml.read_recording(next(tmp_path.glob("*.wav"))).stop_s >= taken_s
        finally:
            program.send_signal(signal.SIGKILL)
        taken_s = max([taken_s, *map(int, program.stdout.read().split())])
    (rest,) = stressml.manifests.read_samples(tmp_path)
    assert (rest.start_s, rest.calibration.stop_s) == (62, 62) and rest.stop_s >= taken_s
    assert np.array_equal(np.asarray(rest.signal)[::4000], np.arange(62, rest.stop_s))


def test_a_laboratorys_plan_is_kept_and_checked(tmp_path):
    assert [phase["duration_s"] for phase in read_plan(tmp_path)] == [120] * 3
    write_plan(tmp_path, [{"name": "Kälte", "duration_s": 90, "text": 'Say "now" \\ 🙂', "label": "stress"}])
    assert read_plan(tmp_path)[0]["text"] == 'Say "now" \\ 🙂'
    text = (tmp_path / PLAN_FILE).read_text("utf-8")
    for old, new, cause in (
        ("= 1", "= 2", "format_version"),
        ("90", "-1", "duration_s"),
        ("label", "lable", "label"),
    ):
        (tmp_path / PLAN_FILE).write_text(text.replace(old, new), "utf-8")
        with pytest.raises(StressMLError, match=f"{PLAN_FILE}.*{cause}"):
            read_plan(tmp_path)


@pytest.mark.parametrize("kind", ["strap", "strap without contact", "camera"])
def test_a_table_saved_again_keeps_its_gaps_and_events(tmp_path, kind):
    recorder = Recorder(tmp_path, kind.split()[0])
    if kind == "camera":
        times_s = np.delete(np.arange(300), range(100, 130)) / 30
        red = 200 + np.sin(7.5 * times_s)
        recorder.add(frames=np.c_[times_s, red, red / 10, 0 * red], events=MARKS[:1])
    else:
        contacts = [not 10 < i < 15 if kind == "strap" else None for i in range(30)]
        sent = [[0.8 * i + 1, [800.25 + i % 3], contact] for i, contact in enumerate(contacts)]
        recorder.add(beats=[*sent, [25, [], contacts[-1]]], events=MARKS[:1])
    recorder.close()
    text, original = recorder.path.read_text(), stressml.read_recording(recorder.path)
    assert original.events
    for saved in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace(",", ";").replace(".", ",").encode(),
        text.replace(",", "\t").upper().encode("utf-16"),
    ):
        recorder.path.write_bytes(saved)
        again = stressml.read_recording(recorder.path)
        assert (again.events, again.notes) == (original.events, original.notes)
        for name in ["signal"] if kind == "camera" else ["intervals_ms", "times_s", "gap_before"]:
            np.testing.assert_allclose(getattr(again, name), getattr(original, name))
    recorder.path.write_text(text + "26,8")
    cut = stressml.read_recording(recorder.path)
    assert (cut.stop_s, cut.notes[:-1]) == (original.stop_s, original.notes) and "last line" in cut.notes[-1]


@pytest.mark.parametrize("length_s", [1, 30.5, 120])
def test_a_phase_keeps_its_length_whenever_it_starts(length_s):
    # A browser's clock ticks in tenths of a millisecond, so every tenth start is a tie for the rounding.
    for start_s in np.arange(0, 3, 0.0007).round(4).tolist():
        marks = [("rest", start_s, "start"), ("rest", start_s + length_s, "end")]
        events = [as_event(dict(zip(("name", "time_s", "phase"), mark))) for mark in marks]
        assert [(span.name, span.length_s) for span in spans_of(events, [], 200.0, None)] == [
            ("rest", length_s)
        ]


@contextmanager
def locked(manifest, how="writing", n_times=10**6):
    """Hold a file as Excel does on Windows."""
    left, replace, opened = iter(range(n_times)), os.replace, Path.open

    def refuse(path):
        if Path(path) == manifest and next(left, None) is not None:
            raise PermissionError(13, "Permission denied", str(path))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stressml._support.files._RETRY_WAITS_S", (0,) * 7)
        patch.setattr(os, "replace", lambda old, new: refuse(new) or replace(old, new))
        if how == "reading":
            patch.setattr(
                Path, "open", lambda path, *more, **named: refuse(path) or opened(path, *more, **named)
            )
        yield


@pytest.fixture
def whole_rows(tmp_path):
    guided(tmp_path / "unlocked", 0).close()
    return rows(tmp_path / "unlocked")


@pytest.mark.parametrize(("how", "n_times"), [("writing", 1), ("writing", 8), ("reading", 2)])
def test_a_brief_lock_costs_no_label(tmp_path, whole_rows, how, n_times):
    recorder = guided(tmp_path, 0, 130)
    with locked(tmp_path / "manifest.csv", how, n_times):
        recorder.add(beats=messages(stressed_beats(0))[130:363], events=MARKS)
        recorder.close()
    assert rows(tmp_path) == whole_rows and recorder.manifest_problem is None
    assert stressml.capture.waiting_readings(tmp_path) == []


@pytest.mark.parametrize("how", ["writing", "reading"])
def test_rows_wait_with_their_labels_while_the_manifest_is_locked(tmp_path, whole_rows, how):
    capture, recorder = stressml.capture, guided(folder := tmp_path / "lab", 0, 130)
    before = rows(folder)
    with locked(folder / "manifest.csv", how):
        recorder.add(beats=messages(stressed_beats(0))[130:363], events=MARKS)
        # This is all that a program leaves that is ended now.
        shutil.copytree(folder, left := tmp_path / "left")
        assert capture.waiting_readings(folder) == []
        assert "Close it in Excel" in recorder.stop()["notes"][0]
        with pytest.raises(StressMLError, match=r"manifest\.csv.*Close it in Excel"):
            capture.add_waiting_rows(folder)
    for place in folder, left:
        assert rows(place) == before and capture.waiting_readings(place) == [place / recorder.path.name]
        assert capture.add_waiting_rows(place) == []
        assert rows(place) == whole_rows and capture.waiting_readings(place) == []


def test_no_code_is_made_up_while_the_manifest_cannot_be_read(tmp_path):
    (manifest := tmp_path / "manifest.csv").write_text("path,subject,label\na.txt,P001,rest\n")
    with locked(manifest, "reading"), pytest.raises(StressMLError, match="Close it in Excel"):
        Recorder(tmp_path, "strap")


@pytest.mark.parametrize("source", ["strap", "camera", "microphone"])
def test_a_reading_without_beats_keeps_its_file_and_is_no_person(tmp_path, rng, source):
    pieces = {
        "strap": {"beats": [[second, [], False] for second in range(130)]},
        "camera": {"frames": np.c_[np.arange(3900) / 30, rng.normal(100, 1, (3900, 3))]},
        "microphone": {"samples": rng.normal(0, 0.01, 130_000)},
    }
    recorder = Recorder(tmp_path, source, fs=1000, phases=read_plan())
    recorder.add(**pieces[source], events=MARKS[:2])
    assert recorder.stop()["lacks_beats"] and recorder.path.is_file() and rows(tmp_path) == []
    assert not guided(tmp_path, 0).stop()["lacks_beats"]
    assert set(stressml.read_manifest(tmp_path).groups) == {"P002"}


def test_a_strap_that_fills_empty_messages_with_its_last_interval_is_not_believed(tmp_path):
    sent = messages(beats_s := simulate_beats(298, 52, random_state=0))
    for before, message in pairwise(sent):
        message[1] = message[1] or before[1][-1:]
    recorder = Recorder(tmp_path, "strap")
    recorder.add(beats=sent)
    live = until(recorder, lambda found: found["is_usable"])
    assert live["beats_s"][-1] == pytest.approx(beats_s[-1], abs=1)
    assert "Repeated intervals left out" in str(recorder.stop()["notes"])
    series = stressml.read_recording(recorder.path)
    assert series.intervals_ms == pytest.approx(1000 * np.diff(beats_s), abs=1e-3)
    assert series.stop_s < 299 and not series.gap_before.any()


@pytest.mark.parametrize("stuck_ms", [800, 1000, 1200])
def test_a_stuck_strap_leaves_a_gap(tmp_path, stuck_ms):
    sent, recorder = (
        messages(simulate_beats(160, 60_000 / stuck_ms, random_state=0)),
        Recorder(tmp_path, "strap"),
    )
    for message in sent[60:100]:
        message[1] = [stuck_ms]
    recorder.add(beats=sent)
    recorder.close()
    series = stressml.read_recording(recorder.path)
    assert not np.any((series.times_s > 63) & (series.times_s < 99)) and series.stop_s < 162
    assert series.gap_before[series.times_s > 99][0] and series.notes[-1].endswith(": 39")


def test_more_intervals_than_there_is_time_for_are_refused(tmp_path):
    recorder, intervals_ms = (
        Recorder(tmp_path, "strap"),
        1000 * np.diff(simulate_beats(150, 50, random_state=0)),
    )
    recorder.add(beats=[[second + 1, [ms], True] for second, ms in enumerate(intervals_ms)])
    assert "another strap" in recorder.feedback()["advice"] and "another strap" in recorder.stop()["summary"]
    assert rows(tmp_path) == []
    with pytest.raises(StressMLError, match=r"strap\.csv.*more time than passed"):
        stressml.read_recording(recorder.path)


def test_an_irregular_heart_is_still_a_person(tmp_path, rng):
    recorder = Recorder(tmp_path, "strap", label="rest")
    recorder.add(beats=messages(np.cumsum(rng.uniform(0.4, 1.2, 100))))
    assert not recorder.stop()["lacks_beats"] and rows(tmp_path)[0][1] == "rest"


def test_the_former_name_is_the_same_class():
    assert stressml.capture.Take is Recorder
