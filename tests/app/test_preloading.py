"""The slow libraries are imported only while the server is idle."""

import gc
import importlib.util
from types import SimpleNamespace

from stressml.app import _preloading
from stressml.app._preloading import SLOW_MODULES, Preloader


def test_modules_are_imported_one_by_one_after_a_quiet_while(monkeypatch):
    clock, imported = SimpleNamespace(now_s=0), []

    def failing_import(name):
        imported.append(name)
        raise ImportError(name)

    monkeypatch.setattr(_preloading, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr(_preloading, "importlib", SimpleNamespace(import_module=failing_import))
    preloader = Preloader(["first", "second"])
    for clock.now_s, n_answered, is_working, expected in [
        (0.1, 0, False, []),
        (5.0, 1, False, []),
        (10.0, 1, True, []),
        (10.1, 1, False, []),
        (11.0, 1, False, ["first"]),
        (11.1, 2, False, ["first"]),
        (12.0, 2, False, ["first", "second"]),
        (13.0, 2, False, ["first", "second"]),
    ]:
        preloader.tick(n_answered, is_working)
        assert imported == expected
    assert gc.isenabled()


def test_every_module_exists():
    assert all(map(importlib.util.find_spec, SLOW_MODULES))
