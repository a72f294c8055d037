"""The app on Windows, on a Mac and on a shared drive, simulated."""

import asyncio
import os
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import uvicorn

from stressml.app import _serving
from stressml.app._workspace import Workspace, own_folder
from stressml.app.opening import _demo
from stressml.app.opening._uploading import Upload, uploads_folder


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path_factory.mktemp("home")))


def test_a_listener_never_runs_on_the_default_loop(monkeypatch):
    class Selector(asyncio.SelectorEventLoop):
        """Not the default, as on Windows."""

    loops = []

    async def serve(self, sockets=None):
        loops.append(type(asyncio.get_running_loop()))

    monkeypatch.setattr(uvicorn.Server, "serve", serve)
    monkeypatch.setattr("uvicorn.config.Config.get_loop_factory", lambda _: None, raising=False)
    monkeypatch.setattr(asyncio, "SelectorEventLoop", Selector)
    # A browser that earlier tests started has a loop running in this thread.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(_serving._server_of(None).run, []).result()
    assert loops == [Selector]


def rights_down_to(path, top):
    return {stat.S_IMODE(each.stat().st_mode) for each in path.parents if top in each.parents}


def test_uploads_and_the_demo_pass_through_no_private_folder(tmp_path, monkeypatch):
    (tmp_path / "usual").mkdir()
    usual = {stat.S_IMODE((tmp_path / "usual").stat().st_mode)}
    upload = Upload(tmp_path / "uploads", [{"name": "a.txt", "size": 1}])
    (file := upload.place_of(0)).write_text("1")
    assert rights_down_to(file, tmp_path) == usual
    folder = upload.finish()
    assert list((tmp_path / "uploads").iterdir()) == [folder]
    assert (folder / "a.txt").read_text() == "1"
    seen = []
    monkeypatch.setattr(_demo, "_write", lambda to: seen.append(rights_down_to(to / "a", own_folder("demo"))))
    _demo.demo_folder()
    assert seen == [usual]


def test_uploads_go_elsewhere_if_the_share_refuses_them(tmp_path, monkeypatch):
    workspace, opening = Workspace(tmp_path), os.open
    assert uploads_folder(workspace) == tmp_path / "uploads"
    assert not list(tmp_path.iterdir())

    def read_only(path, flags, *more, **named):
        if flags & os.O_CREAT and Path(path).is_relative_to(tmp_path):
            raise PermissionError(13, "Access is denied")
        return opening(path, flags, *more, **named)

    monkeypatch.setattr(os, "open", read_only)
    assert uploads_folder(workspace) == own_folder("uploads")
