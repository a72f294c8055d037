import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import httpx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import StressMLError
from stressml.app import _serving
from stressml.app._guard import MAX_UPLOAD_BYTES
from stressml.app._jobs import Jobs
from stressml.app._workspace import Workspace
from stressml.app.opening import _dialog
from stressml.app.opening._uploading import safe_name
from stressml.app.routes import _opening


def begin(app, sizes):
    return app.client.post(
        "/api/upload/begin", json={"files": [{"name": n, "size": s} for n, s in sizes.items()]}
    )


def drop(app, files):
    key = begin(app, {name: len(text) for name, text in files.items()}).json()
    for number, text in enumerate(files.values()):
        app.client.put("/api/upload/file", params=key | {"number": number}, content=text).raise_for_status()
    return app.client.post("/api/upload/finish", json=key).json()


def shown(app, answer):
    return app.workspace.entry(answer["start"].removeprefix("#/recording/"))


def test_the_command_prints_its_address_first_and_ends_cleanly(tmp_path):
    program = (
        "import signal, sys, stressml.cli; assert not {'starlette', 'uvicorn', 'numpy'} & set(sys.modules);"
        "signal.signal(signal.SIGINT, signal.default_int_handler); stressml.cli.main_app()"
    )
    words = [sys.executable, "-c", program, str(tmp_path), "--port", "0", "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().rstrip("\n")
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{43}", address)
            assert httpx.get(address, timeout=60, trust_env=False, verify=False).status_code == 200
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, out, err.count("\n")) == (0, "", 1)


def test_a_busy_port_and_a_missing_path(cli, monkeypatch, tmp_path):
    with _serving.listen(0) as busy:
        host, port = busy.getsockname()
        assert host == "127.0.0.1" and "--port 0" in cli(f"app --no-browser --port {port}", code=2).err
        monkeypatch.setattr(_serving, "DEFAULT_PORT", port)
        with _serving.listen(None) as other:
            assert other.getsockname()[1] != port
    assert "no such file" in cli("app --no-browser", tmp_path / "gone", code=2).err
    assert "unknown kind" in cli("app --no-browser --kind x", code=2).err
    assert "does not exist" in cli("app --no-browser --edits", tmp_path / "gone", code=2).err


def test_each_thing_opened_starts_at_its_view(serving, study):
    assert serving().result("/api/workspace")["start"] == "#/"
    assert {serving(path).result("/api/workspace")["start"] for path in (study, study.parent)} == {"#/study"}
    app = serving(study.with_name("p00_rest.txt"))
    assert shown(app, app.result("/api/workspace")).name == "p00_rest.txt"


def test_uploads_replace_nothing_and_widen_nothing(serving, tmp_path, beats_text):
    (secret := tmp_path / "secret.txt").write_text(beats_text)
    app = serving()
    folder = Path(app.result("/api/workspace")["uploads"])
    assert not any(Path.home().iterdir())
    first = shown(app, drop(app, {"../../rest.txt": beats_text}))
    assert first.path.parent.parent == folder and first.path.read_text() == beats_text
    assert shown(app, drop(app, {"rest.txt": beats_text})) == first
    second = shown(app, drop(app, {"rest.txt": beats_text + "800\n"}))
    assert len({entry.name for entry in app.workspace.entries()}) == 2 and first.name == "rest.txt"
    assert second.path != first.path and first.path.read_text() == beats_text

    assert drop(app, {"s/a.txt": beats_text, "s/b.txt": "?", "s/m.csv": f"path,subject\n{secret},1\n"}) == {
        "start": "#/study"
    }
    assert app.workspace.manifest is None and len(app.workspace.entries()) == 4
    with pytest.raises(StressMLError, match="PDF"):
        shown(app, drop(app, {"paper.pdf": "%PDF-1.4\n"})).read()
    assert not list(folder.glob(".*"))

    later = serving()
    assert later.result("/api/workspace")["has_earlier_uploads"]
    later.client.post("/api/open/uploads")
    assert first.id in [entry.id for entry in later.workspace.entries()]


