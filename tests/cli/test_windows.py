"""The shells of Windows and its programs without a terminal, simulated."""

import os
import re
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import StressMLError
from stressml._support import shell
from stressml.cli import main_app, run
from stressml.cli._demo import _next_steps
from stressml.cli._output import check_output


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(shell, "IS_WINDOWS", True)


def through_command_prompt(line):
    """Fill in the variable %A%, take out escapes, and refuse bare operators."""
    line, passed, is_quoted = re.sub("%A%", "filled", line), "", False
    letters = iter(line)
    for letter in letters:
        is_quoted ^= letter == '"'
        assert is_quoted or letter not in "&|<>();,"
        if letter == "^" and not is_quoted:
            letter = next(letters)
        passed += letter
    return passed


def as_arguments(line):
    """Split a line by the rules of Microsoft's C runtime."""
    words, is_quoted = [""], False
    for token in re.findall(r'\\*"+|.', line):
        if token == " " and not is_quoted:
            words.append("")
        elif not token.endswith('"'):
            words[-1] += token
        else:
            n_pairs, n_escaped = divmod(token.count("\\"), 2)
            words[-1] += "\\" * n_pairs + '"' * n_escaped
            n_quotes = token.count('"') - n_escaped
            while n_quotes:
                if is_quoted and n_quotes > 1:
                    words[-1] += '"'
                    n_quotes -= 2
                else:
                    is_quoted = not is_quoted
                    n_quotes -= 1
    return words


@given(st.lists(st.lists(st.sampled_from([*"A é&^|<>();,%\\\"'=@", "%A%"])).map("".join), min_size=1))
def test_every_word_arrives_through_command_prompt(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shell, "IS_WINDOWS", True)
        assert as_arguments(through_command_prompt(shell.command(*words))) == words


def test_quotes_are_those_that_powershell_takes_too(windows):
    line = shell.command("hrv", r"C:\a\b.csv", "R&D.csv", "50%.csv", "a,b", "@a", "{subject}", "it's")
    assert line == r'''hrv C:\a\b.csv "R&D.csv" "50%.csv" "a,b" "@a" "{subject}" "it's"'''


def test_hints_have_no_single_quotes(windows, cli, tmp_path):
    rows = [f"{name},{800 + n % 7}" for name in ("Ann B", "Cy D") for n in range(60)]
    (tmp_path / "long.csv").write_text("\n".join(["subject,rr_ms", *rows]))
    assert '--rows "subject=Ann B"' in cli("beats", tmp_path / "long.csv", code=2).err
    assert "%A%" not in _next_steps(tmp_path / "%A%")


def test_the_name_of_a_file_is_no_wildcard(windows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "a1.csv", "a[1].csv":
        (tmp_path / name).touch()
    seen = []
    monkeypatch.setattr("stressml.cli._main.app", lambda arguments, **_: seen.extend(arguments))
    monkeypatch.setattr(sys, "argv", ["stressml", "a[1].csv", "--pattern", "*.csv", "a?.csv"])
    run()
    assert seen == ["a[1].csv", "--pattern", "*.csv", "a1.csv"]


@pytest.fixture
def box_after(monkeypatch):
    """Start the app as Windows does on a double click, and return the text of its message box."""

    def start(*arguments, ending=SystemExit):
        boxes = []
        user32 = SimpleNamespace(MessageBoxW=lambda window, text, *_: boxes.append(text))
        system = SimpleNamespace(platform="win32", argv=[], stdout=None, stderr=None)
        monkeypatch.setattr("ctypes.windll", SimpleNamespace(user32=user32), raising=False)
        monkeypatch.setattr("stressml.cli._launching.sys", system)

        def main():
            with monkeypatch.context() as patch:
                patch.setattr(sys, "stderr", system.stderr)
                run([*system.argv, *arguments])

        if ending is not ImportError:
            monkeypatch.setattr("stressml.cli._main.main", main)
        with pytest.raises(ending):
            main_app()
        system.stdout.close()
        system.stderr.close()
        return "".join(boxes)

    return start


def test_an_error_at_start_is_shown(box_after, monkeypatch):
    assert "gone.csv: no such file or folder" in box_after("gone.csv")
    assert "second.csv" in box_after("first.csv", "second.csv")
    monkeypatch.setattr("stressml.app.serve", lambda *_, **__: None)
    assert box_after() == ""
    monkeypatch.setattr("stressml.app.serve", lambda *_, **__: 1 / 0)
    assert "ZeroDivisionError" in box_after(ending=ZeroDivisionError)


def test_a_failed_import_is_shown(box_after, monkeypatch):
    monkeypatch.delitem(sys.modules, "stressml.cli._main")
    monkeypatch.setitem(sys.modules, "typer", None)
    assert "typer" in box_after(ending=ImportError)


def test_an_output_is_refused_where_only_trying_shows_the_rights(tmp_path, monkeypatch):
    check_output(tmp_path / "table.csv", [])
    assert not list(tmp_path.iterdir())

    def refuse(*_, **__):
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(StressMLError, match="cannot be written"):
        patch.setattr(os, "open", refuse)
        check_output(tmp_path / "table.csv", [])
