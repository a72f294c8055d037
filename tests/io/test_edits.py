import json
import pickle
import shutil
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config

import stressml
from stressml import BeatDetector, HRVFeatures, IBICleaner, IBISeries, Recording, cut_windows, read_recording
from stressml._engine.fingerprint import fingerprint
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.errors import EditsChangedError, StressMLError, StressMLWarning
from stressml.io import read_edits
from stressml.manifests import read_samples
from stressml.records import BeatDetails, Edit, Edits
from stressml.reports import describe_study

FIXTURE = Path(__file__).parents[1] / "fixtures" / "rest.txt.edits.json"
INTERVALS_MS = np.round(800 + 25 * np.sin(np.arange(200) * 1.3))
BEATS_S = np.r_[0, np.cumsum(INTERVALS_MS)] / 1000


def write_edits(path, *edits, **more):
    items = [{key: value for key, value in vars(edit).items() if value is not None} for edit in edits]
    Path(f"{path}.edits.json").write_text(json.dumps({"format_version": 1, "edits": items} | more))


def span(do, start_s, stop_s):
    return Edit(do, start_s=start_s, stop_s=stop_s)


def write_beats(path, beats_s=BEATS_S):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.diff(beats_s) * 1000, "%.3f")
    return path


def edited(record, *edits):
    record = record.replace(edits=Edits(edits))
    return BeatDetector().transform([record])[0]


@pytest.fixture
def rest(tmp_path):
    return write_beats(tmp_path / "rest.txt")


@pytest.fixture(scope="module")
def ecg():
    return Recording(
        simulate_ecg(simulate_beats(60, 70, random_state=0), 60, 250, random_state=0), 250, "ecg"
    )


def test_a_version_1_file_does_what_it_says(tmp_path, cli):
    beats_s = np.sort(np.r_[np.delete(np.arange(200) * 0.8, 60), 16.25])
    path = write_beats(tmp_path / "rest.txt", beats_s)
    before = path.read_bytes()
    shutil.copy(FIXTURE, tmp_path)
    outcome = cli("beats --kind ibi --format json", path)
    expected_s = np.sort(np.r_[beats_s[(beats_s != 16.25) & (np.abs(beats_s - 110) > 9.999)], 48.305])
    assert outcome.json["beat_times_s"] == pytest.approx(expected_s)
    assert [mark for mark in outcome.json["edit"] if mark] == ["added", "ectopic"]
    assert (
        "1 beat added, 1 beat removed, 1 beat marked as ectopic, 20.0 s rejected, 10.0 s accepted"
        in outcome.err
    )
    plain = cli("beats --kind ibi --format json --no-edits", path)
    assert plain.json["beat_times_s"] == pytest.approx(beats_s) and "edits" not in plain.err
    assert path.read_bytes() == before


def test_edits_mend_intervals_in_any_part_and_for_plain_steps(tmp_path):
    path = write_beats(tmp_path / "rest.txt", np.sort(np.r_[np.delete(BEATS_S, [50, 90, 91, 92, 200]), 20.3]))
    write_edits(path, Edit("remove", 20.35), *(Edit("add", t) for t in BEATS_S[[50, 90, 91, 92, 200]]))
    whole = IBISeries(INTERVALS_MS)
    assert read_recording(path).intervals_ms == pytest.approx(INTERVALS_MS)
    part = read_recording(path, start_s=30, stop_s=100, lazy=True)
    assert HRVFeatures(["rmssd_ms"]).transform([part]) == pytest.approx(
        HRVFeatures(["rmssd_ms"]).transform([whole.crop(30, 100)])
    )
    assert read_recording(path, calibration=path).calibration.n_intervals == 200