def test_uploads_go_into_what_is_open_but_not_through_a_link(serving, tmp_path, beats_text):
    for name in "plain", "linked", "elsewhere":
        (tmp_path / name).mkdir()
    (tmp_path / "linked/uploads").symlink_to(tmp_path / "elsewhere")
    for name, place in ("plain", tmp_path / "plain/uploads"), ("linked", None):
        app = serving(tmp_path / name)
        entry = shown(app, drop(app, {"a.txt": beats_text}))
        assert entry.path.is_relative_to(place or Path.home()) and entry.read().kind == "ibi"
    assert not any((tmp_path / "elsewhere").iterdir())


def test_a_bad_upload_leaves_nothing(serving, tmp_path):
    app = serving(tmp_path)
    refusal = begin(app, {"day.edf": MAX_UPLOAD_BYTES + 1})
    assert refusal.status_code == 413 and "2 GB" in refusal.text and not any(tmp_path.iterdir())
    for sizes in {}, {"..": 1}, {"a": "1"}, {"a": 1, "A": 1}:
        assert begin(app, sizes).status_code == 400
    assert app.client.post("/api/upload/begin", content="[").status_code == 400
    for content, status in (b"12345", 413), (iter([b"123", b"45"]), 413), (b"123", 200):
        key = begin(app, {"a.txt": 4}).json()
        assert (
            app.client.put("/api/upload/file", params=key | {"number": 0}, content=content).status_code
            == status
        )
        assert app.client.post("/api/upload/finish", json=key).status_code == 400
    assert not any((tmp_path / "uploads").iterdir())


@given(st.lists(st.sampled_from(["..", ".", "/", "\\", "C:", "nul", " ", "\0", "é" * 200, "a"]), max_size=8))
def test_a_safe_name_leads_only_down(pieces):
    path = safe_name("".join(pieces) + "x.csv")
    assert not path.is_absolute() and path.name.endswith("x.csv")
    for part in path.parts:
        assert re.fullmatch(r"[^.\\:\0][^\\:\0]*", part) and part != "nul" and len(part.encode()) < 200


def test_the_dialog_alone_chooses_the_path(serving, study, monkeypatch):
    app = serving()
    monkeypatch.setattr(_opening, "has_dialog", lambda: True)
    compile(_dialog._PROGRAM, "dialog", "exec")
    monkeypatch.setattr(_dialog, "_PROGRAM", "print('null')")
    app.result("/api/open/dialog", "POST", json={"what": "file", "path": str(study)})
    assert app.workspace.path is None
    monkeypatch.setattr(_dialog, "_PROGRAM", f"import json; print(json.dumps({str(study)!r}))")
    app.result("/api/open/dialog", "POST", json={"what": "file"})
    assert app.workspace.manifest == study
    monkeypatch.setattr(_dialog, "_PROGRAM", "raise SystemExit(1)")
    with pytest.raises(StressMLError, match="could not be shown"):
        _dialog.ask_for_path(True)


