"""`stressml watch`."""

import errno
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from stressml.cli import _flags as flags
from stressml.cli._inputs import deferred_files
from stressml.cli._output import tell
from stressml.cli._watch_display import Lines, Panel
from stressml.cli._watch_sources import SourceLostError, pieces_of
from stressml.errors import Reason, StressMLError

_STALL_S = 4.0
_CHECK_EVERY_S = 1.0
_WAIT_NOTICE_S = 8.0
_LONGEST_BEAT_S = 3.0
# Data that was only held up comes all at once.
_BACKLOG_S = 0.1
# Rows are read once a second, or as soon as they pause.
_GATHER_S, _PAUSE_S = 1.0, 0.2
_BATCH_BYTES = 2**20


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a request, so that it never cuts a window short."""
    stopping = threading.Event()
    earlier = {}
    # Only the main thread may set a handler.
    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            earlier[number] = signal.signal(number, lambda *_: stopping.set())
    try:
        yield stopping
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _batches(pieces: Iterator[bytes], idle_s: float | None, display: Lines) -> Iterator[tuple[bytes, float]]:
    """Gather data, and give each batch with the silence before it. Report when data stops coming."""
    batch = bytearray()
    silence_s = due_at = 0.0
    last_data_at = free_since = time.monotonic()
    has_waited = is_stalled = False
    try:
        for piece in pieces:
            now = time.monotonic()
            quiet_s = now - last_data_at
            waited_s = now - max(last_data_at, free_since)
            if piece:
                if is_stalled:
                    tell(f"data again, after {quiet_s:.0f} s.")
                if not batch:
                    # What came while a window was being scored has only been kept waiting.
                    if has_waited and quiet_s > _LONGEST_BEAT_S:
                        silence_s = quiet_s
                        due_at = now + _BACKLOG_S
                    else:
                        silence_s = 0.0
                        due_at = now + _GATHER_S
                batch += piece
                last_data_at = now
                is_stalled = False
            elif idle_s is not None and waited_s > idle_s:
                break
            elif not batch and not is_stalled and waited_s > _STALL_S:
                is_stalled = True
                display.stall(f"warning: stalled: no data for {_STALL_S:.0f} s. Check the device.")
            has_waited = not piece
            if batch and (now >= due_at or len(batch) >= _BATCH_BYTES or (quiet_s > _PAUSE_S and not piece)):
                yield bytes(batch), silence_s
                batch.clear()
                free_since = time.monotonic()
    except SourceLostError:
        yield bytes(batch), silence_s
        raise
    yield bytes(batch), silence_s


class _Follower:
    """Hands what a stream reads to a scorer, and shows what comes of it."""

    def __init__(self, stream: Any, make_scorer: Callable[..., Any], display: Lines) -> None:
        self.stream, self.make_scorer, self.display = stream, make_scorer, display
        self.scorer: Any = None
        self.kind = None
        self.checked_s = 0.0
        self.n_garbled_reported = 0
        self.read_at = time.monotonic()
        self.has_reported_wait = False

    def _push(self, record: Any) -> None:
        if record.kind != self.kind:
            self.scorer = self.make_scorer(kind=record.kind, fs=getattr(record, "fs", None))
            self.kind = record.kind
            self.checked_s = 0.0
            for note in (*record.notes, *self.scorer.model_notes):
                tell(note)
        for window in self.scorer.push(record):
            self.display.window(window)
        if self.scorer.elapsed_s >= self.checked_s + _CHECK_EVERY_S:
            self.checked_s = self.scorer.elapsed_s
            self.display.state(self.checked_s, self.scorer.check_signal(), self.scorer.is_calibrating)
        self.read_at = time.monotonic()
        self.has_reported_wait = False

    def _tell_garbled(self) -> None:
        # A noisy line must not flood the terminal.
        if self.stream.n_garbled > 10 * self.n_garbled_reported:
            self.n_garbled_reported = self.stream.n_garbled
            tell(f"warning: garbled lines so far: {self.n_garbled_reported}. They become gaps.")

    def _finish(self) -> None:
        if self.scorer is None:
            return
        for window in self.scorer.finish():
            self.display.window(window)

    def follow(self, batches: Iterator[tuple[bytes, float]]) -> None:
        try:
            for data, silence_s in batches:
                if (record := self.stream.feed(data, silence_s=silence_s)) is not None:
                    self._push(record)
                elif data and not self.has_reported_wait and time.monotonic() - self.read_at > _WAIT_NOTICE_S:
                    self.has_reported_wait = True
                    message = "waiting for a signal. Check the sensor's contact."
                    if self.stream.doubt:
                        message += f" So far: {self.stream.doubt}"
                    self.display.stall(message)
                self._tell_garbled()
            if (record := self.stream.close()) is not None:
                self._push(record)
            self._tell_garbled()
        except StressMLError:
            # What came before is still good.
            self._finish()
            raise
        self._finish()


def _silence_output() -> None:
    """Its reader has all that it wanted, and Python would fail again on flushing at exit."""
    with suppress(OSError):
        descriptor = sys.stdout.fileno()
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _tell_unused_edits(file: str, read_flags: Any) -> None:
    import stressml

    if not os.path.isfile(file):
        return
    with suppress(StressMLError):  # said when the stream is read
        own = stressml.manifests.files_behind(file, edits=False)
        for path in stressml.manifests.files_behind(file, edits=read_flags.options()["edits"]):
            if path not in own and path.is_file():
                tell(f"warning: {path} is not applied to a stream. To use it, run `stressml score`.")


def _open_display(output_format: str) -> Lines:
    if output_format == "table" and sys.stdout.isatty():
        return Panel()
    return Lines(output_format)


def _with_source(error: StressMLError, file: str) -> StressMLError:
    """Name the stream's source before an error's message, and keep its facts."""
    if file == "-":
        name, path = "standard input", None
    else:
        name, path = file, file
    return StressMLError(
        Reason(f"{name}: {error}", error.kind),
        path=error.path or path,
        option=error.option,
        choices=error.choices,
    )


def watch(
    *,
    file: Annotated[
        str, Argument(help="A text file that grows, or - for standard input.", show_default=False)
    ],
    model: flags.Model = None,
    calibration: flags.Calibration = None,
    calibrate_first: Annotated[
        float | None, Option(help="Take the stream's first so many seconds as the calibration, such as 120.")
    ] = None,
    window: flags.ModelWindow = None,
    step: flags.Step = None,
    idle: Annotated[float | None, Option(min=0, help="End after so many seconds without data.")] = None,
    output_format: flags.Format = "table",
    read_flags: flags.ReadFlags,
) -> None:
    """Score a recording while it is made, one sample or interval a line. Ctrl-C ends it."""
    if read_flags.rows:
        raise StressMLError(
            "watch follows one recording, so it takes no --rows. For a long table, use score."
        )
    with _stop_requests() as stopping:
        pieces = pieces_of(file, stopping)
        import stressml

        _tell_unused_edits(file, read_flags)
        name = "stream"
        if os.path.isfile(file):
            name = file
        stream = stressml.io.RecordStream(**flags.LayoutFlags.options(read_flags), name=name)
        rest = None
        if calibration:
            rest = deferred_files([calibration], read_flags)[0].load()
        lengths: Any = {"window_s": window, "step_s": step, "calibration_s": calibrate_first}
        make_scorer = partial(stressml.LiveScorer, model, calibration=rest, **lengths)
        # A wrong setting fails now, and not when data comes.
        make_scorer(kind="ibi")
        try:
            with closing(_open_display(output_format)) as display:
                _Follower(stream, make_scorer, display).follow(_batches(pieces, idle, display))
        except StressMLError as error:
            raise _with_source(error, file) from error
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
                raise
            _silence_output()
