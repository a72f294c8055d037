import csv
import errno
import json
import os
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from stressml import StressMLError
from stressml.cli import _watch as _command
from stressml.datasets import simulate_beats, simulate_ecg
from stressml.io import NumberStream

RR_MS = np.round(1000 * np.diff(simulate_beats(160)))
LINES = "".join(f"{value:.0f}\n" for value in RR_MS)


def fed(text, size=3, **options):
    stream, data = NumberStream(**options), text if isinstance(text, bytes) else text.encode()
    pieces = [stream.feed(data[first : first + size]) for first in range(0, len(data), size)]
    return stream, np.concatenate([*pieces, stream.close()])


@pytest.mark.parametrize(
    "text",
    [
        LINES,
        LINES.replace("\n", "\r\n").encode("utf-16"),
        "# a strap\nRR (s)\n" + "".join(f"{value / 1000:.3f}\n".replace(".", ",") for value in RR_MS),
        "time;hr;rr\n" + "".join(f"10:00:00.{i:03};70;{value:.0f}\n" for i, value in enumerate(RR_MS)),
        "".join(f"{i},{value:.0f}\n" for i, value in enumerate(RR_MS)),
    ],
    ids=["plain", "utf-16", "decimal comma", "named", "counted"],
)
def test_layouts(text):
    stream, values = fed(text)
    assert (stream.kind, values.tolist(), stream.n_garbled) == ("ibi", RR_MS.tolist(), 0)


def test_garbled_and_half_written_lines_are_gaps():
    stream, values = fed(b"12\n800\n810\n820\n830\n8\xff0\n840\n850860\n870\n88")
    np.testing.assert_array_equal(values, [np.nan, 800, 810, 820, 830, np.nan, 840, np.nan, 870, np.nan])
    assert stream.n_garbled == 4


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1 5 9\n4 2 3\n" * 4, {}, "channel="),
        ("3\n4\n" * 4, {"fs": 250}, "kind="),
        ("71\n72\n" * 4, {}, "not intervals"),
    ],
)
def test_it_asks(text, options, cause):
    with pytest.raises(StressMLError, match=cause):
        fed(text, **options)


def test_a_file_that_grows_and_stalls(cli, tmp_path, monkeypatch):
    (path := tmp_path / "rr.txt").write_text(LINES)
    expected = [window["p_stress"] for window in cli("score --format json", path).json[0]["timeline"]]
    path.write_text(LINES[:302])
    stall = _command.Lines.stall

    def go_on(display, message):
        stall(display, message)
        with path.open("a") as file:
            file.write(LINES[path.stat().st_size :])

    monkeypatch.setattr(_command, "_STALL_S", 0.05)
    monkeypatch.setattr(_command.Lines, "stall", go_on)
    outcome = cli("watch --idle 0.6 --format json", path)
    assert [json.loads(line)["p_stress"] for line in outcome.out.splitlines()] == pytest.approx(expected)
    assert "stalled" in outcome.err


def test_an_ecg_as_csv_and_in_a_terminal(cli, tmp_path, monkeypatch):
    np.savetxt(path := tmp_path / "a.txt", simulate_ecg(simulate_beats(130), 130, 128), "%.3f", header="ECG")
    outcome = cli("watch --fs 128 --idle 0 --format csv", path)
    assert [row["stop_s"] for row in csv.DictReader(outcome.out.splitlines())] == ["60.0", "120.0"]
    assert "usable, " in outcome.err
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda _: True, raising=False)
    assert "probability of stress" in cli("watch --fs 128 --idle 0", path).out


@pytest.mark.parametrize("written_anew", ["800\n", "800\n" * 1000], ids=["shorter", "longer"])
def test_a_missing_or_replaced_file(cli, tmp_path, written_anew):
    assert "no such file" in cli("watch", tmp_path / "rr.txt", code=2).err
    (path := tmp_path / "rr.txt").write_text(LINES)
    pieces = _command.pieces_of(str(path), threading.Event())
    next(pieces)
    path.write_text(written_anew)
    with pytest.raises(StressMLError, match="cut or replaced"):
        next(pieces)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["interrupt", "closed output"])
def test_it_ends_cleanly(ending):
    command = [sys.executable, "-m", "stressml", "watch", "-", "--format", "json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes, text=True) as process:
        process.stdin.write(LINES)
        process.stdin.flush()
        # Each line comes while the input is still open.
        assert [json.loads(process.stdout.readline())["stop_s"] for _ in range(2)] == [60, 120]
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
            assert json.loads(process.stdout.readline())["stop_s"] == pytest.approx(RR_MS.sum() / 1000)
        else:
            process.stdout.close()
            process.stdin.close()
        assert process.wait(60) == 0
        assert "Traceback" not in process.stderr.read()


@pytest.mark.skipif(os.name == "nt", reason="needs named pipes")
def test_a_pipe_without_a_writer_does_not_hold_it(cli, tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    assert "before any numbers" in cli("watch --idle 0.1", path, code=2).err
    (stopping := threading.Event()).set()
    assert list(_command.pieces_of(str(path), stopping)) == []
    # Let the threads that wait for a writer go.
    os.close(os.open(path, os.O_WRONLY))


def test_a_closed_pipe_on_windows(cli, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    (path := tmp_path / "rr.txt").write_text(LINES)
    silenced = []
    monkeypatch.setattr(_command.Lines, "window", refuse)
    monkeypatch.setattr(_command, "_silence_output", lambda: silenced.append(True))
    cli("watch --idle 0", path)
    assert silenced


def test_a_waveform_without_flags_is_asked_about(cli, tmp_path):
    np.savetxt(path := tmp_path / "a.txt", 600 + 200 * simulate_ecg(simulate_beats(30), 30, 128), "%d")
    outcome = cli("watch --idle 0", path, code=2)
    assert "--fs and --kind" in outcome.err
    assert not outcome.out


@pytest.mark.parametrize(("while_waiting", "silence_s"), [([(9, b"")], 10), ([], 0)], ids=["stalled", "busy"])
def test_only_time_spent_waiting_is_silence(monkeypatch, while_waiting, silence_s):
    clock = SimpleNamespace(now_s=0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(_command, "time", clock)

    def pieces():
        for clock.now_s, piece in [(0, b"a"), (1, b"b"), *while_waiting, (11, b"c")]:
            yield piece

    batches = _command._batches(pieces(), None, _command.Lines("csv"))
    assert list(batches) == [(b"ab", 0), (b"c", silence_s)]
