"""The commands as one program, and how it starts and ends."""

import atexit
import gc
import logging
import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from stressml._support.options import use_spelling
from stressml._support.shell import with_wildcards_filled
from stressml._version import __version__
from stressml.cli import (
    _app,
    _beats,
    _compare,
    _demo,
    _evaluate,
    _events,
    _hrv,
    _manifest,
    _score,
    _train,
    _watch,
)
from stressml.cli._flags import with_flag_groups
from stressml.cli._output import BAD_INPUT, tell
from stressml.cli._spelling import as_flag
from stressml.errors import IrregularRhythmWarning, StressMLError, StressMLWarning

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (
    _demo.demo,
    _app.app,
    _evaluate.evaluate,
    _train.train,
    _score.score,
    _watch.watch,
    _beats.beats,
    _beats.review,
    _events.events,
    _manifest.manifest,
    _hrv.hrv,
    _compare.compare,
):
    app.command()(with_flag_groups(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"stressml {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Detect psychological stress from heart sounds, ECG, pulse waves or beat intervals. A research tool."""


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


class _CompileNotice(logging.Handler):
    """Explain the wait of a first run, once."""

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger(record.name).removeHandler(self)
        tell("compiling for this computer, which takes some seconds. The result is kept for later runs.")


def run(arguments: list[str] | None = None) -> None:
    """Run a command, with errors and warnings as plain lines on stderr."""
    with warnings.catch_warnings(), use_spelling(as_flag):
        if arguments is None:
            arguments = with_wildcards_filled(sys.argv[1:])
        warnings.simplefilter("always", StressMLWarning)
        # The commands speak of rhythms through their results.
        warnings.simplefilter("ignore", IrregularRhythmWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="stressml")
        except StressMLError as error:
            tell(f"error: {error}")
            sys.exit(BAD_INPUT)
        except MemoryError:
            tell("error: out of memory. Use a part of the data, with start and stop.")
            sys.exit(1)


def main() -> None:
    # Leaving by an exception lets a write in progress remove its scratch file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # The matrices are small, and threads only slow them down. Parallel work is --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, and searching them takes much of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    compiling = logging.getLogger("stressml.compiling")
    compiling.propagate = False
    compiling.setLevel(logging.INFO)
    compiling.addHandler(_CompileNotice())
    run()
