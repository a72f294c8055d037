"""An open study gives what the functions give, and reads each file once."""

import gc
import weakref
from collections import Counter
from pathlib import Path

import edfio
import numpy as np
import pytest
from sklearn.base import clone

import stressml
from stressml.beats._detector import detector_of
from stressml.beats.ecg._peaks import analyse_ecg
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.io import _recording, read_edits
from stressml.manifests import read_samples
from stressml.records import Edit
from stressml.scoring._batch import _SHIPPED
from stressml.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::stressml.StressMLWarning")
FEATURES = ["mean_hr_bpm", "rmssd_ms"]


def write_ecg(path, duration_s, seed):
    beats_s = simulate_beats(duration_s, 60 + 3 * seed, random_state=seed)
    ecg = simulate_ecg(beats_s, duration_s, 250, random_state=seed)
    edfio.Edf([edfio.EdfSignal(ecg, 250, label="ECG")]).write(path)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    lines = ["path,subject,label,start,stop"]
    for number in range(4):
        write_ecg(f"data/P{number}.edf", 130, number)
        lines += [f"P{number}.edf,P{number},rest,0,64", f"P{number}.edf,P{number},stress,65,129"]
    Path("data/manifest.csv").write_text("\n".join(lines))
    return Path("data")


@pytest.fixture
def opened(monkeypatch):
    counts, read_content = Counter(), _recording.read_content

    def counting(file, options):
        counts[file.name] += 1
        return read_content(file, options)

    monkeypatch.setattr(_recording, "read_content", counting)
    return counts


def rows(results):
    return [row for result in results for row in result.rows]


def test_results_are_those_of_the_functions_and_no_file_is_read_again(folder, opened):
    study, pipeline = Study(folder), stressml.make_stress_pipeline("heart-rate")
    table = study.tabulate(FEATURES)
    assert opened == {f"P{number}.edf": 1 for number in range(4)}
    comparison, scores = study.compare(FEATURES), study.score()
    evaluation, training = study.evaluate(pipeline, cv=2), study.train(pipeline, cv=2)
    assert set(opened.values()) == {1}

    data = stressml.read_manifest(folder)
    assert rows(table) == rows(stressml.tabulate_hrv(read_samples(folder), FEATURES))
    assert comparison.statistics.equals(stressml.compare_recordings(data, FEATURES).statistics)
    assert [each.p_stress for each in scores] == [
        each.p_stress for each in stressml.score_recordings(None, data.X)
    ]
    expected = stressml.evaluate(pipeline, data.X, data.y, data.groups, cv=2, labels=data.labels)
    assert evaluation.scores.equals(expected.scores)
    assert training.evaluation.scores.equals(stressml.train(pipeline, data, cv=2).evaluation.scores)


def test_features_are_computed_again_only_for_what_changed(folder, monkeypatch):
    computed, table_of = Counter(), stressml.HRVFeatures._table

    def counting(features, samples):
        computed.update(Path(each.source).name for each in samples if each.source)
        return table_of(features, samples)

    def results(study):
        evaluation = study.evaluate(stressml.make_stress_pipeline("heart-rate"), cv=2)
        scores = [score.to_dict() for score in study.score()]
        return study.compare(FEATURES).statistics.to_csv(), evaluation.scores.to_csv(), scores

    monkeypatch.setattr(stressml.HRVFeatures, "_table", counting)
    first = results(study := Study(folder))
    computed.clear()
    assert results(study) == first
    assert not computed
    write_ecg("data/P1.edf", 130, 7)
    changed = results(study)
    assert set(computed) == {"P1.edf"}
    assert changed == results(Study(folder)) != first