def test_order_decides_and_a_beat_is_never_doubled():
    series, t = IBISeries(INTERVALS_MS), BEATS_S[10]
    for edits in (
        [Edit("remove", t), Edit("add", t + 0.03)],
        [Edit("add", t + 0.03), Edit("remove", t)],
        [Edit("add", t + 0.03)] * 2,
    ):
        assert edited(series, *edits).beat_times_s == pytest.approx(np.where(t == BEATS_S, t + 0.03, BEATS_S))
    assert edited(series, Edit("add", t + 0.4), Edit("remove", t + 0.41)).n_intervals == 200
    assert edited(series, span("reject", 10, 30), span("accept", 5, 35)).n_intervals == 200
    assert edited(series, span("accept", 5, 35), span("reject", 10, 30)).crop(9.9, 30.1).n_intervals == 0


def test_stated_intervals_gaps_and_labels_survive(rng):
    times_s, gaps = BEATS_S[1:] + rng.normal(0, 0.02, 200), np.arange(200) % 50 == 49
    labels = np.array(["NN"] * 100 + ["NV", "VN"] + ["NN"] * 98)
    series = IBISeries(INTERVALS_MS, times_s, gaps, beat_labels=labels)
    joined = edited(series, Edit("remove", times_s[10]))
    assert joined.intervals_ms == pytest.approx(
        np.r_[INTERVALS_MS[:10], INTERVALS_MS[10:12].sum(), INTERVALS_MS[12:]]
    )
    assert joined.gap_before.tolist() == np.delete(gaps, 10).tolist()
    assert joined.beat_labels.tolist() == np.delete(labels, 10).tolist()


def test_one_beat_in_a_long_gap_makes_no_false_interval():
    series = IBISeries.from_beats(np.delete(BEATS_S, [50, 51, 52]))
    found = edited(series, Edit("add", BEATS_S[50]))
    assert found.intervals_ms == pytest.approx(np.delete(INTERVALS_MS, [50, 51, 52]))


@pytest.mark.parametrize("detector", ["auto", "percent", "sd", "median"])
def test_the_cleaner_leaves_alone_what_was_added_or_accepted(detector):
    beats_s = BEATS_S - 0.25 * np.isin(np.arange(201), [60, 150])
    series = IBISeries.from_beats(np.delete(beats_s, 70))
    series = edited(series, Edit("add", BEATS_S[20] + 0.3), span("accept", 45, 60))
    for cleaned in IBICleaner(detector).transform([series, series]):
        for part in (BEATS_S[20], BEATS_S[21] + 0.01), (45, 60):
            assert cleaned.crop(*part).intervals_ms.tolist() == series.crop(*part).intervals_ms.tolist() != []
        assert cleaned.crop(110, 130).intervals_ms.max() < 1000 < series.crop(110, 130).intervals_ms.max()


def test_an_ectopic_beat_is_left_out_without_a_cleaner():
    series = edited(IBISeries(INTERVALS_MS), Edit("ectopic", BEATS_S[60] + 0.05))
    normal_ms = np.where(np.isin(np.arange(200), [59, 60]), np.nan, INTERVALS_MS)
    expected = np.sqrt(np.nanmean(np.diff(normal_ms) ** 2))
    assert HRVFeatures(["rmssd_ms"]).transform([series])[0, 0] == pytest.approx(expected)


def test_what_a_person_vouched_for_is_not_in_doubt():
    confidence = np.where(np.isin(np.arange(201), [20, 60, 100]), 0.1, 1)
    series = IBISeries.from_beats(BEATS_S, details=BeatDetails.of(BEATS_S, confidence=confidence))
    found = edited(series, Edit("add", BEATS_S[20]), span("accept", 45, 50))
    assert (series.without_doubtful().n_intervals, found.without_doubtful().n_intervals) == (194, 198)


