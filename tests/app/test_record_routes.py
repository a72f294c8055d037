import base64
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import stressml
from stressml.app.routes._record import MOST_RUNNING
from stressml.datasets import simulate_beats, simulate_pcg


def begin(served, **body):
    response = served.client.post("/api/record/takes", json=body)
    assert response.status_code == 200, response.text
    return f"/api/record/takes/{response.json()['id']}"


def sound(number, first, samples):
    text = base64.b64encode(np.asarray(samples, "<f4").tobytes()).decode()
    return {"number": number, "first_sample": first, "samples": text}


def test_a_reading_is_saved_as_it_comes_and_listed(serving, tmp_path):
    served, fs = serving(tmp_path), 8000
    plan = served.client.get("/api/record/plan").json()
    assert (plan["folder"], plan["subject"], plan["is_own"]) == (str(tmp_path), "P001", False)
    beats_s = simulate_beats(20, random_state=0)
    pcg, take = simulate_pcg(beats_s, 20, fs, random_state=0) / 10, begin(served, source="microphone", fs=fs)
    for number in [*range(9), 8, *range(11, 20)]:
        piece = sound(number, number * fs, pcg[number * fs :][:fs]) | {
            "events": [{"time_s": 1, "name": "cough"}]
        }
        answer = served.client.post(f"{take}/data", json=piece).json()
    assert answer["elapsed_s"] == pytest.approx(20, abs=0.01) and len(answer["trace"]["low"]) > 290
    (file,) = tmp_path.glob("*.wav")
    assert np.isnan(stressml.read_recording(file).signal).sum() == 2 * 4000
    for bad in (
        {"samples": "?"},
        {"samples": "AAA="},
        {"first_sample": 1e12},
        {"number": None},
        {"frames": []},
    ):
        assert served.client.post(f"{take}/data", json=sound(20, 20 * fs, [0]) | bad).status_code == 400
    result = served.client.post(f"{take}/stop").json()
    assert served.workspace.entry(result["entry_id"]).read().events[0].name == "cough"
    assert result["phases"][0]["heart_rate_bpm"] == pytest.approx(60 / np.diff(beats_s).mean(), abs=2)
    assert "not validated" in json.dumps(result["notes"]) and "no diagnosis" in result["notes"][-1]
    assert served.client.post(f"{take}/stop").json() == result
    assert served.client.post(f"{take}/data", json={"number": 21}).status_code == 410
    assert served.client.post("/api/record/takes/other/stop").status_code == 404
    assert served.workspace.manifest.read_text().splitlines()[1:] == [f"{file.name},P001,,unlabelled,,,"]


@pytest.mark.filterwarnings("ignore:.*the same data")
@pytest.mark.parametrize("opened", ["nothing", "file", "manifest"])
def test_a_reading_goes_where_the_plan_said(serving, tmp_path, beats_text, opened):
    (tmp_path / "a.txt").write_text(beats_text)
    (tmp_path / "study.csv").write_text("path;subject;age\na.txt;P7;31\n")
    served = serving(
        {"nothing": None, "file": tmp_path / "a.txt", "manifest": tmp_path / "study.csv"}[opened]
    )
    folder = Path(served.client.get("/api/record/plan").json()["folder"])
    assert folder == (Path.home() / "stressml-files" / "readings" if opened == "nothing" else tmp_path)
    takes = [begin(served, source="strap", save=save) for save in (True, False, True)]
    for take in takes:
        served.client.post(f"{take}/data", json={"number": 0, "beats": [[2, [800, 810], True]]})
    takes.append(late := begin(served, source="strap"))
    served.client.post(f"{late}/data", json={"number": 0, "beats": [[2, [800, 810], True]]})
    results = [served.client.post(f"{take}/stop").json() for take in takes]
    assert results.pop(1)["file"] is None and len(list(folder.glob("*_strap.csv"))) == 3
    assert all(served.workspace.entry(each["entry_id"]).read().n_intervals == 2 for each in results)
    subjects = [each.subject for each in stressml.manifests.read_samples(served.workspace.manifest)]
    assert subjects == (["P7", "P008", "P009", "P010"] if opened == "manifest" else ["P001", "P002", "P003"])


def test_a_phone_learns_of_no_path_and_takes_are_bounded(serving, tmp_path):
    served = serving(tmp_path)
    phases = [{"name": "cold", "duration_s": 30}]
    assert served.client.post("/api/record/plan", json={"phases": phases}).json()["is_own"]
    served.guard.keys[0] = replace(served.guard.keys[0], is_owner=False)
    assert served.client.post("/api/record/plan", json={"phases": None}).status_code == 403
    plan = served.client.get("/api/record/plan")
    takes = [begin(served, source="strap", phases=plan.json()["phases"]) for _ in range(MOST_RUNNING)]
    assert served.client.post("/api/record/takes", json={"source": "strap"}).status_code == 429
    piece = {"number": 0, "beats": [[2, [800, 810], True]]}
    answers = [plan, served.client.post(f"{takes[0]}/data", json=piece)]
    next(tmp_path.glob("*_strap.csv")).rename(tmp_path / "moved.csv")
    answers.append(failed := served.client.post(f"{takes[0]}/data", json=piece | {"number": 1}))
    answers += [served.client.post(f"{take}/stop") for take in takes]
    assert failed.status_code == 507 and plan.json()["phases"][0]["name"] == "cold"
    assert not any(tmp_path.name in answer.text or ".csv" in answer.text for answer in answers)


def test_a_manifest_that_cannot_be_read_gets_no_twin(serving, tmp_path, monkeypatch):
    (manifest := tmp_path / "manifest.csv").write_text("path,subject,label\n")
    served, opened = serving(tmp_path), Path.open

    def refuse(path, *more, **named):
        if path == manifest:
            raise PermissionError(13, "Permission denied", str(path))
        return opened(path, *more, **named)

    monkeypatch.setattr(Path, "open", refuse)
    monkeypatch.setattr("stressml._support.files._RETRY_WAITS_S", ())
    response = served.client.post("/api/record/takes", json={"source": "strap"})
    assert response.status_code == 423 and "Close it in Excel" in response.json()["error"]