def test_only_what_changed_is_read_again(folder, opened):
    study = Study(folder)
    before = rows(study.tabulate(FEATURES))
    write_ecg(folder / "P0.edf", 130, 9)
    read_edits(folder / "P1.edf").save([Edit("reject", None, 10, 30)])
    manifest = folder / "manifest.csv"
    manifest.write_text(manifest.read_text().replace("stress", "talk"))
    opened.clear()
    after = rows(study.tabulate(FEATURES))
    assert opened == {"P0.edf": 1, "P1.edf": 1}
    assert after == rows(stressml.tabulate_hrv(read_samples(folder), FEATURES))
    assert after[0]["mean_hr_bpm"] > before[0]["mean_hr_bpm"] + 20
    assert after[2]["n_intervals"] < before[2]["n_intervals"] - 15


def test_waveforms_are_let_go_and_read_again_if_asked_for(folder, monkeypatch):
    signals, crop_record = [], _recording.crop_record

    def watching(*arguments):
        record = crop_record(*arguments)
        signals.append(weakref.ref(record.signal))
        return record

    monkeypatch.setattr(_recording, "crop_record", watching)
    study = Study(folder)
    assert [row["is_error"] for row in study.review()] == [False] * 4
    gc.collect()
    assert [signal() for signal in signals] == [None] * 12  # each file, and its two phases
    first = study.recordings()[0]
    record = study.load(first)
    assert np.array_equal(record.signal[100:200], first.read().signal[100:200])
    write_ecg(first.path, 130, 9)
    with pytest.raises(stressml.StressMLError, match="has changed"):
        np.asarray(record.signal)


def test_other_settings_find_their_own_beats(tmp_path, opened):
    write_ecg(path := tmp_path / "long.edf", 461, 0)
    study, recording = Study(path), stressml.read_recording(path)
    opened.clear()
    for settings in {}, {"align_blocks": True}, {"ecg_method": "pan_tompkins"}, {}:
        detector = stressml.BeatDetector(**settings)
        (series,) = detector.transform(study._beats.attach(study.samples(), [detector]))
        assert np.array_equal(series.times_s, detector.detect(recording).times_s)
    assert opened == {"long.edf": 2}


def as_text(folder):
    """Put tables with a column of times in the place of the EDF files."""
    for path in folder.glob("*.edf"):
        ecg = stressml.read_recording(path).signal
        table = np.c_[np.arange(len(ecg)) / 250, ecg]
        np.savetxt(path.with_suffix(".csv"), table, "%.3f", ",", header="time,ecg", comments="")
        path.unlink()
    manifest = folder / "manifest.csv"
    manifest.write_text(manifest.read_text().replace(".edf", ".csv"))


def test_one_read_gives_the_overview_the_phases_and_a_new_manifest(folder, opened):
    as_text(folder)
    opened.clear()
    study = Study(folder)
    assert len(study.recordings()) == 4 and not opened
    overview, table = study.review(), study.tabulate(FEATURES)
    phases = {"phase": [{"name": "rest", "start": "@start + 5", "duration": 60}]}
    made = stressml.make_manifest(folder, folder / "manifest.csv", phases=phases, write=False)
    assert opened == {f"P{number}.csv": 1 for number in range(4)}
    assert [(row["start"], row["stop"]) for row in made.rows] == [(5, 65)] * 4
    assert rows(table) == rows(stressml.tabulate_hrv(read_samples(folder), FEATURES))
    files = [stressml.read_recording(folder / f"P{number}.csv") for number in range(4)]
    assert overview == stressml.review.review_study(files)

    # New phases are searched for beats on their own, which takes one more read for all those of a file.
    with (folder / "manifest.csv").open("a") as manifest:
        manifest.write("\nP0.csv,P0,rest,10,70\nP0.csv,P0,rest,20,80\n")
    opened.clear()
    assert rows(study.tabulate(FEATURES)) == rows(study.tabulate(FEATURES))
    assert opened == {"P0.csv": 1}