def test_edits_follow_a_waveform_into_its_windows(ecg):
    beats_s = BeatDetector().detect(ecg).beat_times_s
    edits = Edits((Edit("remove", beats_s[5] + 0.05), Edit("add", beats_s[45] + 0.4), span("reject", 25, 33)))
    record = pickle.loads(pickle.dumps(ecg.replace(edits=edits)))
    expected_s = np.sort(np.r_[np.delete(beats_s, 5), beats_s[45] + 0.4])
    expected_s = expected_s[(expected_s < 25) | (expected_s > 33)]
    whole = BeatDetector().detect(record)
    assert whole.beat_times_s == pytest.approx(expected_s)
    assert sum(p.stop_s - p.start_s for p in whole.stretches if p.reason) == pytest.approx(8)
    assert record.crop(beats_s[2], beats_s[8]).edits.items == edits.items[:1]
    windows = BeatDetector().transform(cut_windows(record, 30))
    assert np.concatenate([w.beat_times_s for w in windows]) == pytest.approx(expected_s, abs=0.005)
    with pytest.raises(stressml.UnusableRecordingError, match="rejected by hand"):
        edited(ecg, span("reject", 0, 60))


@pytest.mark.parametrize(("kind", "fs"), [("pcg", 1000), ("ppg", 64)])
def test_heart_sounds_and_pulses_take_edits(kind, fs):
    simulate = getattr(stressml.datasets, f"simulate_{kind}")
    record = Recording(simulate(simulate_beats(30, 70, random_state=0), 30, fs, random_state=0), fs, kind)
    beats_s = BeatDetector().detect(record).beat_times_s
    found = edited(record, Edit("remove", beats_s[5]), Edit("add", beats_s[9] + 0.02))
    assert found.beat_times_s == pytest.approx(np.delete(beats_s + 0.02 * (beats_s == beats_s[9]), 5))
    assert found.details.times_s == pytest.approx(found.beat_times_s)


def test_edits_may_leave_no_beats_or_start_from_none():
    assert edited(IBISeries(INTERVALS_MS), span("reject", -1, 999)).n_intervals == 0
    assert edited(IBISeries(INTERVALS_MS), *(Edit("remove", t) for t in BEATS_S)).n_intervals == 0
    assert edited(IBISeries([], stop_s=5), Edit("add", 1), Edit("add", 2)).intervals_ms.tolist() == [1000]


def test_an_edit_without_a_beat_is_said(rest, ecg, cli):
    write_edits(rest, Edit("remove", BEATS_S[5] + 0.4), Edit("ectopic", 48305))
    told = cli("hrv", rest).err
    assert "1 edit found no beat" in told and "ectopic at 48305 s" in told
    with pytest.warns(StressMLWarning, match="found no beat"):
        edited(ecg, Edit("remove", BeatDetector().detect(ecg).times_s[5] + 0.3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 2, "edits": []}', "Upgrade stressml"),
        ('{"format_version": 1, "edits": [', "not valid JSON"),
        ("[]", "does not start like"),
        ('{"format_version": 1}', 'no list "edits"'),
        (
            '{"format_version": 1, "edits": [{"do": "delete", "time_s": 1}]}',
            "edit 1: unknown .*Choose from: add",
        ),
        ('{"format_version": 1, "edits": [{"do": "add", "time_s": NaN}]}', "number of seconds"),
        (
            '{"format_version": 1, "edits": [{"do": "reject", "start_s": 5, "stop_s": 1}]}',
            "before the stop_s",
        ),
        ('{"format_version": 1, "edits": [], "checksum": "sha256:0"}', "other content.*edits=False"),
    ],
)
def test_a_bad_file_names_itself_and_the_remedy(rest, text, message):
    Path(f"{rest}.edits.json").write_text(text)
    with pytest.raises(StressMLError, match=rf"rest\.txt\.edits\.json.*{message}"):
        read_recording(rest)
    assert read_recording(rest, edits=False).n_intervals == 200


