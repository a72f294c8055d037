"""The system's dialog for choosing a file or a folder. It is a program of its own, as Tk needs a main thread."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from stressml.errors import StressMLError

_PROGRAM = """
import json, sys, tkinter
from tkinter import filedialog

window = tkinter.Tk()
window.withdraw()
window.attributes("-topmost", True)
window.update()
if sys.argv[1] == "folder":
    chosen = filedialog.askdirectory(title="Open a folder of recordings", mustexist=True)
else:
    chosen = filedialog.askopenfilename(title="Open a recording or a manifest")
print(json.dumps(chosen or None))
"""
_MOST_WAIT_S = 900


def has_dialog() -> bool:
    has_display = sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))
    return has_display and find_spec("_tkinter") is not None and find_spec("tkinter") is not None


def ask_for_path(is_folder: bool) -> Path | None:
    """Return what the person chose, or None if they did not."""
    what = "file"
    if is_folder:
        what = "folder"
    words = [sys.executable, "-I", "-c", _PROGRAM, what]
    try:
        answer = subprocess.run(words, capture_output=True, check=True, timeout=_MOST_WAIT_S)
        chosen = json.loads(answer.stdout.splitlines()[-1])
    except subprocess.TimeoutExpired:
        return None
    except (OSError, subprocess.CalledProcessError, ValueError, IndexError):
        raise StressMLError(
            "The system's dialog could not be shown. Drop the files on this page, or run: stressml app FOLDER"
        ) from None
    if not chosen:
        return None
    return Path(chosen)
