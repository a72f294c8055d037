"""What was answered about a file holds wherever it would otherwise be refused."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import stressml
from stressml import StressMLError, read_recording
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.manifests import read_samples
from stressml.study import Study


@pytest.fixture
def ecg(tmp_path, monkeypatch):
    """An ECG at 250 Hz that does not say so."""
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    signal = simulate_ecg(simulate_beats(20, random_state=0), 20, 250, random_state=0)
    np.savetxt(path := Path("data/P1.txt"), signal, "%.3f")
    return path


def store(path, answers):
    Path(f"{path}.answers.json").write_text(json.dumps({"format_version": 1, "answers": answers}))


def test_answers_hold_for_python_manifests_and_commands(ecg, cli):
    with pytest.raises(StressMLError):
        read_recording(ecg)
    study = Study("data")
    assert study.answer(study.recordings()[0], {"kind": "ecg", "fs": 250})
    record = read_recording(ecg)
    assert (record.kind, record.fs) == ("ecg", 250)
    assert record.notes[-1] == "used the answers in P1.txt.answers.json: kind='ecg', fs=250"
    assert pickle.loads(pickle.dumps(read_recording(ecg, lazy=True))).load().fs == 250
    assert len(stressml.make_manifest("data", "data/manifest.csv", pattern="{subject}.txt").rows) == 1
    assert [each.fs for each in read_samples("data")] == [250]
    assert "--kind ecg, --fs 250" in " ".join(cli("beats data/P1.txt").err.split())


def test_answers_in_a_folder_of_edits(ecg):
    Path("edits").mkdir()
    study = Study("data", edits="edits")
    study.answer(study.recordings()[0], {"kind": "ecg", "fs": 250})
    assert read_recording(ecg, edits="edits").fs == 250
    with pytest.raises(StressMLError):
        read_recording(ecg)


def test_options_come_first_and_a_readable_file_ignores_its_answers(ecg):
    store(ecg, {"": {"kind": "ecg", "fs": 250}})
    record = read_recording(ecg, fs=500)
    assert record.fs == 500 and "fs=" not in record.notes[-1]
    Path("rr.txt").write_text("790\n810\n800\n" * 40)
    store("rr.txt", {"": {"kind": "ecg", "fs": 250}})
    series = read_recording("rr.txt")
    assert series.kind == "ibi" and "answers" not in " ".join(series.notes)


def test_the_channel_of_one_signal_is_not_taken_for_another(ecg):
    np.savetxt("two.csv", np.c_[np.loadtxt(ecg), np.loadtxt(ecg)], "%.3f", ",", header="a,b", comments="")
    store("two.csv", {"": {"kind": "ecg", "channel": "b", "fs": 250}})
    assert read_recording("two.csv").kind == "ecg"
    with pytest.raises(StressMLError):
        read_recording("two.csv", kind="ppg")


@pytest.mark.parametrize(
    "text", ["{", "[]", '{"answers": {"": {"fs": -1}}}', '{"answers": {"x": {"fs": 250}}}']
)
def test_answers_that_do_not_fit_leave_the_refusal(ecg, text):
    with pytest.raises(StressMLError) as without:
        read_recording(ecg)
    Path(f"{ecg}.answers.json").write_text(text)
    with pytest.raises(StressMLError) as refusal:
        read_recording(ecg)
    assert str(refusal.value) == str(without.value)


def test_each_recording_of_a_long_table_has_its_own_answer(ecg):
    values = ecg.read_text().split()
    Path("long.csv").write_text("id,ecg\n" + "".join(f"{who},{v}\n" for who in ("P1", "P2") for v in values))
    store("long.csv", {"id=P1": {"fs": 250, "rows": "id=P1"}})
    assert read_recording("long.csv", rows={"id": "P1"}).fs == 250
    with pytest.raises(StressMLError):
        read_recording("long.csv", rows={"id": "P2"})
