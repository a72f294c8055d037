import base64
import json

import numpy as np
import pytest

import stressml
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
    assert served.workspace.manifest.read_text().splitlines()[1:] == [
        f"{file.name},P001,,unlabelled,,,reading"
    ]