def test_a_manifest_follows_a_file_that_changed_since_it_was_read(folder):
    Study(folder).review()
    write_ecg(folder / "P0.edf", 100, 0)
    phases = {"phase": [{"name": "rest", "start": "@end - 60", "duration": 50}]}
    made = stressml.make_manifest(folder, folder / "manifest.csv", phases=phases, write=False)
    assert [row["start"] for row in made.rows] == [40, 70, 70, 70]


def test_estimators_to_compare_against_get_their_own_beats(folder, opened, monkeypatch):
    study, pipeline = Study(folder), stressml.make_stress_pipeline("heart-rate")
    against = {"aligned": clone(pipeline).set_params(beats__align_blocks=True)}
    study.review()
    evaluation = study.evaluate(pipeline, cv=2, against=against)
    assert set(opened.values()) == {1}
    data = stressml.read_manifest(folder)
    expected = stressml.evaluate(pipeline, data.X, data.y, data.groups, cv=2, against=against)
    np.testing.assert_equal(evaluation.against, expected.against)

    # On so clean an ECG all methods agree, so each is given a lag of its own.
    def lagging(signal, fs, method, is_aligned):
        return analyse_ecg(signal, fs, method).shifted({"default": 0, "pan_tompkins": 0.01}[method])

    monkeypatch.setattr("stressml.beats._detector.analyse_ecg", lagging)
    detectors = [stressml.BeatDetector(), stressml.BeatDetector(ecg_method="pan_tompkins")]
    records = study._beats.attach(study.samples()[:1], detectors)
    found = [detector.transform(records)[0].times_s for detector in detectors]
    assert not np.array_equal(*found)
    for detector, times_s in zip(detectors, found):
        assert np.array_equal(times_s, detector.detect(data.X[0]).times_s)


def test_the_score_report_reads_only_the_waveforms_that_it_draws(folder, opened, monkeypatch):
    monkeypatch.setattr("stressml.reports._score.MOST_IN_DETAIL", 1)
    study = Study(folder)
    study.review()
    opened.clear()
    scores = study.write_score_report("study.html")
    assert opened == {"P0.edf": 1}
    stressml.reports.write_score_report("files.html", None, read_samples(folder, lazy=True), scores)
    assert Path("study.html").read_bytes() == Path("files.html").read_bytes()


@pytest.mark.parametrize(
    "command", ["review data", "evaluate data/manifest.csv --config heart-rate --folds 2"]
)
def test_the_commands_read_each_file_once(folder, opened, cli, command):
    as_text(folder)
    opened.clear()
    cli(command)
    assert opened == {f"P{number}.csv": 1 for number in range(4)}


def test_long_tables_that_are_read_side_by_side_are_read_once_each(tmp_path, opened):
    for name in "abc":
        lines = [f"{person},{800 + i % 7}" for person in range(8) for i in range(100)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["subject,rr_ms", *lines]))
    study = Study(tmp_path)
    assert len(study.recordings()) == 24
    opened.clear()
    assert not any(row["is_error"] for row in study.review(n_jobs=3))
    assert max(opened.values()) == 1


def test_the_models_that_are_picked_by_default_find_beats_alike():
    detectors = [detector_of(stressml.load_model(name)) for pair in _SHIPPED.values() for name in pair]
    assert len({(each.ecg_method, each.s1_timing, each.gate, each.align_blocks) for each in detectors}) == 1


def test_a_bad_file_stops_no_table_and_is_listed_for_a_comparison(folder):
    (folder / "P2.edf").write_bytes(b"no EDF")
    study = Study(folder)
    assert [result.is_error for result in study.tabulate(FEATURES)] == [False] * 4 + [True] * 2 + [False] * 2
    with pytest.raises(stressml.StressMLError, match=r"(?s)2 problems.*row 6.*row 7"):
        study.compare(FEATURES)
    (folder / "manifest.csv").unlink()
    study.refresh()
    assert [result.is_error for result in study.tabulate(FEATURES)] == [False, False, True, False]
    with pytest.raises(stressml.StressMLError, match="has no manifest"):
        study.compare(FEATURES)