def test_saving_keeps_notes_and_refuses_what_has_changed(rest):
    write_edits(rest, Edit("add", 0.4), comment="mine")
    first, second = read_edits(rest), read_edits(rest)
    first = first.save([*first.edits, Edit("remove", 0.8)]).save(reviewed=True)
    with pytest.raises(EditsChangedError, match="Read it again"):
        second.save([])
    stored = json.loads(first.path.read_text())
    assert stored["comment"] == "mine" and {"saved_at", "checksum"} <= set(stored)
    assert (
        read_edits(rest).edits == (Edit("add", 0.4), Edit("remove", 0.8))
        and read_recording(rest).edits.reviewed
    )
    write_beats(rest, BEATS_S[1:])
    with pytest.raises(EditsChangedError):
        first.save([])
    with pytest.raises(StressMLError, match="other content"):
        read_recording(rest)
    assert sorted(path.name for path in rest.parent.iterdir()) == ["rest.txt", "rest.txt.edits.json"]


def test_of_writers_at_once_only_one_saves(rest):
    states, saved, barrier = [read_edits(rest) for _ in range(4)], [], threading.Barrier(4)

    def save(number):
        barrier.wait()
        try:
            saved.append(states[number].save([Edit("add", number + 0.4)]).edits)
        except EditsChangedError:
            saved.append(None)

    threads = [threading.Thread(target=save, args=[number]) for number in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(saved) == 4 and list(filter(None, saved)) == [read_edits(rest).edits]


def test_a_folder_of_edits_keeps_namesakes_apart(tmp_path, cli):
    paths = [write_beats(tmp_path / name / "rest.txt", BEATS_S[i:]) for i, name in enumerate("ab")]
    (folder := tmp_path / "edits").mkdir()
    (manifest := tmp_path / "study.csv").write_text("path\na/rest.txt\nb/rest.txt\n")
    write_edits(folder / "rest.txt", Edit("add", 0.4))
    assert read_recording(paths[0], edits=folder).n_intervals == 201
    assert "could be for" in cli("hrv --edits", folder, *paths, code=2).err
    with pytest.raises(StressMLError, match="could be for"):
        read_samples(manifest, edits=folder)
    read_edits(paths[0], folder=folder).save()
    assert [r.n_intervals for r in read_samples(manifest, edits=folder)] == [201, 199]
    read_edits(paths[1], folder=folder).save([Edit("remove", 0.82)])
    assert [r.n_intervals for r in read_samples(manifest, edits=folder)] == [201, 198]
    assert [r.n_intervals for r in read_samples(manifest)] == [200, 199]
    with pytest.raises(StressMLError, match="does not exist"):
        read_recording(paths[0], edits=tmp_path / "misspelt")


def test_edits_never_reach_another_persons_rows(tmp_path):
    path = tmp_path / "all.csv"
    path.write_text("id,rr_ms\n" + "".join(f"P{n},{ms}\n" for n in (1, 2, 3) for ms in INTERVALS_MS))
    write_edits(path, Edit("add", 0.4))
    with pytest.warns(StressMLWarning, match="do not say whose"):
        assert read_recording(path, rows="id=P1").n_intervals == 200
    Path(f"{path}.edits.json").unlink()
    read_edits(path, rows="id=P1").save([Edit("add", 0.4)])
    read_edits(path, rows={"id": "P2"}).save([Edit("add", 0.4)]).save([Edit("remove", 0.8)])
    assert [read_recording(path, rows=f"ID=p{n}").n_intervals for n in (1, 2, 3)] == [201, 199, 200]


def test_edits_stay_with_their_channel(tmp_path):
    path = tmp_path / "pair.csv"
    path.write_text("rr_a,rr_b\n" + "".join(f"{ms},{ms + 50}\n" for ms in INTERVALS_MS))
    read_edits(path, channel="rr_a").save([Edit("add", 0.4)])
    assert read_recording(path, channel="rr_a").n_intervals == 201
    with pytest.warns(StressMLWarning, match="channel='rr_a'"):
        assert read_recording(path, channel="rr_b").n_intervals == 200


@pytest.mark.parametrize("name", ["S01", "S01.zip"])
def test_a_download_that_is_kept_between_reads_sees_its_edits_change(tmp_path, name):
    (folder := tmp_path / "S01").mkdir()
    lines = (f"{t:.6f},{ms / 1000:.6f}\n" for t, ms in zip(BEATS_S[1:], INTERVALS_MS))
    (folder / "IBI.csv").write_text("1600000000.000000, IBI\n" + "".join(lines))
    with zipfile.ZipFile(tmp_path / "S01.zip", "w") as archive:
        archive.write(folder / "IBI.csv", "IBI.csv")
    (manifest := tmp_path / "study.csv").write_text(f"path,kind\n{name},ibi\n")
    (record,) = read_samples(manifest, lazy=True)
    counts, keys = [], set()
    for edits in None, [Edit("add", 1.2)], [Edit("add", 1.2), Edit("add", 2.0)]:
        if edits:
            read_edits(tmp_path / name, kind="ibi").save(edits)
        counts.append(record.load().n_intervals)
        keys.add(fingerprint(record))
    assert counts == [200, 201, 202] and len(keys) == 3


def test_a_record_without_edits_keeps_its_key_and_a_stored_one_opens(rest):
    series = read_recording(rest)
    stored = pickle.loads(pickle.dumps(series))
    del vars(stored)["edits"]
    assert fingerprint(stored) == fingerprint(series) and stored.crop(0, 10).edits is None
    write_edits(rest, Edit("add", 0.4))
    assert fingerprint(read_recording(rest, start_s=50)) == fingerprint(series.crop(50, series.stop_s))


def test_of_overlapping_spans_the_later_wins(rng):
    starts_s, kinds = rng.integers(0, 140, 60), rng.choice(["reject", "accept"], 60).tolist()
    edits = [span(do, t, t + rng.integers(1, 12)) for do, t in zip(kinds, starts_s)]
    painted = np.full((2, 160), "", object)
    for seconds, spans in zip(painted, (edits, edited(IBISeries(INTERVALS_MS), *edits).edits.items)):
        for edit in spans:
            assert spans is edits or not any(seconds[int(edit.start_s) : int(edit.stop_s)])
            seconds[int(edit.start_s) : int(edit.stop_s)] = edit.do
    assert painted[0].tolist() == painted[1].tolist()


def test_marking_early_beats_gives_a_score_and_accepting_them_does_not(tmp_path):
    def scored(every, edits_for):
        beats_s = BEATS_S.copy()
        beats_s[5::every] -= 0.3
        write_edits(path := write_beats(tmp_path / "early.txt", beats_s), *edits_for(beats_s[5::every]))
        return stressml.score_recordings(None, [read_recording(path)])[0]

    def marks(times_s):
        return [Edit("ectopic", time_s) for time_s in times_s]

    assert "too irregular" in scored(6, lambda _: []).reason
    assert "Mark the early ones as ectopic" in scored(6, lambda _: [span("accept", 0, 160)]).reason
    assert scored(6, marks).rested_on == ("heart_rate", "variability")
    assert scored(3, marks).rested_on == ("heart_rate",)
    assert "marked as ectopic by hand" in scored(2, marks).reason


def test_watch_says_that_a_stream_gets_no_edits(rest, cli):
    write_edits(rest, Edit("add", 0.4))
    assert "is not applied to a stream" in cli("watch --idle 0", rest).err
    (folder := rest.parent / "edits" / rest.parent.name).mkdir(parents=True)
    Path(f"{rest}.edits.json").rename(folder / f"{rest.name}.edits.json")
    assert "is not applied to a stream" in cli("watch --idle 0 --edits", folder.parent, rest).err


def test_saving_again_does_not_read_the_recording_again(rest, monkeypatch):
    state = read_edits(rest)
    monkeypatch.delattr("hashlib.file_digest")
    assert len(state.save([Edit("add", 0.4)]).save([Edit("add", 0.4), Edit("add", 2)]).edits) == 2


def test_the_cache_sees_edits(study, cli):
    def compared(*flags):
        return cli(
            "compare --features rmssd_ms --format json --cache", study.parent / "cache", study, *flags
        ).json

    before = compared()
    write_edits(study.parent / "p00_rest.txt", span("reject", 10, 40))
    assert compared()["features"] != before["features"] == compared("--no-edits")["features"]


def test_dask_workers_see_edits(rest, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.chdir(rest.parent)
    records = [read_recording("rest.txt", lazy=True, edits="edits")] * 2
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **options
    )
    with cluster, distributed.Client(cluster), parallel_config("dask"):
        for times_s in [0.4], [0.4, 1.2]:
            read_edits(rest, folder="edits").save(Edit("add", t) for t in times_s)
            results = stressml.tabulate_hrv(records, ["rmssd_ms"], n_jobs=2)
            assert [result.series.n_intervals for result in results] == [200 + len(times_s)] * 2


def test_losses_and_methods_say_what_was_done(rest, ecg):
    write_edits(rest, Edit("add", 0.4), Edit("ectopic", BEATS_S[60]), span("reject", 100, 120), reviewed=True)
    records = [read_recording(rest), ecg.replace(edits=Edits((span("reject", 10, 15),)), source="ecg")]
    study = describe_study(stressml.tabulate_hrv(records, ["rmssd_ms"]))
    losses = study.losses
    assert losses[["n_reviewed", "n_added", "n_ectopic"]].to_numpy().tolist() == [[1, 1, 1], [0, 0, 0]]
    assert losses["rejected_s"].tolist() == pytest.approx([20, 5])
    assert losses["ectopic_s"][0] == pytest.approx(INTERVALS_MS[59:61].sum() / 1000)
    parts = losses[["used_s", "gaps_s", "rejected_s", "ectopic_s"]].sum(axis=1)
    assert parts.tolist() == pytest.approx(losses["recorded_s"].tolist())
    for words in "Of 2 recordings, 1 was marked as reviewed", "1 beat was added", "25.0 s were rejected":
        assert words in study.methods


@pytest.mark.parametrize(("reach_s", "tolerance"), [(0.09, 0.02), (0, 1e-6)])
@pytest.mark.parametrize("name", ["203", "108"])
def test_edits_from_reference_beats_give_the_reference_figures(data, tmp_path, name, reach_s, tolerance):
    def far(times_s, others_s):
        return times_s[np.abs(times_s[:, None] - others_s).min(axis=1) >= reach_s]

    path, features = data / "mitdb" / f"{name}.hea", HRVFeatures(["rmssd_ms", "sdnn_ms", "mean_nn_ms"])
    reference = read_recording(path.with_suffix(".atr"))
    true_s, options = reference.beat_times_s, {"channel": 0, "edits": tmp_path}
    letters = [reference.beat_labels[0][0], *(pair[1] for pair in reference.beat_labels)]
    state = read_edits(path, folder=tmp_path, channel=0).save([span("accept", 0, 1806)])
    found_s = BeatDetector().detect(read_recording(path, **options)).beat_times_s
    # Either only the wrong beats are mended, or every beat is moved to the reference's sample.
    edits = [*state.edits, *(Edit("remove", t) for t in far(found_s, true_s))]
    edits += [Edit("add", t) for t in far(true_s, found_s)]
    state.save(edits + [Edit("ectopic", t) for t, letter in zip(true_s, letters) if letter not in "NLRB"])
    (result,) = stressml.tabulate_hrv([read_recording(path, **options)], features)
    normal_ms = np.where(reference.is_normal, reference.intervals_ms, np.nan)
    expected = (
        np.sqrt(np.nanmean(np.diff(normal_ms) ** 2)),
        np.nanstd(normal_ms, ddof=1),
        np.nanmean(normal_ms),
    )
    assert result.series.beat_times_s == pytest.approx(true_s, abs=reach_s + 1e-6)
    assert [result.rows[0][key] for key in features.features] == pytest.approx(expected, rel=tolerance)
