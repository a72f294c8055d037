"""Files that another program holds for a moment, or for good, as happens on Windows."""

import errno
import os

import pytest

from stressml._support import files


@pytest.fixture
def refuse(monkeypatch):
    """Make a function of `os` fail so many times, and return the waits that follow."""

    def refuse(name, n_times, code=errno.EACCES):
        real, left, waits_s = getattr(os, name), iter(range(n_times)), []

        def call(*args, **kwargs):
            if next(left, None) is not None:
                raise OSError(code, os.strerror(code))
            return real(*args, **kwargs)

        monkeypatch.setattr(os, name, call)
        monkeypatch.setattr(files.time, "sleep", waits_s.append)
        return waits_s

    return refuse


@pytest.mark.parametrize("code", [errno.EACCES, errno.EBUSY])
def test_writing_waits_out_a_brief_lock(tmp_path, refuse, code):
    refuse("replace", 3, code)
    with files.atomic_write(tmp_path / "a.csv") as scratch:
        scratch.write_text("new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "new")]


def test_a_lasting_lock_names_excel_and_keeps_the_file(tmp_path, refuse):
    (tmp_path / "a.csv").write_text("old")
    waits_s = refuse("replace", 99)
    refusal = pytest.raises(files.LockedError, match=r"a\.csv.*Close it in Excel")
    with refusal, files.atomic_write(tmp_path / "a.csv") as scratch:
        scratch.write_text("new")
    assert 1 < sum(waits_s) < 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


def test_moving_a_folder_and_removing_a_file_wait_too(tmp_path, refuse):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "a").touch()
    refuse("replace", 2)
    refuse("unlink", 2)
    files.replace_file(tmp_path / "old", tmp_path / "new")
    files.remove_file(tmp_path / "new" / "a")
    assert list(tmp_path.rglob("*")) == [tmp_path / "new"]


def test_other_failures_are_not_tried_again(tmp_path, refuse):
    waits_s = refuse("replace", 1, errno.ENOSPC)
    with pytest.raises(OSError, match="No space"):
        files.replace_file(tmp_path / "a", tmp_path / "b")
    assert waits_s == []