def test_answers_are_checked_kept_shared_and_changed(serving, tmp_path, ecg_text, beats_text):
    wide = "".join(f"{value},{value}\n" for value in ecg_text.split())
    files = {"a.txt": ecg_text, "b.txt": ecg_text, "c.txt": beats_text, "d.csv": f"ECG (I),ECG II\n{wide}"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    app = serving(tmp_path)
    a, _, _, d = (entry.id for entry in app.workspace.entries())
    about = app.client.get(f"/api/questions/{a}").json()
    assert about["option"] == "fs" and "“Sampling rate”" in about["message"]
    assert about["first_rows"] == ecg_text.split()[:12] and about["may_share"]
    channels = app.client.get(f"/api/questions/{d}").json()["channels"]
    assert [channel["value"] for channel in channels] == ["ECG (I)", "ECG II"]

    def answer(**options):
        return app.result(f"/api/answers/{a}", "POST", json={"options": options})

    assert answer(kind="x")["option"] == "kind" and not list(tmp_path.glob("*.json"))
    assert app.client.post(f"/api/answers/{a}", json={"options": {"fs": "fast"}}).status_code == 400
    for fs in 256, 250:
        options = {"kind": "ecg", "fs": fs}
        assert answer(kind="ecg", fs=str(fs), unit="") == {
            "message": None,
            "is_kept": True,
            "options": options,
        }
        body = {"ids": [other["id"] for other in app.result(f"/api/answers/{a}/others")], "options": options}
        assert app.client.post(f"/api/answers/{a}/others", json=body).json() == {
            "is_kept": True,
            "n_others": 1,
        }
        expected = [{"kind": "ecg", "fs": fs}] * 2 + [{}] * 2
        for workspace in app.workspace, Workspace(tmp_path):
            assert [entry.options for entry in workspace.entries()] == expected
    assert Workspace(tmp_path / "b.txt").entries()[0].options == {"kind": "ecg", "fs": 250}
    assert Workspace(tmp_path / "b.txt", {"fs": 500}).entries()[0].read().fs == 500


def test_an_answer_is_not_shared_with_another_question(serving, tmp_path, ecg_text, rng):
    (tmp_path / "a.txt").write_text(ecg_text)
    np.savetxt(tmp_path / "beats.txt", rng.normal(200, 4, 300).cumsum(), "%.0f")
    app = serving(tmp_path)
    ecg, beats = app.workspace.entries()
    assert beats.refusal({})
    body = {"options": {"kind": "ecg", "fs": 250}}
    assert app.result(f"/api/answers/{ecg.id}", "POST", json=body)["message"] is None
    assert app.result(f"/api/answers/{ecg.id}/others") == []


def test_errors_reach_the_page_with_their_facts_and_in_its_words(serving, tmp_path, ecg_text):
    (tmp_path / "a.csv").write_text("ECG I,ECG II\n" + "".join(f"{v},{v}\n" for v in ecg_text.split()))
    app = serving(tmp_path, fs=250)
    (entry,) = app.workspace.entries()
    while (response := app.client.get(f"/api/recording/{entry.id}")).status_code == 200:
        assert not response.json()["done"]
    error = response.json()
    assert (error["option"], error["choices"]) == ("channel", ["ECG I", "ECG II"])
    assert error["error"].endswith("Pick one with “Channel”.")
    row = app.client.post("/api/study/rows", json={"ids": [entry.id]}).json()[entry.id]
    assert row["needs_answer"] and row["reason"].startswith("Has several possible channels")


def test_nothing_outside_is_shown_or_written_for_a_question(serving, tmp_path, ecg_text):
    (secret := tmp_path / "secret.txt").write_text("31415926\n")
    (folder := tmp_path / "data").mkdir()
    (folder / "a.txt").write_text(ecg_text)
    for name in "a.txt.answers.json", "link.txt":
        (folder / name).symlink_to(secret)
    app = serving(folder)
    own, link = (entry.id for entry in app.workspace.entries())
    about = app.client.get(f"/api/questions/{link}")
    assert "outside" in about.json()["message"] and "31415926" not in about.text
    assert not app.result(f"/api/answers/{own}", "POST", json={"options": {"kind": "ecg", "fs": 250}})[
        "is_kept"
    ]
    assert secret.read_text() == "31415926\n" and app.workspace.entry(own).read().fs == 250


def test_a_job_runs_once_and_an_error_is_forgotten():
    jobs, go_on, runs = Jobs(), threading.Event(), []

    def work(progress):
        runs.append(progress(0.5, "half"))
        go_on.wait(30)
        return 1 / (len(runs) - 1)

    def wait():
        while not (state := jobs.poll("key", work))["done"]:
            pass
        return state["result"]

    while (state := jobs.poll("key", work))["share"] == 0:
        pass
    assert state == {"done": False, "share": 0.5, "text": "half"}
    go_on.set()
    with pytest.raises(ZeroDivisionError):
        wait()
    assert (wait(), wait(), len(runs)) == (1, 1, 2)
