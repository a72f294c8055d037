"""`stressml-app`, which may have no terminal to show an error in."""

import io
import os
import re
import sys
import traceback
from importlib import import_module

_MOST_LETTERS = 1500
_FAILURES = (1, 2)
_ERROR_ICON, _IN_FRONT = 0x10, 0x10000


class _UnseenStream(io.TextIOWrapper):
    """Stands in for a missing stream, and keeps the end of what was written."""

    def __init__(self) -> None:
        super().__init__(io.FileIO(os.devnull, "w"), encoding="utf-8", errors="backslashreplace")
        self.tail = ""

    def write(self, text: str) -> int:
        n_written = super().write(text)
        self.tail = (self.tail + text)[-_MOST_LETTERS:]
        return n_written


def _show_error(message: str) -> None:
    # A mistake in the arguments comes in a frame, which is drawn for a terminal.
    message = re.sub(r"[\u2500-\u257f]|\x1b\[[\d;]*m", "", message)
    message = "\n".join(line.strip() for line in message.strip().splitlines())
    if sys.platform == "win32":
        import_module("ctypes").windll.user32.MessageBoxW(None, message, "stressml", _ERROR_ICON | _IN_FRONT)
    else:
        import_module("tkinter.messagebox").showerror("stressml", message)


def main_app() -> None:
    """Start the app from a double click, or from a file dropped on its icon."""
    # Windows gives a program without a terminal no streams.
    if sys.stdout is None:
        sys.stdout = _UnseenStream()
    unseen = None
    if sys.stderr is None:
        sys.stderr = unseen = _UnseenStream()
    sys.argv.insert(1, "app")
    try:
        from stressml.cli._main import main

        main()
    except SystemExit as ending:
        if unseen and ending.code in _FAILURES:
            _show_error(unseen.tail)
        raise
    except Exception:
        if unseen:
            details = traceback.format_exc(limit=-2)[-_MOST_LETTERS:]
            _show_error(f"stressml failed. If a library is missing, install stressml again.\n\n{details}")
        raise
