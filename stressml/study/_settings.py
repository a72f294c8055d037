"""What is kept with a study: one JSON file, with a section for each part that keeps something."""

import hashlib
import json
import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stressml._support.files import atomic_write
from stressml.errors import StressMLError

if TYPE_CHECKING:
    from stressml.study._study import Study

_NAME = "stressml-study.json"
_FORMAT_VERSION = 1
_writing = threading.Lock()


def settings_file(study: "Study") -> Path | None:
    """Return where a study's settings lie. A folder and its `manifest.csv` share theirs."""
    if (path := study.path) is None:
        return None
    if study.is_folder:
        file = path / _NAME
    elif path.name == "manifest.csv":
        file = path.with_name(_NAME)
    else:
        file = Path(f"{path}.{_NAME}")
    # A folder of edits is given where nothing may be written beside the recordings.
    if isinstance(study.edits, Path):
        digest = hashlib.sha256(os.fsencode(file)).hexdigest()[:8]
        return study.edits / f"{file.parent.name}.{digest}.{_NAME}"
    return file


def _read(study: "Study", file: Path) -> dict[str, Any]:
    def refusal(cause: str, remedy: str = "Repair it, or delete it to start from the defaults.") -> Exception:
        return StressMLError(f"{file}: holds the study's settings, but {cause}. {remedy}", path=file)

    if file.is_symlink():
        raise refusal("is a link", "Put the file itself in its place.")
    study._lister.check(file)
    try:
        stored = json.loads(file.read_bytes())
    except FileNotFoundError:
        return {"format_version": _FORMAT_VERSION}
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror or error})") from error
    except (ValueError, RecursionError) as error:
        raise refusal("is damaged") from error
    if not isinstance(stored, dict) or not isinstance(stored.get("format_version"), int):
        raise refusal("is damaged")
    if stored["format_version"] > _FORMAT_VERSION:
        raise refusal("was written by a newer stressml", "Update stressml.")
    for name, section in stored.items():
        if name != "format_version" and not isinstance(section, dict):
            raise refusal(f"its section {name!r} is damaged")
    return stored


def read_section(study: "Study", name: str) -> dict[str, Any]:
    """Return a section, which is empty until it is written. A damaged file is refused."""
    if (file := settings_file(study)) is None:
        return {}
    return _read(study, file).get(name, {})


def write_section(study: "Study", name: str, values: Mapping[str, Any]) -> None:
    """Replace a section and keep the others. A damaged file is refused, and stays as it is."""
    if (file := settings_file(study)) is None:
        raise StressMLError("Nothing is open, so there is no place for the settings. Open a folder first.")
    with _writing:
        stored = _read(study, file) | {name: dict(values)}
        with atomic_write(file) as scratch:
            scratch.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")
